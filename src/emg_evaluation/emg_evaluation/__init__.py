"""Scores, benchmark protocols, statistics and reports."""

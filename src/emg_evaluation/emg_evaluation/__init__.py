"""Evaluating a model on recordings, and the HTML report."""

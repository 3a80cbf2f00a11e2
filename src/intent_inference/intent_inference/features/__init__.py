"""Causal filters and features that methods share."""

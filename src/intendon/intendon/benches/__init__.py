"""Benchmarks that start nodes."""

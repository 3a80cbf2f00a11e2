"""Replay tests: recordings through the real nodes, compared with stored results."""

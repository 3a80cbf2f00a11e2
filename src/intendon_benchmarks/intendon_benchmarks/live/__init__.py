"""Benchmarks that start nodes."""

#: How often the timed rigs change their command: about 17 times a second.
DECISIONS_A_COMMAND = 3

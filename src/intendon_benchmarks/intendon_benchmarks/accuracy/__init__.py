"""What the accuracy benchmarks share: their protocols, one trial of any of them, and their report."""

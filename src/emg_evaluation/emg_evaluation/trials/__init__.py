"""What studies and benchmarks share: cached trials, run here or on a cluster, and their statistics."""

"""What `metaemg` and `maml` share: a differentiable learner, its training loop, and sessions as tasks."""

"""What `metaemg` and `maml` share: model-agnostic meta-learning over a lab's sessions."""

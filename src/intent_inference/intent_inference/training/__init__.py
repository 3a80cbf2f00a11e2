"""What the methods share when they fit a model."""

"""The streaming pipeline, the model file and the intent node."""

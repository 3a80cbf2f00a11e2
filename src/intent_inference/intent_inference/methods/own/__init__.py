"""A classifier of the user's own. It learns from our features, and the model keeps it as an ONNX graph."""

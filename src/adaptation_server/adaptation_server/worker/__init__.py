"""The process in which a model is trained, apart from the server."""

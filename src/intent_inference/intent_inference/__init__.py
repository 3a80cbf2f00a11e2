"""From EMG to intents: the model file, the stream, the methods, calibration and the intent node."""

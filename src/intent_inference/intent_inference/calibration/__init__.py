"""`calibrate`, its checks of the signal and the model, and the scores."""

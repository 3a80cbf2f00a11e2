"""The plain baseline: a linear discriminant on log amplitudes."""

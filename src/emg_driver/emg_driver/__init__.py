"""Drivers for the Myo armband, IMUs, the thumb force sensor and LSL amplifiers."""

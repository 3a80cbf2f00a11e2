"""Calibration methods, wearer profiles and the Recalibrate action server."""

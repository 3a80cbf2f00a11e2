"""Rigs: from a ROS parameters file to running nodes."""

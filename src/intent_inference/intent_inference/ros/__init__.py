"""The parts of inference that need ROS."""

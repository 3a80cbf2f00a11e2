"""The parts of the simulators that import ROS."""

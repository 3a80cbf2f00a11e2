"""The parts of the live benchmarks that use ROS and are not nodes."""

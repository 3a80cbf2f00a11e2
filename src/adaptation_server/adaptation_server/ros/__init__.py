"""The parts of the adaptation server that need rclpy."""

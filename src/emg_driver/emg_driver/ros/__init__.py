"""The parts of the drivers that need rclpy."""

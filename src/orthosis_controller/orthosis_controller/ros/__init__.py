"""The parts of the controller package that need rclpy."""

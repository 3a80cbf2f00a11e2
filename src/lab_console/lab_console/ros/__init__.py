"""The parts of the console that need rclpy or aiohttp."""

"""Finding ROS 2 and the shipped files, and building the messages."""

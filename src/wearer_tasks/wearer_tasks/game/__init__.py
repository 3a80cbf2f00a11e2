"""The rhythm game of Freitag et al., with no clock, ROS or screen of its own."""

"""The rhythm game and the Motion Test (Freitag et al.), with no clock, ROS or screen of their own."""

# One reading of a force-sensitive resistor.

std_msgs/Header header
uint16 counts
float32 force_n  # NaN until the sensor is calibrated.

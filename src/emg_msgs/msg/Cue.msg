# What the wearer is asked to do from the stamp until the next cue: a bag's labels.

std_msgs/Header header
string label         # A class name. Empty ends the labelled stretch.
float32 strength     # Effort asked for, 0 to 1; NaN if none is.
float32 duration_s   # 0 if unknown.
string instruction   # Words for the wearer, such as "Raise your arm".

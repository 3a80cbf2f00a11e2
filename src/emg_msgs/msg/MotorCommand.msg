# What was sent to the tendon motor, and why.

std_msgs/Header header
string action       # open, close, hold or release
string reason
bool powered
float64 position_m  # Goal: tendon drawn in.
float64 speed_m_s
float64 force_n     # Cap on the pull.
uint64 sample       # Intent.sample of the newest intent accepted.

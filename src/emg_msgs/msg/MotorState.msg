# What the tendon motor measured, and the controller's state.

std_msgs/Header header
float64 position_m    # Tendon drawn in. 0 is slack; NaN while the motor does not answer.
float64 velocity_m_s
float64 force_n
string state          # See docs/safety.md.
string reason         # Why the controller is in that state.
bool armed
float64 travel_m      # The limits in force.
float64 max_speed_m_s
float64 max_force_n

# Names, types and order must stay those of the real control_msgs, or a robot's driver will not match.
float64 position
float64 max_effort

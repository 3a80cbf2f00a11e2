# A packet of consecutive, evenly spaced EMG samples.

std_msgs/Header header  # When the first sample was taken.
float64 rate_hz
uint16 channels
uint64 first_sample     # Index of the first sample. It skips over lost samples.
bool envelope           # True for a rectified, smoothed signal; false for raw EMG.
float32[] samples       # One sample after another, `channels` values each, in the device's units.

# Empty from a device. A player fills in three values a sample (see Intent.side),
# so that a replay decides exactly as the recorded session did.
float32[] side

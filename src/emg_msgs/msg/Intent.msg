# One decision.

std_msgs/Header header  # When the newest EMG sample used was taken.
uint64 sample           # That sample's index.
string label
string[] classes
float32[] probabilities
float32[] thresholds
float32 strength        # 0 to 1; NaN from a model that does not estimate it.
string model_id
bool off_arm            # The signal does not look like muscle. The label is then relax.

# The side inputs as this decision saw them: motor position (m), finger angle rate (rad/s)
# and thumb pressure rate (counts/s). NaN is stale; empty means the rig has none.
float32[] side

"""The QoS of each kind of topic.

Every history is keep-last: a keep-all publisher blocks when a subscriber stalls, and a stalled
recorder or viewer must never hold up the control path.
"""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# Every publisher, and subscribers that must miss nothing. The depth is 20 s of Myo packets.
LOSSLESS = QoSProfile(depth=2000, reliability=ReliabilityPolicy.RELIABLE)

# Subscribers that want only what is recent. It matches any publisher.
RECENT = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)

# The same, for a viewer that may be held up for a second or two.
RECENT_BURST = QoSProfile(depth=400, reliability=ReliabilityPolicy.BEST_EFFORT)

# State that a late joiner needs, such as the live model.
LATCHED = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)

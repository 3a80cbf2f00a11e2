"""From an Intent message to what the pure cores take."""

import math

from emg_msgs.msg import Intent

from emg_runtime.ros.stamps import time_ns_of
from orthosis_controller.freshness import Decision


def decision_of(intent: Intent) -> Decision:
    finite = math.isfinite(sum(intent.probabilities))
    return Decision(
        time_ns_of(intent.header), intent.sample, intent.label, intent.strength, intent.off_arm, finite
    )

"""From an Intent message to what the pure cores take."""

import math

from emg_msgs.msg import Intent, Wearer

from emg_runtime.stamps import stamp_ns
from orthosis_controller.freshness import Decision


def decision_of(intent: Intent, wearer: Wearer) -> Decision:
    finite = math.isfinite(sum(intent.probabilities))
    barred = intent.model_id == wearer.barred_model_id != ""
    time_ns = stamp_ns(intent)
    return Decision(time_ns, intent.sample, intent.label, intent.strength, intent.off_arm, finite, barred)

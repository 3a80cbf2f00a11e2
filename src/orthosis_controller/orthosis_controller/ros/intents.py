"""From an Intent message to what the pure cores take."""

import math

from emg_msgs.msg import Intent

from emg_runtime.stamps import stamp_ns
from orthosis_controller.freshness import Decision


def decision_of(intent: Intent, *, barred: bool) -> Decision:
    finite = math.isfinite(sum(intent.probabilities))
    time_ns = stamp_ns(intent)
    chances = dict(zip(intent.classes, intent.probabilities, strict=False))
    likeliest = max(chances, key=chances.__getitem__, default="")
    decision = Decision(time_ns, intent.sample, intent.label, intent.strength, intent.off_arm, finite, barred)
    return decision._replace(likeliest=likeliest, model_id=intent.model_id, side=tuple(intent.side))

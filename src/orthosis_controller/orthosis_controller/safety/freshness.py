"""Which intents may move anything. The tendon controller and the robot bridge share this."""

import math
from typing import NamedTuple

STALE_S = 0.2
# A sample clock that is steered to the host's can run slightly ahead of it.
FUTURE_NS = 50_000_000
# Less effort than this is rest, in proportional mode.
MIN_STRENGTH = 0.05
NO_CONTACT = "the band is off the arm, or an electrode is faulty"


class Decision(NamedTuple):
    time_ns: int
    sample: int
    label: str
    strength: float = math.nan
    off_arm: bool = False
    finite: bool = True  # False if a probability was NaN.
    barred: str = ""  # Why its model may not move this wearer's hand, if it may not.
    likeliest: str = ""  # The class with the highest probability, if it is known.
    model_id: str = ""
    side: tuple[float, ...] = ()  # As in emg_msgs/Intent.


class Freshness:
    def __init__(self, stale_s: float, proportional: bool, noun: str = "intent") -> None:
        self._stale_ns = round(stale_s * 1e9)
        self._proportional = proportional
        self._newest_ns = 0
        self._fresh_until_ns: int | None = None
        self.noun = noun
        self._waiting = "waiting for an intent" if noun == "intent" else f"waiting for a {noun}"
        self.reason = self._waiting

    def restart(self, now_ns: int) -> None:
        """Forget every intent, and accept none that was decided before now."""
        self._newest_ns = now_ns - 1
        self.lapse(self._waiting)

    def admit(self, decision: Decision, now_ns: int) -> bool:
        """Whether to act on this decision. A bad signal also ends the last one's freshness."""
        age_ns = now_ns - decision.time_ns
        if age_ns < -FUTURE_NS:
            self.reason = f"{self.noun}s are dated in the future; synchronise the computers' clocks"
        elif age_ns >= self._stale_ns:
            self.reason = f"{self.noun}s arrive too late"
        elif decision.time_ns <= self._newest_ns:
            pass  # It was decided before `arm`, or has been overtaken. Neither means that anything is slow.
        elif decision.barred:
            self.lapse(decision.barred)
        elif decision.off_arm:
            self.lapse(NO_CONTACT)
        elif not decision.finite or math.isinf(decision.strength):
            self.lapse("the intent holds values that are not numbers")
        elif self._proportional and math.isnan(decision.strength):
            self.lapse("proportional mode needs a model that estimates strength")
        else:
            self._newest_ns = decision.time_ns
            self._fresh_until_ns = min(decision.time_ns, now_ns) + self._stale_ns
            self.reason = f"no fresh {self.noun}"
            return True
        return False

    def is_fresh(self, now_ns: int) -> bool:
        return self._fresh_until_ns is not None and now_ns < self._fresh_until_ns

    def effort(self, decision: Decision) -> float:
        """The share of full speed that an admitted decision asks for."""
        if not self._proportional:
            return 1.0
        return min(decision.strength, 1.0) if decision.strength >= MIN_STRENGTH else 0.0

    def lapse(self, reason: str) -> None:
        self._fresh_until_ns, self.reason = None, reason

"""Only as much help as needed: the wearer tries first, and the motor completes the opening."""

import math
from collections import deque
from typing import NamedTuple

from orthosis_controller.safety.freshness import Decision
from orthosis_controller.safety.inputs import Order
from orthosis_controller.schemes.continuity import MAX_GAP_NS
from orthosis_controller.schemes.scheme import CLOSE, MIN_RELAX_NS, OPEN
from orthosis_controller.schemes.settings import Help

TRYING, HELPING, RESISTING, ENDED = "trying", "helping", "resisting", "ended"
#: A finger that has extended this far has begun to open.
BEGUN_RAD = 0.05
# The finger may move before the effort is recognised, by up to this many decisions: 0.8 s.
_LEAD_DECISIONS = 40
# A try that the motor has not completed ends this long after the wait, unless the wearer is still trying.
_PATIENCE_NS = 10**9


class Opening(NamedTuple):
    """The fields of emg_msgs/Opening."""

    phase: str = ENDED
    travel_m: float = 0.0
    own_rad: float = math.nan
    total_rad: float = math.nan


class Openings:
    """Follows each opening. It runs on the intents' stamps, so a replay waits for just as long."""

    def __init__(self) -> None:
        self.help = Help()
        self.opening = Opening()
        self._extended_rad = deque([0.0], maxlen=_LEAD_DECISIONS)  # The sum of the finger's movements.
        self._sensed = False
        self._heard_ns = self._gripped_ns = self._began_ns = self._asked_ns = 0
        self._start_rad = 0.0
        self._asked = Order("", "")

    def hear(self, decision: Decision) -> None:
        step_ns, self._heard_ns = decision.time_ns - self._heard_ns, decision.time_ns
        rate_rad_s = decision.side[1] if len(decision.side) > 1 else math.nan
        self._sensed = math.isfinite(rate_rad_s)
        if decision.label == CLOSE:
            self._gripped_ns = decision.time_ns
        # A finger springs back after a grip, and that is no effort.
        counts = self._sensed and 0 < step_ns <= MAX_GAP_NS
        if counts and not 0 <= decision.time_ns - self._gripped_ns < MIN_RELAX_NS:
            self._extended_rad.append(self._extended_rad[-1] - rate_rad_s * step_ns / 1e9)
        else:
            self._extended_rad.extend([self._extended_rad[-1]] * _LEAD_DECISIONS)

    def allow(self, order: Order) -> Order:
        """The order to follow in place of this one. Only the wearer's own intent has to wait."""
        if order.target == CLOSE or order.stretch:
            self.end()
        elif order.target == OPEN:
            self._asked, self._asked_ns = order, self._heard_ns
            if self.opening.phase == ENDED:
                self._began_ns, self._start_rad = self._heard_ns, min(self._extended_rad)
                self.opening = Opening(TRYING)
        elif not order.keep or self._heard_ns - self._asked_ns > self.help.wait_s * 1e9 + _PATIENCE_NS:
            self.halt()
        if self.opening.phase != TRYING:
            return order
        waited = self._heard_ns - self._began_ns >= self.help.wait_s * 1e9
        awaits_finger = self.help.finger_first and self._gained_rad < BEGUN_RAD
        if order.source == "intents" and (not waited or awaits_finger):
            return Order(order.source, "the wearer tries first")
        self.opening = Opening(HELPING, 0.0, self._gained_rad, self._gained_rad)
        return self._asked

    def measure(self, position_m: float, *, resisting: bool) -> None:
        opening = self.opening
        if opening.phase in (HELPING, RESISTING):
            self.opening = Opening(
                RESISTING if resisting else HELPING,
                max(opening.travel_m, position_m),
                opening.own_rad if self._sensed else math.nan,
                max(opening.total_rad, self._gained_rad),
            )

    def halt(self) -> None:
        """A try that is still waiting must start no motion later."""
        if self.opening.phase == TRYING:
            self.end()

    def end(self) -> None:
        self.opening = self.opening._replace(phase=ENDED)

    @property
    def _gained_rad(self) -> float:
        return max(self._extended_rad[-1] - self._start_rad, 0.0) if self._sensed else math.nan

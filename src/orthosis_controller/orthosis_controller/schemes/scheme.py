"""The one mapping from intents to commands: for the controller, the robot bridge and the scores.

A scheme is a state machine on message time, with no I/O. It only asks; the safety rules decide.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from orthosis_controller.schemes.continuity import RELAX, Continuity, Intent
from orthosis_controller.schemes.settings import DEFAULT, SchemeSettings

OPEN, CLOSE = "open", "close"
#: The actions of a stretch test, on the topic `assist`. Each takes STRETCH_S for the whole travel limit.
STRETCH_IN, STRETCH_OUT = "stretch_in", "stretch_out"
STRETCH_S = 4.0
#: Where each gesture sends the hand. None keeps the last command, and a gesture that is not here halts it.
Targets = Mapping[str, str | None]
TARGETS: Targets = {OPEN: OPEN, CLOSE: CLOSE, RELAX: None}
# A band that comes off reads as relax for up to 0.4 s, until its contact is checked.
MIN_RELAX_NS = 450_000_000
# A side input must stay past its threshold for this long, so that a knock opens nothing.
MOVEMENT_NS = 60_000_000


class Request(NamedTuple):
    target: str | None  # Where to go. None halts.
    reason: str
    graded: bool = False  # In proportional mode, the intent's strength sets its speed.


class Scheme:
    """As it stands, the manual scheme: no intent asks for anything."""

    def __init__(self, settings: SchemeSettings, targets: Targets, proportional: bool) -> None:
        self.settings = settings
        #: Where the hand was last sent, by this scheme or by anything else.
        self.last_target = CLOSE
        self._targets = targets
        self._proportional = proportional
        self._continuity = Continuity()

    def interrupt(self) -> None:
        """Call this for every decision that cannot be trusted, and whenever intents were not followed."""
        self._continuity.interrupt()

    def decide(self, intent: Intent) -> Request | None:
        """None keeps the last command."""
        request = self._decide(intent, self._continuity.step_ns(intent))
        if request and request.target:
            self.last_target = request.target
        return request

    def _decide(self, intent: Intent, step_ns: int | None) -> Request | None:
        """`step_ns` is None while the wearer's intent is unknown, and 0 when it becomes known again."""
        return None


class TwoGesture(Scheme):
    def _decide(self, intent: Intent, step_ns: int | None) -> Request | None:
        target = self._targets.get(intent.label)
        if target is None and intent.label in self._targets and not self._proportional:
            return None
        return Request(target, f"intent {intent.label}", graded=True)


class Hold(Scheme):
    _relaxed_ns = 0

    def _decide(self, intent: Intent, step_ns: int | None) -> Request | None:
        gesture = self.settings.gesture
        target = self._targets.get(gesture) or OPEN
        other_way = CLOSE if target == OPEN else OPEN
        relaxing = intent.label == RELAX or self._targets.get(intent.label) == other_way
        self._relaxed_ns = self._relaxed_ns + step_ns if step_ns and relaxing else 0
        if intent.label == gesture:
            return Request(target, f"intent {gesture}", graded=True)
        if self._relaxed_ns >= _ns(self.settings.relax_s):
            return Request(other_way, f"relaxed for {self.settings.relax_s:g} s")
        return Request(None, f"intent {intent.label}")


class Toggle(Scheme):
    _ready = False  # The last effort is known to have ended.
    _effort_ns = 0
    _rest_ns = 0
    _changed_ns = -math.inf

    def _decide(self, intent: Intent, step_ns: int | None) -> Request | None:
        if not step_ns:
            self._ready = False
            self._effort_ns = self._rest_ns = 0
            return None
        if intent.label != self.settings.gesture:
            self._effort_ns = 0
            self._rest_ns += step_ns
            self._ready |= self._rest_ns >= MIN_RELAX_NS
            return None
        self._rest_ns = 0
        self._effort_ns += step_ns
        if not self._ready or self._effort_ns < _ns(self.settings.dwell_s):
            return None
        self._ready = False
        if 0 <= intent.time_ns - self._changed_ns < _ns(self.settings.refractory_s):
            return None
        self._changed_ns = intent.time_ns
        return Request(CLOSE if self.last_target == OPEN else OPEN, f"an effort of {intent.label}")


class Movement(Scheme):
    _wait_ns = 0
    _moving_ns = 0

    def _decide(self, intent: Intent, step_ns: int | None) -> Request | None:
        settings = self.settings
        if self._targets.get(intent.label) == CLOSE:
            # A grip presses the thumb, and a finger springs back after it. Neither asks to open.
            self._wait_ns = max(_ns(settings.refractory_s), MIN_RELAX_NS)
            self._moving_ns = 0
            return Request(CLOSE, f"intent {intent.label}", graded=True)
        self._wait_ns = max(self._wait_ns - (step_ns or 0), 0)
        extending = -intent.finger_rate_rad_s >= settings.finger_rate_rad_s
        pressing = intent.pressure_rate_counts_s >= settings.pressure_rate_counts_s
        counts = (extending or pressing) and not self._wait_ns
        self._moving_ns = self._moving_ns + step_ns if step_ns and counts else 0
        if self._moving_ns >= MOVEMENT_NS:
            return Request(OPEN, "the finger extends" if extending else "thumb pressure rises")
        if self._proportional and self.last_target == CLOSE:
            return Request(None, f"intent {intent.label}")
        return None


_KINDS = {"two-gesture": TwoGesture, "hold": Hold, "toggle": Toggle, "movement": Movement, "manual": Scheme}


def create_scheme(
    settings: SchemeSettings = DEFAULT, targets: Targets = TARGETS, *, proportional: bool = False
) -> Scheme:
    settings = settings.over(DEFAULT)
    return _KINDS[settings.name](settings, targets, proportional)


def _ns(seconds: float) -> int:
    return round(seconds * 1e9)

"""Counting a wearer's exercise from the intents and the motor's state. It runs on message time."""

import math

from emg_recordings.recording import RELAX
from wearer_tasks.game.ticks import MAX_GAP_S

#: A shorter gesture is a twitch.
MIN_EFFORT_S = 0.3
#: An opening draws in this share of the travel limit, and the tendon pays out as much before the next.
OPENING_SHARE = 1 / 3
#: A cue of unknown length may never be ended, if its publisher dies.
LONGEST_CUE_S = 60.0


class UsageCounter:
    """Exercise is the time with the motor armed or a cue showing, while the band has contact."""

    def __init__(self) -> None:
        #: Sums since the start, by the name of a visit's field.
        self.total: dict[str, float] = {}
        self._armed = self._opened = False
        self._intent_s = self._cued_until_s = -math.inf
        self._label, self._held_s = RELAX, 0.0
        self._turn_m: float | None = None  # The furthest position since the tendon changed direction.

    def on_cue(self, time_s: float, label: str, duration_s: float) -> None:
        shown = bool(label) or duration_s > 0  # A task has a length, and no label.
        length_s = duration_s if 0 < duration_s < LONGEST_CUE_S else LONGEST_CUE_S
        self._cued_until_s = time_s + length_s * shown

    def on_intent(self, time_s: float, label: str, *, off_arm: bool) -> None:
        # An effort may go on through a loss of signal, so it is not counted again afterwards.
        step_s, self._intent_s = time_s - self._intent_s, -math.inf if off_arm else time_s
        if off_arm or not 0 < step_s <= MAX_GAP_S:
            return
        if label != self._label:
            self._label, self._held_s = label, 0.0
        reached = self._held_s < MIN_EFFORT_S <= self._held_s + step_s
        self._held_s += step_s
        if self._armed or time_s < self._cued_until_s:
            self._add(repetitions=reached and label != RELAX, active_s=step_s)

    def on_opening(self, travel_m: float, own_rad: float, total_rad: float) -> None:
        """An opening has ended. Its travel is 0 if the motor never began."""
        if 0 < travel_m < math.inf:
            self._add(helped=1, helped_m=travel_m)
            if 0 <= own_rad <= total_rad < math.inf:
                self._add(own_rad=own_rad, total_rad=total_rad)

    def on_motor(self, position_m: float, travel_m: float, *, armed: bool) -> None:
        self._armed = armed
        if not (armed and math.isfinite(position_m) and travel_m > 0):
            self._turn_m, self._opened = None, False
            return
        furthest = max if self._opened else min
        self._turn_m = position_m if self._turn_m is None else furthest(self._turn_m, position_m)
        if abs(position_m - self._turn_m) >= OPENING_SHARE * travel_m:
            self._turn_m, self._opened = position_m, not self._opened
            self._add(assisted_openings=self._opened)

    def _add(self, **amounts: float) -> None:
        # A new dict, because another thread keeps the old one to compare.
        self.total = self.total | {name: self.total.get(name, 0) + more for name, more in amounts.items()}

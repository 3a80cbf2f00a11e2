"""Deciding from `motor/state` whether a motor has stopped."""

import math
from typing import Any

from emg_runtime.stamps import stamp_ns

_STILL_M_S = 0.001
# Under one step of a servo's velocity register, a slow motor reads as still. So the position counts too.
_STILL_M = 0.0003
_REST_NS = 400_000_000


def not_confirmed(cause: str) -> str:
    return f"THE MOTOR MAY STILL BE MOVING. Use the quick release and cut the power. The cause: {cause}"


class RestDetector:
    """Takes the states that follow a stop."""

    def __init__(self) -> None:
        self.at_rest = False
        self._still_from: Any = None
        self._least_m = math.inf

    def add(self, state: Any) -> bool:
        """Return whether the tendon has been paid out further, which is a reason to wait on."""
        if state.armed or not abs(state.velocity_m_s) < _STILL_M_S or math.isnan(state.position_m):
            self._still_from = None
        elif self._still_from is None or abs(state.position_m - self._still_from.position_m) > _STILL_M:
            self._still_from = state
        start = self._still_from
        self.at_rest = start is not None and stamp_ns(state) - stamp_ns(start) >= _REST_NS
        if state.armed or not state.position_m < self._least_m - _STILL_M:
            return False
        self._least_m = state.position_m
        return True

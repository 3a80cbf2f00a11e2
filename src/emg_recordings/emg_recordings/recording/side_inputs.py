"""Joining EMG with motor position, finger angle rate and thumb pressure rate, live and from bags.

EMG sets the clock and never waits: each sample takes the newest reading stamped at or before it.
A reading older than STALE_S, or none at all, is NaN.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_runtime.orientation import finger_angle_rad
from emg_runtime.stamps import stamp_ns

SIDE_TOPICS = ("motor/state", "imu/hand", "imu/finger", "fsr/thumb")

STALE_S = 0.25
# A rate is the change over this long; between neighbouring readings it would be mostly noise.
RATE_SPAN_S = 0.1
# Two 100 Hz sensors on their own clocks are never more than 5 ms apart.
PAIR_SLOP_S = 0.008

_STALE_NS = int(STALE_S * 1e9)
_KEPT_NS = 60 * 10**9

Add = Callable[[Any], None]
OnPair = Callable[[Any, Any], None]


def nearest_pairing(on_pair: OnPair) -> tuple[Add, Add]:
    """What takes the hand's messages, and the finger's. Each pairs with the other's nearest unused one."""
    hands, fingers = deque[Any](maxlen=10), deque[Any](maxlen=10)

    def add(own: deque[Any], others: deque[Any], message: Any) -> None:
        apart_ns = [abs(stamp_ns(other) - stamp_ns(message)) for other in others]
        if min(apart_ns, default=math.inf) >= PAIR_SLOP_S * 1e9:
            own.append(message)
            return
        partner = others[position := apart_ns.index(min(apart_ns))]
        del others[position]
        on_pair(*((message, partner) if own is hands else (partner, message)))

    return partial(add, hands, fingers), partial(add, fingers, hands)


class SideJoiner:
    """Feed it each sensor message with `add`, then ask `at` for EMG sample times up to a minute back."""

    def __init__(self, pairing: Callable[[OnPair], tuple[Add, Add]] = nearest_pairing) -> None:
        self._inputs = self._motor, self._angle_rate, self._pressure_rate = _Series(), _Series(), _Series()
        self._angle, self._pressure = _Series(), _Series()
        self._add_imu = dict(zip(("imu/hand", "imu/finger"), pairing(self._add_pair), strict=True))

    @property
    def heard(self) -> tuple[bool, ...]:
        """For each of SIDE_INPUTS, whether it has ever had a reading."""
        return tuple(bool(series.times_ns) for series in self._inputs)

    def add(self, topic: str, message: Any) -> None:
        if topic == "motor/state":
            self._motor.add(stamp_ns(message), message.position_m)
        elif topic == "fsr/thumb":
            _add_rate(self._pressure, self._pressure_rate, stamp_ns(message), float(message.counts))
        else:
            self._add_imu[topic](message)

    def at(self, times_ns: NDArray[np.int64]) -> NDArray[np.float32] | None:
        """Samples × SIDE_INPUTS, or None while no sensor has been heard."""
        if not any(self.heard):
            return None
        rows = [[series.at(time_ns) for series in self._inputs] for time_ns in times_ns.tolist()]
        return np.array(rows, np.float32).reshape(-1, len(self._inputs))

    def _add_pair(self, hand: Any, finger: Any) -> None:
        angle_rad = finger_angle_rad(hand.orientation, finger.orientation)
        _add_rate(self._angle, self._angle_rate, max(stamp_ns(hand), stamp_ns(finger)), angle_rad)


class _Series:
    def __init__(self) -> None:
        self.times_ns: list[int] = []
        self.values: list[float] = []

    def add(self, time_ns: int, value: float) -> None:
        if self.times_ns and time_ns < self.times_ns[-1]:
            # Time went back, as when a bag loops: what was heard belongs to another pass.
            self.times_ns, self.values = [], []
        elif self.times_ns and time_ns - self.times_ns[0] > 2 * _KEPT_NS:
            old = bisect_right(self.times_ns, time_ns - _KEPT_NS)
            del self.times_ns[:old], self.values[:old]
        self.times_ns.append(time_ns)
        self.values.append(value if abs(value) < 1e30 else math.nan)

    def newest(self, time_ns: int) -> int | None:
        position = bisect_right(self.times_ns, time_ns) - 1
        return position if position >= 0 and time_ns - self.times_ns[position] <= _STALE_NS else None

    def at(self, time_ns: int) -> float:
        position = self.newest(time_ns)
        return math.nan if position is None else self.values[position]


def _add_rate(levels: _Series, rates: _Series, time_ns: int, level: float) -> None:
    levels.add(time_ns, level)
    before = levels.newest(time_ns - int(RATE_SPAN_S * 1e9))
    if before is not None:
        rates.add(time_ns, (level - levels.values[before]) * 1e9 / (time_ns - levels.times_ns[before]))

"""A file's clock: its unit, the sampling rate that it shows, and the time of each sample."""

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_runtime.errors import IntendonError
from emg_runtime.limits import MAX_RATE_HZ, MIN_RATE_HZ

#: The last time that a ROS stamp can hold.
LATEST_NS = (2**31 - 1) * 10**9

_UNITS_NS = (10**9, 10**6, 10**3, 1)
_USUAL_RATES_HZ = (10, 50, 100, 200, 250, 256, 500, 512, 1000, 1024, 2000, 2048, 4000)
_LONGEST_BURST_NS = 10**8

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Clock:
    rate_hz: float
    unit_ns: int | None = None  # None: there are no usable stamps, and samples are counted instead.
    bursty: bool = False  # The stamps tell when bursts of samples arrived.


def find_clock(
    source: str, stamps: NDArray[np.floating[Any]] | None, unit_ns: int | None, rate_hz: float | None
) -> Clock:
    """Judge a clock by its first stamps. The file may declare `unit_ns`, and the user `rate_hz`."""
    try:
        clock = _measure(stamps, unit_ns)
    except ValueError as fault:
        if rate_hz is None:
            raise IntendonError(f"{source} {fault}; pass --rate HZ") from None
        if stamps is not None and (found := _measure_at(stamps, rate_hz)):
            return found
        return Clock(rate_hz)
    if rate_hz is None:
        return clock
    if abs(clock.rate_hz / rate_hz - 1) <= 0.02:
        return Clock(rate_hz, clock.unit_ns, clock.bursty)
    log.warning(f"{source}: its clock shows {clock.rate_hz:g} Hz, so --rate {rate_hz:g} is not used")
    return clock


def _measure_at(stamps: NDArray[np.floating[Any]], rate_hz: float) -> Clock | None:
    """The clock in whichever unit gives the user's rate, so that its gaps are kept."""
    for unit_ns in _UNITS_NS:
        try:
            clock = _measure(stamps, unit_ns)
        except ValueError:
            continue
        if abs(clock.rate_hz / rate_hz - 1) <= 0.02:
            return Clock(rate_hz, unit_ns, clock.bursty)
    return None


def _measure(stamps: NDArray[np.floating[Any]] | None, unit_ns: int | None) -> Clock:
    if stamps is None:
        raise ValueError("has no clock in s, ms, µs or ns")
    stamps = stamps[np.abs(stamps) < 1e19]
    steps = np.diff(stamps).astype(np.float64)
    if len(steps) < 1:
        raise ValueError("has too few samples to show a rate")
    if not (steps > 1e-12).any():
        raise ValueError("has a clock that never advances, as if a spreadsheet had rounded it away")
    period, bursty = _period(steps)
    declared = unit_ns is not None
    if unit_ns is None:
        middle = float(np.median(stamps))
        if period == 1 and middle < 1e11:
            raise ValueError("has a clock that could count either samples or milliseconds")
        # The limits on the rate span less than a factor of 1000, so at most one unit fits them.
        since_1970 = [unit for unit in _UNITS_NS if 1e18 < middle * unit < LATEST_NS]
        fitting = [unit for unit in _UNITS_NS if _within_limits(_round_rate(1e9 / (period * unit)))]
        unit_ns = (fitting or since_1970 or _UNITS_NS)[0]
    if bursty and np.median(steps[steps > period / 4]) * unit_ns >= _LONGEST_BURST_NS:
        raise ValueError("has a clock that moves in coarse steps, as if a spreadsheet had rounded it")
    rate_hz = _round_rate(1e9 / (period * unit_ns))
    if not _within_limits(rate_hz):
        raise ValueError(
            f"has a clock that shows {rate_hz:g} Hz, outside the limit of {MIN_RATE_HZ:g} to "
            f"{MAX_RATE_HZ:g} Hz: if the clock is wrong, ignore it"
        )
    if abs(float(np.median(stamps))) * unit_ns > LATEST_NS:
        raise ValueError("has a clock that is not a time in s, ms, µs or ns")
    return Clock(rate_hz, unit_ns, bursty and not declared)


def _period(steps: NDArray[np.float64]) -> tuple[float, bool]:
    """The mean step, leaving out gaps and lost samples; and whether stamps come in bursts."""
    longest = 4 * np.percentile(steps[steps > 0], 95, method="lower")
    unbroken = steps[(steps >= -longest / 8) & (steps <= longest)]
    mean, median = float(unbroken.mean()), float(np.percentile(unbroken, 50, method="lower"))
    if mean <= 0:
        raise ValueError("has a clock that runs backwards")
    if np.mean(unbroken < mean / 4) > 0.01 or median <= 0:
        return mean, True
    # A clock of few digits alternates between two steps, and both count.
    digit = 10 ** np.floor(np.log10(median * 1.001))
    coarse = median > 1.5 * digit or np.mean(np.isclose(unbroken, 2 * median, rtol=0.01)) > 0.1
    rounded = coarse and np.allclose(unbroken / digit, np.rint(unbroken / digit), atol=0.01)
    spread = max(0.75 * median, 1.01 * digit if rounded else 0)
    return float(unbroken[np.abs(unbroken - median) <= spread].mean()), False


def _round_rate(rate_hz: float) -> float:
    usual = min(_USUAL_RATES_HZ, key=lambda usual: abs(rate_hz / usual - 1))
    return float(usual) if abs(rate_hz / usual - 1) < 0.01 else float(f"{rate_hz:.5g}")


def _within_limits(rate_hz: float) -> bool:
    return MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ


class Unburster:
    """Spreads out stamps that came in bursts, so that they rise steadily. Gaps and jumps back remain."""

    def __init__(self, rate_hz: float) -> None:
        # A little under the period, so that a device that runs fast cannot drift ahead of its stamps.
        self._step_ns = int(0.99e9 / rate_hz)
        self._stamp_ns = self._time_ns = -(2**62)

    def __call__(self, stamps_ns: NDArray[np.int64]) -> NDArray[np.int64]:
        times_ns = []
        for stamp_ns in stamps_ns.tolist():
            step_ns = stamp_ns - self._stamp_ns
            if -self._step_ns <= step_ns <= 2 * _LONGEST_BURST_NS:
                self._time_ns = max(stamp_ns, self._time_ns + self._step_ns)
            else:
                self._time_ns = stamp_ns
            self._stamp_ns = stamp_ns
            times_ns.append(self._time_ns)
        return np.array(times_ns, np.int64)


def counted_times_ns(index: NDArray[np.int64], rate_hz: float) -> NDArray[np.int64]:
    return np.asarray(np.rint(index * (1e9 / rate_hz)), np.int64)

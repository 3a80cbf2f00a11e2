"""A file's clock: its unit, the sampling rate that it shows, and the time of each sample."""

import contextlib
import dataclasses
import itertools
import logging
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_runtime.errors import IntendonError
from emg_runtime.limits import MAX_RATE_HZ, MIN_RATE_HZ

#: The last time that a ROS stamp can hold.
LATEST_NS = (2**31 - 1) * 10**9

_UNITS_NS = (10**9, 10**6, 10**3, 1)
_USUAL_RATES_HZ = (10, 50, 100, 125, 200, 250, 256, 500, 512, 1000, 1024, 2000, 2048, 4000)
_UNIT_NAMES = {10**9: "s", 10**6: "ms", 10**3: "µs", 1: "ns"}
# A radio delivers its bursts more often than the first; software that polls may take as long as the second.
_SHORT_BURST_NS, _LONGEST_BURST_NS = 10**8, 22 * 10**8
_TOLERANCE = 0.02

log = logging.getLogger(__name__)


class NoClockError(ValueError):
    """Why some stamps are no usable clock. The words follow "a clock that"."""


@dataclass(frozen=True)
class Clock:
    rate_hz: float
    unit_ns: int | None = None  # None: there are no usable stamps, and samples are counted instead.
    burst_ns: int = 0  # If the stamps tell when bursts of samples arrived: the usual time between two.
    reason: str = ""
    doubt: str = ""

    @property
    def long_bursts(self) -> bool:
        return self.burst_ns >= _SHORT_BURST_NS


def measure_clock(
    stamps: NDArray[np.floating[Any]], unit_ns: int | None, expected_hz: float | None, *, is_time: bool = True
) -> Clock:
    """Judge a clock by its first stamps. `is_time` says that they are named as times, not as a count."""
    stamps = stamps[np.abs(stamps) < 1e19]
    found: Clock | NoClockError
    try:
        found = _measure(stamps, unit_ns, is_time=is_time)
    except NoClockError as fault:
        found = fault
    if expected_hz and (isinstance(found, NoClockError) or found.doubt):
        # The reading that gives the expected rate is the right one, and keeps the clock's gaps.
        for unit, in_bursts in itertools.product(_UNITS_NS, (False, True)):
            with contextlib.suppress(NoClockError):
                clock = _measure(stamps, unit, is_time=is_time, in_bursts=in_bursts)
                if _agree(clock.rate_hz, expected_hz):
                    return dataclasses.replace(clock, doubt="")
    if isinstance(found, NoClockError):
        raise found
    return found


def settle_clock(
    source: str, measured: Clock | None, fault: str | None, stated_hz: float | None, given_hz: float | None
) -> Clock:
    """A sound clock outranks the rate that the file states, and that outranks the user's."""
    if measured and stated_hz and not _agree(measured.rate_hz, stated_hz):
        # Times of arrival say little about the device.
        used = "the stated rate" if measured.burst_ns else "the clock"
        log.warning(
            f"{source}: its clock shows {measured.rate_hz:g} Hz, but it states {stated_hz:g} Hz; {used} is "
            "used; to set the rate, pass --clock-column none --rate HZ"
        )
        measured, stated_hz = (None, stated_hz) if measured.burst_ns else (measured, None)
    elif measured and measured.doubt:
        log.warning(f"{source}: {measured.doubt}")
    if measured:
        clock = dataclasses.replace(measured, rate_hz=stated_hz or measured.rate_hz)
    elif stated_hz:
        clock = Clock(stated_hz, reason="none; the file states its rate")
    elif given_hz:
        clock = Clock(given_hz, reason="none; the rate is from --rate")
        if fault:
            log.warning(f"{source} {fault}, so its samples were counted at {given_hz:g} Hz")
    else:
        raise IntendonError(f"{source} {fault or 'has no clock'}; pass --rate HZ, or --clock-column")
    if given_hz and _agree(clock.rate_hz, given_hz):
        return dataclasses.replace(clock, rate_hz=given_hz)
    if given_hz:
        shows = "its clock shows" if measured else "it states"
        log.warning(
            f"{source}: {shows} {clock.rate_hz:g} Hz, so --rate {given_hz:g} is not used; "
            "to use it, add --clock-column none"
        )
    return clock


def warn_of_unused_rate(source: str, rate_hz: float, given_hz: float | None) -> None:
    """For a format that always states its rate."""
    if given_hz and not _agree(rate_hz, given_hz):
        log.warning(f"{source}: it states {rate_hz:g} Hz, so --rate {given_hz:g} is not used")


def _agree(rate_hz: float, other_hz: float) -> bool:
    return abs(rate_hz / other_hz - 1) <= _TOLERANCE


def _measure(
    stamps: NDArray[np.floating[Any]], unit_ns: int | None, *, is_time: bool, in_bursts: bool = False
) -> Clock:
    steps = np.diff(stamps).astype(np.float64)
    if len(steps) < 1:
        raise NoClockError("holds too few times to show a rate")
    if np.mean(steps < 0) > 0.9:
        raise NoClockError("runs backwards")
    if not (steps > 1e-12).any():
        raise NoClockError("never advances, as if a spreadsheet had rounded it away")
    middle = abs(float(np.median(stamps)))
    period, burst = _period(steps)
    reason = "its unit is from the rate that it gives" if unit_ns is None else "as the file says"
    # A count of samples skips only where some were lost. Milliseconds also repeat, or skip often.
    if unit_ns is None and period == 1 and middle < 1e11:
        if np.mean(np.isin(steps, (0, 2, 3) if is_time else (0,))) <= 0.005:
            raise NoClockError("could count either samples or milliseconds")
        reason = "its uneven steps show that it is no counter"
    doubt = ""
    declared, unit_ns = unit_ns, unit_ns or _unit_of(period, middle)
    if slow := _slow_bursts(steps):
        slow_unit_ns = declared or _unit_of(slow[0], middle)
        slow_hz = _round_rate(1e9 / (slow[0] * slow_unit_ns))
        if _within_limits(slow_hz) and slow[1] * slow_unit_ns <= _LONGEST_BURST_NS:
            # Even steps at a likely rate are more probably short trials with pauses between them.
            likely = unit_ns == slow_unit_ns and _round_rate(1e9 / (period * unit_ns)) in _USUAL_RATES_HZ
            if in_bursts or burst or not likely:
                period, burst = slow
                unit_ns = slow_unit_ns
            else:
                doubt = f"its clock pauses often; if it shows when bursts arrived, pass --rate {slow_hz:g}"
    if burst * unit_ns >= _SHORT_BURST_NS and _is_rounded(steps[steps > 0] * unit_ns):
        raise NoClockError("moves in coarse steps, as if a spreadsheet had rounded it")
    rate_hz = _round_rate(1e9 / (period * unit_ns))
    if not _within_limits(rate_hz):
        raise NoClockError(
            f"shows {rate_hz:g} Hz, outside the limit of {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz"
        )
    if middle * unit_ns > LATEST_NS:
        raise NoClockError("is not a time in s, ms, µs or ns")
    reason = f"in {_UNIT_NAMES[unit_ns]}{', stamped in bursts' * (burst > 0)}: {reason}"
    return Clock(rate_hz, unit_ns, math.ceil(burst * unit_ns), reason, doubt)


def _unit_of(period: float, middle: float) -> int:
    # The limits on the rate span less than a factor of 1000, so at most one unit fits them.
    fitting = [unit for unit in _UNITS_NS if _within_limits(_round_rate(1e9 / (period * unit)))]
    since_1970 = [unit for unit in _UNITS_NS if 1e18 < middle * unit < LATEST_NS]
    return (fitting or since_1970 or _UNITS_NS)[0]


def _is_rounded(steps_ns: NDArray[np.float64]) -> bool:
    """Whether the clock only ever moves by a tenth of a second, a whole one, or more than a burst lasts."""
    usual = float(np.median(steps_ns))
    return usual > _LONGEST_BURST_NS or any(
        np.allclose(np.percentile(steps_ns, [10, 90]), grid, 1e-4) for grid in (1e8, 1e9)
    )


def _slow_bursts(steps: NDArray[np.float64]) -> tuple[float, float] | None:
    """The mean step and the time between bursts, if the clock spends most of its time in regular waits."""
    waits = np.flatnonzero(steps > 20 * max(np.percentile(steps, 75), 1e-12))
    if len(waits) < 3:
        return None
    counts = np.diff(waits)
    spans = np.diff(np.cumsum(steps)[waits])
    usual = float(np.median(spans))
    regular = (spans > 0) & (spans < 3 * usual)
    if usual <= 0 or np.median(counts) < 8 or np.std(counts[regular]) > 0.5 * np.mean(counts[regular]):
        return None
    if np.median(steps[waits]) < 0.6 * usual or len(steps) - waits[-1] + waits[0] > 4 * np.median(counts):
        return None
    return float(spans[regular].sum() / counts[regular].sum()), usual


def _period(steps: NDArray[np.float64]) -> tuple[float, float]:
    """The mean step, leaving out gaps and lost samples; and the time between bursts, or 0."""
    longest = 4 * np.percentile(steps[steps > 0], 95, method="lower")
    unbroken = steps[(steps >= -longest / 8) & (steps <= longest)]
    mean, median = float(unbroken.mean()), float(np.percentile(unbroken, 50, method="lower"))
    if mean <= 0:
        raise NoClockError("runs backwards")
    if np.mean(unbroken < mean / 4) > 0.01 or median <= 0:
        return mean, float(np.median(steps[steps > mean / 4]))
    # A clock of few digits alternates between two steps, and both count.
    digit = 10 ** np.floor(np.log10(median * 1.001))
    coarse = median > 1.5 * digit or np.mean(np.isclose(unbroken, 2 * median, rtol=0.01)) > 0.1
    rounded = coarse and np.allclose(unbroken / digit, np.rint(unbroken / digit), atol=0.01)
    spread = max(0.75 * median, 1.01 * digit if rounded else 0)
    return float(unbroken[np.abs(unbroken - median) <= spread].mean()), 0.0


def _round_rate(rate_hz: float) -> float:
    usual = min(_USUAL_RATES_HZ, key=lambda usual: abs(rate_hz / usual - 1))
    return float(usual) if abs(rate_hz / usual - 1) < 0.01 else float(f"{rate_hz:.6g}")


def _within_limits(rate_hz: float) -> bool:
    return MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ


class Unburster:
    """Spreads out stamps that came in bursts, so that they rise steadily. Gaps and jumps back remain."""

    def __init__(self, rate_hz: float, burst_ns: int = 0) -> None:
        self._gap_ns = 2 * max(burst_ns, _SHORT_BURST_NS)
        # A little under the period, so that a device that runs fast cannot drift ahead of its stamps.
        self._step_ns = int(0.99e9 / rate_hz)
        self._stamp_ns = self._time_ns = -(2**62)

    def __call__(self, stamps_ns: NDArray[np.int64]) -> NDArray[np.int64]:
        times_ns = []
        for stamp_ns in stamps_ns.tolist():
            step_ns = stamp_ns - self._stamp_ns
            if -self._step_ns <= step_ns <= self._gap_ns:
                self._time_ns = max(stamp_ns, self._time_ns + self._step_ns)
            else:
                self._time_ns = stamp_ns
            self._stamp_ns = stamp_ns
            times_ns.append(self._time_ns)
        return np.array(times_ns, np.int64)


def counted_times_ns(index: NDArray[np.int64], rate_hz: float) -> NDArray[np.int64]:
    return np.asarray(np.rint(index * (1e9 / rate_hz)), np.int64)

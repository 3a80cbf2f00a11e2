"""A file's clock: its unit, the rate of its steady stretches, and even times for samples that came late."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import Block
from emg_runtime.limits import MAX_RATE_HZ, MIN_RATE_HZ

#: The last time that a ROS stamp can hold.
LATEST_NS = (2**31 - 1) * 10**9

_UNITS_NS = (10**9, 10**6, 10**3, 1)
_USUAL_RATES_HZ = (10, 50, 100, 125, 200, 250, 256, 500, 512, 1000, 1024, 2000, 2048, 4000)
UNIT_NAMES = {60 * 10**9: "minutes", 10**9: "s", 10**6: "ms", 10**3: "µs", 1: "ns"}
# Software that polls may take this long between two bursts.
_LONGEST_BURST_NS = 22 * 10**8
_TOLERANCE = 0.02
#: A radio delivers its bursts more often than this.
SHORT_BURST_NS = 10**8
# A stall is found if it is made up for within this long, and this many values.
_LOOKAHEAD_S, _LOOKAHEAD_VALUES = 60, 2**21


class NoClockError(ValueError):
    """Why some stamps are no usable clock. The words follow "a clock that"."""


@dataclass(frozen=True)
class SampleClock:
    rate_hz: float
    unit_ns: int | None = None  # None: there are no usable stamps, and samples are counted instead.
    burst_ns: int = 0  # If the stamps tell when bursts of samples arrived: the usual time between two.
    reason: str = ""
    doubt: str = ""
    shown_hz: float | None = None  # What the stamps show, if that was overruled. Samples are then counted.


def as_ns(times_ns: NDArray[np.floating]) -> NDArray[np.int64]:
    """A double holds a time since 1970 to a quarter of a microsecond, so that is rounded to whole ones."""
    unit_ns = np.where(np.abs(times_ns) < 2**50, 1, 1000)
    return np.asarray(np.rint(times_ns / unit_ns).astype(np.int64) * unit_ns)


def measure_clock(stamps: NDArray[np.float64], unit_ns: int | None, is_time: bool) -> SampleClock:
    """`is_time` says that the stamps are named as times, not as a count."""
    known = np.abs(stamps) < 1e19
    stamps, steps = stamps[known], np.diff(np.where(known, stamps, 0))[known[1:] & known[:-1]]
    if not len(steps):
        raise NoClockError("holds too few times to show a rate")
    if np.mean(steps < 0) > 0.9:
        raise NoClockError("runs backwards")
    if not (steps > 1e-12).any():
        raise NoClockError("never advances, as if a spreadsheet had rounded it away")
    # A count of samples skips only where some were lost. Milliseconds also repeat, or skip often.
    could_count = np.mean(np.isin(steps, (0, 2, 3) if is_time else (0,))) <= 0.005
    found = _measure(_steady(steps), abs(float(np.median(stamps))), unit_ns, bool(could_count))
    return dataclasses.replace(found, doubt=found.doubt or _change_of_rate(steps, found))


def settle_clock(
    warn: Callable[[str], None], clock: SampleClock, stated_hz: float | None, given_hz: float | None
) -> SampleClock:
    """The user's rate outranks a measured one. One that the file states outranks the user's."""
    if stated_hz and not _agree(clock.rate_hz, stated_hz):
        # Times of arrival say little about the device.
        keeps_clock = not (clock.burst_ns or clock.doubt) and not (given_hz and _agree(given_hz, stated_hz))
        used = "the clock" if keeps_clock else "the stated rate"
        warn(
            f"its clock shows {clock.rate_hz:g} Hz, but it states {stated_hz:g} Hz; {used} is used; "
            "to set the rate, pass --clock-column none --rate HZ"
        )
        stated_hz = None if keeps_clock else stated_hz
    elif clock.doubt and not given_hz:
        warn(clock.doubt)
    rate_hz = stated_hz or given_hz or clock.rate_hz
    if given_hz and not _agree(rate_hz, given_hz):
        warn(f"it states {rate_hz:g} Hz, so --rate {given_hz:g} is not used without --clock-column none")
    elif given_hz:
        rate_hz = given_hz
    if _agree(clock.rate_hz, rate_hz) or (stated_hz and _agree(clock.rate_hz, stated_hz)):
        return dataclasses.replace(clock, rate_hz=rate_hz)
    if not stated_hz:
        warn(f"its clock shows {clock.rate_hz:g} Hz, but --rate {rate_hz:g} is used; if wrongly, omit it")
    return dataclasses.replace(clock, rate_hz=rate_hz, shown_hz=clock.rate_hz, reason="overruled by the rate")


def _agree(rate_hz: float, other_hz: float) -> bool:
    return abs(rate_hz / other_hz - 1) <= _TOLERANCE


def _steady(steps: NDArray[np.float64]) -> NDArray[np.float64]:
    """Without backlogs and stalls."""
    steady = steps
    # Stalls make the first period too short, and it then shows only the plainest of them.
    for _ in range(2):
        slow = _slow_bursts(steady)
        kept = np.ones(len(steps), bool)
        for first, last in _stalls(steps, slow[0] if slow else float(_unbroken(steady).mean())):
            kept[max(first - 1, 0) : last] = False
        if kept.all() or not (steps[kept] > 1e-12).any():
            break
        steady = steps[kept]
    return steady


def _change_of_rate(steps: NDArray[np.float64], clock: SampleClock) -> str:
    parts = [_period(part) for part in np.array_split(steps, 8) if len(part) >= 50 and (part > 0).all()]
    rates_hz = [1e9 / (period * (clock.unit_ns or 1)) for period, burst in parts if not burst]
    others = [rate_hz for rate_hz in rates_hz if 0.18 < abs(math.log(rate_hz / clock.rate_hz)) < 3]
    if clock.burst_ns or len(others) < 2:
        return ""
    return (
        f"it was read at {clock.rate_hz:g} Hz, but its clock shows {_round_rate(others[-1]):g} Hz in parts; "
        "if the rate changes, split the file there"
    )


def _measure(
    steps: NDArray[np.float64], middle: float, unit_ns: int | None, could_count: bool
) -> SampleClock:
    period, burst = _period(steps)
    reason = "its unit is from the rate that it gives" if unit_ns is None else "as the file says"
    if unit_ns is None and period == 1 and middle < 1e11:
        if could_count:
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
            if burst or not likely:
                period, burst = slow
                unit_ns = slow_unit_ns
            else:
                doubt = f"its clock pauses often; if it shows when bursts arrived, pass --rate {slow_hz:g}"
    if burst * unit_ns >= SHORT_BURST_NS and _is_rounded(steps[steps > 0] * unit_ns):
        raise NoClockError("moves in coarse steps, as if a spreadsheet had rounded it")
    rate_hz = _round_rate(1e9 / (period * unit_ns))
    if not _within_limits(rate_hz):
        raise NoClockError(f"shows {rate_hz:g} Hz, past the limit of {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz")
    if middle * unit_ns > LATEST_NS:
        raise NoClockError("is not a time in s, ms, µs or ns")
    reason = f"in {UNIT_NAMES[unit_ns]}{', stamped in bursts' * (burst > 0)}: {reason}"
    return SampleClock(rate_hz, unit_ns, math.ceil(burst * unit_ns), reason, doubt)


def _unit_of(period: float, middle: float) -> int:
    # The limits on the rate span less than a factor of 1000, so at most one unit fits them.
    fitting = [unit for unit in _UNITS_NS if _within_limits(_round_rate(1e9 / (period * unit)))]
    since_1970 = [unit for unit in _UNITS_NS if 1e18 < middle * unit < LATEST_NS]
    return (fitting or since_1970 or _UNITS_NS)[0]


def _is_rounded(steps_ns: NDArray[np.float64]) -> bool:
    """Whether the clock only ever moves by a tenth of a second, a whole one, or more than a burst lasts."""
    usual = float(np.median(steps_ns))
    most = np.percentile(steps_ns, [10, 90])
    return usual > _LONGEST_BURST_NS or any(np.allclose(most, grid, 1e-4) for grid in (1e8, 1e9))


def _slow_bursts(steps: NDArray[np.float64]) -> tuple[float, float] | None:
    """The mean step and the time between bursts, if the clock spends most of its time in regular waits."""
    least = 20 * max(np.percentile(steps, 75), 1e-12)
    # The steps within a backlog may be longer than those within a burst, yet they are no waits.
    return _regular_waits(steps, least) or _regular_waits(steps, max(least, np.sort(steps)[-4:][0] / 50))


def _regular_waits(steps: NDArray[np.float64], least: float) -> tuple[float, float] | None:
    waits = np.flatnonzero(steps > least)
    if len(waits) < 3:
        return None
    counts = np.diff(waits)
    spans = np.diff(np.cumsum(steps)[waits])
    usual = float(np.median(spans))
    regular = (spans > 0) & (spans < 3 * usual)
    if not regular.any() or np.median(counts) < 8 or np.std(counts[regular]) > 0.5 * np.mean(counts[regular]):
        return None
    outside = steps[: waits[0]].sum() + steps[waits[-1] + 1 :].sum()
    if np.median(steps[waits]) < 0.6 * usual or outside > 2 * usual or len(steps) > 5 * counts.sum():
        return None
    return float(spans[regular].sum() / counts[regular].sum()), usual


def _unbroken(steps: NDArray[np.float64]) -> NDArray[np.float64]:
    """Without gaps and jumps back."""
    longest = 4 * np.percentile(steps[steps > 0], 95, method="lower")
    unbroken = steps[(steps >= -longest / 8) & (steps <= longest)]
    if unbroken.mean() <= 0:
        raise NoClockError("runs backwards")
    return unbroken


def _period(steps: NDArray[np.float64]) -> tuple[float, float]:
    """The mean step, leaving out gaps and lost samples; and the time between bursts, or 0."""
    unbroken = _unbroken(steps)
    mean, median = float(unbroken.mean()), float(np.percentile(unbroken, 50, method="lower"))
    if np.mean(unbroken < mean / 4) > 0.01 or median <= 0:
        first, last = np.flatnonzero(unbroken > mean / 4)[[0, -1]]
        whole_bursts = unbroken[first:last] if unbroken[first:last].sum() > 0 else unbroken
        return float(whole_bursts.mean()), float(np.median(steps[steps > mean / 4]))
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


def _stalls(steps: NDArray[np.float64], period: float) -> list[tuple[int, int]]:
    """The first and last sample of each run that arrived late and then caught up, as after a full buffer.

    A stamp is late by as much as a later stamp runs ahead of it, at a period 10 % shorter than the given one.
    A run is a stall if it is late by three periods, and by three times as much as is usual in the file.
    """
    # Nothing is judged across a jump back.
    lead = np.r_[0, np.cumsum(np.where(steps < -period, len(steps) * period, steps - 0.9 * period))]
    late = lead - np.minimum.accumulate(lead[::-1])[::-1]
    lasts = np.flatnonzero(late <= 0)
    firsts = np.r_[0, lasts[:-1] + 1]
    peaks = np.maximum.reduceat(late, firsts)
    # A backlog has many samples but takes no time, and a gap takes time but has no samples. Neither is usual.
    times = np.r_[0, np.cumsum(steps)]
    weights = np.clip(times[lasts] - times[np.maximum(firsts - 1, 0)], 0, (lasts + 1 - firsts) * period)
    order = np.argsort(peaks)
    usual = peaks[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 4)]]
    found = peaks > 3 * max(period, usual)
    return list(zip(firsts[found].tolist(), lasts[found].tolist(), strict=True))


def even_times(blocks: Iterable[Block], rate_hz: float, burst_ns: int) -> Iterator[Block]:
    """`burst_ns` is the usual time between two bursts; or 0, to leave bursts as they are."""
    mended = _without_stalls(blocks, rate_hz, burst_ns)
    return _without_bursts(mended, rate_hz, burst_ns) if burst_ns else mended


def _without_stalls(blocks: Iterable[Block], rate_hz: float, burst_ns: int) -> Iterator[Block]:
    """Late samples get even times. Where the stall lost some, a gap stays at its start."""
    period_ns = 1e9 / rate_hz
    held: list[Block] = []
    at_start = True

    def mended() -> Block:
        block = Block.join(held)
        times_ns = block.time_ns
        for first, last in _stalls(np.diff(times_ns).astype(np.float64), period_ns):
            count = last + 1 - first
            # Short bursts are left to `_without_bursts`, and a run whose start has gone was seen before.
            if (burst_ns and count * period_ns < SHORT_BURST_NS) or not (first or at_start):
                continue
            step_ns = (times_ns[last] - times_ns[first - 1]) / count if first else period_ns
            step_ns = step_ns if 0 < step_ns < 1.02 * period_ns else period_ns
            # Bursts are later spread forward from their stamps, and these samples must keep step with that.
            wait_ns = times_ns[min(last + 1, len(block) - 1)] - times_ns[last]
            offsets_ns = max(min(burst_ns, wait_ns) - period_ns, 0) - np.arange(count)[::-1] * step_ns
            times_ns[first : last + 1] = times_ns[last] + np.rint(offsets_ns).astype(np.int64)
        return block

    for block in blocks:
        held.append(block)
        ahead = min(round(_LOOKAHEAD_S * rate_hz), _LOOKAHEAD_VALUES // block.emg.shape[1])
        if sum(map(len, held)) > 2 * ahead:
            whole = mended()
            held, at_start = [whole[-ahead:]], False
            yield from whole[:-ahead].in_parts()
    if held:
        yield from mended().in_parts()


def _without_bursts(blocks: Iterable[Block], rate_hz: float, burst_ns: int) -> Iterator[Block]:
    """Stamps that came in bursts are spread out, so that they rise steadily. Gaps and jumps back remain."""
    gap_ns = 2 * max(burst_ns, SHORT_BURST_NS)
    # A little under the period, so that a device that runs fast cannot drift ahead of its stamps.
    step_ns = int(0.99e9 / rate_hz)
    before_ns = time_ns = -(2**62)
    for block in blocks:
        times_ns = []
        for stamp_ns in block.time_ns.tolist():
            follows = -step_ns <= stamp_ns - before_ns <= gap_ns
            before_ns, time_ns = stamp_ns, max(stamp_ns, time_ns + step_ns) if follows else stamp_ns
            times_ns.append(time_ns)
        yield dataclasses.replace(block, time_ns=np.array(times_ns, np.int64))

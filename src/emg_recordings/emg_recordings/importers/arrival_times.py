"""Stamps that tell when samples arrived, turned into the times at which they were taken."""

import dataclasses
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import Block

#: A radio delivers its bursts more often than this.
SHORT_BURST_NS = 10**8
# A stall is found if it is made up for within this long, and this many values.
_LOOKAHEAD_S, _LOOKAHEAD_VALUES = 60, 2**21


def stalls(steps: NDArray[np.float64], period: float) -> list[tuple[int, int]]:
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
        for first, last in stalls(np.diff(times_ns).astype(np.float64), period_ns):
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

"""Between blocks and `Emg` messages, without ROS: any object with the message's fields will do."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import SIDE_INPUTS, UNLABELLED, Block, Signal
from emg_runtime.errors import IntendonError
from emg_runtime.stamps import stamp_ns

#: No sample index reaches this, so sums of indices fit in 64 bits.
LAST_SAMPLE = 2**62

_signal = functools.lru_cache(maxsize=8)(Signal)


def signal_of(message: Any) -> Signal:
    return _signal(float(message.rate_hz), int(message.channels), bool(message.envelope))


def sample_count_of(message: Any) -> int:
    """How many samples a packet holds, having checked that it is well formed."""
    count, spare = divmod(len(message.samples), signal_of(message).channels)
    if spare or len(message.side) not in (0, count * len(SIDE_INPUTS)) or message.first_sample >= LAST_SAMPLE:
        raise IntendonError(
            f"an EMG packet of {message.channels} channels has {len(message.samples)} values and "
            f"{len(message.side)} side values from sample {message.first_sample}; mend its publisher"
        )
    return count


def block_of(message: Any) -> Block:
    count = sample_count_of(message)
    rows, offsets_ns = _grid(float(message.rate_hz), count)
    return Block(
        rows + int(message.first_sample),
        offsets_ns + stamp_ns(message),
        np.asarray(message.samples, np.float32).reshape(count, message.channels),
        side=np.asarray(message.side, np.float32).reshape(count, -1) if len(message.side) else None,
    )


@functools.lru_cache(maxsize=16)
def _grid(rate_hz: float, count: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    return np.arange(count, dtype=np.int64), Signal(rate_hz, 1).times_ns(0, count)


class Packet(NamedTuple):
    """Consecutive, evenly spaced samples under one cue."""

    time_ns: int
    first_sample: int
    emg: NDArray[np.float32]
    side: NDArray[np.float32] | None
    cue: tuple[str, float] | None  # The label and strength, if they change at the first sample.

    def fields(self, signal: Signal) -> dict[str, Any]:
        """The fields of its `Emg` message, but for the header. The arrays are flat float32."""
        return {
            "rate_hz": float(signal.rate_hz),
            "channels": signal.channels,
            "first_sample": self.first_sample,
            "envelope": signal.envelope,
            "samples": np.ascontiguousarray(self.emg, np.float32).ravel(),
            "side": np.ascontiguousarray(() if self.side is None else self.side, np.float32).ravel(),
        }


def packets_of(blocks: Iterable[Block], signal: Signal) -> Iterator[Packet]:
    """Cut a stream into packets of at most 20 ms, which end where decisions fall.

    A packet has one stamp, so jitter of up to a quarter of a period is evened out. The samples on both
    sides of any larger step keep their own times, so no gap is lost and none is made.
    """
    cue: tuple[str, float | None] = (UNLABELLED, None)
    previous_ns = None
    for block, start, stop in _stretches(blocks, signal):
        time_ns = int(block.time_ns[start])
        # Cues go by stamp, so two samples must not share one.
        if previous_ns is not None and 0 <= previous_ns - time_ns < 1000:
            time_ns = previous_ns + 1
        previous_ns = time_ns if stop - start == 1 else None
        label = UNLABELLED if block.labels is None else str(block.labels[start])
        strength = math.nan if block.strength is None else float(block.strength[start])
        before, cue = cue, (label, None if math.isnan(strength) else strength)
        side = None if block.side is None else block.side[start:stop]
        change = None if cue == before else (label, strength)
        yield Packet(time_ns, int(block.index[start]), block.emg[start:stop], side, change)


def _stretches(blocks: Iterable[Block], signal: Signal) -> Iterator[tuple[Block, int, int]]:
    held: Block | None = None
    for block in filter(len, blocks):
        # The last packet waits for the next block, which may continue it.
        block = block if held is None else Block.join([held, block])
        starts = _starts(block, signal)
        yield from ((block, start, stop) for start, stop in itertools.pairwise(starts))
        held = block[starts[-1] :]
    if held is not None:
        yield held, 0, len(held)


def _starts(block: Block, signal: Signal) -> list[int]:
    period_ns = 1e9 / signal.rate_hz
    uneven = np.abs(np.diff(block.time_ns) - period_ns) > period_ns / 2
    begins = block.index % signal.frame_length == 0
    begins[1:] |= uneven | (np.diff(block.index) != 1)
    begins[:-1] |= uneven
    if block.labels is not None:
        begins[1:] |= block.labels[1:] != block.labels[:-1]
    if block.strength is not None:
        begins[1:] |= np.diff(np.nan_to_num(block.strength, nan=-1)) != 0
    starts, times_ns = [0], block.time_ns.tolist()
    for row, begin in enumerate(begins.tolist()[1:], 1):
        start = starts[-1]
        if begin or abs(times_ns[row] - times_ns[start] - (row - start) * period_ns) > period_ns / 4:
            starts.append(row)
    return starts

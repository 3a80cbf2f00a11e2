"""Cutting a stream into frames, one for each decision, and finding its gaps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import SIDE_INPUTS, Block, Signal

DECISION_RATE_HZ = 50.0

# A lost radio packet is bridged. After a longer gap the filters hold another moment, and start again.
MAX_BRIDGED_GAP_S = 0.15

# Past any amplifier's range in any unit; squares of larger values overflow.
_LARGEST_SAMPLE = 1e12


def frame_length(signal: Signal) -> int:
    """Samples a decision: the most that still gives 50 decisions a second."""
    return max(1, int(signal.rate_hz / DECISION_RATE_HZ))


def frame_period_s(signal: Signal) -> float:
    return frame_length(signal) / signal.rate_hz


@dataclass(frozen=True)
class Frames:
    """Consecutive frames with no long gap between them."""

    emg: NDArray[np.float64]  # frames × frame_length × channels
    last: Block  # Each frame's newest sample: its index, time, label and side inputs.
    cold: bool  # These begin a stream or follow a gap, so all state must start afresh.

    def side(self) -> NDArray[np.float64]:
        if self.last.side is None:
            return np.full((len(self.emg), len(SIDE_INPUTS)), np.nan)
        side = self.last.side.astype(np.float64)
        return np.where(np.abs(side) < _LARGEST_SAMPLE, side, np.nan)


class Framer:
    """Gives the same frames however the stream is cut into blocks.

    Frames lie on a grid of the sample index, so a recording that starts late still has the live
    stream's frames. A frame that lacks a sample, or holds one that is not finite, is dropped.
    """

    def __init__(self, signal: Signal) -> None:
        self._length = frame_length(signal)
        self._channels = signal.channels
        self._max_step = 1 + int(MAX_BRIDGED_GAP_S * signal.rate_hz)
        self._max_step_ns = int((MAX_BRIDGED_GAP_S + 1 / signal.rate_hz) * 1e9)
        self._newest: tuple[int, int] | None = None
        self._partial = np.empty((0, signal.channels), np.float32)
        self._cold = True

    def push(self, block: Block) -> Iterator[Frames]:
        if len(block) and not np.abs(block.emg).max() < _LARGEST_SAMPLE:
            block = block[(np.abs(block.emg) < _LARGEST_SAMPLE).all(axis=1)]
        if not len(block):
            return
        starts = self._breaks(block)
        if not starts:
            yield from self._push_unbroken(block)
            return
        for start, stop in zip([0, *starts], [*starts, len(block)], strict=True):
            yield from self._push_unbroken(block[start:stop])

    def _breaks(self, block: Block) -> list[int]:
        if len(block) <= 16:  # On a live packet, plain Python is several times faster than NumPy.
            index, time_ns = block.index.tolist(), block.time_ns.tolist()
            return [
                row
                for row in range(1, len(index))
                if index[row] != index[row - 1] + 1
                or not 0 <= time_ns[row] - time_ns[row - 1] <= self._max_step_ns
            ]
        steps_ns = np.diff(block.time_ns)
        broken = (np.diff(block.index) != 1) | (steps_ns < 0) | (steps_ns > self._max_step_ns)
        return [int(row) + 1 for row in np.flatnonzero(broken)]

    def _push_unbroken(self, block: Block) -> Iterator[Frames]:
        first = int(block.index[0])
        if self._newest is not None:
            step, step_ns = first - self._newest[0], int(block.time_ns[0]) - self._newest[1]
            gap = not (0 < step <= self._max_step and 0 <= step_ns <= self._max_step_ns)
            self._cold |= gap
            if gap or step != 1:
                self._partial = self._partial[:0]
        self._newest = first + len(block) - 1, int(block.time_ns[-1])

        held = len(self._partial)
        off_grid = 0 if held else -first % self._length
        samples = np.concatenate((self._partial, block.emg)) if held else block.emg[off_grid:]
        count = len(samples) // self._length
        self._partial = samples[count * self._length :]
        if count:
            emg = (
                samples[: count * self._length]
                .astype(np.float64)
                .reshape(count, self._length, self._channels)
            )
            cold, self._cold = self._cold, False
            yield Frames(emg, block[off_grid + self._length - held - 1 :: self._length], cold)

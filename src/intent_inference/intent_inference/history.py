"""The newest frames of a gapless stream, over which a new decoder runs before it takes over."""

import math
from collections import deque

import numpy as np

from emg_recordings.recording import SIDE_INPUTS, Signal
from intent_inference.decoders import HISTORY_S, MAX_HISTORY_S
from intent_inference.features.filters import Floats

# 8 MiB, which is 130 s of a Myo. A large amplifier keeps less than MAX_HISTORY_S.
_MAX_VALUES = 2**20


class FrameHistory:
    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        affordable_s = max(HISTORY_S, _MAX_VALUES / (signal.rate_hz * signal.channels))
        self._capacity = self._frames_in(min(MAX_HISTORY_S, affordable_s))
        self._batches: deque[tuple[Floats, Floats]] = deque()
        self._count = 0

    def __bool__(self) -> bool:
        return bool(self._count)

    def add(self, emg: Floats, side: Floats) -> None:
        self._batches.append((emg, side))
        self._count += len(emg)
        while self._count - len(self._batches[0][0]) >= self._capacity:
            self._count -= len(self._batches.popleft()[0])

    def last_seconds(self, seconds: float) -> tuple[Floats, Floats]:
        return self.last_frames(self._frames_in(seconds))

    def last_frames(self, frames: int) -> tuple[Floats, Floats]:
        """The EMG and the side inputs. They do not depend on the batches in which they came."""
        wanted = min(frames, self._capacity)
        emg = [np.empty((0, self._signal.frame_length, self._signal.channels))]
        side = [np.empty((0, len(SIDE_INPUTS)))]
        for earlier_emg, earlier_side in reversed(self._batches):
            if wanted <= 0:
                break
            emg.append(earlier_emg[-wanted:])
            side.append(earlier_side[-wanted:])
            wanted -= len(earlier_emg)
        return np.concatenate(emg[::-1]), np.concatenate(side[::-1])

    def _frames_in(self, seconds: float) -> int:
        return max(1, math.ceil(seconds / self._signal.frame_period_s))

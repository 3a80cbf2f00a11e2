"""Causal building blocks for decoders. Each keeps its state between calls and starts from its first input."""

import math

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import Signal

Floats = NDArray[np.float64]


class ExponentialAverage:
    """A first-order low-pass along the first axis."""

    def __init__(self, time_constant_s: float, period_s: float) -> None:
        self._keep = math.exp(-period_s / time_constant_s) if time_constant_s > 0 else 0.0
        self._state: Floats | None = None

    def __call__(self, rows: Floats) -> Floats:
        state = rows[0] if self._state is None else self._state
        averages = rows * (1 - self._keep)
        for row in averages:
            row += self._keep * state
            state = row
        self._state = state.copy()
        return averages


class HighPass:
    """Takes offset and slow movement artefact out of frames of raw EMG. An envelope passes unchanged."""

    def __init__(self, signal: Signal, cutoff_hz: float = 2.0) -> None:
        self._envelope = signal.envelope
        self._averaging = np.full(signal.frame_length, 1 / signal.frame_length)
        self._baseline = ExponentialAverage(1 / (2 * math.pi * cutoff_hz), signal.frame_period_s)

    def __call__(self, emg: Floats) -> Floats:
        if self._envelope:
            return emg
        return emg - self._baseline(self._averaging @ emg)[:, None, :]


class Trailing:
    """For each new row, a view of the last `length` rows, along a new last axis, oldest first.

    Until that many have come, the first row stands in for the missing ones.
    """

    def __init__(self, length: int) -> None:
        self._length = length
        self._tail: Floats | None = None

    def __call__(self, rows: Floats) -> Floats:
        tail = np.repeat(rows[:1], self._length - 1, axis=0) if self._tail is None else self._tail
        joined = np.concatenate((tail, rows))
        self._tail = joined[len(rows) :]
        shape, strides = (*rows.shape, self._length), (*joined.strides, joined.strides[0])
        return np.ndarray(shape, joined.dtype, joined, 0, strides)


def softmax(scores: Floats) -> Floats:
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=-1, keepdims=True))

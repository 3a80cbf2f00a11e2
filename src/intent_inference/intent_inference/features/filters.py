"""Causal building blocks for decoders. Each keeps its state between calls and starts from its first input."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import Signal

Floats = NDArray[np.float64]

_CHUNK = 32


class ExponentialAverage:
    """A first-order low-pass along the first axis, the same to the last bit however the rows are batched.

    That matters for probabilities, which can settle exactly on a threshold.
    """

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


def exponential_average(rows: Floats, keep: float, state: Floats) -> Floats:
    """y[t] = keep y[t - 1] + (1 - keep) rows[t], from y[-1] = `state`. Quick, but it rounds otherwise."""
    if len(rows) == 1:
        return rows * (1 - keep) + keep * state
    drive = (rows * (1 - keep)).reshape(len(rows), -1)
    return _decaying_sums(drive, keep, state.reshape(-1)).reshape(rows.shape)


def _decaying_sums(drive: Floats, keep: float, state: Floats) -> Floats:
    """y[t] = keep y[t - 1] + drive[t], as a product with a triangular matrix. It overwrites `drive`."""
    count, decay = len(drive), _decay_matrix(keep)
    drive[0] += keep * state
    if count <= _CHUNK:
        return decay[:count, :count] @ drive
    if spare := -count % _CHUNK:
        drive = np.concatenate((drive, np.zeros((spare, drive.shape[1]))))
    chunks = drive.reshape(-1, _CHUNK, drive.shape[1])
    # The chunks' last values obey the same rule, with a larger step.
    ends = _decaying_sums(decay[-1] @ chunks[:-1], keep**_CHUNK, np.zeros_like(state))
    chunks[1:, 0] += keep * ends
    return (decay @ chunks).reshape(drive.shape)[:count]


@functools.lru_cache(maxsize=64)
def _decay_matrix(keep: float) -> Floats:
    lags = np.subtract.outer(np.arange(_CHUNK), np.arange(_CHUNK))
    decay = np.tril(keep ** np.abs(lags))
    # Arithmetic on numbers that nearly underflow is slow.
    return np.where(decay > 1e-100, decay, 0.0)


class HighPass:
    """Takes offset and slow movement artefact out of frames of raw EMG. An envelope passes unchanged."""

    def __init__(self, signal: Signal, cutoff_hz: float = 2.0) -> None:
        self._envelope = signal.envelope
        self._averaging = np.full(signal.frame_length, 1 / signal.frame_length)
        self._keep = math.exp(-2 * math.pi * cutoff_hz * signal.frame_period_s)
        self._baseline: Floats | None = None

    def __call__(self, emg: Floats) -> Floats:
        if self._envelope:
            return emg
        means = self._averaging @ emg
        baselines = exponential_average(
            means, self._keep, means[0] if self._baseline is None else self._baseline
        )
        self._baseline = baselines[-1]
        return emg - baselines[:, None, :]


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


def softmax(scores: Floats, axis: int = -1) -> Floats:
    odds = np.exp(scores - scores.max(axis=axis, keepdims=True))
    return np.asarray(odds / odds.sum(axis=axis, keepdims=True))

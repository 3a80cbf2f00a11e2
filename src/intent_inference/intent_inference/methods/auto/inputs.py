"""What the network of `auto` reads: how each frame lies against one gesture, rest, and the recent past."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from intent_inference.features.filters import Floats, exponential_average
from intent_inference.methods.auto.recurrence import leaky_minimum

Tensors = Mapping[str, NDArray[Any]]

#: For each gesture. projection.py lists them.
INPUTS = 27

RANGE_SMOOTHING_S = 0.3
#: In log power a second. The resting level follows lingering activity up, and the peak is slowly forgotten.
RESTING_RISE_PER_S, PEAK_FALL_PER_S = 0.08, 0.025


class RecentRange:
    """Each channel's resting level and recent peak, as leaky running extremes of its smoothed log power.

    low[t] = min(low[t - 1] + leak, x[t]). The peak is the same for -x, and is given negated.
    """

    def __init__(self, channels: int, period_s: float) -> None:
        self._keep = math.exp(-period_s / RANGE_SMOOTHING_S)
        self._leaks = period_s * np.repeat([RESTING_RISE_PER_S, PEAK_FALL_PER_S], channels)
        self._signs = np.hstack((np.eye(channels), -np.eye(channels)))
        self._advance = np.vstack(
            (self._keep * np.eye(2 * channels), (1 - self._keep) * self._signs)
        ).T.copy()
        self._past_and_new = np.zeros(3 * channels)
        self._smoothed, self._new = np.split(self._past_and_new, [2 * channels])
        self._advanced = np.zeros(2 * channels)
        self._started = False
        #: The resting levels, then the negated peaks.
        self.extremes = np.full(2 * channels, np.inf)

    def __call__(self, log_powers: Floats) -> Floats:
        """The `extremes` after each of frames × channels."""
        if not self._started:
            self._start(log_powers[0])
        smoothed = exponential_average(log_powers @ self._signs, self._keep, self._smoothed)
        extremes = leaky_minimum(smoothed, self._leaks, self.extremes)
        self._smoothed[:] = smoothed[-1]
        self.extremes[:] = extremes[-1]
        return extremes

    def step(self, log_powers: Floats) -> Floats:
        if not self._started:
            self._start(log_powers)
        self._new[...] = log_powers
        self._smoothed[...] = self._advance.dot(self._past_and_new, self._advanced)
        np.fmin(np.add(self.extremes, self._leaks, self.extremes), self._advanced, self.extremes)
        return self.extremes

    def _start(self, log_powers: Floats) -> None:
        self._smoothed[:] = log_powers @ self._signs
        self._started = True


class NetworkInputs:
    """From patterns and their recent range to frames × gestures × INPUTS.

    `projection` first gives residuals, whose squares `pooling` sums into distances, and then a block for
    each gesture. The end of a block has a margin over each rival gesture, of which the least is kept.
    Last comes arcsinh, which is linear near 0 and logarithmic far from it, so no input is far out of range.
    """

    def __init__(self, tensors: Tensors, gestures: int) -> None:
        pooling, size = np.array(tensors["pooling"], np.float64), len(tensors["live"])
        projection = np.column_stack((tensors["offsets"], tensors["projection"])).astype(np.float64)
        pooled = np.flatnonzero(pooling.any(axis=0))
        residuals, blocks = np.split(projection, [len(pooling)])
        blocks = np.hstack((blocks, np.tile(np.eye(pooling.shape[1])[:, pooled], (gestures, 1))))
        # These read `given`: a one, the pattern, the extremes and the pooled squares.
        self._to_residuals = residuals[:, : 1 + size].T.copy()
        self._pooling = pooling[:, pooled].copy()
        self._by_gesture = blocks.T.copy()
        self._by_input = blocks.reshape(gestures, -1, blocks.shape[1]).T.reshape(blocks.shape[1], -1)
        self._given = np.ones(blocks.shape[1])
        self._for_residuals = self._given[: 1 + size]
        _, self._pattern, self._extremes, self._distances = np.split(self._given, [1, 1 + size, -len(pooled)])
        self._residuals = np.zeros(len(residuals))
        self._projected = np.zeros(len(blocks))
        self._blocks = self._projected.reshape(-1, gestures)
        self._kept = self._blocks[:INPUTS]
        self._many_rivals = len(self._blocks) > INPUTS

    def __call__(self, patterns: Floats, extremes: Floats) -> Floats:
        count, pooled = len(patterns), len(self._distances)
        given = np.hstack((np.ones((count, 1)), patterns, extremes, np.empty((count, pooled))))
        residuals = given[:, : len(self._to_residuals)] @ self._to_residuals
        residuals *= residuals
        given[:, -pooled:] = residuals @ self._pooling
        blocks = (given @ self._by_gesture).reshape(count, self._blocks.shape[1], -1)
        if self._many_rivals:
            blocks = np.dstack((blocks[:, :, : INPUTS - 1], blocks[:, :, INPUTS - 1 :].min(axis=2)))
        return np.asarray(np.arcsinh(blocks, blocks))

    def step(self, pattern: Floats, extremes: Floats, out: Floats) -> None:
        """Write one frame's INPUTS × gestures into `out`."""
        self._pattern[...] = pattern
        self._extremes[...] = extremes
        residuals = self._for_residuals.dot(self._to_residuals, self._residuals)
        np.square(residuals, residuals).dot(self._pooling, self._distances)
        self._given.dot(self._by_input, self._projected)
        if self._many_rivals:
            self._blocks[INPUTS - 1] = self._blocks[INPUTS - 1 :].min(axis=0)
        np.arcsinh(self._kept, out)

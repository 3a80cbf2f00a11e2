"""What the network of `auto` reads: how each frame lies against one gesture, rest, and the recent past."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from intent_inference.features.filters import Floats
from intent_inference.methods.auto.recurrence import exponential_average, leaky_minimum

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
        self._started = False
        #: The resting levels, then the negated peaks.
        self.extremes = np.full(2 * channels, np.inf)

    def __call__(self, log_powers: Floats) -> Floats:
        """The `extremes` after each of frames × channels."""
        self._start(log_powers[0])
        smoothed = exponential_average(log_powers @ self._signs, self._keep, self._smoothed)
        extremes = leaky_minimum(smoothed, self._leaks, self.extremes)
        self._smoothed[:] = smoothed[-1]
        self.extremes[:] = extremes[-1]
        return extremes

    def step(self, log_powers: Floats) -> Floats:
        self._start(log_powers)
        self._new[...] = log_powers
        self._smoothed[...] = self._advance.dot(self._past_and_new)
        np.minimum(self.extremes + self._leaks, self._smoothed, out=self.extremes)
        return self.extremes

    def _start(self, log_powers: Floats) -> None:
        if not self._started:
            self._smoothed[:] = log_powers @ self._signs
            self._started = True


class NetworkInputs:
    """From patterns and their recent range to frames × gestures × INPUTS.

    `projection` first gives residuals, whose squares `pooling` sums into distances, and then a block for
    each gesture. The end of a block has a margin over each rival gesture, of which the least is kept.
    Last comes arcsinh, which is linear near 0 and logarithmic far from it, so no input is far out of range.
    """

    def __init__(self, tensors: Tensors, gestures: int) -> None:
        self._projection = np.column_stack((tensors["projection"], tensors["offsets"])).astype(np.float64)
        self._pooling = np.array(tensors["pooling"], np.float64)
        self._gestures = gestures
        self._given = np.ones(self._projection.shape[1])
        self._pattern, self._extremes = np.split(self._given[:-1], [len(tensors["live"])])
        self._projected = np.zeros(len(self._projection))
        self._residuals = self._projected[: len(self._pooling)]
        self._blocks = self._projected[len(self._pooling) :].reshape(gestures, -1)
        self._kept = self._blocks[:, :INPUTS].T
        self._many_rivals = self._blocks.shape[1] > INPUTS

    def __call__(self, patterns: Floats, extremes: Floats) -> Floats:
        projected = np.column_stack((patterns, extremes, np.ones(len(patterns)))) @ self._projection.T
        residuals, blocks = np.split(projected, [len(self._pooling)], axis=1)
        blocks = blocks.reshape(len(patterns), self._gestures, -1) + (residuals**2 @ self._pooling)[:, None]
        blocks[:, :, INPUTS - 1] = blocks[:, :, INPUTS - 1 :].min(axis=2)
        return np.asarray(np.arcsinh(blocks[:, :, :INPUTS]))

    def step(self, pattern: Floats, extremes: Floats, out: Floats) -> None:
        """Write one frame's INPUTS × gestures into `out`."""
        self._pattern[...] = pattern
        self._extremes[...] = extremes
        self._projection.dot(self._given, self._projected)
        self._blocks += (self._residuals * self._residuals).dot(self._pooling)
        if self._many_rivals:
            self._blocks[:, INPUTS - 1] = self._blocks[:, INPUTS - 1 :].min(axis=1)
        np.arcsinh(self._kept, out)

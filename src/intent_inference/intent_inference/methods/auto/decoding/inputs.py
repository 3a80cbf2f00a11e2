"""What the network of `auto` reads: how each frame lies against one gesture, rest, and the recent past."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from intent_inference.features.filters import Floats, exponential_average
from intent_inference.methods.auto.decoding.recurrence import leaky_minimum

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
        self._smoothed: Floats | None = None
        #: The resting levels, then the negated peaks.
        self.extremes = np.full(2 * channels, np.inf)

    def __call__(self, log_powers: Floats) -> Floats:
        """The `extremes` after each of frames × channels."""
        before = log_powers[0] if self._smoothed is None else self._smoothed
        smoothed = exponential_average(log_powers, self._keep, before)
        extremes = leaky_minimum(np.concatenate((smoothed, -smoothed), axis=1), self._leaks, self.extremes)
        self._smoothed, self.extremes = smoothed[-1], extremes[-1]
        return extremes


class NetworkInputs:
    """From patterns and their recent range to frames × gestures × INPUTS.

    `projection` first gives residuals, whose squares `pooling` sums into distances, and then a block for
    each gesture. The end of a block has a margin over each rival gesture, of which the least is kept.
    Last comes arcsinh, which is linear near 0 and logarithmic far from it, so no input is far out of range.
    """

    def __init__(self, tensors: Tensors, gestures: int) -> None:
        count, self._gestures = len(tensors["pooling"]), gestures
        projection, offsets = np.array(tensors["projection"].T, np.float64), tensors["offsets"]
        self._to_residuals = projection[: len(tensors["live"]), :count].copy(), offsets[:count]
        pooled = np.flatnonzero(tensors["pooling"].any(axis=0))
        self._pooling = np.array(tensors["pooling"][:, pooled])
        placing = np.tile(np.eye(tensors["pooling"].shape[1])[pooled], gestures)
        self._to_blocks = np.vstack((projection[:, count:], placing)), offsets[count:]

    def __call__(self, patterns: Floats, extremes: Floats) -> Floats:
        distances = np.square(affine(patterns, *self._to_residuals)).dot(self._pooling)
        blocks = affine(np.concatenate((patterns, extremes, distances), axis=1), *self._to_blocks)
        blocks = blocks.reshape(len(patterns), self._gestures, -1)
        if self._gestures > 2:
            blocks[:, :, INPUTS - 1] = blocks[:, :, INPUTS - 1 :].min(axis=2)
        # Written out, since NumPy's arcsinh is four times slower on most processors.
        sizes = np.abs(inputs := blocks[:, :, :INPUTS])
        return np.asarray(np.copysign(np.log(sizes + np.sqrt(sizes * sizes + 1)), inputs))


def affine(rows: Floats, weights: Floats, bias: Floats) -> Floats:
    outputs: Floats = rows.dot(weights)
    outputs += bias
    return outputs

"""The simple half of `auto`: log odds as a weighted sum of the inputs, averaged over three times.

The network can learn quirks of the made-up wearers that it was trained on, and this filter cannot. Their
log odds are added, as in a product of experts (Hinton, 2002).
"""

import numpy as np

from intent_inference.features.filters import Floats
from intent_inference.methods.auto.inputs import INPUTS
from intent_inference.methods.auto.recurrence import linear_recurrence

#: A model holds INPUTS × TIME_CONSTANTS_S of weights. The prior has one more row, which starts with the bias.
LINEAR_LAYER = "linear"
TIME_CONSTANTS_S = (0.12, 0.8, 4.0)


class LinearFilter:
    def __init__(self, weights: Floats, gestures: int, period_s: float) -> None:
        keep = np.exp(-period_s / np.array(TIME_CONSTANTS_S))
        self._weights = ((1 - keep) * weights).T.copy()
        self._keep = np.repeat(keep[:, None], gestures, axis=1)
        self._averages = np.zeros(self._keep.shape)
        self._ones = np.ones(len(keep))

    def __call__(self, inputs: Floats) -> Floats:
        """Frames × gestures × INPUTS in; frames × gestures out."""
        drive = (inputs.reshape(-1, INPUTS) @ self._weights.T).reshape(len(inputs), -1, len(self._ones))
        keep = np.broadcast_to(self._keep[:, 0], (len(inputs), 1, len(self._ones)))
        averages = linear_recurrence(keep, drive, self._averages.T)
        self._averages[:] = averages[-1].T
        return averages @ self._ones

    def step(self, inputs: Floats) -> Floats:
        """One frame's INPUTS × gestures in."""
        self._averages *= self._keep
        self._averages += self._weights.dot(inputs)
        log_odds: Floats = self._ones.dot(self._averages)
        return log_odds

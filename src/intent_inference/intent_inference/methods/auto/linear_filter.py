"""The simple half of `auto`: log odds as a weighted sum of the inputs, averaged over three times.

The network can learn quirks of the made-up wearers that it was trained on, and this filter cannot. Their
log odds are added, as in a product of experts (Hinton, 2002).
"""

import numpy as np

from intent_inference.features.filters import Floats, exponential_average
from intent_inference.methods.auto.inputs import INPUTS

#: A model holds INPUTS × TIME_CONSTANTS_S of weights. The prior has one more row, which starts with the bias.
LINEAR_LAYER = "linear"
TIME_CONSTANTS_S = (0.12, 0.8, 4.0)


class LinearFilter:
    def __init__(self, weights: Floats, gestures: int, period_s: float) -> None:
        self._keeps = np.exp(-period_s / np.array(TIME_CONSTANTS_S))
        self._weights = np.array(weights, np.float64)
        count = len(self._keeps)
        self._given = np.vstack((np.zeros((count + INPUTS, gestures)), np.ones(gestures)))
        self._averages = self._given[:count]
        #: Where `step` reads a frame's INPUTS × gestures. A row of ones follows them.
        self.inputs = self._given[count:]
        # One product gives the new averages, and then their sum.
        advance = np.hstack((np.diag(self._keeps), ((1 - self._keeps) * weights).T, np.zeros((count, 1))))
        self._advance = np.vstack((advance, advance.sum(axis=0)))
        self._advanced = np.zeros((count + 1, gestures))
        self._new_averages = self._advanced[:-1]
        self._log_odds: Floats = self._advanced[-1]

    def __call__(self, inputs: Floats) -> Floats:
        """Frames × gestures × INPUTS in; frames × gestures out."""
        drives = (self._weights.T @ inputs.reshape(-1, INPUTS).T).reshape(-1, *inputs.shape[:2])
        averages = np.array(list(map(exponential_average, drives, self._keeps, self._averages)))
        self._averages[:] = averages[:, -1]
        return np.asarray(averages.sum(axis=0))

    def step(self) -> Floats:
        self._advance.dot(self._given, self._advanced)
        self._averages[...] = self._new_averages
        return self._log_odds

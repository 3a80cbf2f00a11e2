"""The scale on which a stream's amplitudes are compared with a model's classes."""

import numpy as np

from emg_recordings.recording import RELAX
from intent_inference.features.filters import Floats
from intent_inference.model import Model
from intent_inference.model.class_amplitudes import class_amplitudes

#: The level from which a muscle is at work.
ACTIVE = 0.7


class Levels:
    """A level is the logarithm of an amplitude over that channel's at rest: 0 is rest, and 1 about 4 times.

    A model that does not say what its classes look like gives levels of NaN, which pass no test.
    """

    def __init__(self, model: Model) -> None:
        known = class_amplitudes(model)
        if known is None or not known.any():
            known = np.full((len(model.classes), model.signal.channels), np.nan)
        unused = [channel in model.unused_channels for channel in range(model.signal.channels)]
        self.classes = np.where(unused, known.min(axis=0), known).astype(float)
        self.rest = self.classes[0] if model.classes[0] == RELAX else self.classes.min(axis=0)
        self.top = self.classes.max(axis=0)
        # Near silence a ratio means little.
        self.floor = 0.5 * self.rest + 0.02 * self.top.mean()
        self._at_rest = self.rest + self.floor

    def __call__(self, amplitudes: Floats) -> Floats:
        return np.asarray(np.log((amplitudes + self.floor) / self._at_rest))

    def at_efforts(self, shares: Floats) -> Floats:
        """Classes × shares × channels: the amplitudes at those shares of the calibrated effort.

        An effort adds to rest in power.
        """
        added = np.maximum(self.classes**2 - self.rest**2, 0)
        return np.asarray(np.sqrt(self.rest**2 + shares[:, None] ** 2 * added[:, None]))


def lead(values: Floats) -> Floats:
    """How far each value stands above 0, and above every other on the last axis."""
    ordered = np.sort(np.maximum(values, 0), axis=-1)
    highest, second = ordered[..., -1:], ordered[..., -2:-1] if values.shape[-1] > 1 else np.inf
    return np.asarray(values - np.where(values == highest, second, highest))

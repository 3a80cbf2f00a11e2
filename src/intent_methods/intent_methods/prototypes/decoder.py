"""Selected features, an embedding network, and the distance to each gesture's prototype."""

import numpy as np
from numpy.typing import NDArray

from emg_runtime.errors import IntendonError
from intent_inference.features.filters import ExponentialAverage, Floats, softmax
from intent_inference.model import Model
from intent_inference.model.decoders import Evidence
from intent_methods.networks.dense import DenseNetwork, standardise
from intent_methods.prototypes.bank import EmgBank, SideBank

# These grow in step with the signal, so in their logarithm a change of effort or gain is only a shift.
_AMPLITUDES = ("mav", "rms", "sd", "mmav2", "wl", "rng", "wt_approximation", "wt_detail")
_AMPLITUDE_FLOOR = 0.02


def logarithmic_columns(model: Model) -> NDArray[np.bool_]:
    kinds = [column.partition(":")[0] for column in model.settings["columns"]]
    return np.isin(kinds, _AMPLITUDES if model.settings["logarithmic"] else [])


def compress(features: Floats, logarithmic: NDArray[np.bool_]) -> Floats:
    return np.where(logarithmic, np.log(np.abs(features) + _AMPLITUDE_FLOOR), features)


class Encoder:
    """From rows × the model's columns to rows × embedding."""

    def __init__(self, model: Model) -> None:
        self._logarithmic = logarithmic_columns(model)
        self._mean, self._deviation = model.tensors["feature_mean"], model.tensors["feature_deviation"]
        self._network = DenseNetwork(model.tensors, "relu", "encoder")

    def __call__(self, features: Floats) -> Floats:
        return self._network(standardise(compress(features, self._logarithmic), self._mean, self._deviation))


class PrototypeDecoder:
    """While a side input is stale, it compares with prototypes that were made from the EMG alone."""

    def __init__(self, model: Model) -> None:
        if "weights" not in model.tensors:
            raise IntendonError("this is a prior, with no gestures yet; pass it to intendon calibrate --from")
        settings, signal = model.settings, model.signal
        self._emg = EmgBank(signal, settings, model.tensors["scale"])
        self._side = SideBank(signal, settings) if model.inputs else None
        self._encoder = Encoder(model)
        # Distances to prototypes differ only by a term that is linear in the embedding.
        self._weights = model.tensors["weights"]
        self._offsets = model.tensors["offsets"]
        self._smooth = ExponentialAverage(settings["smoothing_s"], signal.frame_period_s)

    def push(self, emg: Floats, side: Floats) -> Evidence:
        features = self._emg(emg) if self._side is None else np.hstack((self._emg(emg), self._side(side)))
        embedded = self._encoder(features)
        scores = embedded @ self._weights[0] + self._offsets[0]
        if self._side is not None:
            stale = np.isnan(features[:, -1])
            scores[stale] = embedded[stale] @ self._weights[1] + self._offsets[1]
        return Evidence(self._smooth(softmax(scores)))

"""Log amplitudes, a linear discriminant, and exponential smoothing."""

import numpy as np

from emg_recordings.recording import SIDE_INPUTS, Signal
from intent_inference.decoders import Evidence
from intent_inference.filters import ExponentialAverage, Floats, HighPass, Trailing, softmax
from intent_inference.frames import frame_period_s
from intent_inference.model import Model


class Amplitudes:
    """Each channel's mean absolute value over a trailing window."""

    def __init__(self, signal: Signal, window_s: float) -> None:
        self._high_pass = HighPass(signal)
        self._window = Trailing(max(1, round(window_s / frame_period_s(signal))))

    def __call__(self, emg: Floats) -> Floats:
        return np.asarray(self._window(np.abs(self._high_pass(emg)).mean(axis=1)).mean(axis=-1))


def side_columns(inputs: tuple[str, ...]) -> list[int]:
    return [SIDE_INPUTS.index(name) for name in inputs]


class LdaDecoder:
    """With a stale side input, it decides as the discriminant fitted without that input would."""

    def __init__(self, model: Model) -> None:
        self._amplitudes = Amplitudes(model.signal, model.settings["window_s"])
        self._floor = model.settings["floor"]
        self._columns = side_columns(model.inputs)
        self._smooth = ExponentialAverage(model.settings["smoothing_s"], frame_period_s(model.signal))
        # One discriminant for each subset of fresh inputs; bit i of its position is input i.
        self._weights = model.tensors["weights"]
        self._offsets = model.tensors["offsets"]
        self._bits = 1 << np.arange(len(self._columns))

    def push(self, emg: Floats, side: Floats) -> Evidence:
        features = np.log(self._amplitudes(emg) + self._floor)
        if self._columns:
            inputs = side[:, self._columns]
            subset = np.isfinite(inputs) @ self._bits
            features = np.hstack((features, np.nan_to_num(inputs)))
            scores = np.einsum("nf,nfc->nc", features, self._weights[subset]) + self._offsets[subset]
        else:
            scores = features @ self._weights[0] + self._offsets[0]
        return Evidence(self._smooth(softmax(scores)))

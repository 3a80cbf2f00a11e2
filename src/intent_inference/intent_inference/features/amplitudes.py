"""The simplest features: how loud each channel is."""

import numpy as np

from emg_recordings.recording import Signal
from intent_inference.features.filters import Floats, HighPass, Trailing


class Amplitudes:
    """Each channel's mean absolute value over a trailing window."""

    def __init__(self, signal: Signal, window_s: float) -> None:
        self._high_pass = HighPass(signal)
        self._window = Trailing(max(1, round(window_s / signal.frame_period_s)))

    def __call__(self, emg: Floats) -> Floats:
        return np.asarray(self._window(np.abs(self._high_pass(emg)).mean(axis=1)).mean(axis=-1))

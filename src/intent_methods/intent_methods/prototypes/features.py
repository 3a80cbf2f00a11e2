"""The features of Sarwat et al. Each maps rows × samples to one value a row."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from intent_inference.features.filters import Floats
from intent_methods.prototypes.hilbert_huang import first_mode, instantaneous_amplitude, upper_envelope

CARDINALITY_STEP = 0.001
# Added to divisors, so that a flat channel gives zeros. Signals are scaled to about 1 first.
_TINY = 1e-12
# Daubechies's scaling filter with four vanishing moments.
_DB4 = np.array(
    [
        *(0.2303778133088965, 0.7148465705529157, 0.6308807679298589, -0.027983769416859854),
        *(-0.18703481171909309, 0.030841381835560764, 0.0328830116668852, -0.010597401785069032),
    ]
)


class Windows:
    """Rows × samples, and what several features share, computed only when one asks for it."""

    def __init__(self, samples: Floats, rate_hz: float) -> None:
        self.samples = samples
        self.rate_hz = rate_hz
        self.length = samples.shape[1]
        self.frequencies_hz = np.arange(self.length // 2 + 1) * (rate_hz / self.length)

    @cached_property
    def centred(self) -> Floats:
        return np.asarray(self.samples - self.samples.mean(axis=1, keepdims=True))

    @cached_property
    def power(self) -> Floats:
        spectrum = np.fft.rfft(self.centred)
        return np.asarray((spectrum.real**2 + spectrum.imag**2) / self.length)

    @cached_property
    def mean_frequency_hz(self) -> Floats:
        return np.asarray((self.power * self.frequencies_hz).sum(axis=1) / (self.power.sum(axis=1) + _TINY))

    @cached_property
    def wavelet_bands(self) -> Floats:
        """The sizes of one level's approximation and detail coefficients: rows × coefficients × 2."""
        filters = np.stack((_DB4, _DB4[::-1] * (-1) ** np.arange(len(_DB4))), axis=1)
        return np.asarray(np.abs(self.samples.take(_wavelet_taps(self.length), axis=1) @ filters))

    @cached_property
    def mode(self) -> Floats:
        return first_mode(self.samples)


@cache
def _wavelet_taps(length: int) -> NDArray[np.intp]:
    """The samples under the filter at every second position, mirrored at the ends."""
    mirrored = np.pad(np.arange(length), len(_DB4) - 1, mode="symmetric")
    return np.lib.stride_tricks.sliding_window_view(mirrored, len(_DB4))[1::2].copy()


def _standard_moment(w: Windows, order: int) -> Floats:
    return np.asarray((w.centred**order).mean(axis=1) / (w.samples.var(axis=1) + _TINY) ** (order / 2))


def _sign_changes(rows: Floats) -> Floats:
    return np.asarray((rows[:, 1:] * rows[:, :-1] < -_TINY).sum(axis=1))


def _tapered_mean(w: Windows) -> Floats:
    position = np.arange(1, w.length + 1) / w.length
    return np.asarray(np.abs(w.samples) @ np.minimum(1, 4 * np.minimum(position, 1 - position)) / w.length)


def _power_ratio(w: Windows) -> Floats:
    below = w.frequencies_hz < w.mean_frequency_hz[:, None]
    return np.asarray((w.power * below).sum(axis=1) / ((w.power * ~below).sum(axis=1) + _TINY))


#: Under the paper's abbreviations.
FEATURES: dict[str, Callable[[Windows], NDArray[Any]]] = {
    "mav": lambda w: np.abs(w.samples).mean(axis=1),
    "rms": lambda w: np.sqrt((w.samples**2).mean(axis=1)),
    "sd": lambda w: w.samples.std(axis=1),
    "skew": lambda w: _standard_moment(w, 3),
    "kurtosis": lambda w: _standard_moment(w, 4),
    "mmav2": _tapered_mean,
    "wl": lambda w: np.abs(np.diff(w.samples)).sum(axis=1),
    "ssc": lambda w: _sign_changes(np.diff(w.samples)),
    "zc": lambda w: _sign_changes(w.samples),
    "rng": lambda w: np.ptp(w.samples, axis=1),
    "int": lambda w: (w.samples.sum(axis=1) - (w.samples[:, 0] + w.samples[:, -1]) / 2) / w.rate_hz,
    "ssi": lambda w: (w.samples**2).sum(axis=1),
    "card": lambda w: 1 + (np.diff(np.sort(w.samples, axis=1)) > CARDINALITY_STEP).sum(axis=1),
    "tm4": lambda w: (w.samples**4).mean(axis=1),
    "tm5": lambda w: np.abs((w.samples**5).mean(axis=1)),
    "df": lambda w: w.frequencies_hz[np.maximum(w.power, _TINY).argmax(axis=1)],
    "mf": lambda w: w.mean_frequency_hz,
    "mp": lambda w: w.power.mean(axis=1),
    "pr": _power_ratio,
    "wt_approximation": lambda w: np.median(w.wavelet_bands[..., 0], axis=1),
    "wt_detail": lambda w: np.median(w.wavelet_bands[..., 1], axis=1),
    "hht_envelope": lambda w: np.median(upper_envelope(w.mode), axis=1),
    "hht_amplitude": lambda w: np.median(instantaneous_amplitude(w.mode), axis=1),
}

_IMU = ("mav", "rms", "sd", "wl", "ssc", "zc", "rng", "int", "df", "mf", "mp", "pr")
#: The paper takes every feature of the EMG, and these of its other sensors.
SIDE_FEATURES = {"finger_angle_rate": _IMU, "thumb_pressure_rate": (*_IMU, "skew", "kurtosis")}

"""Noticing EMG that is in other units than a model was calibrated in."""

import logging
from collections import deque

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import Signal
from emg_runtime.electrodes import CONTACT_WINDOW_S, levels_beside_hum
from intent_inference.features.filters import Floats
from intent_inference.model import Model

#: Rest and effort must both be off by this factor. From one day to another they differ by less.
OTHER_UNITS = 6.0
_QUANTILES = (0.1, 0.9)  # Of rest, and of an effort.
_PERIOD_S, _FEWEST_S, _KEPT_S = 0.5, 2.0, 60.0

log = logging.getLogger(__name__)


def rest_and_effort(levels: Floats) -> Floats:
    """Two rows of channels, from windows × channels."""
    return np.asarray(np.quantile(levels, _QUANTILES, axis=0))


class WindowLevels:
    """The level of a window in each `period_s` of a stream, however the stream is cut into blocks."""

    def __init__(self, signal: Signal, period_s: float = CONTACT_WINDOW_S) -> None:
        self._signal = signal
        self._length = max(2, round(CONTACT_WINDOW_S * signal.rate_hz))
        self._period = max(2, round(period_s * signal.rate_hz))
        self._waiting = np.empty((0, signal.channels))

    def __call__(self, emg: NDArray[np.floating]) -> list[Floats]:
        samples = np.concatenate((self._waiting, emg), dtype=np.float64)
        whole = len(samples) - len(samples) % self._period
        self._waiting = samples[whole:]
        if not whole:
            return []
        windows = samples[:whole].reshape(-1, self._period, samples.shape[1])[:, : self._length]
        levels = levels_beside_hum(
            windows.reshape(-1, samples.shape[1]), self._signal.rate_hz, envelope=self._signal.envelope
        )
        # A window that is flat or not finite says nothing about the scale.
        return list(levels[np.isfinite(levels).all(axis=1) & levels.any(axis=1)])


class UnitsCheck:
    """Compares the last minute with the model's own recordings."""

    def __init__(self, model: Model) -> None:
        self._measure = WindowLevels(model.signal, _PERIOD_S)
        self._known = _known_levels(model)
        self._used = np.delete(np.arange(model.signal.channels), model.unused_channels)
        self._levels: deque[Floats] = deque(maxlen=round(_KEPT_S / _PERIOD_S))

    @property
    def full(self) -> bool:
        return self._known is None or len(self._levels) == self._levels.maxlen

    def push(self, emg: NDArray[np.floating]) -> bool:
        """Returns whether there is anything new to judge."""
        self._levels.extend(levels := self._measure(emg))
        return bool(levels)

    def warning(self) -> str | None:
        if self._known is None or len(self._levels) * _PERIOD_S < _FEWEST_S:
            return None
        ranks = [int(share * len(self._levels)) for share in _QUANTILES]
        rest, effort = np.sort(self._levels, axis=0)[ranks][:, self._used].mean(axis=1) / self._known
        if min(rest, effort) < OTHER_UNITS and max(rest, effort) > 1 / OTHER_UNITS:
            return None
        ratio = float(np.sqrt(rest * effort)) or float(effort) or 1e-30
        decades = abs(np.log10(ratio))
        # Units usually differ by a power of ten.
        times = 10 ** round(decades) if abs(decades - round(decades)) < 0.15 else float(f"{10**decades:.1g}")
        return (
            f"the EMG's scale is about {times:.0f} times {'larger' if ratio > 1 else 'smaller'} than at "
            "calibration, as if it were in other units; convert it, or calibrate afresh on EMG in these units"
        )


class UnitsWarning:
    """Logs one warning, as soon as the first minute of a stream shows other units."""

    def __init__(self, model: Model, source: str) -> None:
        self._check: UnitsCheck | None = UnitsCheck(model)
        self._source = source

    @property
    def done(self) -> bool:
        return self._check is None

    def push(self, emg: NDArray[np.floating]) -> None:
        if self._check and self._check.push(emg):
            if warning := self._check.warning():
                log.warning(f"{self._source}: {warning}")
            if warning or self._check.full:
                self._check = None


def _known_levels(model: Model) -> Floats | None:
    """The mean level over the channels in use, at rest and in an effort."""
    if model.rest_levels:
        levels = np.delete([model.rest_levels, model.effort_levels], model.unused_channels, axis=1)
    elif (classes := model.tensors.get("class_amplitudes")) is not None and not model.signal.envelope:
        # A model of format 1 keeps each class's mean absolute value.
        levels = np.array([classes.min(axis=0), classes.max(axis=0)])
    else:
        return None
    means = levels.mean(axis=1)
    return np.maximum(means, 1e-3 * means[1]) if means[1] > 0 else None

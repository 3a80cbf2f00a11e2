"""Streams in, chosen features out, causally. A column is named `feature:channel`, as in `mav:3`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import SIDE_INPUTS, Signal
from emg_runtime.errors import IntendonError
from intent_inference.features.filters import Floats, Trailing
from intent_methods.prototypes.butterworth import Butterworth
from intent_methods.prototypes.features import FEATURES, Windows

EMG_BAND_HZ = (20.0, 500.0)
SIDE_CUTOFF_HZ = 5.0
MIN_WINDOW_SAMPLES = 4
# The paper's 100 samples at 1926 Hz. In fewer than ten, hardly any sample can be 2 SD out.
HAMPEL_S, HAMPEL_MIN_SAMPLES, HAMPEL_DEVIATIONS = 0.052, 10, 2.0
# Samples worked on at a time: this keeps memory constant.
_BATCH_SAMPLES = 1 << 15


def of_side_inputs(columns: Sequence[str]) -> NDArray[np.bool_]:
    return np.array([column.partition(":")[2] in SIDE_INPUTS for column in columns])


class EmgFilter:
    """From frames of EMG to samples × channels that are filtered, and divided by each channel's `scale`."""

    def __init__(self, signal: Signal, scale: Floats, *, hampel: bool) -> None:
        # A slow stream would have nothing left above the paper's lower edge.
        low_hz, high_hz = min(EMG_BAND_HZ[0], signal.rate_hz / 10), EMG_BAND_HZ[1]
        edges_hz = () if signal.envelope else (low_hz, high_hz)
        self._band_pass = Butterworth(signal.rate_hz, signal.frame_length, *edges_hz)
        self._scale, self._hampel = scale, hampel
        self._recent = Trailing(max(HAMPEL_MIN_SAMPLES, round(HAMPEL_S * signal.rate_hz)))

    def __call__(self, emg: Floats) -> Floats:
        samples = self._band_pass(emg / self._scale).reshape(-1, emg.shape[2])
        if not self._hampel:
            return samples
        return np.concatenate([self._without_outliers(part) for part in _batches(samples, 8 * emg.shape[2])])

    def _without_outliers(self, samples: Floats) -> Floats:
        """Hampel's filter: an outlier becomes the mean of the samples that end with it."""
        recent = np.ascontiguousarray(self._recent(samples))
        mean = recent.mean(axis=-1)
        return np.where(np.abs(samples - mean) > HAMPEL_DEVIATIONS * recent.std(axis=-1), mean, samples)


class Selection:
    """From windows × channels × samples to windows × columns. Other features are not computed."""

    def __init__(self, columns: Sequence[str], channels: Sequence[object], rate_hz: float) -> None:
        self._names, self._rate_hz = sorted({column.partition(":")[0] for column in columns}), rate_hz
        computed = [f"{name}:{channel}" for name in self._names if name in FEATURES for channel in channels]
        if unknown := sorted(set(columns) - set(computed)):
            raise IntendonError(
                f"the model needs the feature '{unknown[0]}', which this release lacks; upgrade"
            )
        self._order = np.array([computed.index(column) for column in columns], np.intp)

    def __call__(self, windows: Floats) -> Floats:
        return np.concatenate([self._batch(part) for part in _batches(windows, windows[0].size)])

    def _batch(self, windows: Floats) -> Floats:
        rows = Windows(windows.reshape(-1, windows.shape[2]), self._rate_hz)
        values = [FEATURES[name](rows).reshape(len(windows), -1) for name in self._names]
        return np.concatenate([np.empty((len(windows), 0)), *values], axis=1)[:, self._order]


class _Sliding:
    """A model's features of a trailing window: made at every step, and held for the frames between."""

    def __init__(self, signal: Signal, settings: Mapping[str, Any], *, side: bool) -> None:
        rate_hz = 1 / signal.frame_period_s if side else signal.rate_hz
        self.columns = np.array(settings["columns"])[of_side_inputs(settings["columns"]) == side].tolist()
        self.length = round(settings["window_s"] * rate_hz)
        self._selection = Selection(self.columns, SIDE_INPUTS if side else range(signal.channels), rate_hz)
        self._window = Trailing(max(MIN_WINDOW_SAMPLES, self.length))
        self._step = max(1, round(settings["step_s"] / signal.frame_period_s))
        self._since_step, self._held = 0, np.empty((0, len(self.columns)))

    def __call__(self, samples: Floats, frames: int) -> Floats:
        length, first = len(samples) // frames, -self._since_step % self._step
        due = self._window(samples)[length - 1 :: length][first :: self._step]
        values = self._held[: bool(first)]
        values = np.concatenate((values, self._selection(due))) if len(due) else values
        rows = (np.arange(frames) + self._since_step) // self._step
        self._since_step, self._held = (self._since_step + frames) % self._step, values[-1:]
        return values[rows]


class EmgBank:
    """From frames × frame_length × channels to frames × the columns of the EMG."""

    def __init__(self, signal: Signal, settings: Mapping[str, Any], scale: Floats) -> None:
        self._filter = EmgFilter(signal, scale, hampel=settings["hampel"])
        self._sliding = _Sliding(signal, settings, side=False)

    def __call__(self, emg: Floats) -> Floats:
        return self._sliding(self._filter(emg), len(emg))


class SideBank:
    """From frames × SIDE_INPUTS to frames × their columns: NaN while the window holds a stale value."""

    def __init__(self, signal: Signal, settings: Mapping[str, Any]) -> None:
        self._low_pass = Butterworth(1 / signal.frame_period_s, 1, high_hz=SIDE_CUTOFF_HZ)
        self._sliding = _Sliding(signal, settings, side=True)
        self._used = np.isin(SIDE_INPUTS, [column.partition(":")[2] for column in self._sliding.columns])
        self._staleness = Trailing(max(1, self._sliding.length))

    def __call__(self, side: Floats) -> Floats:
        values = self._sliding(self._low_pass(np.nan_to_num(side)[:, None])[:, 0], len(side))
        values[np.isnan(self._staleness(side[:, self._used])).any(axis=(1, 2))] = np.nan
        return values


def _batches(rows: Floats, samples_a_row: int) -> list[Floats]:
    size = max(1, _BATCH_SAMPLES // samples_a_row)
    return [rows[at : at + size] for at in range(0, len(rows), size)]

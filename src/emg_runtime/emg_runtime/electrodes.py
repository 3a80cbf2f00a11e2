"""Measures of a poor electrode, for each channel of samples × channels."""

import numpy as np
from numpy.typing import NDArray

MAX_HUM_SHARE = 0.5
_HUM_WIDTH_HZ = 1.5


def hum_shares(emg: NDArray[np.float64], rate_hz: float) -> NDArray[np.float64]:
    """The share of the power that lies at 50 Hz or at 60 Hz, whichever has more; 0 if flat."""
    power = np.abs(np.fft.rfft(emg - emg.mean(axis=0), axis=0)) ** 2
    hertz = np.fft.rfftfreq(len(emg), 1 / rate_hz)
    hum = np.max([power[abs(hertz - mains) <= _HUM_WIDTH_HZ].sum(axis=0) for mains in (50, 60)], axis=0)
    return np.asarray(hum / np.where(np.ptp(emg, axis=0) > 0, power.sum(axis=0), np.inf))


def clipped_shares(emg: NDArray[np.float64]) -> NDArray[np.float64]:
    """The share of the samples that sit on the channel's lowest or highest value."""
    low, high = emg.min(axis=0), emg.max(axis=0)
    # A quiet channel of whole counts takes only a few values, and sits on its extremes innocently.
    distinct = 1 + np.count_nonzero(np.diff(np.sort(emg, axis=0), axis=0), axis=0)
    quiet = (high - low < 100) & (distinct < 50)
    return np.where(quiet, 0.0, ((emg == low) | (emg == high)).mean(axis=0))

"""Telling raw EMG from an envelope, for files that do not say which they hold."""

import logging

import numpy as np
from numpy.typing import NDArray

# Raw EMG has most of its power above 50 Hz, so nobody samples it this slowly.
SLOWEST_RAW_HZ = 110.0

log = logging.getLogger(__name__)


def is_envelope(source: str, emg: NDArray[np.float32], rate_hz: float) -> bool:
    """An envelope stays above zero, and is lopsided or smooth. Raw EMG on an offset is neither."""
    live = emg[np.isfinite(emg).all(axis=1)].astype(np.float64)
    live = live[:, (live != live[:1]).any(axis=0)]
    if not live.size:
        return rate_hz < SLOWEST_RAW_HZ
    low, middle, high = np.percentile(live, [1, 50, 99], axis=0)
    # A smoothing filter may undershoot zero a little.
    if np.median(low + 0.05 * high) < 0 or np.mean(live < 0) > 0.1:
        return False
    lopsided = np.median(high + low - 2 * middle - 0.25 * (high - low)) > 0
    if rate_hz < SLOWEST_RAW_HZ or lopsided or _is_smooth(live, rate_hz):
        return True
    log.warning(f"{source}: read as raw EMG on an offset; if it is an envelope, pass --signal envelope")
    return False


def _is_smooth(emg: NDArray[np.float64], rate_hz: float) -> bool:
    """Changing little in 10 ms, yet by more than an offset drifts."""
    lag = round(0.01 * rate_hz)
    if len(emg) <= lag:
        return False
    spread, change = emg.std(axis=0), (emg[lag:] - emg[:-lag]).std(axis=0)
    return bool(np.mean((change < 0.8 * spread) & (spread > 0.1 * emg.mean(axis=0))) >= 0.5)

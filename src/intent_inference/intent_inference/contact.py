"""Telling muscle from what a band picks up when it is off the arm."""

import math

import numpy as np

from emg_recordings.recording import Signal
from intent_inference.features.filters import Floats

WINDOW_S = 0.2


def off_arm(samples: Floats, signal: Signal) -> bool:
    """True if most channels of samples × channels are flat, stuck at their rails, or pure mains hum."""
    if len(samples) < 8:
        return False
    at_extreme = ((samples == samples.max(axis=0)) | (samples == samples.min(axis=0))).mean(axis=0)
    if signal.envelope:
        # A held or coarse envelope may well take only two values in a window, but not one on every channel.
        return bool((samples == samples[0]).all())
    dead = at_extreme > 0.9
    # A tone of angular step w obeys x[n] + x[n - 2k] = 2 cos(k w) x[n - k]; muscle does not.
    lag = max(1, round(signal.rate_hz / 200))
    if signal.rate_hz > 125 and len(samples) > 4 * lag:
        centred = samples - samples.mean(axis=0)
        outer, middle = centred[2 * lag :] + centred[: -2 * lag], centred[lag:-lag]
        power = np.einsum("nc,nc->c", middle, middle)
        for mains_hz in (50, 60):
            rest = outer - 2 * math.cos(2 * math.pi * mains_hz * lag / signal.rate_hz) * middle
            dead |= np.einsum("nc,nc->c", rest, rest) < 0.15 * power
    return bool(dead.sum() > len(dead) / 2)

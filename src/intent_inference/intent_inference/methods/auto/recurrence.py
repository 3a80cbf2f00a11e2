"""First-order recurrences, solved for a whole block of frames at once."""

import numpy as np

from intent_inference.features.filters import Floats

# The product of this many factors must not underflow. The least factor is exp(-3), at 10 frames a second.
_CHUNK = 128


def linear_recurrence(keep: Floats, drive: Floats, state: Floats) -> Floats:
    """h[t] = keep[t] h[t - 1] + drive[t] along the first axis, from h[-1] = `state`, for keep above 0.

    With K[t] the running product of `keep`, h[t] = K[t] (state + the running sum of drive / K).
    """
    states = np.empty(drive.shape)
    for start in range(0, len(drive), _CHUNK):
        rows = slice(start, start + _CHUNK)
        products = np.cumprod(keep[rows], axis=0)
        states[rows] = products * (state + np.cumsum(drive[rows] / products, axis=0))
        state = states[rows][-1]
    return states


def exponential_average(rows: Floats, keep: float, state: Floats) -> Floats:
    """A first-order low-pass of frames × values."""
    return linear_recurrence(np.full((len(rows), 1), keep), (1 - keep) * rows, state)


def leaky_minimum(rows: Floats, leak: Floats | float, state: Floats) -> Floats:
    """low[t] = min(low[t - 1] + leak, rows[t]), from low[-1] = `state`."""
    leaked = np.arange(1, len(rows) + 1)[:, None] * leak
    return np.asarray(np.minimum(np.minimum.accumulate(rows - leaked, axis=0), state) + leaked)

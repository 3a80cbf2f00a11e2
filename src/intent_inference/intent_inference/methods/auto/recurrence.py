"""First-order recurrences, solved for a whole block of frames at once."""

import math

import numpy as np

from intent_inference.features.filters import Floats


def linear_recurrence(keep: Floats, drive: Floats, state: Floats) -> Floats:
    """h[t] = keep[t] h[t - 1] + drive[t] along the first axis, from h[-1] = `state`. It overwrites `drive`.

    The frames are cut into chunks, which all run side by side from 0. Each chunk then gets what is left of
    the state that it should have started from. So n frames take about 2 √n steps of NumPy, not n.
    """
    drive = np.ascontiguousarray(drive)
    length = math.isqrt(len(drive))
    whole = len(drive) // length * length
    keeps, states = (
        each[:whole].reshape(-1, length, *each.shape[1:]).swapaxes(0, 1).copy() for each in (keep, drive)
    )
    for row in range(1, length):
        states[row] += keeps[row] * states[row - 1]
        keeps[row] *= keeps[row - 1]
    starts = np.empty(states.shape[1:])
    for chunk, (kept, end) in enumerate(zip(keeps[-1], states[-1], strict=True)):
        starts[chunk] = state
        state = kept * state + end
    keeps *= starts
    np.add(states, keeps, out=drive[:whole].reshape(-1, length, *drive.shape[1:]).swapaxes(0, 1))
    for row in range(whole, len(drive)):
        drive[row] += keep[row] * drive[row - 1]
    return drive


def leaky_minimum(rows: Floats, leak: Floats | float, state: Floats) -> Floats:
    """low[t] = min(low[t - 1] + leak, rows[t]), from low[-1] = `state`."""
    leaked = np.arange(1, len(rows) + 1)[:, None] * leak
    return np.asarray(np.minimum(np.minimum.accumulate(rows - leaked, axis=0), state) + leaked)

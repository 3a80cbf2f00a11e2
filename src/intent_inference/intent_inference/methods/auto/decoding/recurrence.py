"""First-order recurrences, solved for a whole block of frames at once."""

import numpy as np

from intent_inference.features.filters import Floats

_MOST_ACCUMULATED = 2500


def linear_recurrence(keep: Floats, drive: Floats, state: Floats | float) -> Floats:
    """h[t] = keep[t] h[t - 1] + drive[t] along the first axis, from h[-1] = `state`.

    `keep` may be the same for every row. With K the running product of `keep`, h = K (state + Σ drive / K).
    A block must be short enough for K to stay above 1e-300.
    """
    if len(drive) == 1:  # Live, this is several times quicker.
        return np.asarray(keep * state + drive)
    if drive.size > _MOST_ACCUMULATED and np.shape(keep) == drive.shape:
        # `accumulate` is slow. Two steps make one, which halves the rows (Blelloch, 1990).
        states, later = drive.copy(), keep[1::2]
        states[0] += keep[0] * state
        states[1::2] = linear_recurrence(later * keep[:-1:2], later * drive[:-1:2] + drive[1::2], state)
        states[2::2] += keep[2::2] * states[1:-1:2]
        return states
    kept = np.multiply.accumulate(keep if np.ndim(keep) == drive.ndim else np.full(drive.shape, keep))
    return np.asarray(kept * (state + np.add.accumulate(drive / kept)))


def leaky_minimum(rows: Floats, leak: Floats | float, state: Floats) -> Floats:
    """low[t] = min(low[t - 1] + leak, rows[t]), from low[-1] = `state`."""
    if len(rows) == 1:
        return np.asarray(np.minimum(state + leak, rows))
    leaked = np.arange(1, len(rows) + 1)[:, None] * leak
    return np.asarray(np.minimum(np.minimum.accumulate(rows - leaked, axis=0), state) + leaked)


class Averages:
    """Exponential averages along the first axis, from the first row on. Time constants go along the last."""

    def __init__(self, time_constants_s: float | tuple[float, ...], period_s: float) -> None:
        self._keep = np.exp(-period_s / np.array(time_constants_s))
        self._state: Floats | None = None

    def __call__(self, rows: Floats) -> Floats:
        drive = (1 - self._keep) * rows
        before = rows[0] if self._state is None else self._state
        averages = linear_recurrence(self._keep, drive, before)
        self._state = averages[-1]
        return averages

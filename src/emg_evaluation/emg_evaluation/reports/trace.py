"""A curve for a chart, gathered while a recording streams past."""

import numpy as np

from intent_inference.features.filters import Floats

_MAX_POINTS = 16_000


class Trace:
    """The lowest and highest values over time, thinned so that memory stays flat."""

    def __init__(self) -> None:
        self.times_s = np.empty(0)
        self.low: Floats = np.empty((0, 0))
        self.high: Floats = np.empty((0, 0))
        self.spacing_s = 0.02

    def add(self, times_s: Floats, values: Floats) -> None:
        """`values` is times × curves."""
        values = np.where(np.isfinite(values), values, np.nan).astype(float)
        new = _binned(times_s, values, values, self.spacing_s)
        if len(self.times_s):
            old = self.times_s, self.low, self.high
            self.times_s, self.low, self.high = map(np.concatenate, zip(old, new, strict=True))
        else:
            self.times_s, self.low, self.high = new
        while len(self.times_s) > _MAX_POINTS:
            self.spacing_s *= 2
            self.times_s, self.low, self.high = self.binned(self.spacing_s)

    def binned(self, width_s: float) -> tuple[Floats, Floats, Floats]:
        return _binned(self.times_s, self.low, self.high, width_s)


def _binned(times_s: Floats, low: Floats, high: Floats, width_s: float) -> tuple[Floats, Floats, Floats]:
    if not len(times_s):
        return times_s, low, high
    starts = np.flatnonzero(np.diff((times_s + 1e-6) // width_s, prepend=-np.inf))
    return times_s[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)

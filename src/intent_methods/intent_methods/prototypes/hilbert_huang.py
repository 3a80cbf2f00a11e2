"""The first mode of an empirical mode decomposition, for many rows of samples at once.

PyEMD sifts one row at a time, which is too slow for a decision every 20 ms. The tests compare the two.
"""

import numpy as np

from intent_inference.features.filters import Floats

# A fixed count, not a stopping rule, bounds the time that a decision takes.
SIFTS = 2


def first_mode(rows: Floats) -> Floats:
    for _ in range(SIFTS):
        envelopes = upper_envelope(np.concatenate((rows, -rows)))
        rows = rows - (envelopes[: len(rows)] - envelopes[len(rows) :]) / 2
    return rows


def upper_envelope(rows: Floats) -> Floats:
    """The natural cubic spline through each row's maxima, which ends no lower than the nearest of them."""
    from scipy.linalg.lapack import dptsv

    length = rows.shape[1]
    is_knot = np.ones(rows.shape, bool)
    is_knot[:, 1:-1] = (rows[:, 1:-1] > rows[:, :-2]) & (rows[:, 1:-1] >= rows[:, 2:])
    # All rows are laid end to end and solved as one spline, with no curvature where they join.
    knots = is_knot.ravel().nonzero()[0]
    values = rows.take(knots)
    firsts = knots.searchsorted(np.arange(0, rows.size, length))
    lasts = np.concatenate((firsts[1:], [len(knots)])) - 1
    values[firsts], values[lasts] = (
        np.maximum(values[firsts], values[firsts + 1]),
        np.maximum(values[lasts], values[lasts - 1]),
    )
    counts = np.diff(knots, append=rows.size)
    widths = counts.astype(float)
    slopes = np.diff(values, append=0) / widths

    diagonal = np.ones(len(knots))
    beside = widths.copy()
    bends = np.zeros(len(knots))
    diagonal[1:], bends[1:] = 2 * (widths[:-1] + widths[1:]), 3 * (slopes[1:] - slopes[:-1])
    ends = np.concatenate((firsts, lasts))
    bends[ends] = beside[ends] = beside[ends - 1] = 0.0
    square = dptsv(diagonal, beside[:-1], bends)[2]

    cubic = np.diff(square, append=0) / (3 * widths)
    linear = slopes - widths * (square + cubic * widths)
    offset = np.arange(rows.size, dtype=float) - knots.repeat(counts)
    curve = cubic.repeat(counts)
    for coefficient in (square, linear, values):
        curve *= offset
        curve += coefficient.repeat(counts)
    return np.asarray(curve).reshape(rows.shape)


def instantaneous_amplitude(rows: Floats) -> Floats:
    """The magnitude of the analytic signal."""
    # Turning every frequency by a quarter cycle is the Hilbert transform; irfft drops what the ends become.
    turned = np.fft.irfft(-1j * np.fft.rfft(rows), rows.shape[1])
    return np.asarray(np.sqrt(rows * rows + turned * turned))

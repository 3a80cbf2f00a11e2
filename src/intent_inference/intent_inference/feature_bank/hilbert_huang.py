"""The first mode of an empirical mode decomposition, for many rows of samples at once."""

import numpy as np

from intent_inference.filters import Floats

# A fixed count, not a stopping rule, bounds the time that a decision takes.
SIFTS = 2
# Each doubles how far a knot's pull reaches; it fades about fourfold a knot.
_REDUCTIONS = 3


def first_mode(rows: Floats) -> Floats:
    for _ in range(SIFTS):
        envelopes = upper_envelope(np.concatenate((rows, -rows)))
        rows = rows - (envelopes[: len(rows)] - envelopes[len(rows) :]) / 2
    return rows


def upper_envelope(rows: Floats) -> Floats:
    """The natural cubic spline through each row's maxima, which ends no lower than the nearest of them."""
    length = rows.shape[1]
    is_knot = np.ones(rows.shape, bool)
    is_knot[:, 1:-1] = (rows[:, 1:-1] > rows[:, :-2]) & (rows[:, 1:-1] >= rows[:, 2:])
    # All rows are laid end to end and solved as one spline, with no curvature where they join.
    knots = np.flatnonzero(is_knot)
    values = rows.ravel()[knots]
    firsts = np.searchsorted(knots, np.arange(0, rows.size, length))
    lasts = np.append(firsts[1:], len(knots)) - 1
    values[firsts], values[lasts] = (
        np.maximum(values[firsts], values[firsts + 1]),
        np.maximum(values[lasts], values[lasts - 1]),
    )
    counts = np.append(knots[1:], rows.size) - knots
    widths = counts.astype(float)
    slopes = (np.append(values[1:], 0.0) - values) / widths

    spans = widths[:-1] + widths[1:]
    before, after, bends = system = np.zeros((3, len(knots)))
    before[1:], after[1:] = widths[:-1] / (2 * spans), widths[1:] / (2 * spans)
    bends[1:] = 1.5 * (slopes[1:] - slopes[:-1]) / spans
    system[:, firsts] = system[:, lasts] = 0.0
    square = _solve_tridiagonal(before, after, bends)

    following = np.append(square[1:], 0.0)
    cubic, linear = (following - square) / (3 * widths), slopes - widths * (2 * square + following) / 3
    start, a, b, c, d = np.repeat(np.stack((knots, cubic, square, linear, values)), counts, axis=1)
    offset = np.arange(rows.size) - start
    return np.asarray(((a * offset + b) * offset + c) * offset + d).reshape(rows.shape)


def _solve_tridiagonal(before: Floats, after: Floats, right: Floats) -> Floats:
    """Solve before·x[i-1] + x[i] + after·x[i+1] = right by cyclic reduction, which needs no loop over i."""
    for reach in (2**step for step in range(_REDUCTIONS)):
        pull_back, pull_on = before[reach:], after[:-reach]
        diagonal, reduced = np.ones(len(right)), np.zeros((3, len(right)))
        coupling = pull_back * pull_on
        diagonal[reach:] -= coupling
        diagonal[:-reach] -= coupling
        reduced[0, reach:] = -pull_back * before[:-reach]
        reduced[1, :-reach] = -pull_on * after[reach:]
        reduced[2] = right
        reduced[2, reach:] -= pull_back * right[:-reach]
        reduced[2, :-reach] -= pull_on * right[reach:]
        before, after, right = reduced / diagonal
    return right


def instantaneous_amplitude(rows: Floats) -> Floats:
    """The magnitude of the analytic signal."""
    # Turning every frequency by a quarter cycle is the Hilbert transform; irfft drops what the ends become.
    turned = np.fft.irfft(-1j * np.fft.rfft(rows), rows.shape[1])
    return np.asarray(np.sqrt(rows * rows + turned * turned))

"""What the first values of a column say about it, whatever its name."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from emg_recordings.importers.tables.table import Column

Floats = NDArray[np.float64]

_GRAVITY = (1.0, 9.81)  # In g and in m/s².
# White noise changes from sample to sample by 1.4 times its spread, and EMG at 4 kHz by about 0.2 times.
_SLOW_CHANGE, _QUICK_CHANGE = 0.1, 0.5


def rises(values: Floats) -> bool:
    """As a clock or a counter does, even one that wraps."""
    steps = np.diff(values)
    ups, downs = np.sum(steps > 0), np.sum(steps < 0)
    return bool(ups > 5 + 20 * downs and len(np.unique(values)) > len(values) / 200 + 5)


def counts(values: Floats) -> bool:
    """As a packet counter does: it goes up in equal steps, and starts again from its lowest value."""
    steps = np.diff(values)
    moves = steps[steps != 0]
    if len(moves) < 12 or not is_whole(values):
        return False
    usual = np.median(moves)
    restarts = (moves < 0) & (values[1:][steps != 0] <= values.min() + usual)
    return bool(usual > 0 and np.mean(moves == usual) > 0.6 and np.mean((moves == usual) | restarts) > 0.95)


def is_whole(values: Floats) -> bool:
    return len(values) > 0 and bool(np.mean(values == np.rint(values)) > 0.99)


def is_constant(column: Column) -> bool:
    cells = column.values if column.numeric else column.cells
    return bool((cells == cells[:1]).all())


def holds_codes(values: Floats) -> bool:
    """Whole numbers that seldom change."""
    return is_whole(values) and int(np.count_nonzero(np.diff(values))) <= 1 + len(values) / 50


def holds_myo_counts(emg: NDArray[np.floating]) -> bool:
    finite = emg[np.isfinite(emg)]
    return np.array_equal(finite, np.rint(finite).clip(-128, 127))


def is_slow(column: Column) -> bool:
    """Smooth, or held from row to row, as a sensor is that was logged beside faster EMG."""
    values = column.values
    if len(values) < 50 or is_constant(column):
        return False
    steps = np.diff(values)
    # A quiet channel of whole counts also repeats itself, but often leaves a value at once.
    stays = np.diff(np.flatnonzero(steps))
    held = np.mean(steps == 0) > 0.45 and np.sum(stays == 1) < 0.02 * len(stays) + 1
    return bool(held or steps.std() < _SLOW_CHANGE * values.std())


def is_quick(column: Column) -> bool:
    values = column.values
    return len(values) >= 50 and np.diff(values).std() > _QUICK_CHANGE * values.std() and not is_slow(column)


def motion_sensors(columns: Sequence[Column]) -> list[Column]:
    """Neighbours that hold a unit quaternion, or the three axes of gravity."""
    found: list[Column] = []
    fractional = [len(column.values) == len(column.cells) > 20 for column in columns]
    for start in range(len(columns)):
        for size in (3, 4):
            group = columns[start : start + size]
            if len(group) < size or not all(fractional[start : start + size]) or group[0] in found:
                continue
            vectors = np.column_stack([column.cells[::4] for column in group])
            if not is_whole(vectors) and _has_fixed_length(vectors):
                found += group
    return found


def _has_fixed_length(vectors: Floats) -> bool:
    low, length, high = np.percentile(np.linalg.norm(vectors, axis=1), [20, 50, 80])
    if vectors.shape[1] == 4:
        return bool(low > 0.995 and high < 1.005)
    # Channels of EMG on one offset have a steady length too, but they are alike.
    unlike = np.ptp(vectors.mean(axis=0)) > 0.2 * length
    return bool(unlike and high - low < 0.3 * length and any(abs(length / g - 1) < 0.1 for g in _GRAVITY))


def step_size(column: Column) -> float:
    return float(np.diff(column.values).std()) if len(column.values) > 2 else 0.0

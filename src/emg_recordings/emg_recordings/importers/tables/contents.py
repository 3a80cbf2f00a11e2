"""What the first values of a column say about it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from emg_recordings.importers.tables.table import Column, Table

Floats = NDArray[np.float64]
#: Raw EMG has most of its power above 50 Hz, so nobody samples it this slowly.
SLOWEST_RAW_HZ = 110.0
_GRAVITY = (1.0, 9.81)  # In g and in m/s².
_LEAST_GRAVITY_COUNTS = 128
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


def advances(column: Column) -> bool:
    return rises(column.values) or counts(column.values)


def holds_codes(column: Column) -> bool:
    """Whole numbers that seldom change."""
    values = column.values
    return is_whole(values) and int(np.count_nonzero(np.diff(values))) <= 1 + len(values) / 50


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


def motion_in_counts(columns: Sequence[Column]) -> Sequence[Column]:
    """After channels that swing about zero: sensors of three axes, the first of which feels gravity."""
    if not all(len(column.values) > 20 for column in columns):
        return []
    offsets = [abs(column.values.mean()) / (column.values.std() or np.inf) for column in columns]
    first = next((at for at, offset in enumerate(offsets) if offset > 3), None)
    for start in range(len(columns) - 3, 1, -3)[:3]:
        if first is not None and start <= first < start + 3 and max(offsets[:start]) < 0.5:
            return [] if _only_offset(columns[:start], columns[start:]) else columns[start:]
    return []


def _only_offset(emg: Sequence[Column], others: Sequence[Column]) -> bool:
    """An amplifier's channel can sit off zero. It still moves as fast and as far as its neighbours."""
    in_counts = all(is_whole(column.values) for column in others)
    if in_counts and max(abs(column.values.mean()) for column in others) > _LEAST_GRAVITY_COUNTS:
        return False
    usual = np.median([step_size(column) for column in emg])
    return all(is_quick(column) and 0.1 < step_size(column) / (usual or np.inf) < 10 for column in others)


def rows_alternate(emg: NDArray[np.floating]) -> bool:
    """Whether even and odd rows have other levels, as when two bands take turns."""
    emg = emg[np.isfinite(emg).all(axis=1)].astype(np.float64)
    if len(emg) < 400:
        return False
    # Hum at a quarter of the rate also alternates, and this difference cancels it.
    changes = np.abs(emg[4:] - emg[:-4])
    even, odd = changes[::2].mean(axis=0), changes[1::2].mean(axis=0)
    busy = (changes > 0).mean(axis=0) > 0.5
    return bool((np.maximum(even, odd) > 1.8 * np.minimum(even, odd))[busy].any())


def _has_fixed_length(vectors: Floats) -> bool:
    low, length, high = np.percentile(np.linalg.norm(vectors, axis=1), [20, 50, 80])
    if vectors.shape[1] == 4:
        return bool(low > 0.995 and high < 1.005)
    # Channels of EMG on one offset have a steady length too, but they are alike.
    unlike = np.ptp(vectors.mean(axis=0)) > 0.2 * length
    return bool(unlike and high - low < 0.3 * length and any(abs(length / g - 1) < 0.1 for g in _GRAVITY))


def step_size(column: Column) -> float:
    return float(np.diff(column.values).std()) if len(column.values) > 2 else 0.0


def is_envelope(table: Table, emg: NDArray[np.float32], rate_hz: float) -> bool:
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
    table.warn("read as raw EMG on an offset; if it is an envelope, pass --signal envelope")
    return False


def _is_smooth(emg: NDArray[np.float64], rate_hz: float) -> bool:
    """Changing little in 10 ms, yet by more than an offset drifts."""
    lag = round(0.01 * rate_hz)
    if len(emg) <= lag:
        return False
    spread, change = emg.std(axis=0), (emg[lag:] - emg[:-lag]).std(axis=0)
    return bool(np.mean((change < 0.8 * spread) & (spread > 0.1 * emg.mean(axis=0))) >= 0.5)

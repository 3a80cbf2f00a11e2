"""Rows that are not samples of this recording: another device's, another sensor's, or logged twice."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_recordings.importers.tables import contents, names
from emg_recordings.importers.tables.table import NUMBER, Column, Rows, Table, joined, take
from emg_recordings.recording.labels import run_starts, tidy
from emg_runtime.errors import IntendonError

# As a value of --topic, it says that all rows are one device's.
_ALL_DEVICES = "all"
_MOST_DEVICES = 16
# A logger that saves overlapping buffers repeats rows from at most this far back.
_REMEMBERED_ROWS = 4096


def keep_one_device(table: Table) -> None:
    """The rows of the device that --topic names. Without it, a second device is refused."""
    column, wanted = None if table.of_signals else _device_column(table), table.given.topic
    if column:
        column.role = "names the device"
    elif wanted not in (None, _ALL_DEVICES):
        table.warn("it has no column of devices, so --topic is not used")
    if column is None or wanted == _ALL_DEVICES:
        return
    devices = [name for name in dict.fromkeys(_device_names(column.cells).tolist()) if name]
    device = tidy(wanted) if wanted is not None else next(iter(devices), "")

    def is_kept(cells: NDArray[Any]) -> NDArray[np.bool_]:
        found = _device_names(cells)
        if wanted is None and device and (others := sorted(set(found.tolist()) - {device, ""})):
            raise IntendonError(
                f"{table.path} holds several devices: {column} is {names.listed([device, *others])}; "
                f"choose one with --topic {device}, or pass --topic {_ALL_DEVICES} if they are one"
            )
        return np.asarray((found == device) | (wanted is None))

    share = float(is_kept(column.cells).mean()) or 0.5
    table.filter_rows([column], lambda parts: (take(rows, is_kept(rows[column])) for rows in parts), share)
    if not len(column.cells):
        raise IntendonError(f"{table.path} has no {wanted!r}; give --topic one of {names.listed(devices)}")


def _device_column(table: Table) -> Column | None:
    columns = table.columns
    named = [column for column in columns if names.DEVICES.fullmatch(column.key)]
    by_content = len(columns) > 2 and (table.given.columns is None or table.given.topic is not None)
    # Words that take turns are names of devices, whatever the column is called. So are a few odd numbers.
    suspects = [
        column
        for column in columns
        if names.MAYBE_DEVICES.fullmatch(column.key)
        or not (column.numeric or names.rank(column.name, (*names.LABELS, names.COMMENTS)))
        or (by_content and not column.name and _takes_turns(column, columns))
    ]
    steady = [column for column in named if len(run_starts(column.cells)) <= _MOST_DEVICES]
    return next(iter([*filter(_alternates, named + suspects), *steady]), None)


def _alternates(column: Column) -> bool:
    cells = column.values if column.numeric else column.cells[column.cells != ""]
    if len(run_starts(cells)) < max(8, len(column.cells) / 100):
        return False
    counts = np.unique(cells, return_counts=True)[1]
    least = max(3, len(column.cells) / (2 * _MOST_DEVICES))
    return len(counts) <= _MOST_DEVICES and np.sort(counts)[-2] > least


def _takes_turns(column: Column, columns: Sequence[Column]) -> bool:
    values = column.values[:400]
    in_turns = len(values) >= 40 and np.array_equal(values[2:], values[:-2]) and contents.is_whole(values)
    return in_turns and sum(len(np.unique(other.values[:400])) > 2 for other in columns) > 1


def _device_names(cells: NDArray[Any]) -> NDArray[np.str_]:
    distinct, inverse = np.unique(cells, return_inverse=True)
    return np.asarray(np.array([names.printable(tidy(str(cell))) for cell in distinct.tolist()])[inverse])


def keep_rows_of_emg(table: Table, emg: Sequence[Column]) -> None:
    """Where sensors take turns in one table."""

    def is_kept(rows: Rows) -> NDArray[np.bool_]:
        return np.asarray(~np.all([np.isnan(rows[column]) for column in emg], axis=0))

    kept = is_kept({column: column.cells for column in emg})
    filled = (~np.isnan(column.cells) for column in table.columns if column.numeric)
    if 0 < kept.mean() < 0.98 and any(rows[~kept].mean() > 0.3 > rows[kept].mean() for rows in filled):
        table.filter_rows(emg, lambda parts: (take(rows, is_kept(rows)) for rows in parts), kept.mean())


def drop_repeats(table: Table, stamps: Sequence[Column], emg: Sequence[Column]) -> None:
    """The rows that repeat an earlier one, stamp and all. `stamps` are clocks and counters."""
    both = [*stamps, *emg]
    doubled = comes_in_pairs([column.cells for column in both])

    def new_rows(rows: Rows) -> NDArray[np.bool_] | None:
        """None where samples share stamps, as in bursts, since two of them can be equal by chance."""
        times = [rows[column] for column in stamps]
        if any((cells[1:] > cells[:-1]).all() for cells in times):
            return np.ones(len(times[0]), bool)
        new_stamp, new = _is_new(times), _is_new([rows[column] for column in both])
        shared = np.sum(~new) < 0.9 * np.sum(~new_stamp) or new_stamp.mean() < 0.02
        # A clock that starts again repeats a stamp once, with other values. A burst does so more often.
        shared |= not _is_new([cells[new & ~new_stamp] for cells in times]).all()
        return new if doubled or not shared else None

    def without_repeats(parts: Iterator[Rows]) -> Iterator[Rows]:
        recent: Rows = {}
        for rows in parts:
            recent = joined(take(recent, slice(-_REMEMBERED_ROWS, None)), {each: rows[each] for each in both})
            if (kept := new_rows(recent)) is not None and not kept.all():
                table.warn("duplicate rows, with the same stamp and values as an earlier row, were dropped")
                rows = take(rows, kept[-len(rows[NUMBER]) :])
            yield rows

    if stamps and (first := new_rows({column: column.cells for column in both})) is not None:
        table.filter_rows(both, without_repeats, float(first.mean()))
    elif doubled:
        table.warn("every row is there twice; if the logger doubled them, remove the copies")


def sum_finder() -> Callable[[NDArray[np.float32]], bool]:
    """Tells of one part after another whether it ends in a spreadsheet's AutoSum, which has no word."""
    count, total, peak = 0, np.zeros(1), 0.0

    def ends_in_sum(values: NDArray[np.float32]) -> bool:
        nonlocal count, total, peak
        values = np.where(np.isfinite(values), values, 0).astype(float)
        count, total, last = count + len(values), total + values.sum(axis=0), values[-1]
        # A sum that is no larger than a sample could be one by chance.
        earlier_peak = max(peak, np.abs(values[:-1]).max(initial=0))
        peak = max(earlier_peak, np.abs(last).max())
        return count > 50 and peak > earlier_peak and np.allclose(2 * last, total, 1e-3, 1e-4 * peak)

    return ends_in_sum


def comes_in_pairs(columns: Sequence[NDArray[Any]]) -> bool:
    lengths = np.diff(np.flatnonzero(np.any([each[1:] != each[:-1] for each in columns], axis=0)))
    return len(lengths) > 20 and bool(np.mean(lengths % 2 == 0) > 0.98)


def _is_new(columns: Sequence[NDArray[Any]]) -> NDArray[np.bool_]:
    order = np.lexsort(columns)
    new = np.ones(len(order), bool)
    new[order[1:]] = np.any([column[order[1:]] != column[order[:-1]] for column in columns], axis=0)
    return new

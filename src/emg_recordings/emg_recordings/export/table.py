"""A table, which is columns of equal length by name; and tables as CSV, Parquet and DataFrames."""

import csv
import itertools
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import UNLABELLED, Recording
from emg_runtime.errors import import_extra
from emg_runtime.spreadsheets import escape_formula

#: Text is held as objects.
Table = dict[str, NDArray[Any]]

_ROWS_AT_ONCE = 4096


def table_of(rows: Iterable[Mapping[str, Any]]) -> Table:
    """A cell that a row lacks is blank."""
    remaining, parts = iter(rows), []
    while batch := list(itertools.islice(remaining, _ROWS_AT_ONCE)):
        part = {}
        for name in dict.fromkeys(name for row in batch for name in row):
            text = isinstance(next(row[name] for row in batch if name in row), str)
            cells = [row.get(name, "" if text else np.nan) for row in batch]
            part[name] = np.array(cells, object if text else None)
        parts.append(part)
    return join(parts)


def join(parts: Sequence[Table]) -> Table:
    """One table under another."""
    kinds = {name: column for part in parts for name, column in part.items()}
    return {
        name: np.concatenate([part[name] if name in part else blanks(like, length(part)) for part in parts])
        for name, like in kinds.items()
    }


def blanks(like: NDArray[Any], count: int) -> NDArray[Any]:
    """Empty text or NaN, to go with a column."""
    if like.dtype == object:
        return np.full(count, "", object)
    return np.full(count, np.nan, np.float32 if like.dtype == np.float32 else float)


def length(table: Table) -> int:
    return len(next(iter(table.values()), ()))


def take(table: Table, rows: NDArray[Any] | slice) -> Table:
    return {name: column[rows] for name, column in table.items()}


def in_order(table: Table) -> Table:
    return take(table, np.argsort(table["elapsed_s"], kind="stable")) if table else table


def newest_rows(table: Table, elapsed_s: Any) -> NDArray[np.intp]:
    """For each time, the last row at or before it, or -1. The table must be in order."""
    # Half a microsecond covers the rounding of stamps.
    return np.asarray(np.searchsorted(table["elapsed_s"], np.add(elapsed_s, 5e-7), "right") - 1)


def write_csv(path: Path, parts: Iterable[Table]) -> None:
    """The parts have the same columns. Text that a spreadsheet would run gets an apostrophe."""
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        for number, part in enumerate(parts):
            if number == 0:
                writer.writerow(map(escape_formula, part))
            for start in range(0, length(part), _ROWS_AT_ONCE):
                rows = take(part, slice(start, start + _ROWS_AT_ONCE))
                writer.writerows(zip(*(_texts(*column) for column in rows.items()), strict=True))


def write_plain_csv(file: TextIO, recording: Recording) -> None:
    """Write to a file opened with `newline=""`. Strength and side inputs have no columns here."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(["time_s", *(f"emg{channel}" for channel in range(recording.signal.channels)), "label"])
    for block in recording.blocks():
        labels = [UNLABELLED] * len(block) if block.labels is None else block.labels.tolist()
        for time_ns, sample, label in zip(block.time_ns.tolist(), block.emg.tolist(), labels, strict=True):
            seconds, nanoseconds = divmod(abs(time_ns), 10**9)
            time_s = f"{'-' * (time_ns < 0)}{seconds}.{nanoseconds:09d}"
            writer.writerow([time_s, *(f"{value:.9g}" for value in sample), escape_formula(label)])


def write_parquet(path: Path, parts: Iterable[Table]) -> None:
    arrow, parquet = import_extra("pyarrow", "export"), import_extra("pyarrow.parquet", "export")
    with ExitStack() as stack:
        writer = None
        for part in parts:
            table = arrow.table(part)
            writer = writer or stack.enter_context(parquet.ParquetWriter(path, table.schema))
            writer.write_table(table)


def data_frame(parts: Iterable[Table]) -> Any:
    return import_extra("pandas", "export").DataFrame(join(list(parts)))


def _texts(name: str, cells: NDArray[Any]) -> list[Any]:
    if cells.dtype == object:
        safe = {text: escape_formula(str(text)) for text in set(cells)}
        return [safe[text] for text in cells]
    if cells.dtype.kind != "f":
        return list(cells.tolist())
    # NumPy writes the fewest digits that give the same number back, in its own precision.
    texts = np.char.mod("%.6f", cells) if name.endswith(("time_s", "elapsed_s")) else cells.astype(str)
    return list(np.where(np.isnan(cells), "", texts).tolist())

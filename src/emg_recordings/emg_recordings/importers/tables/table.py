"""A table of samples, whatever file it came from."""

import functools
import itertools
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_recordings.importers import Overrides
from emg_recordings.importers.intervals import MarkSource
from emg_recordings.importers.tables import names
from emg_recordings.recording.labels import LONGEST_NAME

TEXT = f"U{LONGEST_NAME + 1}"
#: With a stride, rows are read in stretches of this many, which hold several of the slowest bursts.
STRETCH_ROWS = 2**15
# The columns are first judged on this many rows, or on a few MB if that is less.
_JUDGED_ROWS, _JUDGED_CHUNKS = 6000, 32
_LISTED_ROWS = 20

log = logging.getLogger(__name__)


@dataclass(eq=False)
class Column:
    name: str = ""
    unit: str = ""
    kind: str = ""  # What the file says that it holds, such as EMG or ECG.
    rate_hz: float = 0.0  # If it has a rate of its own.
    source: Any = None  # In a table of arrays: its cells, or a function that reads a slice of them.
    numeric: bool = True
    position: int = 0
    role: str = ""  # What it was taken for, or why it was left out. Empty while that is open.
    #: Its first rows: numbers, with NaN for any other cell, or text.
    cells: NDArray[Any] = field(default_factory=lambda: np.empty(0))
    #: The finite numbers among them. They are small enough to square.
    values: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))

    @property
    def key(self) -> str:
        return names.simplify(self.name)

    def __str__(self) -> str:
        return names.printable(self.name) or f"column {self.position}"


#: Some rows of some columns. The column NUMBER holds each row's number in its file.
Rows = dict[Column, NDArray[Any]]
NUMBER = Column()
#: Says whether to read the rows that follow a number of others.
Wanted = Callable[[int], bool]
RowFilter = Callable[[Iterator[Rows]], Iterator[Rows]]


@dataclass
class Table:
    """Its columns are arrays, unless a subclass reads them in another way."""

    path: Path
    given: Overrides
    format: str
    columns: list[Column]
    row_count: int = 0  # It may be an estimate.
    rate_hz: float | None = None  # As the file states it.
    start_ns: int = 0  # The time of the first row, on the clock of the marks.
    marks: list[MarkSource] = field(default_factory=list)
    emg: list[Column] | None = None  # If the format fixes which columns are EMG.
    of_signals: bool = False  # Each column is a described signal: none counts, or names a device.
    packed: bool = False  # The columns are the elements of an array, so their names say little.
    exact_clock: bool = False  # The last column holds the samples' true times, in seconds.
    legacy_encoding: bool = False
    source: str = ""  # The topic or stream.
    left_out: list[tuple[str, str]] = field(default_factory=list)  # Other parts of the file, and why.
    row_word: str = "row"
    kept_share: float = 1.0  # Of the rows, those that pass the filters.
    _filters: list[tuple[Sequence[Column], RowFilter]] = field(default_factory=list)
    _reported: set[int] = field(default_factory=set)
    _warn_once: Callable[[str], None] = field(default_factory=lambda: functools.cache(log.warning))

    @property
    def titles(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def free(self) -> list[Column]:
        return [column for column in self.columns if not column.role]

    @property
    def is_loaded(self) -> bool:
        """Whether the first rows are all that it has."""
        return len(self.columns[0].cells) >= self.row_count * self.kept_share

    def select(self, wanted: str | Sequence[str], flag: str) -> list[Column]:
        return [self.columns[at] for at in names.select(self.path, self.titles, wanted, flag)]

    def read(self, columns: Iterable[Column], *, lenient: bool = False, stride: int = 1) -> Iterator[Rows]:
        """One stretch of rows in every `stride`. `lenient` reads a bad cell as NaN, and reports nothing."""
        needed = list(dict.fromkeys(itertools.chain(columns, *(needs for needs, _ in self._filters))))
        parts = self._read(needed, lenient, lambda done: done // STRETCH_ROWS % stride == 0)
        for _, row_filter in self._filters:
            parts = row_filter(rows for rows in parts if len(rows[NUMBER]))
        return (rows for rows in parts if len(rows[NUMBER]))

    def _read(self, columns: list[Column], lenient: bool, wanted: Wanted) -> Iterator[Rows]:
        step = min(8192, 1 + 2**17 // len(self.columns))
        for start in filter(wanted, range(0, self.row_count, step)):
            numbers = np.arange(start, min(start + step, self.row_count))
            yield {NUMBER: numbers} | {column: self._cells(column, numbers) for column in columns}

    def _cells(self, column: Column, numbers: NDArray[np.int64]) -> NDArray[Any]:
        if column.rate_hz and self.rate_hz:  # A slower signal, such as a trigger, holds each value.
            numbers = ((numbers + 1e-6) * (column.rate_hz / self.rate_hz)).astype(np.int64)
        span = slice(int(numbers[0]), int(numbers[-1]) + 1)
        cells = np.asarray(column.source(span) if callable(column.source) else column.source[span])
        cells = cells.take(numbers - numbers[0], mode="clip") if len(cells) else numbers * np.nan
        with np.errstate(all="ignore"):
            return cells.astype(TEXT if cells.dtype.kind == "U" else np.float64)

    def filter_rows(self, needs: Sequence[Column], row_filter: RowFilter, share: float) -> None:
        """From now on, read only the rows that pass. The filter reads the columns that it `needs`."""
        self._filters.append((needs, row_filter))
        if share < 1:
            self.kept_share *= share
            self.load_first_rows()

    def load_first_rows(self) -> None:
        for position, column in enumerate(self.columns):
            column.position, column.unit = position, column.unit or names.unit_in(column.name)
        parts: list[Rows] = []
        for rows in itertools.islice(self.read(self.columns, lenient=True), _JUDGED_CHUNKS):
            parts.append(rows)
            if sum(len(part[NUMBER]) for part in parts) >= _JUDGED_ROWS:
                break
        for column in self.columns:
            column.cells = np.hstack([part[column] for part in parts] or [np.empty(0)])[:_JUDGED_ROWS]
            column.values = column.cells[np.abs(column.cells) < 1e30] if column.numeric else column.values

    def forget_first_rows(self) -> None:
        """A folder may have a thousand tables open."""
        for column in self.columns:
            column.cells = column.cells[:0].copy()
            column.values = column.values[:20].copy()

    def warn(self, text: str) -> None:
        """Once, however often the file is read."""
        self._warn_once(f"{self.path}: {text}")

    def report(self, number: int, fault: str) -> None:
        """Warn of a skipped row."""
        if number not in self._reported and len(self._reported) <= _LISTED_ROWS:
            self._reported.add(number)
            more = "; later ones are not listed" if len(self._reported) > _LISTED_ROWS else ""
            self.warn(f"{self.row_word} {number} {fault}, and was skipped{more}")


def columns_of(array: NDArray[Any], titles: Sequence[str]) -> list[Column]:
    """Of an array of rows × columns."""
    pairs = zip(titles, array.T, strict=True)
    return [Column(title, source=cells, numeric=array.dtype.kind != "U") for title, cells in pairs]


def named_as(columns: Iterable[Column], patterns: Sequence[str]) -> list[Column]:
    """The columns whose names match a pattern, in the order of the patterns."""
    ranks = {column: rank for column in columns if (rank := names.rank(column.name, patterns))}
    return sorted(ranks, key=ranks.__getitem__)


def take(rows: Rows, kept: slice | NDArray[np.bool_]) -> Rows:
    return {column: cells[kept] for column, cells in rows.items()}


def joined(first: Rows, second: Rows) -> Rows:
    return {column: np.concatenate([first[column], second[column]]) for column in first} if first else second


def assign(columns: Iterable[Column], role: str) -> None:
    for column in columns:
        column.role = role

"""EMG in a text table: plain CSV, and the formats of other tools and data sets."""

import functools
import itertools
import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_recordings.importers import Hints, layouts
from emg_recordings.importers.clock import LATEST_NS, Clock, Unburster, counted_times_ns, find_clock
from emg_recordings.importers.columns import Columns, find_columns, header_score
from emg_recordings.importers.envelope import is_envelope
from emg_recordings.importers.myo_imu import read_imu_beside
from emg_recordings.importers.table import Table, is_number
from emg_recordings.imu import RecordingWithImu
from emg_recordings.labels import LONGEST_NAME, ClassNames
from emg_recordings.recording import Block, Recording, Signal
from emg_runtime.errors import IntendonError
from emg_runtime.limits import MAX_CHANNELS, MAX_RECORDING_S

# The rate and the kind of signal are judged on this many samples, or on a few MB if that is less.
_JUDGED_SAMPLES = 6000
_JUDGED_CHUNKS = 16

log = logging.getLogger(__name__)


def open_text(path: Path, hints: Hints) -> Recording:
    known = layouts.recognise(path)
    table = Table(path, header_score)
    if not table.header and table.width > MAX_CHANNELS + 3:
        raise IntendonError(
            f"{path} has {table.width} columns, past the limit of {MAX_CHANNELS} channels; "
            "save one sample a row"
        )
    if known and known.label and not table.header:
        columns = Columns(tuple(column for column, cell in enumerate(table.first_rows[0]) if is_number(cell)))
    else:
        columns = find_columns(table, labels_expected=bool(hints.labels))
    if not 1 <= len(columns.emg) <= MAX_CHANNELS:
        raise IntendonError(
            f"{path} has {len(columns.emg)} EMG channels, outside the limit of 1 to {MAX_CHANNELS}; "
            "keep only the columns that you need"
        )
    stamps, emg = _opening(table, columns)
    layout = known.layout if known and _fits(known.layout, emg) else None
    rate_hz = hints.rate_hz or (layout.rate_hz if layout and stamps is None else None)
    clock = find_clock(str(path), stamps, columns.clock_unit_ns, rate_hz)
    envelope = hints.envelope
    if envelope is None:
        envelope = not (layout and layout.rate_hz) and is_envelope(str(path), emg, clock.rate_hz)
    names = ClassNames(str(path), hints.labels, _own_names(path, known, layout, columns, hints))
    reader = _Reader(table, columns, clock, names, known)
    count = max(len(emg), table.count_rows(limit=MAX_RECORDING_S * clock.rate_hz))
    signal = Signal(clock.rate_hz, len(columns.emg), envelope)
    if layout in (layouts.MYO_DATA_CAPTURE, layouts.MYO_PYTHON) and clock.unit_ns:
        return RecordingWithImu(path.stem, signal, reader, count, lambda: read_imu_beside(path))
    return Recording(path.stem, signal, reader, count)


def _fits(layout: layouts.Layout, emg: NDArray[np.float32]) -> bool:
    counts = emg[np.isfinite(emg)]
    from_myo = np.array_equal(counts, np.rint(counts).clip(-128, 127))
    return emg.shape[1] == layout.channels and (from_myo or not layout.only_myo)


def _own_names(
    path: Path, known: layouts.KnownFile | None, layout: layouts.Layout | None, columns: Columns, hints: Hints
) -> Mapping[str, str]:
    if columns.myhand:
        return layouts.MYHAND_NAMES
    if known and known.layout is layouts.LIBEMG:
        if saved := layouts.libemg_names(path.parent):
            return saved
        if "ElectrodeShift" not in path.resolve().parts:
            if hints.labels or not layout:
                return {}
            _warn_of_guess(path.parent)
    return layout.names if layout else {}


@functools.lru_cache(maxsize=1)
def _warn_of_guess(folder: Path) -> None:
    """Once for a folder, not for each of its files."""
    names = ", ".join(layouts.LIBEMG.names.values())
    log.warning(
        f"{folder} has no metadata.json, so classes 0 to 4 are taken as {names}; if not, pass --labels"
    )


def _opening(table: Table, columns: Columns) -> tuple[NDArray[np.longdouble] | None, NDArray[np.float32]]:
    """The first stamps, if they are numbers, and the first samples."""
    kinds: dict[int, Any] = dict.fromkeys(columns.emg, np.float32)
    clock = columns.clock
    if clock is not None and 2 * sum(is_number(row[clock]) for row in table.first_rows) > len(
        table.first_rows
    ):
        kinds[clock] = np.longdouble
    parts = []
    for _, rows in itertools.islice(table.read(kinds), _JUDGED_CHUNKS):
        parts.append(rows)
        if sum(map(len, parts)) >= _JUDGED_SAMPLES:
            break
    if not parts:
        raise IntendonError(f"{table.path} holds no EMG samples; check that its EMG columns hold numbers")
    rows = np.concatenate(parts)[:_JUDGED_SAMPLES]
    return rows[str(clock)] if clock in kinds else None, _emg_of(rows, columns)


def _emg_of(rows: NDArray[np.void], columns: Columns) -> NDArray[np.float32]:
    return np.column_stack([rows[str(column)] for column in columns.emg])


class _Reader:
    def __init__(
        self, table: Table, columns: Columns, clock: Clock, names: ClassNames, known: layouts.KnownFile | None
    ) -> None:
        self._table, self._columns, self._clock, self._names, self._known = (
            table,
            columns,
            clock,
            names,
            known,
        )
        self._kinds: dict[int, Any] = dict.fromkeys(columns.emg, np.float32)
        if clock.unit_ns and columns.clock is not None:
            # A double cannot hold nanoseconds since 1970.
            self._kinds[columns.clock] = np.longdouble
        if columns.label is not None:
            self._kinds[columns.label] = f"U{LONGEST_NAME + 1}"

    def __call__(self) -> Iterator[Block]:
        unburst = Unburster(self._clock.rate_hz)
        count = 0
        for line_numbers, rows in self._table.read(self._kinds):
            index = np.arange(count, count + len(rows))
            count += len(rows)
            emg = _emg_of(rows, self._columns)
            usable = np.isfinite(emg).all(axis=1)
            if unit_ns := self._clock.unit_ns:
                stamps = rows[str(self._columns.clock)]
                usable &= np.abs(stamps) < LATEST_NS / unit_ns
                time_ns = np.rint(np.where(usable, stamps, 0) * unit_ns).astype(np.int64)
                if self._clock.bursty:
                    time_ns[usable] = unburst(time_ns[usable])
            else:
                time_ns = counted_times_ns(index, self._clock.rate_hz)
            block = Block(index, time_ns, emg, *self._cues(rows))
            for line_number in line_numbers[~usable].tolist():
                self._table.report(line_number, "has a value that is out of range or not a number")
            if usable.any():
                yield block if usable.all() else block[np.flatnonzero(usable)]

    def _cues(self, rows: NDArray[np.void]) -> tuple[NDArray[np.str_] | None, NDArray[np.float32] | None]:
        if self._columns.label is not None:
            return self._labels(rows[str(self._columns.label)]), None
        if self._known is None or self._known.label is None:
            return None, None
        name, strength = self._names(self._known.label), self._known.strength
        if strength is None:
            return np.full(len(rows), name), None
        return np.full(len(rows), name), np.full(len(rows), 0 if name == "relax" else strength, np.float32)

    def _labels(self, cells: NDArray[np.str_]) -> NDArray[np.str_]:
        starts = np.flatnonzero(np.r_[True, cells[1:] != cells[:-1]])
        labels = cells[starts].tolist()
        for label in set(labels):
            self._table.check_text(label)
        # A logger that is killed cuts its last label short, or leaves old bytes after it.
        if len(starts) > 1 and starts[-1] == len(cells) - 1 and self._ends_unfinished(labels[-1]):
            short, long = sorted(labels[-2:], key=len)
            if short and long.startswith(short):
                labels[-1] = labels[-2]
        return np.repeat([self._names(label) for label in labels], np.diff(starts, append=len(cells)))

    def _ends_unfinished(self, label: str) -> bool:
        with self._table.path.open("rb") as file:
            file.seek(max(0, file.seek(0, 2) - 4 * LONGEST_NAME))
            return file.read().endswith(label.encode())

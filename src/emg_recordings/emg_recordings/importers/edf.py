"""EDF, EDF+, BDF and BDF+ (https://www.edfplus.info/specs). Annotations become labels.

`edfio` (0.4) hides gaps, and loads all of a BDF file. `pyedflib` (0.1) refuses one cut short.
"""

import functools
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_recordings.importers import Overrides
from emg_recordings.importers.intervals import Interval, MarkSource
from emg_recordings.importers.label_files import bids_kinds
from emg_recordings.importers.tables import names
from emg_recordings.importers.tables.emg_columns import choose_signals
from emg_recordings.importers.tables.reader import open_table
from emg_recordings.importers.tables.table import Column, Table
from emg_recordings.recording import Recording
from emg_runtime.errors import IntendonError

_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_LARGEST_RECORD_BYTES = 2**26
_ANNOTATION = re.compile(rb"([+-]\d{1,9}(?:\.\d*)?)(?:\x15(\d{1,9}(?:\.\d*)?))?\x14([^\0]*)")

log = logging.getLogger(__name__)


def open_edf(path: Path, given: Overrides) -> Recording:
    try:
        file = _EdfFile(path)
    except (ValueError, ZeroDivisionError, OverflowError, IndexError) as error:
        raise IntendonError(f"{path} has a damaged EDF header; export it again") from error
    kinds = bids_kinds(path)
    for signal in file.signals:
        # A name such as ECG says more than the amplifier's type does.
        described = signal.name if names.is_other_kind(signal.name) else signal.kind
        signal.kind = kinds.get(signal.name) or described
    table = Table(path, given, "EDF or BDF file", list(file.signals), exact_clock=True)
    choose_signals(table, file.signals)
    samples = round((table.rate_hz or 0) * file.record_s)
    table.columns.append(Column("time_s", source=functools.partial(file.times_s, samples)))
    table.row_count, table.start_ns = file.record_count * samples, round(file.onsets_s(0, 1)[0] * 1e9)
    table.marks = [MarkSource("annotations", file.annotations)]
    return open_table(table)


class _EdfFile:
    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            head = file.read(256)
            count = int(head[252:256])
            fields = [[file.read(size).decode("latin-1").strip() for _ in range(count)] for size in _FIELDS]
        self._path, self._width, self._start = path, 3 if head[0] == 0xFF else 2, 256 * (count + 1)
        self._record_bytes, self.record_s = 0, float(head[244:252])
        self.signals: list[Column] = []
        self._notes: list[slice] = []
        for name, sensor, unit, *ranges, _, samples, _ in zip(*fields, strict=True):
            low, high, low_count, high_count = (float(text.replace(",", ".")) for text in ranges)
            gain = (high - low) / (high_count - low_count)
            place = slice(self._record_bytes, self._record_bytes + self._width * int(samples))
            if not (place.start < place.stop <= _LARGEST_RECORD_BYTES and abs(gain) + abs(low) < 1e20):
                raise ValueError("a signal's size or range is impossible")
            self._record_bytes = place.stop
            if name in ("EDF Annotations", "BDF Annotations"):
                self._notes.append(place)
            else:
                read = functools.partial(self._values, place, gain, low - gain * low_count)
                self.signals.append(Column(name, unit, sensor, round(int(samples) / self.record_s, 6), read))
        self._has_gaps = head[195:197] == b"+D"
        promised, present = int(head[236:244]), (path.stat().st_size - self._start) // self._record_bytes
        self.record_count = present if promised < 0 else min(promised, present)
        if self.record_count < 1 or not 1e-6 < self.record_s < 1e5:
            raise IntendonError(f"{path} holds no EMG samples; export it again")
        if present < promised:
            log.warning(f"{path} is cut short; reading {present} of its {promised} records")

    def _records(self, start: int, stop: int) -> NDArray[np.uint8]:
        """Records × bytes. Only the parts that are used are read from the disk."""
        shape = min(stop, self.record_count) - start, self._record_bytes
        return np.memmap(self._path, np.uint8, "r", self._start + start * self._record_bytes, shape)

    def _values(self, place: slice, gain: float, offset: float, rows: slice) -> Any:
        samples = (place.stop - place.start) // self._width
        counts = self._records(rows.start // samples, (rows.stop - 1) // samples + 1)[:, place]
        # Placed in the high bytes of an int32, 16 or 24 bits keep their sign.
        wide = np.zeros((len(counts) * samples, 4), np.uint8)
        wide[:, -self._width :] = counts.reshape(-1, self._width)
        return (wide.view("<i4")[rows.start % samples :, 0] >> (32 - 8 * self._width)) * gain + offset

    def onsets_s(self, start: int, stop: int) -> NDArray[np.float64]:
        """Of some records."""
        if not (self._notes and (self._has_gaps or stop == 1)):
            return np.arange(start, stop) * self.record_s + (self.onsets_s(0, 1) if self._notes else 0)
        found = map(_ANNOTATION.match, map(bytes, self._records(start, stop)[:, self._notes[0]]))
        return np.array([float(each[1]) if each else 0.0 for each in found])

    def times_s(self, samples: int, rows: slice) -> NDArray[Any]:
        """Of a signal with that many samples in a record."""
        records, within = np.divmod(np.arange(rows.start, rows.stop), samples)
        onsets_s = self.onsets_s(records[0], records[-1] + 1)
        return np.asarray(onsets_s[records - records[0]] + within * (self.record_s / samples))

    def annotations(self) -> Iterator[Interval]:
        step = 1 + 2**20 // self._record_bytes
        for place in self._notes:
            for start in range(0, self.record_count, step):
                data = self._records(start, start + step)[:, place].tobytes()
                for onset, duration, texts in _ANNOTATION.findall(data):
                    if text := texts.strip(b"\x14").partition(b"\x14")[0].decode(errors="replace"):
                        start_ns = round(float(onset) * 1e9)
                        yield Interval(start_ns, start_ns + round(float(duration or 0) * 1e9), text)

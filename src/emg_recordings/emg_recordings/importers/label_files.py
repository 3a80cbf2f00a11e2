"""Labels in a file of their own: intervals, onsets, or one label for each sample."""

import glob
import itertools
import logging
import re
import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emg_recordings.importers.clock import UNIT_NAMES
from emg_recordings.importers.intervals import Interval, LabelTrack, advice_on
from emg_recordings.importers.tables import names
from emg_recordings.importers.tables.cells import open_cells
from emg_recordings.importers.tables.numbers import MISSING, comma_meaning, is_number, time_text_ns
from emg_recordings.recording import Recording
from emg_recordings.recording.labels import ClassNames
from emg_runtime.errors import IntendonError

_ENDINGS = (".csv", ".tsv", ".txt", ".xlsx")
# The words that end the name of a file of labels, after the name of its recording.
_NAME_ENDINGS = ("labels", "label", "events", "segments", "annotations", "markers", "cues")
_MOST_ROWS, _SNIFFED_ROWS, _TITLE_ROWS = 2**21, 200, 20
_SAMPLES = r"samples?|idx|index|rows?|frames?"
_START = r"(?:.*_)?(?:start|onset|begin|from)(?:_?time)?(?:_.*)?"
_STOP = r"(?:.*_)?(?:end|stop|offset|to|finish)(?:_?time)?(?:_.*)?"
_DURATION = r"(?:duration|dur|length)(?:_.*)?"
_OTHER_LABELS = r"description|name|value|text|code|type"

log = logging.getLogger(__name__)


class _LabelLayout(NamedTuple):
    """Which column holds what. With no start, each row is a sample."""

    label: int
    start: int | None = None
    stop: int | None = None
    duration: int | None = None
    header: Sequence[str] = ()


def is_label_file(path: Path) -> bool:
    if path.suffix.lower() not in _ENDINGS or path.stat().st_size > 8 * _MOST_ROWS:
        return False
    try:
        layout, rows = _layout_and_rows(path, _SNIFFED_ROWS)
    except (IntendonError, OSError):
        return False
    if any(names.is_emg(name) or names.number_of(name) is not None for name in layout.header):
        return False
    if layout.header and (layout.stop is not None or layout.duration is not None):
        return True
    # A table of EMG may have the same columns, but it keeps each label for many rows.
    labels = [row[layout.label] for row in rows if len(row) > layout.label]
    changing = 3 * sum(map(str.__ne__, labels, labels[1:])) >= len(labels) > 0
    worded = layout.header or not all(map(is_number, labels))
    return bool(worded and changing) or (path.stem.lower().endswith(_NAME_ENDINGS) and len(rows[0]) <= 3)


def label_file_beside(path: Path) -> Path | None:
    """`a_labels.csv` for `a.csv`; and `sub-1_events.tsv` for `sub-1_emg.edf`, as in BIDS."""
    stem = re.sub(r"(?i)[_.-]emg$", "", path.stem)
    pattern = re.compile(rf"(?i){re.escape(stem)}([_.-]emg)?[_.-]({'|'.join(_NAME_ENDINGS)})")
    found = [file for file in path.parent.glob(f"{glob.escape(stem)}?*") if pattern.fullmatch(file.stem)]
    found.sort(key=lambda file: ("label" not in file.stem[len(stem) :], file))
    files = found + _bids_tables(path, "events")
    return next((file for file in files if file.is_file() and is_label_file(file)), None)


def _bids_tables(path: Path, suffix: str) -> list[Path]:
    """Those that apply to a file, the closest first: the parts of their names are all in the file's."""
    own = set(path.stem.split("_")[:-1])
    folders = path.absolute().parents[:4] if path.name.startswith("sub-") else ()
    found = [file for folder in folders for file in sorted(folder.glob(f"*_{suffix}.tsv"), reverse=True)]
    return [file for file in found if own.issuperset(file.stem.split("_")[:-1])]


def bids_kinds(path: Path) -> dict[str, str]:
    """Each channel's type, by its name, if BIDS gives them beside the file."""
    for file in _bids_tables(path, "channels")[:1]:
        titles, *rows = (line.cells for line in open_cells(file).lines())
        records = [dict(zip(map(str.lower, titles), row, strict=False)) for row in rows]
        return {each.get("name", ""): each.get("type", "") for each in records}
    return {}


def labelled_from(recording: Recording, path: Path, given: Mapping[str, str], *, trusted: bool) -> Recording:
    """In a file that is not `trusted` to hold only cues, remarks make no classes."""
    if not path.is_file():
        raise IntendonError(f"{path} is not a file; correct --label-file")
    layout, rows = _layout_and_rows(path, _MOST_ROWS)
    texts, *cells = ([] if at is None else ["".join(row[at:][:1]) for row in rows] for at in layout[:4])
    comma = comma_meaning(path, cells)
    starts, stops, durations = (np.array([_time(cell, comma) for cell in each] or np.nan) for each in cells)
    starts = starts if cells[0] else np.arange(len(rows), dtype=float)
    times = np.column_stack([starts, stops if cells[1] else starts + durations])
    if (bad := np.isnan(starts)).any():
        fault = f"{path} has no time in the row {','.join(rows[int(bad.argmax())])[:60]!r}"
        if bad.mean() > 0.5:
            raise IntendonError(f"{fault}; mend or remove it")
        log.warning(f"{fault}, so such rows were skipped")
    if (times[:, 1] < starts).any():
        raise IntendonError(f"{path} has an interval that ends before it starts; mend it")
    word = "".join(layout.header[layout.start or 0 :][:1]).rpartition("_")[2]
    counted = not cells[0] or re.fullmatch(_SAMPLES, word)
    unit_ns = 0 if counted else 10**9 if ":" in cells[0][0] else names.time_unit_ns(word)
    placed = zip(_place(recording, path, times[~bad], unit_ns), itertools.compress(texts, ~bad), strict=True)
    intervals = [Interval(int(at), int(stop) if stop > at else None, text) for (at, stop), text in placed]
    track = LabelTrack(intervals, ClassNames(str(path), given), None if trusted else given)
    if advice := advice_on(track.remarks):
        log.warning(f"{path}: {advice}")
    return track.applied_to(recording, path.name) if track or trusted else recording


def _layout_and_rows(path: Path, limit: int) -> tuple[_LabelLayout, list[list[str]]]:
    rows = [line.cells for line in itertools.islice(open_cells(path, of_numbers=True).lines(), limit)]
    if len(rows) == _MOST_ROWS:
        raise IntendonError(f"{path} is too long for a file of labels; give one row to each interval")
    for number, row in enumerate(rows[:_TITLE_ROWS]):
        if rows[number + 1 :] and (layout := _named_layout(row, rows[number + 1 :][:_SNIFFED_ROWS])):
            return layout, rows[number + 1 :]
    # With no header, up to two times come before each label. Titles have fewer cells than most rows.
    filled = [[cell for cell in row if cell] for row in rows[: 2 * _TITLE_ROWS]]
    width = min(3, statistics.median_high(map(len, filled or [[]])))
    for number, cells in enumerate(filled):
        if 0 < len(cells) == width and not any(np.isnan(_time(cell, ".")) for cell in cells[:-1]):
            return _LabelLayout(width - 1, *range(width - 1)), rows[number:]
    raise IntendonError(f"{path} is not a table of labels; give it the columns start_s, end_s and label")


def _named_layout(header: Sequence[str], rows: Sequence[Sequence[str]]) -> _LabelLayout | None:
    # BIDS fills a column that is not used with n/a.
    used = {at for row in rows for at, cell in enumerate(row) if cell.lower() not in MISSING}
    keys = [names.words_of(title) * (at in used) for at, title in enumerate(header)]

    def first(*patterns: str, but: int | None = None) -> int | None:
        ranks = {at: rank for at, key in enumerate(keys) if at != but and (rank := names.rank(key, patterns))}
        return min(ranks, key=ranks.__getitem__, default=None)

    start = first(_START, *names.CLOCKS, _SAMPLES)
    label = first(*names.LABELS, names.MAYBE_LABELS, names.MARKERS, _OTHER_LABELS, but=start)
    if label is None or (start is None and sum(map(bool, keys)) > 1):
        return None
    return _LabelLayout(label, start, first(_STOP, but=start), first(_DURATION), keys)


def _time(cell: str, comma: str) -> float:
    """A number as it is, or a written time in seconds."""
    try:
        value = float(cell.replace(",", comma))
    except ValueError:
        return time_text_ns(cell) / 1e9
    return value if abs(value) < 1e19 else np.nan


def _place(recording: Recording, path: Path, times: Any, unit_ns: int | None) -> Any:
    """Times on the recording's clock. They may count from its start or by its clock.

    `unit_ns` is 0 if they count samples, and None if the file does not say.
    """
    in_rows, count, first_ns, last_ns = np.full_like(times, np.inf), 0, 0, -(2**63)
    for block in recording.blocks():
        here = (times >= count) & (times < count + len(block))
        in_rows[here] = block.time_ns[times[here].astype(int) - count]
        first_ns = first_ns if count else int(block.time_ns.min())
        last_ns = max(last_ns, int(block.time_ns.max()))
        count += len(block)
    length_ns = last_ns - first_ns + 1e9 / recording.signal.rate_hz
    readings = {
        (name, origin): times * unit + start_ns
        for unit, name in UNIT_NAMES.items()
        for origin, start_ns in (("on the recording's clock", 0), ("from the recording's start", first_ns))
        if unit_ns == unit or (unit_ns is None and unit <= 10**9)
    }
    whole = np.nanmax(np.abs(times - np.rint(times))) == 0
    if not unit_ns and whole and np.nanmax(times) <= 1.05 * count + 1:
        readings["samples", ""] = np.where(np.isnan(times), np.nan, np.minimum(in_rows, first_ns + length_ns))
    # How far each reading reaches. A label may begin a little before the recording, or a little after it.
    reach = {
        key: float(np.nanmax(placed) - first_ns) / length_ns
        for key, placed in readings.items()
        if first_ns - max(2e9, 0.1 * length_ns) < placed[:, 0].min()
        if placed[:, 0].max() <= last_ns + 0.05 * length_ns
    }
    if not reach and unit_ns:
        reach = {key: 1.0 for key, placed in readings.items() if first_ns <= placed[:, 0].min() < last_ns}
    if not reach:
        raise IntendonError(
            f"the times in {path} do not fall within {recording.name}; if it is the right file, "
            "name their unit, as in start_s, start_ms or start_sample"
        )
    # Seconds are usual. Of other units, the one in which the labels reach to about the recording's end.
    best = min(reach, key=lambda key: -1 if key[0] == "s" else abs(reach[key] - 1))
    doubtful = any(abs(reach[key] - reach[best]) * length_ns > 2e7 for key in reach if key[0] == best[0])
    if doubtful or (unit_ns is None and best[0] != "s"):
        log.warning(f"{path}: its times were taken as {' '.join(best).strip()}; if wrongly, name their unit")
    return readings[best]

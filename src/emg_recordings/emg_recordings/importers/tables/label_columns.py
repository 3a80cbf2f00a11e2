"""Where a table's labels are: in a column, on every row or only at each onset; or in marks beside it."""

import itertools
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_recordings.importers import NO_COLUMN, intervals
from emg_recordings.importers.tables import contents, names
from emg_recordings.importers.tables.names import listed
from emg_recordings.importers.tables.table import Column, Rows, Table, assign, named_as
from emg_recordings.recording import CLOSE, OPEN, RELAX, UNLABELLED
from emg_recordings.recording.labels import ClassNames, run_starts, tidy
from emg_runtime.errors import IntendonError

_GESTURES = {RELAX, OPEN, CLOSE}
_ENOUGH_RUNS, _MOST_RUNS = 4, 2000
# Onsets fill at most this share of the rows, with marks of at most this many rows.
_ONSET_SHARE, _ONSET_ROWS = 0.05, 25


class LabelColumn:
    """A column that may hold the labels, as runs of equal ones."""

    def __init__(self, column: Column, reason: str) -> None:
        self.column, self.reason = column, reason
        #: The same column, read as text: words may follow many numbers.
        self.text = replace(column, numeric=False, cells=np.empty(0), values=np.empty(0))
        self.labels: list[str] = []
        self.lengths: list[int] = []
        self.remarks: Collection[str] = ()

    def add(self, cells: NDArray[Any]) -> None:
        starts = run_starts(cells)[: _MOST_RUNS - len(self.labels) + 1]
        lengths = np.diff(starts, append=len(cells)).tolist()
        for cell, length in zip(cells[starts].tolist(), lengths, strict=True):
            if self.labels[-1:] == [label := tidy(str(cell))]:
                self.lengths[-1] += length
            elif len(self.labels) < _MOST_RUNS:
                self.labels.append(label)
                self.lengths.append(length)

    @property
    def filler(self) -> str | None:
        """What stands between labels that are given only at their onsets; None if they are not."""
        for filler in ("", "0"):
            marks = list(itertools.compress(self.lengths, (label != filler for label in self.labels)))
            if 0 < sum(marks) < _ONSET_SHARE * (sum(self.lengths) - sum(marks)) and max(marks) <= _ONSET_ROWS:
                return filler
        return None

    @property
    def varies(self) -> bool:
        """A column that only ends early, or starts late, does not."""
        return len(set(self.labels) - {""}) > 1 or len(self.labels) > 2 or self.filler is not None

    @property
    def known_enough(self) -> bool:
        """To tell a remark from a cue, all the onsets must be known."""
        return len(self.labels) >= (_ENOUGH_RUNS if self.filler is None else _MOST_RUNS)

    def reader(self, table: Table, class_names: ClassNames) -> Callable[[Rows], NDArray[np.str_]]:
        """Gives the classes of one part of the rows after another."""
        filler, held = self.filler, UNLABELLED

        def classes_of(rows: Rows) -> NDArray[np.str_]:
            nonlocal held
            starts, found = run_starts(cells := rows[self.text]), []
            for text in map(str, cells[starts].tolist()):
                if "\ufffd" in text or (table.legacy_encoding and not text.isascii()):
                    table.warn(f"it is not UTF-8, and a label was read as {text!r}; if wrongly, save it so")
                if filler is None:
                    held = class_names(text)
                elif tidy(text) not in (filler, "", *self.remarks):
                    held = intervals.label_after(text, class_names)
                found.append(held)
            return np.repeat(found, np.diff(starts, append=len(cells)))

        return classes_of


def find_marks(table: Table) -> tuple[str, intervals.LabelTrack] | None:
    """The name and the labels of the topic, stream or annotations that the user names, or the likely one."""
    given, sources = table.given, table.marks
    wanted = str(given.label_column).strip("/").lower()
    asked = [each for each in sources if each.name.strip("/").lower() == wanted]
    if not asked and (given.label_column is not None or not sources):
        return None
    class_names = ClassNames(str(table.path), given.labels)
    tried = asked or [each for each in sources if each.likely]
    tracks = [(each.name, intervals.LabelTrack(each.read(), class_names, given.labels)) for each in tried]
    found = [(name, track) for name, track in tracks if track or asked]
    if len(found) > 1 or not tried:
        titles = listed([name for name, _ in found] or [each.name for each in sources])
        table.warn(f"{titles} was not read; if one holds the labels, name it with --label-column")
        return None
    for name, track in found or tracks:
        _warn_of_remarks(table, name, track.remarks)
    return next(iter(found), None)


def find_labels(table: Table, *, guess: bool) -> LabelColumn | None:
    """Without `guess`, only a column that is named as labels will do."""
    wanted = table.given.label_column
    free = [column for column in table.free if not names.is_emg(column.name)]
    named = named_as(free, names.LABELS)
    assign(named, "other labels")
    if wanted == NO_COLUMN or (wanted is not None and not guess):
        return None
    if wanted is not None:
        first, *others = table.select([wanted], "--label-column")
        if others:
            raise IntendonError(f"{table.path} has {wanted!r} twice; pass --label-column {first.position}")
        return _checked(table, _survey(table, [first], "chosen with --label-column")[0], guessed=False)
    # Where a format has signals, one such as a trigger is no label unless it is named.
    free = [column for column in free if column not in named and not table.of_signals]
    candidates = _survey(table, named, "named as labels")
    best = _among_named(table, candidates) or (_among_others(table, free, bool(named)) if guess else None)
    best = best or next(iter(candidates), None) or (_among_codes(table, free) if guess else None)
    return best and _checked(table, best, guessed=best not in candidates)


def _checked(table: Table, found: LabelColumn, *, guessed: bool) -> LabelColumn | None:
    """None if the column holds only remarks, or was a guess and holds one thing throughout."""
    column, filler, classes = found.column, found.filler, [*table.given.labels, table.path.stem]
    marks = [label for label in found.labels if label not in ("", filler)]
    if filler is not None:
        found.remarks = intervals.remarks_among(marks, table.given.labels)
    elif guessed and len(marks) == 1 and not intervals.is_surely_a_cue(marks[0], classes):
        found.remarks = marks
    _warn_of_remarks(table, column, found.remarks)
    column.role = "holds no cues"
    if found.remarks and set(found.remarks) == set(marks):
        return None
    if guessed and column.name:
        table.warn(f"labels were read from {column}; if wrongly, pass --label-column with a name or none")
    if filler is not None:
        table.warn(f"each label in {column} marks only an onset, so it was held until the next")
    return found


def _warn_of_remarks(table: Table, source: object, remarks: Collection[str]) -> None:
    if advice := intervals.advice_on(remarks):
        table.warn(f"in {source}, {advice}")


def _among_named(table: Table, named: Sequence[LabelColumn]) -> LabelColumn | None:
    """A column that never changes, such as a person's number, gives way to one that does."""
    varying = [each for each in named if each.varies]
    if not table.given.labels:
        varying.sort(key=lambda each: not _GESTURES & set(each.labels))
    for best in [*varying, *named][:1]:
        # Ninapro's restimulus is its stimulus, corrected for the time that people take to react.
        rivals = [
            each.column
            for each in named
            if (each.lengths[:3] != best.lengths[:3] if varying else each.labels != best.labels)
            and (best.column.key, each.column.key) != ("restimulus", "stimulus")
        ]
        _warn_of_rivals(table, best, rivals)
    return next(iter(varying), None)


def _warn_of_rivals(table: Table, best: LabelColumn, rivals: Sequence[Column]) -> None:
    if rivals:
        table.warn(f"labels were read from {best.column}, not {listed(rivals)}; to swap, pass --label-column")


def _among_others(table: Table, others: Sequence[Column], has_named: bool) -> LabelColumn | None:
    """Markers, a name such as `activity`, or the words relax, open and close."""
    likely = [column for column in others if names.rank(column.name, (names.MARKERS, names.MAYBE_LABELS))]
    likely = [column for column in likely if not column.numeric or contents.holds_codes(column)]
    worded = [column for column in others if not column.numeric and column not in likely]
    found = _survey(table, likely + worded, "its name or its words suggest labels")
    nameless = [each for each in found if not each.column.name and any(each.labels)]
    if len(nameless) == 1 and not has_named:
        column = nameless[0].column
        at_an_end = not column.position or not any(each.numeric for each in table.columns[column.position :])
        if nameless[0].varies or at_an_end:
            return nameless[0]
    usable = [each for each in found if each.varies and len(each.labels) <= 2 + sum(each.lengths) / 10]
    best = [each for each in usable if _GESTURES & set(each.labels) and each.column.key != "pose"]
    best = best or [each for each in usable if each.column in likely and not has_named]
    if usable and not best:
        titles = listed([each.column for each in usable])
        table.warn(f"{titles} was not read; if it holds the labels, pass --label-column")
    return next(iter(best), None)


def _among_codes(table: Table, others: Sequence[Column]) -> LabelColumn | None:
    """With no header: whole numbers that seldom change, before or after the EMG."""
    numeric = [each for each in others if each.numeric and (not each.name or each.key.isdecimal())]
    leading = list(itertools.takewhile(contents.holds_codes, numeric[:-1]))
    trailing = list(itertools.takewhile(contents.holds_codes, reversed(numeric[1:])))
    ends = _survey(table, list(dict.fromkeys(trailing + leading)), "whole numbers that seldom change")
    if varying := [each for each in ends if each.varies]:
        # What lies beyond the labels, such as a person's number, is no flat channel.
        end = trailing if varying[0].column in trailing else leading
        rivals = [*(each.column for each in varying[1:]), *end[: end.index(varying[0].column)]]
        assign(rivals, "other codes")
        _warn_of_rivals(table, varying[0], list(dict.fromkeys(rivals)))
        return varying[0]
    assign((each.column for each in ends if each.labels[1:] == [""]), "a constant that ends early")
    # A column that never changes could as well be a flat channel.
    expected = table.given.labels or (len(numeric) > 8 and len(numeric) % 8 == 1)
    return ends[0] if trailing and expected else None


def _survey(table: Table, columns: Sequence[Column], reason: str) -> list[LabelColumn]:
    """Labels may first change late, so the file is read on until enough is known of each column."""
    found = [LabelColumn(column, reason) for column in columns]
    for each in found:
        each.add(each.column.cells)
    if table.is_loaded or all(each.known_enough for each in found):
        return found
    found = [LabelColumn(column, reason) for column in columns]
    for rows in table.read((each.text for each in found), lenient=True):
        for each in found:
            each.add(rows[each.text])
        if all(each.known_enough for each in found):
            break
    return found

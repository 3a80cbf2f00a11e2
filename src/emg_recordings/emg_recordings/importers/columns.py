"""Which of a table's columns hold the EMG, the clock and the labels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emg_recordings.importers.table import Table, is_number
from emg_runtime.errors import IntendonError

# Names are matched in lower case, with `_` for each run of punctuation. Earlier patterns win.
_CHANNELS = (
    r"s?emg_?(?:ch(?:an(?:nel)?)?_?)?(\d{1,6})(?:_[muµμ]?v)?",
    r"(?:ch(?:an(?:nel)?)?|electrode|sensor|pod)_?(\d{1,6})(?:_[muµμ]?v)?",
    r"(?!.*(?:time|rate|label))(?:.*_)?s?emg()(?:_.*)?",
)
_BARE_NUMBER = r"(\d{1,3})"
_UNITS_NS = {
    r"s|secs?|seconds?": 10**9,
    r"ms|msecs?|millis(?:econds?)?": 10**6,
    r"[uµμ]s|usecs?|micros(?:econds?)?": 10**3,
    r"ns|nsecs?|nanos(?:econds?)?": 1,
}
_UNIT = "|".join(_UNITS_NS)
_CLOCKS = (
    r"time_s",
    rf"(?:t|time|time_?stamps?|stamp|clock|elapsed|time_elapsed|elapsed_time)_?(?:in_)?(?:{_UNIT})",
    r"time_elapsed|elapsed(?:_time)?",
    rf"t|ts|time|time_?stamps?|stamp|clock|(?!s$)(?:{_UNIT})",
)
_LABELS = (r"labels?", r"gt", r"class(?:_name)?|gesture|cue|ground_?truth")


@dataclass(frozen=True)
class Columns:
    emg: tuple[int, ...]
    clock: int | None = None
    clock_unit_ns: int | None = None  # If the header names the unit.
    label: int | None = None
    myhand: bool = False  # The MyHand lab's format, with labels in `gt`.


def simplify(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.lower()).strip("_")


def header_score(cells: Sequence[str]) -> int:
    """How many of a line's cells are the names of columns that we know."""
    if not re.search(r"[^\W\de]", "".join(cells)):
        # As pandas names the columns of a bare array.
        names = [cell for cell in cells if cell]
        return int(len(names) > 3 and names == [str(number) for number in range(len(names))])
    named = _KNOWN.fullmatch
    score = sum(bool(named(simplify(cell))) for cell in cells if not is_number(cell))
    if score == 1 and any(map(is_number, cells)):
        return 0 if cells[-1] != str(sum(map(is_number, cells)) - 1) else 2
    return score if sum(map(bool, cells)) > 1 or re.fullmatch(_CHANNELS[0], simplify(cells[0])) else 0


_KNOWN = re.compile("|".join(f"(?:{pattern})" for pattern in (*_CHANNELS, *_CLOCKS, *_LABELS, "index")))


def find_columns(table: Table, *, labels_expected: bool) -> Columns:
    return _by_name(table, table.header) if table.header else _by_content(table, labels_expected)


def _by_name(table: Table, header: list[str]) -> Columns:
    names = [simplify(name) for name in header]
    filled = max(len(row) - _blank_tail(row) for row in table.first_rows)
    named = len(header) - _blank_tail(header)
    if named > table.width or (filled > len(header) and table.width != len(header)):
        raise IntendonError(
            f"{table.path} has {named} names in its header but {table.width} cells in its rows; "
            "make them agree, and use semicolons between numbers with decimal commas"
        )

    def matching(patterns: Sequence[str]) -> list[tuple[int, re.Match[str]]]:
        for pattern in patterns:
            matches = [(column, re.fullmatch(pattern, name)) for column, name in enumerate(names)]
            if found := [(column, match) for column, match in matches if match]:
                spelled = [match[0] for _, match in found]
                if len(set(spelled)) < len(spelled):
                    twice = max(spelled, key=spelled.count)
                    raise IntendonError(f"{table.path} has two columns named {twice}; remove or rename one")
                return found
        return []

    def first(*patterns: str) -> int | None:
        return next((column for column, _ in matching(patterns)), None)

    channels = sorted(matching((*_CHANNELS, _BARE_NUMBER)), key=lambda found: int(found[1][1] or 0))
    if not channels:
        raise IntendonError(f"{table.path} has no EMG columns; name them emg0, emg1 and so on in its header")
    clock, label = first(*_CLOCKS), first(*_LABELS)
    suffix = "" if clock is None else names[clock].rpartition("_")[2]
    unit_ns = next((unit for words, unit in _UNITS_NS.items() if re.fullmatch(words, suffix)), None)
    myhand = label is not None and names[label] == "gt"
    return Columns(tuple(column for column, _ in channels), clock, unit_ns, label, myhand=myhand)


def _blank_tail(cells: Sequence[str]) -> int:
    return next((count for count, cell in enumerate(reversed(cells)) if cell), len(cells))


def _by_content(table: Table, labels_expected: bool) -> Columns:
    cells = list(zip(*table.first_rows, strict=True))
    numeric = [column for column, texts in enumerate(cells) if 2 * sum(map(is_number, texts)) > len(texts)]
    worded = [column for column, texts in enumerate(cells) if column not in numeric and any(texts)]
    _, rows = next(table.read(dict.fromkeys(numeric, np.float64)), (None, None))
    if rows is None or not numeric or len(worded) > 1:
        raise IntendonError(f"{table.path} is not a table of EMG; give it a header such as time_s,emg0,emg1")
    first, last = rows[str(numeric[0])], rows[str(numeric[-1])]
    if len(numeric) == 10 and _rises(last):  # pyomyo: 8 channels, a game's value and a clock.
        return Columns(tuple(numeric[:8]), numeric[-1])
    clock = label = None
    if len(numeric) > 1 and (_rises(first) or _rises(last)):
        clock = numeric.pop(0 if _rises(first) else -1)
    if worded:
        label = worded[0]
    elif len(numeric) > 1 and _holds_codes(last := rows[str(numeric[-1])]):
        # A column that never changes could as well be a dead channel.
        meant = labels_expected or len(numeric) == 9 or last.min() < last.max()
        label = numeric.pop() if meant else None
    return Columns(tuple(numeric), clock, label=label)


def _rises(values: NDArray[np.float64]) -> bool:
    with np.errstate(all="ignore"):
        steps = np.diff(values)
    return bool(np.sum(steps > 0) > 5 + 20 * np.sum(steps < 0) and len(np.unique(values)) > len(values) / 50)


def _holds_codes(values: NDArray[np.float64]) -> bool:
    changes = np.sum(values[1:] != values[:-1])
    return bool(np.mean(values == np.rint(values)) > 0.99 and changes <= 1 + len(values) / 50)

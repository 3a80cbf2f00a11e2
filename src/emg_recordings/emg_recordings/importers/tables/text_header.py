"""The lines above a text table's rows: its column names, their units and kinds, and the sampling rate."""

import re
from collections import Counter
from collections.abc import Sequence
from statistics import mode

from emg_recordings.importers import NotARecordingError
from emg_recordings.importers.tables import names
from emg_recordings.importers.tables.cells import Line
from emg_recordings.importers.tables.numbers import MISSING, is_number
from emg_recordings.importers.tables.table import Column, Table
from emg_runtime.errors import IntendonError
from emg_runtime.limits import MIN_RATE_HZ

_AMOUNT = r"(\d{1,9}(?:[.,]\d{1,20})?(?:e[+-]?\d{1,3})?)"
_UNIT_CELL = re.compile(
    rf"[(\[]?(?:{_AMOUNT} ?)?([muµμnk]?(?:v|s|hz|g|n)|volts?|sec(?:onds)?|deg(?:/s)?|n[.·]?mm?|mm|m/s.*"
    r"|%|-|a\.?u\.?|counts|no_units|mvolts|ticks|cal|raw)[)\]]?",
    re.IGNORECASE,
)
_RATE = re.compile(
    rf"(?:{names.RATE}|(?:sampled|recorded|acquired) at|"
    rf"(?<![\w.,])(?={_AMOUNT[1:-1]} ?k?(?:samples?/s|samples per s|sps\b)))"
    rf"\W{{0,6}}(?:(?:in )?hz\W{{0,6}})?{_AMOUNT} ?(k?)",
    re.IGNORECASE,
)
_PERIOD = re.compile(
    rf"^\W*(?:sampl\w+[ _-]?)?(?:interval|period|dt)\W{{1,4}}(?=.{{0,30}}?(?<![a-z])(m?)s)\D{{0,6}}{_AMOUNT}"
    rf"|^(?=\S+ ?(m?)sec/sample){_AMOUNT}",
    re.IGNORECASE,
)
_OPTIONAL = (*names.LABELS, names.MARKERS, "notes?|remarks?")
_KINDS_LIST = re.compile(r"(?i)\W*((channel|signal|sensor)s?[ _]?|(label|type|kind|name)s?){1,2}\W*[:=]")
_CHANNEL = re.compile(r"\b(?:ch(?:an(?:nel)?)?|col(?:umn)?|a)[ _#]?([0-9]{1,3})\b", re.IGNORECASE)


def read_header(table: Table, lines: Sequence[Line]) -> tuple[list[Line], list[Line]]:
    """Give a table its columns and its rate. Returns the lines above the rows, and the first rows."""
    numeric = [line for line in lines if _count_numbers(line.cells)]
    # Under a line of names, 0, 1, 2, 3 is only a row.
    if numeric and _names_columns(numeric[0].cells):
        earlier = (line.cells for line in lines if line.number < numeric[0].number)
        if not any(len(cells) == len(numeric[0].cells) and all(cells[1:]) for cells in earlier):
            numeric = numeric[1:] or numeric
    if not numeric:
        raise NotARecordingError(f"{table.path} holds no rows of numbers; name a recording of EMG")
    late = numeric[len(numeric) // 2 :]
    width = mode(len(line.cells) for line in late)
    # Rows get shorter once a slower sensor's columns have ended.
    sizes = Counter(len(line.cells) for line in numeric)
    widest = max((size for size, count in sizes.items() if count >= 10), default=0)
    if widest > width and len(late[-1].cells) < widest:
        early = [line for line in numeric if len(line.cells) == widest]
        together = early[-1].number - early[0].number < 2 * len(early)
        if together and 2 * _count_numbers(early[-1].cells) > widest:
            width, late = widest, early
    usual = mode(_count_numbers(line.cells) for line in late if len(line.cells) == width)
    # Above rows that begin with a number, a line that begins with a word is no row, whatever follows.
    worded = [line for line in numeric if _is_word(line.cells[0]) and is_number(late[0].cells[0])]
    whole = (line for line in numeric if len(line.cells) == width and _count_numbers(line.cells) >= usual)
    first = next((line for line in whole if line not in worded), late[0])
    above = [line for line in lines if line.number < first.number]
    title = _line_of_names(above, first.cells)
    # Rows with missing values may come before the first whole one.
    while above and above[-1] is not title and _is_row(above[-1].cells, width, usual, titled=bool(title)):
        above.pop()
    rows = list(lines[len(above) :])
    titles = _fitted(table.path, _without_comment_mark(title.cells), width, rows) if title else [""] * width
    titles = _with_groups(titles, [line.cells for line in above if title and line.number < title.number])
    table.columns = [Column(title, position=at) for at, title in enumerate(titles)]
    others = [line.cells for line in above if line is not title]
    for cells in others:
        if _holds_units(cells) and len(cells) >= width - 1:
            _add_units(table.columns, cells)
    _add_kinds(filled_columns(table, rows), [_trimmed(cells) for cells in others])
    table.rate_hz = _stated_rate(others)
    return above, rows


def filled_columns(table: Table, rows: Sequence[Line]) -> list[Column]:
    """Without those that a separator at the end of each line makes."""
    return table.columns[: max(len(_trimmed(row.cells)) for row in rows)]


def _count_numbers(cells: Sequence[str]) -> int:
    return sum(map(is_number, cells))


def _is_word(cell: str) -> bool:
    return not is_number(cell) and cell.lower() not in MISSING


def _names_columns(cells: Sequence[str]) -> bool:
    """Whether the numbers in a line are 0, 1, 2 and so on, as pandas names columns."""
    numbers = [cell for cell in cells if is_number(cell)]
    worded = any(names.is_known(cell) for cell in cells if not is_number(cell))
    counted = any(numbers == [str(start + at) for at in range(len(numbers))] for start in range(1 + worded))
    return counted and len(numbers) > (1 if worded else 3)


def _is_row(cells: Sequence[str], width: int, usual: int, *, titled: bool) -> bool:
    count = _count_numbers(cells)
    return count > 0 and (titled or (2 * count >= usual and len(cells) >= width and not _is_word(cells[0])))


def _line_of_names(above: Sequence[Line], row: Sequence[str]) -> Line | None:
    """The last line that is about as wide as the rows, and has a name that we know; or any such line."""
    filled = sum(map(bool, row))
    wide, narrow = [], []
    for line in above:
        cells = _without_comment_mark(line.cells)
        words = [cell for cell in cells if cell and not is_number(cell)]
        known = sum(map(names.is_known, words))
        if _holds_units(cells) and known < 2 and line is not above[0]:
            continue
        if not (_names_columns(cells) or known > 1 or len(words) > _count_numbers(cells)):
            continue
        if (_RATE.search(text := " ".join(cells)[:200]) and known < 2) or _KINDS_LIST.match(text):
            continue
        named = len(_trimmed(cells))
        fits = len(_trimmed(row)) <= len(cells) and named <= len(row) and 2 * sum(map(bool, cells)) > filled
        if fits and (filled > 1 or known):
            wide.append((known > 0 or _names_columns(cells), line))
        elif known > 1 and 2 * known > len(words) and not line.cells[0].startswith(("#", "%")):
            narrow.append(line)
    scored = [line for known, line in wide if known]
    return next(iter(scored[-1:] + narrow[-1:] + [line for _, line in wide[-1:]]), None)


def _without_comment_mark(cells: list[str]) -> list[str]:
    return cells[1:] if cells[:1] in (["#"], ["%"]) and len(cells) > 1 else cells


def _trimmed(cells: Sequence[str]) -> Sequence[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _fitted(source: object, cells: list[str], width: int, rows: Sequence[Line]) -> list[str]:
    """Rows may leave out their last cells only where those are labels or remarks."""
    named = list(_trimmed(cells))
    filled = mode(len(_trimmed(row.cells)) for row in rows)
    optional = all(names.rank(name, _OPTIONAL) for name in named[width:])
    if not optional or (filled > len(cells) and width != len(cells)):
        raise IntendonError(
            f"{source} has {len(named)} names in its header but {width} cells in its rows; "
            "make them agree, and use semicolons between numbers with decimal commas"
        )
    return [name.lstrip("#% ") for name in named] + [""] * (width - len(named))


def _with_groups(titles: list[str], above: Sequence[Sequence[str]]) -> list[str]:
    """Where names repeat, the titles of their groups tell them apart: `Sensor 2` over `EMG 1 (mV)`."""
    named = list(filter(None, titles))
    for cells in above[::-1][:3] if len(set(named)) < len(named) else ():
        filled = list(filter(None, cells))
        if len(set(filled)) == len(filled) > 1 and len(titles) / 2 < len(cells) <= len(titles) + 1:
            group, grouped = "", []
            for title, cell in zip(titles, [*cells, *[""] * len(titles)], strict=False):
                group = cell or group
                grouped.append(f"{group}: {title}" if group and title else title)
            return grouped
    return titles


def _holds_units(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return bool(filled) and sum(bool(_UNIT_CELL.fullmatch(cell)) for cell in filled) > 0.6 * len(filled)


def _add_units(columns: Sequence[Column], cells: Sequence[str]) -> None:
    for column, found in zip(columns, map(_UNIT_CELL.fullmatch, cells), strict=False):
        if found and not found[1]:
            column.unit = found[2]
        elif found and found[2].lower() == "hz":
            column.rate_hz = _amount(found[1])


def _add_kinds(columns: Sequence[Column], lines: Sequence[Sequence[str]]) -> None:
    """From a list such as `Labels: ECG EMG`, a row of such words, or lines such as `Channel 2: ECG`."""
    numbered = {number: each for each in columns if (number := names.number_of(each.name)) is not None}
    width, described = len(columns), dict[int, str]()
    for cells in lines:
        text = "\t".join(cells)[:2000]
        if len(parts := _CHANNEL.split(text)) > 1:
            for digits, rest in zip(parts[1::2], parts[2::2], strict=True):
                described[int(digits)] = " ".join(rest.split()[:4])
            continue
        start = _KINDS_LIST.match(text)
        words = re.split(r"\s*[\t,;]\s*", text[start.end() :].strip(" \t=")) if start else list(cells)
        words = words[0].split() if start and len(words) == 1 < width else words
        of_kinds = any(names.is_emg(word) or names.is_other_kind(word) for word in words)
        # A row with empty cells holds the titles of groups. A list may leave out the clock, which is first.
        places = list(numbered.values()) if len(words) == len(numbered) else columns[-len(words) :]
        is_list = start or (len(words) == width > 1 and all(cells[1:]))
        if of_kinds and is_list and len(places) == len(words) >= width / 2:
            for column, word in zip(places, words, strict=True):
                column.kind = word
    if not any(column.name for column in columns) and 0 <= width - len(described) <= 1:
        numbered = dict(zip(sorted(described), columns[width - len(described) :], strict=True))
    for number in described.keys() & numbered.keys():
        numbered[number].kind = described[number].strip(" :=-,;")


def _stated_rate(lines: Sequence[Sequence[str]]) -> float | None:
    """The one rate that the lines give for EMG, if there is one."""
    rates = set()
    for cells, below in zip(lines, [*lines[1:], []], strict=False):
        text = " ".join(cells)[:2000]
        if (found := _RATE.search(text)) and not re.search(r"(?i)\b(acc|gyr|mag|imu)", text[: found.start()]):
            rates.add(_amount(found[1]) * (1000 if found[2] else 1))
        elif (found := _PERIOD.search(text)) and (period := _amount(found[2] or found[4])):
            rates.add((1000 if found[1] or found[3] else 1) / period)
        # Noraxon gives a line of names, and their values below.
        for name, value in () if found else zip(cells, below, strict=False):
            if names.is_rate(name) and re.fullmatch(_AMOUNT, value):
                rates.add(_amount(value))
    rates = {rate for rate in rates if MIN_RATE_HZ <= rate < 1e9}
    return rates.pop() if len(rates) == 1 else None


def _amount(text: str) -> float:
    return float(text.replace(",", "."))

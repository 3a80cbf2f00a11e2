"""Numbers and times, as people and programs write them in cells."""

import datetime
import functools
import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording.labels import run_starts
from emg_runtime.errors import IntendonError

#: What programs write where they have no number.
MISSING = {"", "na", "n/a", "#n/a", "null", "none", "?", "ovf"}
DAY_S = 86_400
_EPOCH = datetime.date(1970, 1, 1)

# A date with points is no number.
_NUMBER = re.compile(
    r"(?!\d\d?\.\d\d?\.\d{2,4}$|\d{4}\.\d\d\.\d\d$)(?:[+-]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?|[+-]?(nan|inf))",
    re.IGNORECASE | re.ASCII,
)
_ACCOUNTANTS = re.compile(r"\([\d.,]+\)|[\d.,]+-")
_DRESSED = re.compile(rf"{_ACCOUNTANTS.pattern}|-?[\d.,]+ ?[^\W\d]{{1,3}}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_GROUPED_OTHERWISE = re.compile(r"[+-]?[1-9]\d{0,2}((\.\d{3}){2,}|(\.\d{3})+,\d+|( \d{3})+([.,]\d+)?)")
_POINTED = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")  # Among whole numbers, this is no fraction.
_FRACTION = re.compile(r":\d\d[.,](?=\d)", re.ASCII)
_TIME = re.compile(
    r"(?:(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T _-]+|[\w ,./-]{5,28}?\d\d,? +)?"
    r"(?:(\d\d?):)?(\d\d?):(\d\d?)(?:[.,: ](\d{1,9})\d*)? ?([AP]M)? ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)


@functools.lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def refuse_dressed_numbers(source: object, cells: Iterable[str], form: re.Pattern[str] = _DRESSED) -> None:
    """Numbers with brackets or a unit would pass for words, and be left out."""
    if len(dressed := {cell for cell in cells if form.fullmatch(cell.strip())}) > 5:
        raise IntendonError(f"{source} has cells such as {min(dressed)[:40]!r}; save them as plain numbers")


def comma_meaning(source: object, columns: Sequence[Sequence[str]], more: Iterable[str] = ()) -> str:
    """What replaces a comma inside a number. It is a decimal mark, unless the table uses points for that."""
    cells = set(map(str.strip, more)).union(*columns)
    commas = sorted(cell for cell in cells if "," in cell and is_number(cell))
    decimal = not all(map(_GROUPED.fullmatch, commas))
    # A spreadsheet that mistakes decimal points for thousands writes these too, so they are not trusted.
    grouped = set(filter(_GROUPED_OTHERWISE.fullmatch, cells))
    for column in columns:
        refuse_dressed_numbers(source, [cell for cell in column if cell[-1:] in ")-"], _ACCOUNTANTS)
        pointed, whole = {cell for cell in column if "." in cell}, list(filter(str.isdecimal, column))
        if pointed and all(map(_POINTED.fullmatch, pointed)):
            far_larger = max(map(float, whole), default=0) > 50 * min(abs(float(cell)) for cell in pointed)
            grouped |= pointed if decimal or len(whole) > 5 or far_larger else set()
    if len(grouped) > 1:
        raise IntendonError(f"{source} has thousands separators, as in {min(grouped)}; save it without them")
    if decimal:
        return "."
    if any("." in cell and is_number(cell) for cell in cells) or any(cell.count(",") > 1 for cell in commas):
        return "" if commas else ","
    if commas:
        raise IntendonError(
            f"{source}: the comma in {commas[0]} could mark decimals or thousands; "
            "save it with decimal points and no thousands separators"
        )
    return "."


def written_times_ns(cells: NDArray[np.str_]) -> NDArray[np.float64]:
    """As `time_text_ns` gives. Neighbours that differ only in their fraction of a second are parsed once."""
    cells, fractions_ns = np.array(cells), np.zeros(len(cells))
    if found := next(filter(None, map(_FRACTION.search, cells[:2].tolist())), None):
        letters, at = cells.view(np.uint32).reshape(len(cells), -1), found.end()
        fits = (letters[:, at - 4] == ord(":")) & (letters[:, at - 1] == ord(found[0][-1]))
        for place, column in enumerate(letters.T[at : at + 9]):
            fits &= (digits := column - ord("0")) < 10
            fractions_ns += digits * fits * 10.0 ** (8 - place)
            column[fits] = ord("0")
    starts = run_starts(cells)
    whole_ns = list(map(time_text_ns, cells[starts].tolist()))
    return np.asarray(np.repeat(whole_ns, np.diff(starts, append=len(cells))) + fractions_ns)


def time_text_ns(cell: str) -> float:
    """A date and time, a time of day, or minutes and seconds. A date that is not ISO's is passed over."""
    if not (found := _TIME.fullmatch(cell.strip())):
        return math.nan
    year, month, day, hours, minutes, seconds, digits, half, zone_h, zone_min = found.groups()
    hour = int(hours or 0) % 12 + 12 * (half.upper() == "PM") if half else int(hours or 0)
    whole = 3600 * hour + 60 * int(minutes) + int(seconds)
    if zone_h:
        whole -= 3600 * int(zone_h) + 60 * int(zone_h[0] + (zone_min or "0"))
    try:
        days = (datetime.date(int(year), int(month), int(day)) - _EPOCH).days if year else 0
    except ValueError:
        return math.nan
    return float((days * DAY_S + whole) * 10**9 + int((digits or "").ljust(9, "0")))

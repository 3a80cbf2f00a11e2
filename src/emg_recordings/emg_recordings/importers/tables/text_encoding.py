"""How a text table was saved: its encoding, its separator, and what a comma in a number means."""

import codecs
import re
from collections.abc import Collection, Sequence
from pathlib import Path

from emg_recordings.importers.tables.text_header import is_number
from emg_runtime.errors import IntendonError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_GROUPED_OTHERWISE = re.compile(r"[+-]?[1-9]\d{0,2}((\.\d{3}){2,}|(\.\d{3})+,\d+|( \d{3})+([.,]\d+)?)")


def encoding_of(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(2**18)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    start = head[:256]
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[zeros::2].count(0) > 0.4 * len(start) and 0 not in start[others::2]:
            return encoding
    # A serial port may send a few bytes of noise before its first line.
    if sum(byte < 9 or 13 < byte < 26 for byte in head[:2048]) > max(2, len(head[:2048]) / 100):
        raise IntendonError(f"{path} is not a recording in a format that opens; see docs/formats.md")
    text = head.decode("utf-8", "replace")
    # One damaged byte does not make a file of UTF-8 names into a legacy one.
    damaged = text.count("\ufffd")
    return "cp1252" if damaged > len(text) - len(text.encode("ascii", "ignore")) - damaged else "utf-8"


def separator_of(lines: Sequence[str]) -> str | None:
    """The separator found in most of the last lines; None stands for spaces."""
    rows = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines[len(lines) // 2 :]]
    for separator in ";\t|,":
        if 2 * sum(separator in row for row in rows) > len(rows):
            spaced = separator == "," and all(re.search(r"\d +-?\d+,\d+ +-?\d+,\d", row) for row in rows)
            return None if spaced else separator
    return None


def meaning_of_commas(path: Path, cells: Collection[str], separator: str | None) -> str | None:
    """What replaces a comma inside a number. It is a decimal mark, unless the table uses points for that."""
    # A spreadsheet that mistakes decimal points for thousands writes these too, so they are not trusted.
    if len(grouped := sorted(filter(_GROUPED_OTHERWISE.fullmatch, cells))) > 1:
        raise IntendonError(f"{path} has thousands separators, as in {grouped[0]}; save it without them")
    with_comma = sorted(cell for cell in cells if "," in cell and is_number(cell))
    if not all(map(_GROUPED.fullmatch, with_comma)):
        return "."
    has_points = any("." in cell and is_number(cell) for cell in cells)
    if has_points or any(cell.count(",") > 1 for cell in with_comma):
        return "" if with_comma or separator == "," else None
    if with_comma:
        raise IntendonError(
            f"{path}: the comma in {with_comma[0]} could mark decimals or thousands; "
            "save it with decimal points and no thousands separators"
        )
    return "."

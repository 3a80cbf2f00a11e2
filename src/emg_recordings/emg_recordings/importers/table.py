"""A text table, however it was saved: any encoding, separator, decimal mark and line end."""

import codecs
import csv
import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_runtime.errors import IntendonError

_CHUNK_CHARACTERS = 2**18
_SNIFFED_LINES = 200
_LISTED_LINES = 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?|[+-]?(nan|inf)", re.IGNORECASE | re.ASCII)
_QUOTED_NUMBER = re.compile(r'" *[+-]?\d[\d.]*,[\d.,]+(?:[eE][+-]?\d+)? *"')
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_GROUPED_OTHERWISE = re.compile(r"[+-]?[1-9]\d{0,2}((\.\d{3}){2,}|(\.\d{3})+,\d+|( \d{3})+([.,]\d+)?)")
_LOOKALIKES = {"\u2212": "-", "\ufeff": "", "\u200b": "", "\x1a": ""}

log = logging.getLogger(__name__)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


class Table:
    """The shape of a table is found from its first lines; `read` then streams its rows."""

    def __init__(self, path: Path, header_score: Callable[[Sequence[str]], int]) -> None:
        self.path = path
        self._encoding = _encoding_of(path)
        self._reported: set[int] = set()
        self._doubted = False
        self._comma_means: str | None = None
        head = next(self._chunks(), [])
        numbered = [(number, line) for number, line in enumerate(head, 1) if not _is_empty(line)]
        numbered = numbered[:_SNIFFED_LINES]
        if not numbered:
            raise IntendonError(f"{path} is empty; name a recording")
        self._separator = _separator_of([line for _, line in numbered])
        rows = [(number, self._cells(line)) for number, line in numbered]

        #: The names of the columns, if there are any.
        self.header: list[str] | None = None
        self._skipped = 0
        number, best = max(rows, key=lambda row: header_score(row[1]))
        if header_score(best):
            self.header, self._skipped = best, number
            rows = [row for row in rows if row[0] > number]
        numeric = [row for row in rows if any(map(is_number, row[1]))]
        if not numeric:
            raise IntendonError(f"{path} holds no rows of numbers; name a recording of EMG")
        self.width = Counter(len(cells) for _, cells in numeric).most_common(1)[0][0]
        full = [row for row in numeric if len(row[1]) == self.width]
        if self.header is None:
            usual = Counter(_count_numbers(cells) for _, cells in full).most_common(1)[0][0]
            full = [row for row in full if _count_numbers(row[1]) >= usual]
            above = [row for row in rows if row[0] < full[0][0] and 2 * _count_numbers(row[1]) < usual]
            self._skipped = above[-1][0] if above else 0
            if above and 2 * sum(map(bool, above[-1][1])) > max(self.width, 2):
                self.header = above[-1][1]
        #: The first rows that are whole, as text.
        self.first_rows = [cells for _, cells in full]
        self._comma_means = self._meaning_of_commas(head)

    def read(self, kinds: Mapping[int, Any]) -> Iterator[tuple[NDArray[np.int64], NDArray[np.void]]]:
        """Yield line numbers and rows, whose field `str(column)` has the dtype `kinds[column]`."""
        dtype = np.dtype([(str(column), kinds.get(column, "U1")) for column in range(self.width)])
        before = good = bad = 0
        for lines in self._chunks():
            kept = [
                (number, line)
                for number, line in enumerate(lines, before + 1)
                if number > self._skipped and (line[:1].isalnum() or not _is_empty(line))
            ]
            before += len(lines)
            parts = []
            for numbers, rows in self._parse(kept, dtype) if kept else ():
                if rows is not None:
                    parts.append((numbers, rows))
                    good += len(rows)
                    continue
                bad += 1
                self.report(numbers[0], "is corrupt")
                if bad > 100 + good:
                    raise IntendonError(
                        f"{self.path}: most lines up to {numbers[0]} are not rows of {self.width} cells "
                        "with plain numbers for EMG; mend or remove them"
                    )
            if parts:
                yield np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def report(self, line_number: int, fault: str) -> None:
        """Warn of a skipped line, once however often the file is read."""
        if line_number not in self._reported and len(self._reported) <= _LISTED_LINES:
            self._reported.add(line_number)
            more = "; later ones are not listed" if len(self._reported) > _LISTED_LINES else ""
            log.warning(f"{self.path}: line {line_number} {fault}, and was skipped{more}")

    def check_text(self, cell: str) -> None:
        """Numbers read alike in every code page, but other letters may not."""
        guessed = self._encoding == "cp1252" and not cell.isascii()
        if (guessed or "\ufffd" in cell) and not self._doubted:
            self._doubted = True
            log.warning(
                f"{self.path} is not UTF-8, and a label was read as {cell!r}; if wrongly, save it as UTF-8"
            )

    def count_rows(self, limit: float) -> int:
        """An estimate, unless it comes near `limit`: then the lines are counted."""
        size = self.path.stat().st_size
        with self.path.open("rb") as file:
            probes = []
            for eighth in range(8 if size > 2**16 else 1):
                file.seek(size * eighth // 8)
                probes.append(file.read(2**16))
            sample = b"".join(probes)
            end = b"\n" if b"\n" in sample else b"\r"
            lines = sample.split(end)
            filled = sum(bool(line.strip(b"\0\r\t ,;")) for line in lines)
            count = size * filled // len(sample)
            if 0.8 * limit < count < 1.2 * limit:
                file.seek(0)
                ends = sum(block.count(end) for block in iter(lambda: file.read(2**20), b""))
                count = ends if filled > 0.99 * len(lines) else ends * filled // len(lines)
        return count - self._skipped

    def _parse(
        self, lines: list[tuple[int, str]], dtype: np.dtype[np.void]
    ) -> Iterator[tuple[list[int], NDArray[np.void] | None]]:
        """Parse lines in bulk, halving a stretch that fails until its corrupt lines stand alone."""
        try:
            texts = [line for _, line in lines]
            rows = np.loadtxt(texts, dtype, comments=None, delimiter=self._separator, quotechar='"', ndmin=1)
        except ValueError:
            rows = None
        # An unclosed quote swallows the lines after it.
        if rows is not None and len(rows) == len(lines):
            yield [number for number, _ in lines], rows
        elif len(lines) == 1:
            yield [lines[0][0]], None
        else:
            yield from self._parse(lines[: len(lines) // 2], dtype)
            yield from self._parse(lines[len(lines) // 2 :], dtype)

    def _chunks(self) -> Iterator[list[str]]:
        with self.path.open(encoding=self._encoding, errors="replace") as file:
            while text := file.read(_CHUNK_CHARACTERS):
                rest = file.readline(_CHUNK_CHARACTERS)
                if len(rest) == _CHUNK_CHARACTERS:
                    raise IntendonError(f"{self.path} has a line far too long for EMG; save one sample a row")
                yield self._plain(text + rest).removesuffix("\n").split("\n")

    def _plain(self, text: str) -> str:
        text = unicodedata.normalize("NFKC", text)
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike, plain)
        if (comma := self._comma_means) is None:
            return text
        if self._separator != ",":
            return text.replace(",", comma)
        return _QUOTED_NUMBER.sub(lambda number: number[0].replace(",", comma), text)

    def _cells(self, line: str) -> list[str]:
        if self._separator is None:
            return [cell.strip('"') for cell in line.split()]
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=self._separator))]
        except csv.Error:
            return []

    def _meaning_of_commas(self, head: list[str]) -> str | None:
        """A comma inside a number is a decimal mark, unless the table uses points for that."""
        if self._separator == "," and not any('"' in line for line in head):
            return None
        spread = head[self._skipped :: 1 + len(head) // _SNIFFED_LINES]
        cells = {cell for row in (*self.first_rows, *map(self._cells, spread)) for cell in row}
        # A spreadsheet that mistakes decimal points for thousands writes these too, so they are not trusted.
        if len(grouped := sorted(filter(_GROUPED_OTHERWISE.fullmatch, cells))) > 1:
            raise IntendonError(
                f"{self.path} has thousands separators, as in {grouped[0]}; save it without them"
            )
        with_comma = sorted(cell for cell in cells if "," in cell and is_number(cell))
        if not all(map(_GROUPED.fullmatch, with_comma)):
            return "."
        if any(cell.count(",") > 1 for cell in with_comma) or any(
            "." in cell and is_number(cell) for cell in cells
        ):
            return "" if with_comma or self._separator == "," else None
        if with_comma:
            raise IntendonError(
                f"{self.path}: the comma in {with_comma[0]} could mark decimals or thousands; "
                "save it with decimal points and no thousands separators"
            )
        return "."


def _encoding_of(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(2**18)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    start = head[:256]
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[zeros::2].count(0) > 0.4 * len(start) and 0 not in start[others::2]:
            return encoding
    if head.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise IntendonError(f"{path} is a spreadsheet or an archive; save or unpack it as CSV")
    if sum(byte < 9 or 13 < byte < 26 for byte in start) > 2:
        raise IntendonError(f"{path} is not a recording; name a bag, or a CSV, EDF or BDF file")
    text = head.decode("utf-8", "replace")
    # One damaged byte does not make a file of UTF-8 names into a legacy one.
    damaged = text.count("\ufffd")
    return "cp1252" if damaged > len(text) - len(text.encode("ascii", "ignore")) - damaged else "utf-8"


def _separator_of(lines: list[str]) -> str | None:
    """The separator found in most of the last lines; None stands for spaces."""
    rows = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines[len(lines) // 2 :]]
    for separator in ";\t|,":
        if 2 * sum(separator in row for row in rows) > len(rows):
            spaced = separator == "," and all(re.search(r"\d +-?\d+,\d+ +-?\d+,\d", row) for row in rows)
            return None if spaced else separator
    return None


def _is_empty(line: str) -> bool:
    return not line.strip(' \t,;|"\0')


def _count_numbers(cells: Sequence[str]) -> int:
    return sum(map(is_number, cells))

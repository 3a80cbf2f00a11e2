"""The one reader of tables, for recordings, label files and manifests: CSV or a spreadsheet, as cells."""

import csv
import functools
import io
import itertools
import logging
import re
import statistics
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from emg_recordings.importers import NotARecordingError, choose_one, reading_with_library
from emg_recordings.importers.formats import SPREADSHEET
from emg_recordings.importers.tables.numbers import is_number
from emg_runtime.errors import import_extra
from emg_runtime.text_files import LEGACY_ENCODINGS, open_text

HEAD_LINES = 300
_CHUNK_CHARACTERS = 2**17
_MOST_SUMMARY_LINES = 20
_LONGEST_LINE = 2**26  # A channel may fill one line.
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u200b": "", "\x1a": ""})
_BEFORE_COMMENT = re.compile(r"^([-+\d.,;|\teE]*\d) +(?=#)")

# The time that Arduino's serial monitor puts before each line.
_STAMPED = re.compile(r"(?: *(\d\d?:\d\d:\d\d[.:]\d+) *-?> *)?(.*)", re.DOTALL)
_VALUE = r"[+-]?(?:\d{1,20}(?:\.\d{0,20})?(?:e[+-]?\d+)?|nan)"
_PAIR = re.compile(rf"[\s,;|>]{{0,8}}([^\W\d][\w .()\[\]-]{{0,40}}?) ?[:=] ?({_VALUE})(?![\d:])", re.I)
_GAP = re.compile(r"\s*[,;|\t]\s*| +")
# One number in round brackets is how accountants write a negative one.
_ARRAY = re.compile(
    r"""(?:(") *)?(?:array\((?:'\w', ?)?)?(?!\([\d.]+(?:,\d+)?\))"""
    r"""[\[(]([-+\d.eE ,;naif]{3,9999})[\])](?:, dtype=\w+)?\)?(?(1) *")"""
)

# All the words of a row that sums up those above it.
_SUMMARY_OR_CLASS = re.compile(r"min(imum)?|max(imum)?|count")
_SUMMARY = re.compile(
    r"(grand |sub ?)?totals?( rows| samples)?|sum|mean|average|avg|median|sd|st?d? ?dev|std"
    rf"|summe|gesamt|mittelwert|somme|moyenne|suma|promedio|totale|{_SUMMARY_OR_CLASS.pattern}"
)
_WORD = re.compile(r"#\S{3,6}[!?]|#n/a|\bnan\b|([^\W\d_]{2,})")  # A spreadsheet's errors are none.

# A file is opened several times, as when a folder's files are sorted by kind.
_warn_once = functools.lru_cache(maxsize=8)(logging.getLogger(__name__).warning)


class Line(NamedTuple):
    number: int  # From 1.
    cells: list[str]


def open_cells(path: Path, sheet: str | None = None, *, of_numbers: bool = False) -> "CellFile":
    """Lines `of_numbers` are tidied so that these parse. Others stay as they are, as paths must."""
    if path.suffix.lower() not in SPREADSHEET.endings:
        return CellFile(path, "text table", of_numbers=of_numbers)
    calamine = import_extra("python_calamine", "formats")
    with reading_with_library(path, "a spreadsheet"):
        book = calamine.CalamineWorkbook.from_path(str(path))
        sheets = {name: each for name in book.sheet_names if (each := book.get_sheet_by_name(name)).height}
    # A sheet of notes is far smaller than one of samples. Of small sheets, the largest is meant.
    sizes = {name: each.height * each.width for name, each in sheets.items()}
    found = [name for name, size in sizes.items() if size > max(1000, max(sizes.values()) / 10)]
    asked = [name for name in sheets if name.lower() == str(sheet).lower()]
    found = asked if sheet and len(sheets) > 1 else found or sorted(sizes, key=lambda name: -sizes[name])[:1]
    name = choose_one(path, found, "sheets", sheet, list(sheets))
    cells = CellFile(path, "spreadsheet", sheets[name].iter_rows(), of_numbers=of_numbers)
    cells.sheet = name
    return cells


class CellFile:
    """A text file; or `rows`, which are held in memory as text."""

    def __init__(self, path: Path, kind: str, rows: Iterable[Any] | None = None, *, of_numbers: bool) -> None:
        self.path, self.format, self._of_numbers = path, kind, of_numbers
        self.sheet = ""
        self.titles: list[str] = []  # If each line names its own values.
        self.packed = self.legacy_encoding = False
        self._rewrite: Callable[[str], str] | None = None
        self._held = None if rows is None else io.StringIO()
        if self._held:
            csv.writer(self._held, "excel-tab").writerows(map(_as_text, row) for row in rows or ())
        if not (head := self._head()):
            raise NotARecordingError(f"{path} is empty; name another file")
        if re.match(r"\s*(\{\s*\"|\[\s*[\[{])", "".join(head[:3])):
            raise NotARecordingError(
                f"{path} is JSON, which has no standard layout for EMG; save the samples as CSV, one a row, "
                "or pass them to Recording.from_arrays in Python"
            )
        self._rewrite = self._find_rewriting(head) if of_numbers else None
        head = self._head() if self._rewrite else head
        self.separator = "\t" if self._held and not self._rewrite else _separator_of(head)

    def texts(self) -> Iterator[tuple[int, str]]:
        """Whole lines, after the number of lines before them."""
        done, held = 0, self._held
        with io.StringIO(held.getvalue(), None) if held else open_text(self.path, NotARecordingError) as file:
            self.legacy_encoding = file.encoding in LEGACY_ENCODINGS
            chunks = iter(lambda: file.read(_CHUNK_CHARACTERS) + file.readline(_LONGEST_LINE), None)
            for text, following in itertools.pairwise(chunks):
                if len(text) >= _LONGEST_LINE:
                    raise NotARecordingError(f"{self.path} has too long a line; save one sample a row")
                if len(following) < _CHUNK_CHARACTERS:
                    yield done, self._without_summary(text + following)
                    return
                yield done, text
                done += text.count("\n")

    def _without_summary(self, text: str) -> str:
        """The end of the file, up to a last row such as `Total` or `Mean`. A label would recur."""
        lines, starts = text.rsplit("\n", HEAD_LINES), dict[str, int]()
        # In a short table, as of labels, each row counts. There, only plain summaries are left out.
        short = len(lines) <= HEAD_LINES
        for at in range(len(lines) - 1, 0, -1)[:_MOST_SUMMARY_LINES]:
            words = _words_in(lines[at])
            if _SUMMARY.fullmatch(words) and list(map(_words_in, lines[1:])).count(words) == 1:
                starts[words] = at
            elif short and re.search(r"\d", lines[at]):
                break
        if not starts or (short and all(map(_SUMMARY_OR_CLASS.fullmatch, starts))):
            return text
        _warn_once(f"{self.path}: the summary at its end ({', '.join(reversed(starts))}) was left out")
        return "\n".join(lines[: min(starts.values())]) + "\n"

    def lines_of(self, text: str) -> list[str]:
        if not text.isascii() or "\x1a" in text:
            text = text.replace("\ufeff", "")
            text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES) if self._of_numbers else text
        if "\0" in text:  # What a power cut leaves.
            text = re.sub("\0+", "\ufffd", re.sub("(?m)^\0+$", "", text))
        lines = text.removesuffix("\n").split("\n")
        # A quote that the next few lines do not close would swallow all the rest.
        odd = {at for at, line in enumerate(lines if '"' in text else ()) if line.count('"') % 2}
        for at in odd:
            if len(odd.intersection(range(at - 10, at + 11))) == 1:
                lines[at] = lines[at].replace('"', "")
        return list(map(self._rewrite, lines)) if self._rewrite else lines

    def rows_of(self, lines: Iterable[str]) -> Iterator[list[str]]:
        """Some may be empty, and cells may end in spaces."""
        if self.separator == " ":
            lines = (line.replace("\t", " ").strip() for line in lines)
        elif self._of_numbers:
            parted = rf"\1{self.separator}"
            lines = (_BEFORE_COMMENT.sub(parted, line) if " #" in line else line for line in lines)
        try:
            yield from csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        except csv.Error as error:
            raise NotARecordingError(f"{self.path} is not a CSV file ({error}); mend it") from error

    def lines(self) -> Iterator[Line]:
        """Those that are not empty."""
        for done, text in self.texts():
            for number, row in enumerate(self.rows_of(self.lines_of(text)), done + 1):
                if any(cells := list(map(str.strip, row))):
                    yield Line(number, cells)

    def _head(self) -> list[str]:
        lines = (line for _, text in itertools.islice(self.texts(), 150) for line in self.lines_of(text))
        return list(itertools.islice((line[:20_000] for line in lines if line.strip(' \t,;|"')), HEAD_LINES))

    def _find_rewriting(self, lines: Sequence[str]) -> Callable[[str], str] | None:
        """For lines that are not yet cells: a serial monitor's log, `name:value` pairs, or arrays."""
        late = lines[len(lines) // 2 :][:50]

        def most(test: Callable[[str], object]) -> bool:
            return 2 * sum(bool(test(line)) for line in late) > len(late)

        stamped = most(lambda line: _serial(line)[0])
        if most(lambda line: _pairs(line)[0]):
            titles = statistics.mode(found for line in late if (found := _pairs(line)[0]))

            def values(line: str) -> str:
                found, cells = _pairs(line)
                return ",".join(cells) if found == titles else "?" * bool(line.strip())

            self.format, self.titles = "serial log", ["time"] * stamped + list(titles)
            return values
        if stamped:
            self.format = "serial log"
            return _stamped_cells
        if most(lambda line: ("[" in line or "(" in line) and _ARRAY.search(line)):
            self.format, self.packed = "table of arrays", True
            return _array_spreader(lines)
        return None


def _words_in(line: str) -> str:
    if re.match(r'(?i)"?totals?:?"?[,;|\t]', line):  # Its other cells may be anything.
        return "total"
    return " ".join(filter(None, _WORD.findall(line[:20_000].lower())))


def _as_text(value: object) -> str:
    return repr(value).removesuffix(".0") if type(value) is float else str(value).replace("\n", " ")


def _separator_of(lines: Sequence[str]) -> str:
    """The first that splits most of the later lines. `csv.Sniffer` is misled by titles and decimal commas."""
    late = [line.strip(" ") for line in lines[len(lines) // 2 :][:50]]
    for separator in ";\t|,":
        rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in late]
        if 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            continue
        if separator == "," and all(re.search(r"\d +-?\d+,\d+ +-?\d+,\d", line) for line in late):
            break
        # Each row of a table with commas may have a remark such as `left; tired`.
        if late[-1].count(",") <= late[-1].count(separator) or any(map(is_number, rows[-1])):
            return separator
    return " "


def _serial(line: str) -> tuple[list[str], str]:
    """The serial monitor's stamp, if there is one, and the rest."""
    stamp, rest = _STAMPED.findall(line)[0]
    return [stamp] * bool(stamp), rest


def _pairs(line: str) -> tuple[tuple[str, ...], list[str]]:
    """The names and the cells. There are no names unless the line is nothing but pairs."""
    (cells, rest), titles, end = _serial(line), [], 0
    while found := _PAIR.match(rest, end):
        titles.append(found[1].strip())
        cells.append(found[2])
        end = found.end()
    return () if rest[end:].strip(" \t,;|") else tuple(titles), cells


def _stamped_cells(line: str) -> str:
    stamp, rest = _serial(line)
    greeting = re.fullmatch(r"[^\d,;\t]*", rest.strip(" \t,;"))  # Such as "EMG ready".
    return "" if greeting else ",".join(stamp + _GAP.split(rest.strip(" \t,;")))


def _array_spreader(lines: Sequence[str]) -> Callable[[str], str]:
    def items(array: re.Match[str]) -> list[str]:
        return _GAP.split(array[2].strip(" ,"))

    separator = _separator_of([_ARRAY.sub("0", line) for line in lines]).strip(" ") or ","
    first = next(number for number, line in enumerate(lines) if _ARRAY.search(line))
    # For each cell of a row, what its name gains for each of its elements.
    marked = _ARRAY.sub(lambda array: "".join(f"\1_{at}" for at in range(len(items(array)))), lines[first])
    cells = next(csv.reader([marked], delimiter=separator))
    endings = [cell.strip().split("\1")[1:] or [""] for cell in cells]
    headers = {
        line: separator.join(f'"{title}{end}"' for at, title in enumerate(titles) for end in endings[at])
        for line in lines[:first]
        if len(titles := next(csv.reader([line], delimiter=separator))) == len(endings)
    }
    return lambda line: headers.get(line) or _ARRAY.sub(lambda array: separator.join(items(array)), line)

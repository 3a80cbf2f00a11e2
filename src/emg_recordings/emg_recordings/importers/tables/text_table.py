"""A table of samples in a CSV file or a spreadsheet."""

import itertools
import re
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from emg_recordings.importers import NotARecordingError, Overrides
from emg_recordings.importers.intervals import is_surely_a_cue
from emg_recordings.importers.tables import names, vendors
from emg_recordings.importers.tables.cells import HEAD_LINES, CellFile, Line
from emg_recordings.importers.tables.numbers import MISSING, comma_meaning, is_number, refuse_dressed_numbers
from emg_recordings.importers.tables.table import NUMBER, TEXT, Column, Rows, Table, Wanted, take
from emg_recordings.importers.tables.text_header import read_header
from emg_recordings.importers.tables.unpacking import MOST_COLUMNS, channels_lie_in_rows
from emg_runtime.errors import IntendonError

# So many rows that lack the same last cells are no accident: a slower sensor's columns have ended.
_MANY_ROWS = 20
_MOST_HELD_CELLS = 2**24
# Of an array in a ROS message.
_ELEMENT = re.compile(r"\[\d+\]$|^field\..*\d$|(?:data|samples|values)[_.]?\d+$")
_SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]")
# LabChart puts a star, or a channel's number, after the #. Of two comments on a row, the first is kept.
_COMMENT_MARK = re.compile(r"^#+(?:\*|\d+ +(?=\S))?| #[*\d].*")
#: The cells of some rows, by the numbers of their lines.
_Cells = dict[int, list[str]]


class TextTable(Table):
    """Its shape is found from the first lines; `read` then streams its rows."""

    def __init__(self, file: CellFile, given: Overrides) -> None:
        file, head = _upright(file, given.channels)
        super().__init__(file.path, given, file.format, [], row_word="line")
        above, rows = read_header(self, head[: vendors.section_end([cells for _, cells in head])])
        self.packed = file.packed or sum(bool(_ELEMENT.search(title)) for title in self.titles) > 1
        if len(file.titles) == len(self.columns):
            vendors.rename(self.columns, file.titles)
        rows = vendors.read_preamble(self, above, rows) or rows
        self.legacy_encoding, self._file, self._first_line = file.legacy_encoding, file, rows[0].number
        self._width, self._usual_width = len(self.columns), statistics.mode(len(row.cells) for row in rows)

        whole = [row.cells for row in rows if len(row.cells) in (self._usual_width, self._width)]
        columns = list(itertools.zip_longest(*whole, [""] * self._width, fillvalue=""))
        for column, cells in zip(self.columns, columns, strict=False):
            filled = [cell for cell in cells if cell.lower() not in MISSING]
            column.numeric = 4 * sum(map(is_number, filled)) > len(filled)
        later = file.rows_of(file.lines_of(next(file.texts())[1])[self._first_line :: 10])
        self._comma = comma_meaning(self.path, columns, itertools.chain(*later))

        commented = any(self._comment_in(row.cells) for row in rows)
        for done, text in file.texts():
            self._last_line_cut = not text.endswith("\n")
            self._last_line = done + text.count("\n") + self._last_line_cut
            commented |= "#" in text and done + text.count("\n", 0, text.rfind("#")) >= self._first_line - 1
        if commented:
            self.columns.append(Column(names.COMMENTS, numeric=False, position=self._width))
            cue = " ".join(above[-1].cells).lower() if above else ""
            if cue.startswith("#") and is_surely_a_cue(cue, ()):
                self._first_line = above[-1].number
        share = len(rows) / (rows[-1].number - rows[0].number + 1)  # Of lines that are not empty.
        self.row_count = round((self._last_line - self._first_line + 1) * (share if share < 0.95 else 1))

    def _read(self, columns: list[Column], lenient: bool, wanted: Wanted) -> Iterator[Rows]:
        good = bad = 0
        comment = [""]  # From a line of its own, for the next row.
        for first, lines in self._stretches(wanted):
            end = None
            if comment[0] or "#" in "".join(lines) or not (rows := self._plain_rows(first, lines, columns)):
                cells = list(self._file.rows_of(lines))
                end = vendors.section_end(cells, inside=True) if self.format == vendors.VICON else None
                fitted, corrupt = self._fitted(first, cells[:end], comment)
                rows = self._converted(fitted, columns, None if lenient else corrupt)
                if (bad := bad + len(corrupt)) > 100 + good + len(rows[NUMBER]):
                    raise NotARecordingError(
                        f"{self.path}: most lines up to {max(corrupt)} are not rows of {self._width} cells "
                        "with plain numbers for EMG; mend or remove them"
                    )
                for number in () if lenient else sorted(corrupt):
                    self.report(number, "is corrupt")
            good += len(rows[NUMBER])
            if self._last_line_cut and self._last_line in rows[NUMBER][1:][-1:]:
                self._mend_last_label(rows)
            yield rows
            if end is not None:
                return

    def _stretches(self, wanted: Wanted) -> Iterator[tuple[int, list[str]]]:
        """Lines, after the number of the first. A rare comment comes apart, so that the rest are plain."""
        for done, text in filter(lambda chunk: wanted(chunk[0]), self._file.texts()):
            first = max(done + 1, self._first_line)
            lines = self._file.lines_of(text)[first - done - 1 :]
            marked = [at for at, line in enumerate(lines) if "#" in line] if "#" in text else []
            edges = [*marked, *(at + 1 for at in marked)] if len(marked) < _MANY_ROWS else []
            for start, stop in itertools.pairwise(sorted({0, len(lines), *edges})):
                yield first + start, lines[start:stop]

    def _plain_rows(self, first: int, lines: list[str], columns: list[Column]) -> Rows | None:
        """Four times faster than line by line. None unless each line is a row with the wanted numbers."""
        separator = self._file.separator.strip(" ") or None
        if commas := self._comma == "." and separator != "," and any("," in line for line in lines):
            lines = [line.replace(",", ".") for line in lines]
        # One column of numbers is always read, to tell a row from a line of bare separators.
        numbers = [each for each in (*columns, *self.columns) if each.numeric][:1]
        types = {each.position: "f8" if each.numeric else TEXT for each in (*numbers, *columns)}
        layout = [(str(at), types.get(at, "U1")) for at in range(self._width)]
        if not all(map(str.strip, lines)):
            return None
        try:
            found = np.loadtxt(lines, layout, comments=None, delimiter=separator, quotechar='"', ndmin=1)
            rows: Rows = {NUMBER: first + np.arange(len(lines))}
            for each in columns:
                cells = found[str(each.position)] if each.position < self._width else np.full(len(found), "")
                rows[each] = cells.astype(float) if each.numeric else np.char.lstrip(cells.astype(TEXT))
        except ValueError:
            return None
        texts = (rows[each] for each in columns if not each.numeric)
        changed = commas and any((np.char.find(cells, ".") >= 0).any() for cells in texts)
        return rows if len(found) == len(lines) and not changed else None

    def _fitted(self, first: int, chunk: list[list[str]], comment: list[str]) -> tuple[_Cells, list[int]]:
        """The rows at the table's width, and then any comment; and the numbers of those that do not fit."""
        width, counts = self._width, Counter(map(len, chunk))
        short = {self._usual_width, *(size for size in counts if size > 1 and counts[size] >= _MANY_ROWS)}
        if counts[1] >= _MANY_ROWS and all(len(row) == 1 for row in chunk[-_MANY_ROWS:]):
            short.add(1)
        rows, corrupt = {}, []
        for number, row in enumerate(chunk, first):
            remark = self._comment_in(row) if len(row) > width else ""
            if not "".join(row).strip():
                continue
            if row[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(row[0]):
                comment[0] = " ".join(row)
            elif remark or (len(row) in short if len(row) < width else not "".join(row[width:]).strip()):
                text, comment[0] = (remark or comment[0]) and _COMMENT_MARK.sub("", remark or comment[0]), ""
                rows[number] = [*row[:width], *[""] * (width - len(row)), text]
            else:
                corrupt.append(number)
        return rows, corrupt

    def _comment_in(self, row: Sequence[str]) -> str:
        """Words after a row's last cell. Two lines that ran together have more than that."""
        extra = [cell.strip() for cell in row[self._width :] if cell.strip()]
        word = len(extra) == 1 and extra[0][0].isalpha() and is_number(row[self._width - 1].strip())
        return " ".join(extra) if word or (extra and extra[0].startswith("#")) else ""

    def _converted(self, fitted: _Cells, columns: list[Column], corrupt: list[int] | None) -> Rows:
        """A row with a word in place of a number joins the `corrupt` ones, if those are listed."""
        rows: Rows = {NUMBER: np.array(list(fitted), np.int64)}
        worded = np.zeros(len(fitted), bool)
        for column in columns:
            texts = [row[column.position] for row in fitted.values()]
            if self.columns[column.position].numeric and "," in "".join(texts):
                texts = [text.replace(",", self._comma) for text in texts]
            rows[column] = _numbers(texts, worded) if column.numeric else np.array(texts, TEXT)
        odd = {number: fitted[number] for number in rows[NUMBER][worded].tolist()}
        titles = [title for title in self.titles[: self._width] if title and not is_number(title)]
        for number, row in itertools.islice(odd.items(), 30):
            found = [cell.strip() for cell in row if cell.strip() in titles]
            if found != titles and sorted(found) == sorted(titles):
                raise IntendonError(f"{self.path} has a new order of its columns at line {number}; split it")
        if corrupt is None:
            return rows
        refuse_dressed_numbers(self.path, (row[each.position] for row in odd.values() for each in columns))
        corrupt += odd
        return take(rows, ~worded)

    def _mend_last_label(self, rows: Rows) -> None:
        """A logger that is killed cuts its last label short, or leaves old bytes after it."""
        for cells in (rows[each] for each in rows if each.position == self._width - 1 and not each.numeric):
            shorter, longer = sorted(cells[-2:].tolist())
            if shorter and longer.startswith(shorter):
                cells[-1] = cells[-2]


def _numbers(texts: list[str], worded: NDArray[np.bool_]) -> NDArray[np.float64]:
    """NaN for a cell that is no number. If it is not one of the words for a missing value, it is marked."""
    values: list[float] = []
    rest = iter(texts)
    while len(values) < len(texts):
        try:
            values.extend(map(float, rest))
        except ValueError:
            worded[len(values)] |= texts[len(values)].strip().lower() not in MISSING
            values.append(np.nan)
    return np.array(values, float)


def _upright(file: CellFile, channels: int | None) -> tuple[CellFile, list[Line]]:
    """The file and its first lines. A table with a line for each channel is turned."""
    head, cells = [], 0
    for line in itertools.islice(file.lines(), HEAD_LINES):
        head.append(line)
        if (cells := cells + len(line.cells)) > _MOST_HELD_CELLS:
            break
    width = max((len(line.cells) for line in head), default=0)
    long = [line.cells for line in head if 2 * len(line.cells) > width]
    whole = bool(long) and len(head) < HEAD_LINES and cells <= _MOST_HELD_CELLS
    if whole and not (width < 512 and all(map(names.is_known, long[0][1:9]))):
        # Such a table may name its columns, as MATLAB's Var1, Var2 and so on.
        if len(set(long[0])) >= width - 1 and not any(is_number(cell) or ":" in cell for cell in long[0]):
            long = long[1:]
        if channels_lie_in_rows(len(long), width, channels):
            titles = [line.cells for line in head if 2 * len(line.cells) <= width]
            rows = [*titles, *itertools.zip_longest(*long, fillvalue="")]
            file = CellFile(file.path, f"{file.format} with a line for each channel", rows, of_numbers=True)
            return file, list(itertools.islice(file.lines(), HEAD_LINES))
    if width > MOST_COLUMNS:
        raise IntendonError(f"{file.path} has lines that are too long; save one sample a row")
    return file, head

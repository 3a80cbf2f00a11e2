"""A manifest: a CSV file with a row for each recording, or part of one."""

import dataclasses
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product, zip_longest
from pathlib import Path

from emg_recordings.importers.tables.cells import open_cells
from emg_recordings.importers.tables.names import time_unit_ns, words_of
from emg_recordings.importers.tables.numbers import comma_meaning
from emg_recordings.options import ReadingOptions
from emg_recordings.recording import Recording, joining
from emg_recordings.recording.elapsed import Span
from emg_runtime.errors import IntendonError

CALIBRATION, TEST = ROLES = "calibration", "test"
_REQUIRED = ("path", "person", "session", "role")
_OPTIONAL = ("start_s", "stop_s")
_EDGE = r"(?:t_?|time_?)?(?:(start|begin|from(?=_))|stop|end|to(?=_))(?:_?time)?(?:_?(?:in_|at_?)?([^_]*))"
_MAX_BYTES = 2**24
# Methods read a recording many times over, so one that is small enough is kept in memory.
_IN_MEMORY_VALUES = 2 * 10**6
_CACHED_FILES = 32


@dataclass(frozen=True)
class Part:
    path: Path
    span: Span
    reading: ReadingOptions

    def open(self) -> Recording:
        return _in_memory(self.span.of(_whole(self.path, self.reading, state_of([self.path]))))


def state_of(paths: Iterable[Path]) -> tuple[int, ...]:
    """For the key of a cache in memory: a cluster's worker outlives a study, and files change."""
    files = [file for path in paths for file in (sorted(path.rglob("*")) if path.is_dir() else [path])]
    return tuple(file.stat().st_mtime_ns for file in files if file.exists())


@lru_cache(maxsize=_CACHED_FILES)
def _whole(path: Path, reading: ReadingOptions, _state: tuple[int, ...]) -> Recording:
    return _in_memory(dataclasses.replace(reading.open_path(path), name=str(path)))


def _in_memory(recording: Recording) -> Recording:
    small = (recording.sample_count or math.inf) * recording.signal.channels <= _IN_MEMORY_VALUES
    return recording.cut() if small else recording


@dataclass(frozen=True)
class Entry:
    part: Part
    person: str
    session: str
    role: str
    conditions: dict[str, str]
    line: int


def read_manifest(path: Path, reading: ReadingOptions) -> list[Entry]:
    entries = []
    for line, row in _rows(path):
        try:
            entries.append(_entry(row, line, path.parent, reading))
        except IntendonError as error:
            raise IntendonError(f"{path} line {line}: {error}") from error
    if not entries:
        raise IntendonError(f"{path} lists no recording; add a row for each")
    return entries


def require_apart(entries: Sequence[Entry], manifest: Path) -> None:
    """A model is judged only on what it did not learn from."""
    by_path: dict[Path, list[Entry]] = {}
    for entry in entries:
        by_path.setdefault(entry.part.path, []).append(entry)
    for same in by_path.values():
        for learned, tested in product(same, same):
            first, second = learned.part.span, tested.part.span
            overlap = max(first.start_s, second.start_s) < min(first.stop_s, second.stop_s)
            if overlap and (learned.role, tested.role) == ROLES and learned.person == tested.person:
                raise IntendonError(
                    f"{manifest}: the test on line {tested.line} overlaps the calibration on line "
                    f"{learned.line}; split the recording with start_s and stop_s"
                )


def sessions_of(entries: Iterable[Entry]) -> dict[tuple[str, str], list[Entry]]:
    """By person and session, in the order of the manifest."""
    sessions: dict[tuple[str, str], list[Entry]] = {}
    for entry in entries:
        sessions.setdefault((entry.person, entry.session), []).append(entry)
    return sessions


def joined(parts: Sequence[Part]) -> Recording:
    """The parts of one session as one recording, with a gap between them."""
    return joining.joined([part.open() for part in parts])


def _rows(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    if path.stat().st_size > _MAX_BYTES:
        raise IntendonError(f"{path} is too long for a manifest; name a table with a row for each recording")
    lines = list(open_cells(path).lines())
    # A title may stand above the names.
    start = next((at for at, line in enumerate(lines[:20]) if "path" in map(words_of, line.cells)), 0)
    names = [_name_of(path, title) for title in lines[start].cells] if lines else []
    if missing := [name for name in _REQUIRED if name not in names]:
        raise IntendonError(
            f"{path} has no column {missing[0]}; a manifest's first line names {', '.join(_REQUIRED)}"
        )
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise IntendonError(f"{path} has two columns {twice[0]!r}; rename one")
    cells_at = dict(enumerate(zip_longest(*(line.cells for line in lines[start + 1 :]), fillvalue="")))
    comma = comma_meaning(path, [cells_at.get(at, ()) for at, name in enumerate(names) if name in _OPTIONAL])
    spellings: dict[tuple[str, str], str] = {}

    def spelt_once(name: str, cell: str) -> str:
        """`P1` and `p1`, or `1` and `1.0`, must not become two people."""
        cell = unicodedata.normalize("NFKC", cell)
        return spellings.setdefault((name, re.sub(r"\.0*$", "", cell.casefold())), cell)

    for number, cells in lines[start + 1 :]:
        if any(cells[len(names) :]):
            raise IntendonError(f"{path} line {number} has too many cells; put a path with a comma in quotes")
        row = dict(zip(names, cells + [""] * len(names), strict=False))
        row |= {name: row[name].replace(",", comma) for name in _OPTIONAL if name in row}
        yield (
            number,
            {name: cell if name == "path" else spelt_once(name, cell) for name, cell in row.items() if name},
        )


def _name_of(path: Path, title: str) -> str:
    """`Start S`, `start (s)` and `StartTime` are all start_s. Any title that is not ours is a condition."""
    key = words_of(title)
    edge = re.fullmatch(_EDGE, key)
    if edge and (not edge[2] or time_unit_ns(edge[2]) == 10**9):
        return "start_s" if edge[1] else "stop_s"
    if edge and (time_unit_ns(edge[2]) or edge[2].startswith(("sample", "frame", "row", "index"))):
        raise IntendonError(f"{path} has the column {title!r}; give seconds, as start_s and stop_s")
    return key if key in _REQUIRED else title


def _entry(row: dict[str, str], line: int, folder: Path, reading: ReadingOptions) -> Entry:
    if empty := [name for name in _REQUIRED if not row[name]]:
        raise IntendonError(f"the {empty[0]} is missing; fill it in")
    if (role := row["role"].lower()) not in ROLES:
        raise IntendonError(f"the role must be {' or '.join(ROLES)}, got {row['role'][:40]!r}")
    span = Span(_seconds(row, "start_s", 0.0), _seconds(row, "stop_s", math.inf))
    part = Part((folder / Path(row["path"]).expanduser()).resolve(), span, reading)
    conditions = {name: cell for name, cell in row.items() if name not in (*_REQUIRED, *_OPTIONAL)}
    return Entry(part, row["person"], row["session"], role, conditions, line)


def _seconds(row: dict[str, str], name: str, default: float) -> float:
    try:
        return float(row[name]) if row.get(name) else default
    except ValueError:
        raise IntendonError(f"{name} must be a number of seconds or empty, got {row[name][:40]!r}") from None

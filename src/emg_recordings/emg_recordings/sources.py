"""Opening any recording: its format is detected, never declared."""

import contextlib
import dataclasses
import filecmp
import functools
import itertools
import logging
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from emg_recordings.importers import NO_COLUMN, NotARecordingError, Overrides, layouts
from emg_recordings.importers.folders import is_bag, whole_of
from emg_recordings.importers.formats import format_of, inner_session, session_files
from emg_recordings.importers.label_files import is_label_file, label_file_beside, labelled_from
from emg_recordings.recording import Block, Recording, Signal
from emg_recordings.recording.joining import joined, require_alike, require_length, within_limits
from emg_recordings.recording.labels import parse_labels
from emg_runtime.errors import IntendonError
from emg_runtime.limits import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ

_MOST_KEPT_VALUES = 2**22
Parts = dict[Path, Recording]
LeftOut = dict[Path, str | Exception]  # Each file, and why.

log = logging.getLogger(__name__)


def open_recording(
    path: str | os.PathLike[str],
    *,
    rate_hz: float | None = None,
    labels: str | Mapping[Any, str] | None = None,
    envelope: bool | None = None,
    channels: int | None = None,
    columns: str | Sequence[str | int] | None = None,
    clock_column: str | int | None = None,
    label_column: str | int | None = None,
    label_file: str | os.PathLike[str] | None = None,
    topic: str | None = None,
    side_inputs: bool = True,
) -> Recording:
    """Open a bag, a file, or a folder of one session's files, without holding it in memory.

    `rate_hz` outranks the rate that a clock shows. `labels` maps the file's labels to class names, as a
    dict or as text such as "0=relax,2=open". `envelope` says whether the EMG is rectified. `channels` is how
    many channels a flat array or row holds. `columns`, `clock_column` and `label_column` choose columns by
    name, or by position from 0. `label_file` is a table of intervals. `topic` chooses one of several topics,
    streams, variables, sheets or devices. A bag is read faster without its `side_inputs`.
    """
    if not all(isinstance(each, str | os.PathLike) for each in (path, label_file or "")):
        raise IntendonError("a recording and its label_file are opened by their paths; pass text or a Path")
    if rate_hz is not None and not (isinstance(rate_hz, Real) and MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ):
        limit = f"the limit of {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz"
        raise IntendonError(f"--rate {rate_hz!r} is outside {limit}; correct it")
    if channels is not None and not (isinstance(channels, Integral) and 1 <= channels <= MAX_CHANNELS):
        raise IntendonError(f"--channels {channels!r} is outside the limit of 1 to {MAX_CHANNELS}; mend it")
    if envelope not in (None, True, False):
        raise IntendonError(f"envelope cannot be {envelope!r}; pass True or False")
    if not (columns is None or isinstance(columns, str)):
        columns = tuple(map(str, columns if isinstance(columns, Iterable) else [columns]))
    given = Overrides(
        rate_hz and float(rate_hz),
        parse_labels("" if labels is None else labels),
        envelope,
        channels and int(channels),
        columns,
        _column(clock_column),
        NO_COLUMN if label_file is not None else _column(label_column),
        None if topic is None else str(topic),
        side_inputs,
    )
    path = Path(path)
    try:
        if not path.exists():
            raise IntendonError(f"{path} does not exist; check the path")
        is_session = path.is_dir() and not is_bag(path)
        recording = _open_session(path, given) if is_session else _open_file(path, given)
        if label_file is not None:
            recording = labelled_from(recording, Path(label_file), given.labels, trusted=True)
    except OSError as error:
        raise IntendonError(f"cannot read {error.filename or path}: {error.strerror}; check it") from error
    # The blocks are counted exactly as they are read. A folder's count adds up estimates.
    require_length(str(path), recording.sample_count or 0, recording.signal, 1.5 if is_session else 1.0)
    blocks = functools.partial(within_limits, str(path), recording)
    small = (recording.sample_count or 0) * recording.signal.channels <= _MOST_KEPT_VALUES
    return dataclasses.replace(recording, blocks=_kept_once_reread(blocks) if small else blocks)


def _column(name: str | int | None) -> str | None:
    return None if name is None else NO_COLUMN if str(name).lower() == NO_COLUMN else str(name)


def _kept_once_reread(blocks: Callable[[], Iterator[Block]]) -> Callable[[], Iterator[Block]]:
    """Calibration reads a recording dozens of times. A command that reads it once holds none of it."""
    readings, kept = itertools.count(), functools.cache(lambda: list(blocks()))
    return lambda: iter(kept()) if next(readings) > 1 else blocks()


def _open_file(path: Path, given: Overrides) -> Recording:
    recording = format_of(path).open(whole_of(path), given)
    unlabelled = not recording.findings.labels and given.label_column is None and path.is_file()
    beside = label_file_beside(path) if unlabelled else None
    return labelled_from(recording, beside, given.labels, trusted=False) if beside else recording


def _open_session(folder: Path, given: Overrides) -> Recording:
    """A folder of one session's files. A file that does not belong costs only itself."""
    left_out: LeftOut = {}
    parts: dict[Path, Recording] = {}
    label_files: list[Path] = []
    for files in session_files(folder):
        label_files += [file for file in files if not layouts.recognise(file) and is_label_file(file)]
        files = [file for file in files if file not in label_files]
        if parts:
            left_out.update(dict.fromkeys(files, "it is not of the same kind as the other files"))
            continue
        for file in files:
            try:
                _refuse_copy(file, files)
                parts[file] = _open_file(file, given)
            except (IntendonError, OSError) as error:
                left_out[file] = error
    if not parts:
        raise _no_recording(folder, left_out)
    parts = _keep_alike(parts, given, left_out)

    spare = [file for file in label_files if all(one.findings.labels != file.name for one in parts.values())]
    (path, first), *others = parts.items()
    if len(spare) == 1 and not (others or first.findings.labels or given.label_column == NO_COLUMN):
        try:
            parts[path] = labelled_from(first, spare[0], given.labels, trusted=True)
        except IntendonError as error:
            left_out[spare[0]] = str(error)
    elif given.label_column != NO_COLUMN:
        left_out.update(dict.fromkeys(spare, "to use its labels, name it with --label-file"))
    for file, why in left_out.items():
        log.warning(f"{file} was left out: {str(why).replace(str(file), 'it', 1)}")
    recording = joined(list(map(_as_far_as_it_reads, parts.values()))) if others else parts[path]
    return dataclasses.replace(recording, name=folder.resolve().name).with_findings(
        format=f"folder of {len(parts)} × {first.findings.format}",
        left_out=(*first.findings.left_out, *((file.name, str(why)) for file, why in left_out.items())),
    )


def _no_recording(folder: Path, left_out: LeftOut) -> IntendonError:
    faults = sorted(left_out.values(), key=lambda why: isinstance(why, NotARecordingError))
    if (not faults or isinstance(faults[0], NotARecordingError)) and (inner := inner_session(folder)):
        return IntendonError(f"{folder} holds no recording; name the folder of one session, such as {inner}")
    return IntendonError(str(faults[0]) if faults else f"{folder} holds no recording; name a bag or a file")


def _refuse_copy(file: Path, files: Sequence[Path]) -> None:
    """A copy has the same bytes, and a name such as `a (copy).csv` or `Copy of a.csv`."""
    for other in () if layouts.recognise(file) else files:
        if other.stem in file.stem and other.stem != file.stem and filecmp.cmp(other, file, shallow=False):
            raise IntendonError(f"{file} is a copy of {other.name}")


def _keep_alike(parts: Parts, given: Overrides, left_out: LeftOut) -> Parts:
    """The files with the signal that most have. Without such a signal, no file is clearly a stray."""
    widest = max(parts.values(), key=lambda part: part.signal.channels)
    for file, part in parts.items():
        # A channel that failed in one file stays in its place there, flat.
        dropped = {name for name, _ in part.findings.left_out}
        if part.channel_names and set() < set(widest.channel_names) - set(part.channel_names) <= dropped:
            with contextlib.suppress(IntendonError):
                parts[file] = _open_file(file, dataclasses.replace(given, columns=widest.channel_names))
    groups: dict[Signal, list[Path]] = {}
    for file, part in parts.items():
        groups.setdefault(next(filter(part.signal.matches, groups), part.signal), []).append(file)

    def size(group: list[Path]) -> int:
        return sum(parts[file].sample_count or 0 for file in group)

    best, *odd = sorted(groups.values(), key=size, reverse=True)
    first = parts[best[0]]
    for group in odd:
        if 2 * size(group) > size(best) and len(group) >= len(best):
            require_alike(parts[group[0]], first)
        left_out |= {file: f"it has {parts[file].signal}, and the others {first.signal}" for file in group}
    return {file: parts[file] for file in best}


def _as_far_as_it_reads(part: Recording) -> Recording:
    warn = functools.cache(log.warning)

    def blocks() -> Iterator[Block]:
        try:
            yield from part.blocks()
        except IntendonError as error:
            warn(f"the rest of {part.name} was left out: {error}")

    return dataclasses.replace(part, blocks=blocks)

"""Opening any recording: its format is detected, never declared."""

import dataclasses
import functools
import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from emg_recordings.importers import NO_COLUMN, Overrides
from emg_recordings.importers.folders import is_bag
from emg_recordings.importers.label_files import labelled_from
from emg_recordings.importers.sessions import open_file, open_session
from emg_recordings.recording import Block, Recording
from emg_recordings.recording.joining import require_length, within_limits
from emg_recordings.recording.labels import parse_labels
from emg_runtime.errors import IntendonError
from emg_runtime.limits import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ

_MOST_KEPT_VALUES = 2**22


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
        recording = open_session(path, given) if is_session else open_file(path, given)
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

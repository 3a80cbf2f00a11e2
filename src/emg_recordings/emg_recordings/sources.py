"""Opening any recording: its format is detected, never declared."""

import dataclasses
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from emg_recordings.importers import Hints, layouts
from emg_recordings.importers.cote_allard import is_myo_counts, open_counts
from emg_recordings.importers.text import open_text
from emg_recordings.joining import Timeline, require_alike, require_length, within_limits
from emg_recordings.recording import Block, Recording
from emg_runtime.errors import IntendonError
from emg_runtime.limits import MAX_RATE_HZ, MIN_RATE_HZ

_LOOSE_SUFFIXES = (".csv", ".tsv", ".edf", ".bdf", ".bag")


def open_recording(
    path: str | os.PathLike[str],
    *,
    rate_hz: float | None = None,
    labels: Mapping[str, str] | None = None,
    envelope: bool | None = None,
) -> Recording:
    """Open a bag, a file, or a folder of one session's files, without reading it all.

    `rate_hz` is for a file with no usable clock. `labels` maps the file's labels to class names.
    `envelope` says whether the EMG is rectified, where the guess is wrong.
    """
    path = Path(path)
    if rate_hz is not None and not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise IntendonError(
            f"--rate {rate_hz:g} is outside the limit of {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz; correct it"
        )
    hints = Hints(rate_hz, labels or {}, envelope)
    try:
        if not path.exists():
            raise IntendonError(f"{path} does not exist; check the path")
        recording = _open_folder(path, hints) if path.is_dir() else _open_file(path, hints)
    except OSError as error:
        raise IntendonError(f"cannot read {error.filename or path}: {error.strerror}; check it") from error
    # The count may be an estimate; the blocks are counted exactly as they are read.
    require_length(str(path), (recording.sample_count or 0) - 100, recording.signal)
    return dataclasses.replace(
        recording, blocks=lambda: within_limits(str(path), recording.blocks(), recording.signal)
    )


def _open_file(path: Path, hints: Hints) -> Recording:
    if not path.is_file():
        raise IntendonError(f"{path} is a pipe or a device, which cannot be read twice; save it as a file")
    with path.open("rb") as file:
        head = file.read(256)
    if path.suffix.lower() == ".dat" and is_myo_counts(head):
        return open_counts(path, hints)
    return open_text(path, hints)


def _open_folder(folder: Path, hints: Hints) -> Recording:
    files = _session_files(folder)
    first = _open_file(files[0], hints)
    name = folder.resolve().name
    if len(files) == 1:
        return dataclasses.replace(first, name=name)
    opened = {files[0]: first}

    def blocks() -> Iterator[Block]:
        timeline = Timeline()
        for file in files:
            if file not in opened:
                opened[file] = _open_file(file, hints)
                require_alike(opened[file], first)
            yield from timeline.place(opened[file])

    sizes = [file.stat().st_size for file in files]
    return Recording(name, first.signal, blocks, (first.sample_count or 0) * sum(sizes) // sizes[0])


def _session_files(folder: Path) -> list[Path]:
    """A folder's recordings, repetition by repetition."""

    def natural(path: Path) -> list[str]:
        return [part.zfill(20) for part in re.split(r"(\d+)", path.name.lower())]

    entries = sorted((entry for entry in folder.iterdir() if not entry.name.startswith(".")), key=natural)
    files = [entry for entry in entries if entry.is_file()]
    repetitions = {file: known.repetition for file in files if (known := layouts.recognise(file))}
    found = sorted(repetitions, key=repetitions.__getitem__)
    if found := found or [file for file in files if file.suffix.lower() in _LOOSE_SUFFIXES]:
        return found
    inner = next((entry for entry in entries if entry.is_dir()), None)
    advice = f"name the folder of one session, such as {inner}" if inner else "name a bag or a file of EMG"
    raise IntendonError(f"{folder} holds no recording; {advice}")

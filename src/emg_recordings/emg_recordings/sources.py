"""Opening any recording: its format is detected, never declared."""

import dataclasses
import os
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from emg_recordings.folders import METADATA, is_bag, is_storage, session_files
from emg_recordings.importers import Hints
from emg_recordings.importers.cote_allard import is_myo_counts, open_counts
from emg_recordings.importers.edf import is_edf, open_edf
from emg_recordings.importers.text import open_text
from emg_recordings.imu import ImuReading, RecordingWithImu, imu_of
from emg_recordings.joining import Timeline, require_alike, require_length, within_limits
from emg_recordings.recording import Block, Recording
from emg_runtime.errors import IntendonError
from emg_runtime.limits import MAX_RATE_HZ, MIN_RATE_HZ


def open_recording(
    path: str | os.PathLike[str],
    *,
    rate_hz: float | None = None,
    labels: Mapping[str, str] | None = None,
    envelope: bool | None = None,
    columns: str | Sequence[str | int] | None = None,
    clock_column: str | int | None = None,
    label_column: str | int | None = None,
    label_file: str | os.PathLike[str] | None = None,
    topic: str | None = None,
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
    if (columns, clock_column, label_column, label_file, topic) != (None,) * 5:
        raise IntendonError("columns, topics and label files cannot be chosen yet")
    hints = Hints(rate_hz, labels or {}, envelope)
    try:
        if not path.exists():
            raise IntendonError(f"{path} does not exist; check the path")
        recording = _open_folder(path, hints) if path.is_dir() else _open_file(path, hints)
    except OSError as error:
        raise IntendonError(f"cannot read {error.filename or path}: {error.strerror}; check it") from error
    # The blocks are counted exactly as they are read. A folder's count is judged by its first file.
    slack = 1.0 if path.is_file() or is_bag(path) else 1.5
    require_length(str(path), recording.sample_count or 0, recording.signal, slack)
    return dataclasses.replace(
        recording, blocks=lambda: within_limits(str(path), recording.blocks(), recording.signal)
    )


def _open_file(path: Path, hints: Hints) -> Recording:
    if not path.is_file():
        raise IntendonError(f"{path} is a pipe or a device, which cannot be read twice; save it as a file")
    with path.open("rb") as file:
        head = file.read(256)
    if is_storage(path) or head.startswith((b"\x89MCAP", b"SQLite format")):
        return _open_bag(path, hints)
    if path.name == METADATA:
        return _open_bag(path.parent, hints)
    if head.startswith(b"#ROSBAG"):
        from emg_recordings.importers.ros_myo import open_ros_myo

        return open_ros_myo(path, hints)
    if is_edf(head):
        return open_edf(path, hints)
    if path.suffix.lower() == ".dat" and is_myo_counts(head):
        return open_counts(path, hints)
    return open_text(path, hints)


def _open_bag(path: Path, hints: Hints) -> Recording:
    from emg_recordings.bags.blocks import open_bag

    return open_bag(path, hints.labels)


def _open_folder(folder: Path, hints: Hints) -> Recording:
    if is_bag(folder):
        return _open_bag(folder, hints)
    files = session_files(folder)
    first = _open_file(files[0], hints)
    name = folder.resolve().name
    if len(files) == 1:
        return dataclasses.replace(first, name=name)
    opened = {files[0]: first}

    def parts() -> Iterator[Recording]:
        for file in files:
            if file not in opened:
                opened[file] = _open_file(file, hints)
            require_alike(opened[file], first)
            yield opened[file]

    def blocks() -> Iterator[Block]:
        timeline = Timeline()
        return (block for part in parts() for block in timeline.place(part))

    def imu() -> Iterator[ImuReading]:
        timeline = Timeline()
        for part in parts() if isinstance(first, RecordingWithImu) else ():
            deque(timeline.place(part), maxlen=0)
            yield from (each._replace(time_ns=each.time_ns + timeline.shift_ns) for each in imu_of(part))

    sizes = [file.stat().st_size for file in files]
    count = first.sample_count and first.sample_count * sum(sizes) // sizes[0]
    return RecordingWithImu(name, first.signal, blocks, count, imu)

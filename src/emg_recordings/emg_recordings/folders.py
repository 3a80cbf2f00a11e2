"""What a folder holds: a bag's storage files, or the files of one session."""

import re
from pathlib import Path

from emg_recordings.importers import layouts
from emg_runtime.errors import IntendonError

METADATA = "metadata.yaml"

_STORAGE_ENDINGS = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_OTHER_ENDINGS = (".csv", ".tsv", ".edf", ".bdf", ".bag")


def is_storage(path: Path) -> bool:
    return path.name.endswith(_STORAGE_ENDINGS)


def is_bag(path: Path) -> bool:
    return (path / METADATA).exists() or bool(storage_files(path)) if path.is_dir() else is_storage(path)


def storage_files(folder: Path) -> list[Path]:
    files = [entry for entry in _entries(folder) if is_storage(entry) and entry.is_file()]
    # `ros2 bag play` unpacks a compressed file beside itself.
    return [file for file in files if file.suffix != ".zstd" or file.with_suffix("") not in files]


def holds_only_a_bag(folder: Path) -> bool:
    return all(
        entry.is_file() and (entry.name == METADATA or is_storage(entry) or ".db3-" in entry.name)
        for entry in _entries(folder)
    )


def session_files(folder: Path) -> list[Path]:
    """A folder's recordings, repetition by repetition."""
    entries = _entries(folder)
    files = [entry for entry in entries if entry.is_file()]
    repetitions = {file: known.repetition for file in files if (known := layouts.recognise(file))}
    found = sorted(repetitions, key=repetitions.__getitem__)
    if found := found or [file for file in files if file.suffix.lower() in _OTHER_ENDINGS]:
        return found
    inner = next((entry for entry in entries if entry.is_dir()), None)
    advice = f"name the folder of one session, such as {inner}" if inner else "name a bag or a file of EMG"
    raise IntendonError(f"{folder} holds no recording; {advice}")


def _entries(folder: Path) -> list[Path]:
    def natural(path: Path) -> list[str]:
        return [part.zfill(20) for part in re.split(r"(\d+)", path.name.lower())]

    return sorted((entry for entry in folder.iterdir() if not entry.name.startswith(".")), key=natural)

"""Telling the folder of a bag from any other."""

import re
from pathlib import Path

METADATA = "metadata.yaml"
_STORAGE_ENDINGS = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")


def is_storage(path: Path) -> bool:
    return path.name.endswith(_STORAGE_ENDINGS)


def is_bag(path: Path) -> bool:
    if not path.is_dir():
        return is_storage(path)
    # Other programs write a metadata.yaml too, beside their recordings.
    return bool(storage_files(path)) or entries(path) == [path / METADATA]


def whole_of(path: Path) -> Path:
    """A file chooser cannot pick a folder, so people name a bag by its metadata."""
    return path.parent if path.name == METADATA else path


def storage_files(folder: Path) -> list[Path]:
    return [entry for entry in entries(folder) if is_storage(entry) and entry.is_file()]


def holds_only_a_bag(folder: Path) -> bool:
    files = (entry for entry in entries(folder) if entry.is_file())
    own = [file for file in files if file.name == METADATA or is_storage(file) or ".db3-" in file.name]
    return own == entries(folder)


def entries(folder: Path) -> list[Path]:
    """In the order that people count in, without hidden files and Excel's locks."""

    def natural(path: Path) -> list[str]:
        return [part.zfill(20) for part in re.split(r"(\d+)", path.name.lower())]

    return sorted((each for each in folder.iterdir() if not each.name.startswith((".", "~$"))), key=natural)

"""Testing every recording in a folder."""

import os
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from emg_recordings.bags import recorded_models
from emg_recordings.importers.folders import METADATA, is_bag, is_storage
from emg_recordings.importers.formats import session_files
from emg_runtime.errors import IntendonError
from intendon.replay_test.reference import (
    ENDING,
    NewerFormatError,
    Reference,
    first_difference,
    read_reference,
    reference_path,
)
from intendon.replay_test.replay import replay

PASSED, FAILED, STORED, SKIPPED = "passed", "FAILED", "stored", "skipped"

# By name and not by content, so that a recording that cannot be read fails, and is not passed over.
_RECORDING_ENDINGS = re.compile(r"\.(bag|bdf|c3d|csv|dat|edf|h5|hdf5|mat|npy|npz|parquet|tsv|txt|xdf|xlsx)")
_PROSE_NAMES = ("readme", "license", "notes", "requirements", "cmakelists")


@dataclass(frozen=True)
class Options:
    """What is given here outranks what a reference remembers."""

    update: bool = False
    model: Path | None = None
    rig: str = ""
    reading: dict[str, Any] = field(default_factory=dict)


class Outcome(NamedTuple):
    name: str
    verdict: str
    message: str = ""
    duration_s: float = 0.0


def check_folder(folder: Path, options: Options) -> Iterator[Outcome]:
    if not folder.is_dir():
        yield Outcome(str(folder), FAILED, "this is not a folder; name a folder of recordings")
        return
    folder = Path(os.path.abspath(folder))  # noqa: PTH100 - resolve() would follow a link away from its reference.
    recordings = [folder] if (folder / METADATA).exists() else list(_recordings_in(folder))
    known = {path: each for path in recordings if (each := _readable_reference(path))}
    label_files = {options.reading.get("label_file")} | {
        os.path.normpath(path.parent / str(each.reading.get("label_file"))) for path, each in known.items()
    }
    recordings = [path for path in recordings if str(path) not in label_files]
    if not recordings:
        yield Outcome(str(folder), FAILED, "the folder holds no recording, so nothing was tested")
    first_format = {each.format_version for each in known.values()} == {1}
    for path in recordings:
        started_s = time.monotonic()
        try:
            if first_format and not options.model and _is_only_for_calibration(path):
                verdict, message = SKIPPED, "it holds no model, so it could have no reference in format 1"
            else:
                verdict, message = _check(path, options)
        except (IntendonError, OSError) as error:
            verdict, message = FAILED, str(error)
        name = path.name if path == folder else path.relative_to(folder).as_posix()
        yield Outcome(name, verdict, message, time.monotonic() - started_s)


def _check(path: Path, options: Options) -> tuple[str, str]:
    file = reference_path(path)
    if not path.exists():
        raise IntendonError(f"the recording is missing; restore it, or delete {file.name}")
    if not (file.exists() or options.update):
        raise IntendonError(f"{file.name} is missing; store it with --update, and review it")
    try:
        stored = read_reference(file)
    except (IntendonError, FileNotFoundError) as error:
        if not options.update or isinstance(error, NewerFormatError):
            raise
        stored = Reference()
    here = file.parent
    model = options.model or (here / stored.model if stored.model else None)
    rig = options.rig or (str(here / stored.rig) if "/" in stored.rig else stored.rig)
    reading = {**stored.reading, **options.reading}
    if "label_file" in reading:
        reading["label_file"] = str(here / str(reading["label_file"]))

    replayed, decisions = replay(path, model, rig, reading)
    difference = first_difference(stored, replayed, decisions)

    if not options.update:
        return (FAILED, difference) if difference else (PASSED, f"{len(decisions)} decisions")
    if "label_file" in reading:
        reading["label_file"] = _relative(reading["label_file"], here)
    rig = _relative(rig, here) if Path(rig).is_file() else rig
    replace(replayed, model=_relative(model, here) if model else "", rig=rig, reading=reading).save(file)
    return STORED, difference if stored.commands else file.name


def _recordings_in(folder: Path) -> Iterator[Path]:
    """Also those that only a reference names, so that a lost recording is noticed."""
    entries = [entry for entry in folder.iterdir() if not entry.name.startswith(".")]
    named = {folder / entry.name.removesuffix(ENDING) for entry in entries if entry.name.endswith(ENDING)}
    for entry in sorted({*entries, *named}):
        if entry in named or _is_recording(entry):
            yield entry
        elif entry.is_dir() and not entry.is_symlink():
            yield from _recordings_in(entry)


def _is_recording(path: Path) -> bool:
    if not path.is_dir():
        is_prose = path.stem.lower().startswith(_PROSE_NAMES) and path.suffix == ".txt"
        return is_storage(path) or bool(_RECORDING_ENDINGS.fullmatch(path.suffix.lower()) and not is_prose)
    if (path / METADATA).exists():
        return True
    if any(path.glob(f"*{ENDING}")) or any(is_bag(inner) for inner in path.iterdir() if inner.is_dir()):
        return False  # A folder of further tests.
    try:
        return is_bag(path) or bool(session_files(path))
    except IntendonError:
        return False


def _is_only_for_calibration(path: Path) -> bool:
    return not reference_path(path).exists() and is_bag(path) and not recorded_models(path)


def _readable_reference(recording: Path) -> Reference | None:
    try:
        return read_reference(reference_path(recording))
    except (IntendonError, OSError):
        return None


def _relative(path: Path | str, folder: Path) -> str:
    """With a slash always, so that a rig file is never taken for the name of a shipped rig."""
    relative = os.path.relpath(Path(path).absolute().parent.resolve() / Path(path).name, folder.resolve())
    return relative if "/" in relative else f"./{relative}"

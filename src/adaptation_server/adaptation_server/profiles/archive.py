"""A whole profile as one zip file, to move a wearer to another computer."""

import json
import re
import shutil
import tempfile
import zipfile
import zlib
from pathlib import Path
from typing import BinaryIO

from adaptation_server.profiles.index import Index, index_bytes, read_index
from adaptation_server.profiles.profile import INDEX_NAME, Profile, storing
from adaptation_server.therapy.log import FILE_NAME as LOG_NAME
from adaptation_server.therapy.log import read_log
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError
from intent_inference.model import Model

FORMAT_VERSION = 1
_MANIFEST = "intendon-wearer.json"
# Nothing else is packed or unpacked, so no name in an archive can lead out of its folder.
_MEMBER = re.compile(r"[a-z]+\.json|models/[0-9a-f-]+\.model|recordings/[0-9a-f-]+/\w[\w.-]*", re.ASCII)
_MAX_JSON_BYTES = 2**26
_SPARE_BYTES = 2**28
_NOT_AN_EXPORT = "this is not a whole file of an exported wearer; export the wearer again"


def write_archive(profile: Profile, file: BinaryIO) -> None:
    # The index goes first: a file is whole before the index names it, so all that it names is there.
    index = profile.read()
    with zipfile.ZipFile(
        file, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        archive.writestr(_MANIFEST, json.dumps({"format_version": FORMAT_VERSION}))
        archive.writestr(INDEX_NAME, index_bytes(index))
        for path in sorted(profile.folder.rglob("*")):
            name = path.relative_to(profile.folder).as_posix()
            if name != INDEX_NAME and path.is_file() and _MEMBER.fullmatch(name):
                archive.write(path, name)


def import_archive(home: Path, file: Path, name: str = "") -> Profile:
    """Add the wearer in `file`, once all of it has been checked. No stored wearer is changed."""
    with storing(home):
        (home / "wearers").mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".import-", dir=home) as scratch:
            folder = Path(scratch, "wearer")
            folder.mkdir(mode=0o700)
            _unpack(file, folder)
            index = _checked(folder)
            profile = Profile(home, name or index.name)
            if profile.folder.exists():
                raise IntendonError(
                    f"a wearer named {profile.name} exists and was kept; import under another name"
                )
            index.name = profile.name
            (folder / INDEX_NAME).write_bytes(index_bytes(index))
            folder.rename(profile.folder)
    return profile


def _unpack(file: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(file) as archive:
            members = [each for each in archive.infolist() if not each.is_dir()]
            if any(each.filename.endswith(".json") and each.file_size > _MAX_JSON_BYTES for each in members):
                raise IntendonError(_NOT_AN_EXPORT)
            if json.loads(archive.read(_MANIFEST))["format_version"] > FORMAT_VERSION:
                raise IntendonError("the wearer was exported by a newer release; upgrade Intendon")
            members = [each for each in members if each.filename != _MANIFEST]
            if not all(_MEMBER.fullmatch(each.filename) for each in members):
                raise IntendonError("the file holds more than a wearer's records; export the wearer again")
            if sum(each.file_size for each in members) + _SPARE_BYTES > shutil.disk_usage(folder).free:
                raise IntendonError("the wearer's records do not fit on the disk; make room")
            archive.extractall(folder, members)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise IntendonError(_NOT_AN_EXPORT) from error


def _checked(folder: Path) -> Index:
    part = INDEX_NAME
    try:
        index = read_index(folder / INDEX_NAME)
        part = LOG_NAME
        read_log(folder)
        for model in index.models:
            part = f"model {model.id}"
            if Model.load(folder / "models" / f"{model.id}.model").id != model.id:
                raise IntendonError("it is another model")
        for recording in (each for each in index.recordings if each.duration_s):
            part = f"recording {recording.id}"
            open_recording(folder / "recordings" / recording.id)
    except IntendonError as error:
        raise IntendonError(
            f"{part} in the file is missing, damaged or from a newer release, so nothing was imported; "
            "export the wearer again, or upgrade Intendon"
        ) from error
    return index

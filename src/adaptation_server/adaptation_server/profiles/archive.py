"""A whole profile as one zip file, to move a wearer to another computer."""

import json
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from adaptation_server.profiles import folders
from adaptation_server.profiles.index import INDEX, Index
from adaptation_server.profiles.profile import Profile, checked_name, duration_of
from adaptation_server.profiles.storage import MALFORMED, storing
from adaptation_server.therapy.log import LOG
from emg_runtime.errors import IntendonError
from emg_runtime.files import make_private_folder, staged
from intent_inference.model import Model

FORMAT_VERSION = 1
#: Unpacked. Recordings shrink to a fifth or so, and a file that shrinks far more is no export.
MAX_BYTES, MAX_EXPANSION = 2**35, 100
_MANIFEST = "intendon-wearer.json"
_MAX_PART_BYTES = 2**26  # Of a model, or of a text.
_SPARE_BYTES = 2**28
_LISTED = re.compile(
    r"models/(?P<model>[0-9a-f-]+)\.model|recordings/(?P<bag>[0-9a-f-]+)/(metadata\.yaml|\w[\w-]*\.mcap)",
    re.ASCII,
)


def write_archive(profile: Profile, file: BinaryIO) -> None:
    # The index goes first: a file is whole before the index names it, so all that it names is there.
    index = profile.read()
    with zipfile.ZipFile(
        file, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        archive.writestr(_MANIFEST, json.dumps({"format_version": FORMAT_VERSION, "code": profile.code}))
        archive.writestr(INDEX.name, INDEX.encode(index))
        for path in sorted(profile.folder.rglob("*")):
            name = path.relative_to(profile.folder).as_posix()
            if name != INDEX.name and path.is_file() and _belongs(name, index):
                archive.write(path, name)


def import_archive(home: Path, file: BinaryIO, name: str = "") -> Profile:
    """Add the wearer in `file`, once all of it has been checked. No stored wearer is changed."""
    with storing(home):
        make_private_folder(home)
        with folders.scratch_folder(home) as scratch:
            with staged(scratch / "wearer") as folder:
                index, code = _unpack(file, folder)
                _require_whole(folder, index)
                index.name = checked_name(name or index.name)
                (folder / INDEX.name).write_bytes(INDEX.encode(index))
                folders.mark_name(folder, index.name)
            with folders.names_lock(home):
                if folders.find_folder(home, index.name):
                    raise IntendonError(
                        f"a wearer named {index.name} exists and was kept; import under another name"
                    )
                # They keep their code, unless this is a second copy of them.
                free = folders.CODE.fullmatch(code) and not (home / "wearers" / code).exists()
                (scratch / "wearer").rename(home / "wearers" / (code if free else folders.new_code()))
    return Profile(home, index.name)


def _belongs(member: str, index: Index) -> bool:
    """Nothing else is packed or unpacked, so no name in an archive can lead out of its folder."""
    if listed := _LISTED.fullmatch(member):
        return bool(index.model(listed["model"]) or index.recording(listed["bag"]))
    return member in (INDEX.name, LOG.name)


def _unpack(file: BinaryIO, folder: Path) -> tuple[Index, str]:
    """The wearer's index, and their code if the file has one."""
    try:
        with zipfile.ZipFile(file) as archive:
            members = [each for each in archive.infolist() if not each.is_dir()]
            _require_room(members, folder.parent)
            manifest = json.loads(archive.read(_MANIFEST))
            if manifest["format_version"] > FORMAT_VERSION:
                raise IntendonError("the wearer was exported by a newer release; upgrade Intendon")
            with _checking(INDEX.name):
                index = INDEX.read(Path(archive.extract(INDEX.name, folder)).parent, to_change=True)
            names = [each.filename for each in members if each.filename != _MANIFEST]
            if len(set(names)) < len(names) or not all(_belongs(name, index) for name in names):
                raise IntendonError("the file holds more than a wearer's records; export the wearer again")
            archive.extractall(folder, names)
            return index, str(manifest.get("code", ""))
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, *MALFORMED) as error:
        raise IntendonError("this is not a whole file of an exported wearer; export it again") from error


def _require_room(members: list[zipfile.ZipInfo], place: Path) -> None:
    """A member never unpacks to more than the size that it declares."""
    size, packed = sum(each.file_size for each in members), sum(each.compress_size for each in members)
    large = any(each.file_size > _MAX_PART_BYTES for each in members if not each.filename.endswith(".mcap"))
    if large or size > min(MAX_BYTES, MAX_EXPANSION * packed + _MAX_PART_BYTES):
        raise IntendonError(
            "the file unpacks to more than a wearer's records can be; export the wearer again"
        )
    if size + _SPARE_BYTES > shutil.disk_usage(place).free:
        raise IntendonError("the wearer's records do not fit on the disk; make room")


def _require_whole(folder: Path, index: Index) -> None:
    with _checking(LOG.name):
        LOG.read(folder)
    for model in index.models:
        with _checking(f"model {model.id}"):
            if Model.load(folder / "models" / f"{model.id}.model").id != model.id:
                raise IntendonError("it is another model")
    for recording in (each for each in index.recordings if each.duration_s):
        with _checking(f"recording {recording.id}"):
            # The reader salvages what it can of a damaged bag, so the length tells.
            if duration_of(folder / "recordings" / recording.id) < 0.999 * recording.duration_s - 0.01:
                raise IntendonError("a part of it is lost")


@contextmanager
def _checking(part: str) -> Iterator[None]:
    try:
        yield
    except IntendonError as error:
        raise IntendonError(
            f"{part} in the file is missing, damaged or from a newer release, so nothing was imported; "
            "export the wearer again, or upgrade Intendon"
        ) from error

"""The folders under the home. A wearer's is named by their code, which says nothing about them."""

import hashlib
import os
import re
import secrets
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from adaptation_server.profiles.index import INDEX
from adaptation_server.profiles.storage import StorageError, file_lock
from emg_runtime.files import make_private_folder

CODE = re.compile(r"W-[0-9A-Z]{6}")
# Without those that people confuse, and without vowels, so that no code is a word.
_CODE_LETTERS = "23456789BCDFGHJKMNPQRSTVWXZ"
# It tells whose a profile is when its index is too damaged to say.
_NAME_DIGEST = "name.digest"
# The last three are from releases up to 0.1.
_SCRATCH = (".work-", ".delete-", ".rename-", ".import-")
_ABANDONED_S = 3600.0


def new_code() -> str:
    return "W-" + "".join(secrets.choice(_CODE_LETTERS) for _ in range(6))


def code_of(folder: Path) -> str:
    return folder.name if CODE.fullmatch(folder.name) else f"W-{_digest(folder.name)[:6].upper()}"


def wearer_folders(home: Path) -> list[Path]:
    """Releases up to 0.1 named a folder after its wearer. Such a folder gets a code when it is found."""
    folders = []
    for folder in [index.parent for index in sorted(home.glob(f"wearers/*/{INDEX.name}"))]:
        if not CODE.fullmatch(folder.name):
            with suppress(OSError):  # On a read-only disk it is read where it is.
                (folder / _NAME_DIGEST).touch(0o600)
                (folder / _NAME_DIGEST).write_text(folder.name.rpartition("-")[2])
                folder.chmod(0o700)
                folder = folder.rename(folder.with_name(new_code()))
        folders.append(folder)
    return folders


def find_folder(home: Path, name: str) -> Path | None:
    """A profile that can be read goes before a damaged one, which it may have been restored to replace."""
    damaged = []
    for folder in wearer_folders(home):
        try:
            if INDEX.read(folder).name == name:
                return folder
        except StorageError:
            damaged.append(folder)
    return next((folder for folder in damaged if _is_marked(folder, name)), None)


def mark_name(folder: Path, name: str) -> None:
    if not _is_marked(folder, name):
        (folder / _NAME_DIGEST).touch(0o600)
        (folder / _NAME_DIGEST).write_text(_digest(name))


def names_lock(home: Path) -> FileLock:
    """Held while a name is taken, so that two rigs on one home cannot both take it."""
    make_private_folder(home / "wearers")
    return file_lock(home / "wearers" / ".lock")


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A folder that ends with the block. If this process is killed, `sweep` removes it."""
    with tempfile.TemporaryDirectory(prefix=_SCRATCH[0], dir=parent) as name, _locked(Path(name)):
        yield Path(name)


def sweep(home: Path) -> None:
    """Finish each delete, and undo each rename, import and training run, that a killed node left."""
    for folder in [*home.glob(".*"), *home.glob("wearers/*/.*")]:
        if folder.name.startswith(_SCRATCH):
            with suppress(OSError), _locked(folder):
                shutil.rmtree(folder)
    for draft in list(home.glob(f"wearers/*/.partial-*/new/{INDEX.name}")):
        with suppress(OSError), file_lock(draft.parents[2] / ".lock", wait_s=0):
            shutil.rmtree(draft.parents[1])
    for draft in list(home.glob("wearers/**/.partial-*")):  # Another rig may be writing a recent one.
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_S:
                shutil.rmtree(draft)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system lets go of the lock when its process dies. Raises OSError if a living one holds it."""
    import fcntl  # Not on Windows, where profiles are only read.

    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(handle)


def _digest(name: str) -> str:
    return hashlib.sha256(name.encode()).hexdigest()[:12]


def _is_marked(folder: Path, name: str) -> bool:
    with suppress(OSError):
        return (folder / _NAME_DIGEST).read_bytes() == _digest(name).encode()
    return False

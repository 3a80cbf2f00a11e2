"""Writing that never replaces a file unasked, never leaves half of one, and lets no other user read it."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from emg_runtime.errors import IntendonError


def refuse_existing(path: Path, *, overwrite: bool = False) -> None:
    if os.path.lexists(path) and not overwrite:
        raise IntendonError(f"{path} already exists; choose another name, or pass --force to replace it")


@contextmanager
def staged(path: Path, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch path to create, as a file or a folder; it becomes `path` if the block succeeds."""
    refuse_existing(path, overwrite=overwrite)
    try:
        make_private_folder(path.parent)
        scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=path.parent))
    except OSError as error:
        raise IntendonError(f"cannot write {path}: {error.strerror}; choose another place") from error
    try:
        draft = scratch / "new" / path.name
        draft.parent.mkdir()
        yield draft
        refuse_existing(path, overwrite=overwrite)
        _seal(draft)
        if path.is_dir():
            if not draft.is_dir():
                raise IntendonError(f"{path} is a folder; name a file")
            path.rename(scratch / "old")
        draft.replace(path)
    finally:
        if (scratch / "old").exists() and not path.exists():
            (scratch / "old").rename(path)
        shutil.rmtree(scratch, ignore_errors=True)


def write_atomically(path: Path, data: bytes, *, overwrite: bool = False) -> None:
    with staged(path, overwrite=overwrite) as draft:
        draft.write_bytes(data)


def make_private_folder(path: Path) -> None:
    """Make a folder and its missing parents, for their owner only. A folder that exists stays as it is."""
    if not path.parent.exists():
        make_private_folder(path.parent)
    path.mkdir(mode=0o700, exist_ok=True)


def json_digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def with_digest(version: int, key: str, fields: Mapping[str, Any]) -> dict[str, Any]:
    """The content of a JSON file in which one wrong digit must not pass."""
    return {"format_version": version, key: fields, "sha256": json_digest(fields)}


def read_with_digest(path: Path, version: int, key: str) -> Any:
    try:
        # Opening a pipe would wait for ever.
        content = json.loads(path.read_bytes() if path.stat().st_size < 2**16 and path.is_file() else b"")
        if (found := content["format_version"]) != version:
            raise IntendonError(f"{path} has format {found!r}, and this release reads {version}")
        if content["sha256"] == json_digest(content[key]):
            return content[key]
    except (ValueError, LookupError, TypeError, RecursionError):
        pass
    raise IntendonError(f"{path} is damaged")


def home_dir() -> Path:
    """Where wearers' profiles and servos' zeros are kept."""
    data = Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")
    return Path(os.environ.get("INTENDON_HOME") or data / "intendon")


def cache_dir() -> Path:
    """Where results that can be made again are kept."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "intendon"


def _seal(draft: Path) -> None:
    for path in [draft, *draft.rglob("*")]:
        if path.is_symlink():
            continue
        path.chmod(0o700 if path.is_dir() else 0o600)
        if path.is_file():
            # Without this, a power cut can keep the rename and lose the content.
            with path.open("r+b") as stream:
                os.fsync(stream.fileno())

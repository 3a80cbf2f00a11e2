"""The versioned JSON files of a home, and what goes wrong with its disk."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Generic, TypeVar

import msgspec
from filelock import FileLock, Timeout

from adaptation_server.outcome import Fault, GoalError
from emg_runtime.errors import IntendonError
from emg_runtime.files import write_atomically

Content = TypeVar("Content")

Id = Annotated[str, msgspec.Meta(pattern=r"^[0-9a-f-]+\Z")]  # It may become a file's name.
Amount = Annotated[float, msgspec.Meta(ge=0, le=1e300)]
Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
#: What parsing raises for JSON that does not fit its shape.
MALFORMED = (LookupError, TypeError, ValueError, OverflowError, RecursionError, msgspec.MsgspecError)


class Stored(msgspec.Struct, forbid_unknown_fields=True):
    """A part of a file. An unknown field is damage, because the next write would lose it."""


class StorageError(GoalError):
    def __init__(self, message: str) -> None:
        super().__init__(Fault.STORAGE_FAILED, message)


@dataclass
class JsonFile(Generic[Content]):
    """The file of this name, in any folder. Fields that an older version lacks take their defaults."""

    name: str
    version: int
    shape: type[Content]
    if_missing: Callable[[], Content] | None = None
    if_damaged: str = "restore it from a copy"
    _parsed: dict[Path, tuple[bytes, Content]] = field(default_factory=dict)

    def read(self, folder: Path, *, to_change: bool = False) -> Content:
        """The node reads many times a second, so callers share the content unless they mean to change it."""
        file = folder / self.name
        try:
            data, known = file.read_bytes(), self._parsed.get(file)
            if known and known[0] == data and not to_change:
                return known[1]
            fields = dict(json.loads(data, parse_constant=lambda _nan: None))
            if (version := fields.pop("format_version")) > self.version:
                raise StorageError(
                    f"{file} has format {version}, newer than this release's; upgrade Intendon"
                )
            content = msgspec.convert(fields, self.shape)
        except (OSError, *MALFORMED) as error:
            if self.if_missing and isinstance(error, FileNotFoundError):
                return self.if_missing()
            raise StorageError(f"{file} is damaged or unreadable; {self.if_damaged}") from error
        if not to_change:
            kept = {path: each for path, each in list(self._parsed.items()) if os.path.lexists(path)}
            self._parsed = {**kept, file: (data, content)}
        return content

    def encode(self, content: Content) -> bytes:
        fields = {"format_version": self.version, **msgspec.to_builtins(content)}
        return msgspec.json.format(msgspec.json.encode(fields), indent=1)

    def write(self, folder: Path, content: Content) -> None:
        write_atomically(folder / self.name, self.encode(content), overwrite=True)


def file_lock(path: Path, wait_s: float = 30.0) -> FileLock:
    return FileLock(path, timeout=wait_s, mode=0o600)


@contextmanager
def storing(folder: Path) -> Iterator[None]:
    """Name whatever goes wrong with the disk."""
    try:
        yield
    except Timeout as error:
        raise StorageError(f"another program is holding {folder}; close it") from error
    except (OSError, IntendonError) as error:
        cause = error if isinstance(error, OSError) else error.__cause__
        if isinstance(error, GoalError) or not isinstance(cause, OSError):
            raise
        raise StorageError(
            f"cannot write to {folder}: {cause.strerror}; make room, or set INTENDON_HOME to another folder"
        ) from error

"""A wearer's files for another machine, and files of any size in parts, so that none is in memory whole."""

import io
import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from adaptation_server.outcome import in_thread
from adaptation_server.profiles.archive import write_archive
from adaptation_server.profiles.profile import Profile
from adaptation_server.profiles.storage import storing
from emg_recordings.bags.writer import write_copy
from emg_recordings.export.table import write_plain_csv
from emg_recordings.recording import Recording
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError
from intent_inference.model import Model

# About an hour and a half of a Myo as CSV. More does not travel in one message.
MAX_VALUES = 10**7
PART_BYTES = 2**19
#: A transfer that nobody has continued for this long is dropped.
IDLE_S = 300.0
#: The key of a download begins with this.
NEXT_PART = "next:"


def write_item(profile: Profile, item: str, file: BinaryIO, *, in_parts: bool) -> None:
    item_id, _, kind = item.rpartition(".")
    if item == "wearer.zip" and profile.exists():
        if not in_parts:
            raise IntendonError(f"a whole wearer is sent in parts; ask for parts:{item}")
        write_archive(profile, file)
    elif kind == "model" and profile.read().model(item_id):
        file.write(Model.load(profile.model_path(item_id)).to_bytes())
    elif kind in ("csv", "mcap") and profile.read().recording(item_id):
        recording = open_recording(profile.bag_path(item_id))
        if not in_parts:
            require_sendable(recording, f"ask for parts:{item}")
        if kind == "mcap":
            write_mcap(recording, profile.bag_path(item_id), file)
        else:
            write_plain_csv(text := io.TextIOWrapper(file, encoding="utf-8", newline=""), recording)
            text.detach()  # It flushes, and leaves the file open.
    else:
        raise IntendonError(
            f"the wearer has no {item[:60]!r}; ask for ID.csv or ID.mcap of a recording, or ID.model"
        )


def require_sendable(recording: Recording, fix: str) -> None:
    if (recording.sample_count or 0) * recording.signal.channels > MAX_VALUES:
        raise IntendonError(f"{recording.name} is too long to send over ROS; {fix}")


def write_mcap(recording: Recording, source: Path, file: BinaryIO) -> None:
    """`recording` was opened from `source`, whose other streams come along."""
    with storing(Path(tempfile.gettempdir())), tempfile.TemporaryDirectory(prefix="intendon-") as scratch:
        write_copy(path := Path(scratch, "bag.mcap"), recording, source)
        with path.open("rb") as bag:
            shutil.copyfileobj(bag, file)


class Transfers:
    """Each step of a transfer has a key, which works once."""

    def __init__(self) -> None:
        # The file, when it was last used, and for a download the work that writes it.
        self._open: dict[str, tuple[BinaryIO, float, Future[None] | None]] = {}

    def start_download(self, write: Callable[[BinaryIO], None]) -> str:
        """`write` gets a pipe, so it waits until the reader wants more."""
        read_end, write_end = os.pipe()

        def fill() -> None:
            with suppress(BrokenPipeError), os.fdopen(write_end, "wb") as pipe:
                write(pipe)

        return self._keep(os.fdopen(read_end, "rb"), in_thread(fill))

    def next_part(self, key: str) -> tuple[bytes, str]:
        """A part, and the key of the next one; it is empty after the last."""
        pipe, writing = self._take(key, download=True)
        if len(part := pipe.read(PART_BYTES)) == PART_BYTES:
            return part, self._keep(pipe, writing)
        pipe.close()
        assert writing
        writing.result()
        return part, ""

    def add_part(self, key: str, part: bytes) -> str:
        """Append to an upload, or start one if `key` is empty."""
        with storing(Path(tempfile.gettempdir())):
            # It has no name, so not even a kill leaves it behind.
            file = self.uploaded(key) if key else tempfile.TemporaryFile()  # noqa: SIM115
            file.write(part)
            file.flush()
        return self._keep(file, None)

    def uploaded(self, key: str) -> BinaryIO:
        return self._take(key, download=False)[0]

    def drop_idle(self) -> None:
        for key, (file, used_s, _) in list(self._open.items()):
            if time.monotonic() - used_s > IDLE_S:
                self._open.pop(key, None)
                file.close()

    def _keep(self, file: BinaryIO, writing: Future[None] | None) -> str:
        key = NEXT_PART * bool(writing) + secrets.token_hex(8)
        self._open[key] = file, time.monotonic(), writing
        return key

    def _take(self, key: str, *, download: bool) -> tuple[BinaryIO, Future[None] | None]:
        if key.startswith(NEXT_PART) != download or not (found := self._open.pop(key, None)):
            raise IntendonError("that transfer has ended; start it again")
        return found[0], found[2]

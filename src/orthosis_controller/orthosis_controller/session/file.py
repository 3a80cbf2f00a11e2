"""The session in a file, so that it outlasts a restart of its owner."""

import json
import logging
import os
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import msgspec

from emg_runtime.errors import IntendonError
from emg_runtime.files import json_digest, make_private_folder, read_with_digest, with_digest
from orthosis_controller.session.state import Session

FORMAT_VERSION = 2
#: How often a running node saves the session again, to show that it goes on.
SAVE_PERIOD_S = 60.0
#: A node that starts within this time of the last save carries on the same session.
SESSION_GAP_S = 3600.0
_KEPT_S = 24 * 3600.0
# One block, overwritten in place: a full disk does not refuse that, and a kill cannot tear it.
_BLOCK_BYTES = 4096


def session_path(identity: Sequence[str]) -> Path:
    """It is not kept with the profiles, so that a fault there does not take it too."""
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    folder = state / "intendon" / "sessions"
    for file in folder.glob("*.json"):
        with suppress(OSError):
            # Format 1 held the wearer's name.
            if _age_s(file) > _KEPT_S or file.read_bytes().startswith(b'{"format_version": 1,'):
                file.unlink()
    return folder / f"{json_digest(identity)[:16]}.json"


class SessionFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._failing = False

    def load(self, new: Session) -> Session | None:
        """The session that goes on, or `new` if none does. None if the file is damaged."""
        try:
            if _age_s(self._path) > SESSION_GAP_S:
                return new
        except OSError:
            return new
        with suppress(OSError, msgspec.ValidationError, IntendonError):
            return msgspec.convert(read_with_digest(self._path, FORMAT_VERSION, "session"), Session)
        return None

    def save(self, session: Session) -> None:
        content = with_digest(FORMAT_VERSION, "session", asdict(session))
        try:
            make_private_folder(self._path.parent)
            with os.fdopen(os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file:
                file.write(json.dumps(content).encode().ljust(_BLOCK_BYTES))
                file.truncate()
                os.fsync(file.fileno())
        except OSError as error:
            with suppress(OSError):  # What the file still holds may be a higher limit than the one in force.
                self._path.unlink() if session == Session() else os.truncate(self._path, 0)
            if not self._failing:
                warning = "cannot write %s: %s; if this node restarts, set the limits again"
                logging.getLogger(__name__).warning(warning, self._path, error.strerror)
            self._failing = True
        else:
            self._failing = False


def _age_s(file: Path) -> float:
    """A file from the future is of unknown age: the clock was set back."""
    return abs(time.time() - file.stat().st_mtime)

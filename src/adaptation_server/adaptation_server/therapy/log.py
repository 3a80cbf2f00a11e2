"""therapy.json, beside a profile's index. A profile without one has an empty log."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from filelock import FileLock

from adaptation_server.outcome import Fault, GoalError
from adaptation_server.profiles.profile import LOCK_WAIT_S, Profile, storing
from emg_runtime.errors import IntendonError
from emg_runtime.files import write_atomically
from emg_runtime.settings import settings_from

FORMAT_VERSION = 1
FILE_NAME = "therapy.json"
ROUND, MOTION_TEST = RESULT_KINDS = "round", "motion_test"


@dataclass(frozen=True)
class Visit:
    id: str
    start: str
    end: str  # Of the last activity.
    selected_ns: int  # When the wearer was selected, so that a restarted node finds the visit. 0 once ended.
    repetitions: int = 0
    assisted_openings: int = 0
    active_s: float = 0.0

    def __post_init__(self) -> None:
        _check(self.id, [self.start, self.end], [self.repetitions, self.assisted_openings, self.active_s])


@dataclass(frozen=True)
class Result:
    """A round of the game, or a Motion Test. A round has the id of its recording."""

    id: str
    time: str
    kind: str
    duration_s: float = 0.0
    model_id: str = ""
    asked: int = 0  # Notes, or tries.
    completed: int = 0
    points: int = 0
    selection_time_s: float = 0.0  # Means over the completed tries; 0 if there were none.
    completion_time_s: float = 0.0
    invalid: str = ""  # Why it does not count.

    def __post_init__(self) -> None:
        times_s = [self.duration_s, self.selection_time_s, self.completion_time_s]
        _check(self.id, [self.time], [self.completed, self.asked - self.completed, self.points, *times_s])
        if self.kind not in RESULT_KINDS:
            raise IntendonError(f"a result's kind must be {' or '.join(RESULT_KINDS)}")


@dataclass
class TherapyLog:
    visits: list[Visit] = field(default_factory=list)
    results: list[Result] = field(default_factory=list)
    notes: dict[str, str] = field(default_factory=dict)  # By visit.
    excluded: list[str] = field(default_factory=list)  # The ids of sessions that are left out of progress.

    def put_visit(self, visit: Visit) -> None:
        self.visits = list({each.id: each for each in (*self.visits, visit)}.values())

    def put_result(self, result: Result) -> None:
        self.results = list({each.id: each for each in (*self.results, result)}.values())


def read_log(folder: Path) -> TherapyLog:
    file = folder / FILE_NAME
    if not file.exists():
        return TherapyLog()
    try:
        fields = json.loads(file.read_bytes())
        if (version := fields["format_version"]) <= FORMAT_VERSION:
            return _log_from(fields)
    except (OSError, IntendonError, KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        message = f"{file} is damaged or unreadable; restore it from a copy"
        raise GoalError(Fault.STORAGE_FAILED, message) from error
    raise GoalError(
        Fault.STORAGE_FAILED, f"{file} has format {version}, newer than this release's; upgrade Intendon"
    )


@contextmanager
def editing_log(profile: Profile) -> Iterator[TherapyLog]:
    """Yield the log, with other writers locked out. It is saved if the block succeeds."""
    if not profile.exists():
        raise IntendonError(f"there is no wearer named {profile.name}; pick or add one")
    with storing(profile.folder), FileLock(profile.folder / ".therapy-lock", timeout=LOCK_WAIT_S):
        log = read_log(profile.folder)
        yield log
        text = json.dumps({"format_version": FORMAT_VERSION, **asdict(log)}, indent=1)
        write_atomically(profile.folder / FILE_NAME, text.encode(), overwrite=True)


def _log_from(fields: dict[str, Any]) -> TherapyLog:
    log = TherapyLog(
        [settings_from(Visit, each) for each in fields["visits"]],
        [settings_from(Result, each) for each in fields["results"]],
        dict(fields["notes"]),
        list(fields["excluded"]),
    )
    if not all(isinstance(text, str) for text in (*log.notes.values(), *log.excluded)):
        raise ValueError("a note or an id is not text")
    return log


def _check(entry_id: str, times: list[str], amounts: list[float]) -> None:
    zoned = all(datetime.fromisoformat(time).tzinfo for time in times)
    if not (re.fullmatch("[0-9a-f-]+", entry_id) and zoned and min(amounts) >= 0):
        raise IntendonError("a record needs a plain id, times with their zone, and amounts of 0 or more")

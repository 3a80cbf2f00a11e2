"""therapy.json, beside a profile's index, and a therapist's changes to it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal

import msgspec

from adaptation_server.profiles.index import new_id, now_text
from adaptation_server.profiles.profile import Profile, has_controls
from adaptation_server.profiles.storage import (
    MALFORMED,
    Amount,
    Id,
    JsonFile,
    Share,
    Stored,
    file_lock,
    storing,
)
from emg_runtime.errors import IntendonError
from emg_runtime.limits import MAX_NOTE_LENGTH
from wearer_tasks.screening import Screening
from wearer_tasks.stretch import Stretch
from wearer_tasks.tasks import require_name

Count = Annotated[int, msgspec.Meta(ge=0, le=10**9)]

# A mark first extends its visit, and is stored a moment later.
_MARK_LAG = timedelta(seconds=2)


class Visit(Stored):
    id: Id
    start: str
    end: str  # Of the last activity.
    selected_ns: int  # When the wearer was selected, so that a restarted node finds the visit. 0 once ended.
    repetitions: Count = 0
    assisted_openings: Count = 0
    active_s: Amount = 0.0
    # Sums over the openings that the controller reported. The angles need the finger's sensors.
    helped: Count = 0
    helped_m: Amount = 0.0
    own_rad: Amount = 0.0
    total_rad: Amount = 0.0
    goal: Count = 0  # Of repetitions; 0 is none.
    simulated: bool = False

    def __post_init__(self) -> None:
        _require_zone(self.start, self.end)


class Result(Stored):
    """What came of a session. If that was recorded, it has the id of its recording."""

    id: Id
    time: str
    kind: Literal["round", "motion_test", "screening", "practice", "stretch", "task", "score"]
    duration_s: Amount = 0.0
    model_id: str = ""
    asked: Count = 0  # Notes, or tries.
    completed: Count = 0
    points: Count = 0
    selection_time_s: Amount = 0.0  # Means over the completed tries; 0 if there were none.
    completion_time_s: Amount = 0.0
    invalid: str = ""  # Why it does not count.
    tempo: Amount = 0.0  # Of a round; 0 if it is not known.
    tries: dict[str, tuple[Count, Count]] = msgspec.field(default_factory=dict)  # Completed and asked.
    name: str = ""  # Of an exercise, a task or a scale.
    difficulty: Share = 0.0  # At which a block of practice ended.
    value: Annotated[float, msgspec.Meta(ge=-1e6, le=1e6)] | None = None  # Of a task or a scale.
    unit: Literal["", "s"] = ""
    motor: bool | None = None  # Whether a task was done with it.
    screening: Screening | None = None
    stretch: Stretch | None = None

    def __post_init__(self) -> None:
        _require_zone(self.time)
        if self.kind in ("practice", "task", "score"):
            require_name(self.name)
        measured = {"task": "value", "score": "value", "screening": "screening", "stretch": "stretch"}
        if self.kind in measured and getattr(self, measured[self.kind]) is None and not self.invalid:
            raise ValueError(f"a {self.kind} needs what was measured")
        if any(done > asked for done, asked in [(self.completed, self.asked), *self.tries.values()]):
            raise ValueError("more tries are completed than were asked for")


class Mark(Stored):
    """What a therapist said had just happened."""

    time: str
    text: str

    def __post_init__(self) -> None:
        _require_zone(self.time)


class TherapyLog(Stored):
    visits: list[Visit]
    results: list[Result]
    notes: dict[str, str]  # By visit.
    excluded: list[str]  # The ids of sessions that are left out of progress.
    marks: list[Mark] = msgspec.field(default_factory=list)
    goal: Count = 0  # The repetitions that each visit aims for.

    def put_note(self, visit_id: str, text: str) -> None:
        """Sessions outside any recorded visit count as one visit a day, whose id is its date."""
        if not re.fullmatch(r"\d{4}-\d\d-\d\d", visit_id):
            self._visit(visit_id)
        self.notes.pop(visit_id, None)
        if note := _plain(text):
            self.notes[visit_id] = note

    def put_mark(self, text: str) -> None:
        self.marks.append(Mark(now_text(), _plain(text)))

    def put_goal(self, text: str) -> None:
        if not re.fullmatch(r"[0-9]{1,4}", text):
            raise IntendonError("a goal must be a whole number of repetitions, up to 9999; 0 is none")
        self.goal = int(text)

    def remove_visit(self, visit_id: str) -> None:
        """Its counts, its note and its marks go. No session does."""
        self.visits.remove(visit := self._visit(visit_id))
        self.notes.pop(visit_id, None)
        start, end = datetime.fromisoformat(visit.start), datetime.fromisoformat(visit.end) + _MARK_LAG
        self.marks = [mark for mark in self.marks if not start <= datetime.fromisoformat(mark.time) <= end]

    def _visit(self, visit_id: str) -> Visit:
        if visit := next((each for each in self.visits if each.id == visit_id), None):
            return visit
        raise IntendonError("the wearer has no such visit; choose one from their history")


# Version 2 added the marks, the goal, a visit's fields after `active_s`, and a result's after `invalid`.
LOG = JsonFile("therapy.json", 2, TherapyLog, if_missing=lambda: TherapyLog([], [], {}, []))


@contextmanager
def editing_log(profile: Profile) -> Iterator[TherapyLog]:
    """Yield the log, with other writers locked out. It is saved if the block succeeds."""
    if not profile.exists():
        raise IntendonError("there is no such wearer; pick or add one")
    with storing(profile.folder), file_lock(profile.folder / ".therapy-lock"):
        yield (log := LOG.read(profile.folder, to_change=True))
        LOG.write(profile.folder, log)


def set_excluded(profile: Profile, session_id: str, excluded: bool) -> None:
    with editing_log(profile) as log:
        if not (profile.read().recording(session_id) or session_id in (each.id for each in log.results)):
            raise IntendonError("the wearer has no such session; choose one from their history")
        log.excluded = [other for other in log.excluded if other != session_id] + [session_id] * excluded


def put_result(profile: Profile, recording_id: str, text: str) -> str:
    """Store a result that is given as JSON, and return its id."""
    recording = profile.read().recording(recording_id)
    if recording_id and not recording:
        raise IntendonError("the wearer has no such recording; leave it out")
    place = {"id": recording_id or new_id(), "time": recording.time if recording else now_text()}
    try:
        result = msgspec.convert(msgspec.json.decode(text, type=dict[str, Any]) | place, Result)
    except MALFORMED as error:
        raise IntendonError(f"that is no result: {error!s:.200}; see EditProfile.srv") from error
    with editing_log(profile) as log:
        log.results = list({each.id: each for each in (*log.results, result)}.values())
    return result.id


def _plain(text: str) -> str:
    if has_controls(re.sub("[\n\t]", "", text)) or len(text) > MAX_NOTE_LENGTH:
        raise IntendonError(f"a note must be plain text of up to {MAX_NOTE_LENGTH} characters")
    return text.strip()


def _require_zone(*times: str) -> None:
    if not all(datetime.fromisoformat(time).tzinfo for time in times):
        raise ValueError("a time needs its zone")

"""A wearer's course of therapy: their sessions, grouped into visits, with the measures of each.

`profile` is the JSON of read_profile, with the therapy log under `therapy`. Times are in the local zone.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from statistics import fmean
from typing import Any

Profile = Mapping[str, Any]

KINDS = {
    "calibration": "Calibration",
    "round": "Rhythm game",
    "motion_test": "Motion Test",
    "imported": "Imported",
    "use": "Free use",
}
_KINDS_BY_SOURCE = {"guided": "calibration", "cued": "calibration", "bags": "imported"}


@dataclass(frozen=True)
class Session:
    id: str
    time: datetime
    kind: str
    excluded: bool
    recording: Mapping[str, Any]  # Its entry in the profile; empty for a Motion Test.
    result: Mapping[str, Any]  # Empty unless it is a round or a Motion Test.

    @property
    def duration_s(self) -> float:
        return float((self.recording or self.result)["duration_s"])

    @property
    def accuracy(self) -> float | None:
        return self.recording["score"]["accuracy"] if self.recording.get("score") else None

    @property
    def invalid(self) -> str:
        return str(self.result.get("invalid", ""))

    @property
    def counts(self) -> bool:
        return not (self.excluded or self.invalid)


@dataclass
class Visit:
    """The three amounts are None for a visit from before they were recorded."""

    id: str
    start: datetime
    repetitions: int | None = None
    assisted_openings: int | None = None
    active_s: float | None = None
    note: str = ""
    sessions: list[Session] = field(default_factory=list)

    @property
    def asked(self) -> int:
        return sum(session.result.get("asked", 0) for session in self.sessions if session.counts)

    @property
    def completed(self) -> int:
        return sum(session.result.get("completed", 0) for session in self.sessions if session.counts)

    @property
    def success(self) -> float | None:
        return self.completed / self.asked if self.asked else None

    @property
    def accuracies(self) -> list[float]:
        return [each.accuracy for each in self.sessions if each.counts and each.accuracy is not None]

    @property
    def accuracy(self) -> float | None:
        return fmean(self.accuracies) if self.accuracies else None


def visits_of(profile: Profile, keep: str = "") -> list[Visit]:
    """Oldest first. A visit in which nothing happened is left out, unless its id is `keep`."""
    therapy = profile["therapy"]
    amounts = ("repetitions", "assisted_openings", "active_s")
    recorded = [
        Visit(entry["id"], local_time(entry["start"]), *(entry[name] for name in amounts))
        for entry in therapy["visits"]
    ]
    days: dict[str, Visit] = {}
    for session in _sessions_of(profile):
        day = session.time.date().isoformat()
        begun = [visit for visit in recorded if visit.start <= session.time]
        visit = begun[-1] if begun else days.setdefault(day, Visit(day, session.time))
        visit.sessions.append(session)
    visits = sorted([*days.values(), *recorded], key=lambda visit: visit.start)
    for visit in visits:
        visit.note = therapy["notes"].get(visit.id, "")
    return [visit for visit in visits if visit.sessions or visit.active_s or visit.note or visit.id == keep]


def total_of(visits: list[Visit]) -> Visit:
    def total(amounts: Iterable[Any]) -> Any:
        known = [amount for amount in amounts if amount is not None]
        return sum(known) if known else None

    return Visit(
        "all",
        visits[0].start,
        total(visit.repetitions for visit in visits),
        total(visit.assisted_openings for visit in visits),
        total(visit.active_s for visit in visits),
        sessions=[session for visit in visits for session in visit.sessions],
    )


def local_time(text: str) -> datetime:
    return datetime.fromisoformat(text).astimezone()


def _sessions_of(profile: Profile) -> list[Session]:
    recordings = {entry["id"]: entry for entry in profile["recordings"]}
    results = {entry["id"]: entry for entry in profile["therapy"]["results"]}
    sessions = []
    for session_id, entry in {**recordings, **results}.items():
        kind = entry.get("kind") or _KINDS_BY_SOURCE.get(entry["source"], "use")
        excluded = session_id in profile["therapy"]["excluded"]
        parts = (recordings.get(session_id, {}), results.get(session_id, {}))
        sessions.append(Session(session_id, local_time(entry["time"]), kind, excluded, *parts))
    return sorted(sessions, key=lambda session: session.time)

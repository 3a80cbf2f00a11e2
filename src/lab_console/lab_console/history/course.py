"""A wearer's course of therapy: their sessions and marks, grouped into visits, with the measures of each.

`profile` is the JSON of read_profile, with the therapy log under `therapy`, and `simulated`.
Times are in the local zone.
"""

from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from statistics import fmean
from typing import Any, NamedTuple

from wearer_tasks.practice import EXERCISES
from wearer_tasks.tasks import LONGEST_BREAK

Profile = Mapping[str, Any]

CORRECTION = "correction"
#: Why a session does not count, by the error of its goal.
ENDINGS = {
    "cancelled": "it was cancelled",
    "no_signal": "the signal was lost",
    "dead_electrode": "an electrode gave no signal",
    "cues_not_followed": "no effort showed during the cues",
    "not_separable": "no gesture was recognised reliably",
    "worse_than_current": "the model in use did better",
}
_KINDS_BY_SOURCE = {
    "guided": "calibration",
    "cued": "calibration",
    "bags": "imported",
    CORRECTION: CORRECTION,
}
_AMOUNTS = ("repetitions", "assisted_openings", "active_s")


class Tries(NamedTuple):
    completed: int = 0
    asked: int = 0

    @staticmethod
    def total(several: Iterable[Sequence[int]]) -> "Tries":
        return Tries(*map(sum, zip(*several, strict=True)))

    @property
    def share(self) -> float | None:
        return self.completed / self.asked if self.asked else None


def tries_in(scores: Mapping[str, Any] | None) -> dict[str, Tries]:
    return {name: Tries(*counts) for name, counts in (scores or {}).get("tries", {}).items()}


@dataclass(frozen=True)
class Session:
    id: str
    time: datetime
    kind: str
    excluded: bool
    recording: Mapping[str, Any]  # Its entry in the profile; empty for a Motion Test.
    result: Mapping[str, Any]  # What came of it; empty for a calibration or for use.
    check: Mapping[str, Any]  # The score of the model that came of it, on cues that were hidden from it.

    @property
    def name(self) -> str:
        """Of an exercise, a task or a scale. A task with the motor is not compared with one without."""
        name, motor = self.result.get("name", ""), self.result.get("motor")
        if self.kind == "practice" and name in EXERCISES:
            return EXERCISES[name].title
        return str(name if motor is None or not name else f"{name}, {'with' if motor else 'no'} motor")

    @property
    def accuracy(self) -> float | None:
        return self.recording["score"]["accuracy"] if self.recording.get("score") else None

    @property
    def by_gesture(self) -> dict[str, Tries]:
        """Empty for a session from before tries were stored."""
        if screening := self.result.get("screening"):
            return tries_in(screening["schemes"].get("two-gesture"))
        if self.kind == "practice":  # With the model in use, before it learned from the block.
            return tries_in(self.recording.get("score"))
        return tries_in(self.result or ({} if self.invalid else self.check or self.recording.get("score")))

    @property
    def tries(self) -> Tries:
        if self.result:
            return Tries(self.result["completed"], self.result["asked"])
        return Tries.total(self.by_gesture.values())

    @property
    def invalid(self) -> str:
        """Why it does not count. A round counts even if no model could be learned from it afterwards."""
        if self.kind == "calibration" and (error := self.recording["error"]):
            return ENDINGS.get(error, "no model came of it")
        return str(self.result.get("invalid", ""))

    @property
    def counts(self) -> bool:
        return not (self.excluded or self.invalid)


@dataclass
class Visit:
    id: str
    start: datetime
    sums: Mapping[str, Any]  # Its entry in the therapy log. Empty for a day of sessions outside any visit.
    sessions: list[Session] = field(default_factory=list)
    marks: list[str] = field(default_factory=list)
    note: str = ""

    def counted(self, *kinds: str) -> list[Session]:
        return [each for each in self.sessions if each.kind in kinds and each.counts]

    def tries(self, gesture: str = "") -> Tries:
        """In rounds and Motion Tests. Those of one gesture also count screening and practice."""
        if not gesture:
            return Tries.total(each.tries for each in self.counted("round", "motion_test"))
        played = self.counted("round", "motion_test", "screening", "practice")
        return Tries.total(each.by_gesture.get(gesture, Tries()) for each in played)

    def measures(self) -> dict[str, float | None]:
        """By a spreadsheet's column. Of several stretch tests, the last counts."""
        sums, stretches = self.sums, [each.result["stretch"] for each in self.counted("stretch")]
        scored = [each.accuracy for each in self.sessions if each.counts and each.accuracy is not None]
        return {
            **{name: sums.get(name) for name in _AMOUNTS},
            "success": self.tries().share,
            "opened": self.tries("open").share,
            "closed": self.tries("close").share,
            "accuracy": fmean(scored) if scored else None,
            "goal": sums.get("goal") or None,
            "motor_travel_m": sums["helped_m"] / sums["helped"] if sums.get("helped") else None,
            "own_share": sums["own_rad"] / sums["total_rad"] if sums.get("total_rad") else None,
            **{name: stretches[-1][name] if stretches else None for name in ("travel_m", "stiffness_n_m")},
        }


def visits_of(profile: Profile, keep: str = "") -> list[Visit]:
    """Oldest first. A visit in which nothing happened is left out, unless its id is `keep`."""
    therapy = profile["therapy"]
    recorded = [Visit(entry["id"], local_time(entry["start"]), entry) for entry in therapy["visits"]]
    recorded.sort(key=lambda visit: visit.start)
    days: dict[str, Visit] = {}

    def visit_at(time: datetime) -> Visit:
        begun, day = bisect_right(recorded, time, key=lambda visit: visit.start), time.date().isoformat()
        if begun and time - local_time(recorded[begun - 1].sums["end"]) <= LONGEST_BREAK:
            return recorded[begun - 1]
        return days.setdefault(day, Visit(day, time, {}))

    for session in _sessions_of(profile):
        visit_at(session.time).sessions.append(session)
    for mark in therapy["marks"]:
        visit_at(time := local_time(mark["time"])).marks.append(f"{time:%H:%M:%S} {mark['text']}")
    visits = []
    for visit in sorted([*days.values(), *recorded], key=lambda visit: visit.start):
        visit.note = therapy["notes"].get(visit.id, "")
        if visit.sessions or visit.marks or visit.sums.get("active_s") or visit.note or visit.id == keep:
            visits.append(visit)
    return visits


def total_of(visits: list[Visit]) -> Visit:
    recorded = [visit.sums for visit in visits if visit.sums]
    sums = {name: sum(each[name] for each in recorded) for name in _AMOUNTS if recorded}
    sessions = [session for visit in visits for session in visit.sessions]
    return Visit("all", visits[0].start if visits else datetime.min, sums, sessions)


def local_time(text: str) -> datetime:
    return datetime.fromisoformat(text).astimezone()


def _sessions_of(profile: Profile) -> list[Session]:
    recordings = {entry["id"]: entry for entry in profile["recordings"]}
    results = {entry["id"]: entry for entry in profile["therapy"]["results"]}
    checks = {each: model["score"] for model in profile["models"] for each in model["recording_ids"][-1:]}
    sessions = []
    for session_id, entry in {**recordings, **results}.items():
        kind = entry.get("kind") or _KINDS_BY_SOURCE.get(entry["source"], "use")
        excluded = session_id in profile["therapy"]["excluded"]
        parts = (each.get(session_id) or {} for each in (recordings, results, checks))
        sessions.append(Session(session_id, local_time(entry["time"]), kind, excluded, *parts))
    return sorted(sessions, key=lambda session: session.time)

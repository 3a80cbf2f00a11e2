"""The newest part of a wearer's history, so that an overview takes the same time however long that is."""

from collections.abc import Sequence
from datetime import datetime, timezone
from typing import TypeVar

from msgspec.structs import replace

from adaptation_server.profiles.index import Index, RecordingEntry
from adaptation_server.therapy.log import Mark, Result, TherapyLog

#: Six weeks of three visits fit.
VISITS = 20
SESSIONS = 200
MODELS = 100

Timed = TypeVar("Timed", RecordingEntry, Result, Mark)


def recent(index: Index, log: TherapyLog) -> tuple[Index, TherapyLog]:
    """Whole visits, unless the last one alone is too long."""
    starts = [visit.start for visit in log.visits[-VISITS - 1 :]]
    edges = starts[1:2] if len(starts) > VISITS else []
    edges += [each[-SESSIONS].time for each in (index.recordings, log.results) if len(each) > SESSIONS]
    edge = max(map(_time, edges), default=datetime.min.replace(tzinfo=timezone.utc))
    visits = [visit for visit in log.visits[-VISITS:] if _time(visit.start) >= edge] or log.visits[-1:]
    since = _time(visits[0].start) if edges and visits else edge

    def newest(entries: Sequence[Timed]) -> list[Timed]:
        return [entry for entry in entries[-SESSIONS:] if _time(entry.time) >= since]

    recordings, results, models = newest(index.recordings), newest(log.results), index.models[-MODELS:]
    if (current := index.current) and current not in models:
        models.insert(0, current)
    # A day of sessions outside any visit has its date for an id.
    sessions: list[RecordingEntry | Result] = [*recordings, *results]
    shown = {visit.id for visit in visits} | {each.id for each in sessions}
    shown |= {_time(each.time).astimezone().date().isoformat() for each in sessions}
    return replace(index, recordings=recordings, models=models), replace(
        log,
        visits=visits,
        results=results,
        marks=newest(log.marks),
        notes={key: log.notes[key] for key in shown & log.notes.keys()} if edges else log.notes,
        excluded=[each for each in log.excluded if each in shown],
    )


def _time(text: str) -> datetime:
    return datetime.fromisoformat(text).astimezone(timezone.utc)

"""A wearer's sessions and visits as CSV. Times are local, as on the page, and carry their zone."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any

from emg_runtime.spreadsheets import escape_formula
from lab_console.course import Profile, Session, Visit, total_of, visits_of

_RESULT_COLUMNS = ("asked", "completed", "points", "selection_time_s", "completion_time_s", "invalid")
_SESSION_COLUMNS = (
    *("wearer", "id", "time", "source", "duration_s", "model_id", "error", "accuracy", "simulated"),
    *("visit", "kind", *_RESULT_COLUMNS, "excluded"),
)
_MEASURES = ("repetitions", "assisted_openings", "active_s", "asked", "completed", "success", "accuracy")
_VISIT_COLUMNS = ("wearer", "visit", "time", *_MEASURES, "note", "simulated")


def sessions_csv(profile: Profile, *, simulated: bool) -> str:
    rows = (_session_row(visit, session) for visit in visits_of(profile) for session in visit.sessions)
    return _csv(_SESSION_COLUMNS, rows, wearer=profile["name"], simulated=simulated)


def visits_csv(profile: Profile, *, simulated: bool) -> str:
    """The last row, whose visit is `all`, sums the others."""
    visits = visits_of(profile)
    rows = map(_visit_row, [*visits, total_of(visits)] if visits else [])
    return _csv(_VISIT_COLUMNS, rows, wearer=profile["name"], simulated=simulated)


def _session_row(visit: Visit, session: Session) -> dict[str, Any]:
    return {
        **session.result,
        **session.recording,
        "time": session.time.isoformat(),
        "accuracy": session.accuracy,
        "visit": visit.id,
        "kind": session.kind,
        "excluded": session.excluded,
    }


def _visit_row(visit: Visit) -> dict[str, Any]:
    measures = {name: getattr(visit, name) for name in _MEASURES}
    return {"visit": visit.id, "time": visit.start.isoformat(), "note": visit.note, **measures}


def _csv(columns: Iterable[str], rows: Iterable[Mapping[str, Any]], **same: object) -> str:
    text = io.StringIO(newline="")
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_cell({**row, **same}.get(name)) for name in columns] for row in rows)
    return text.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return str(round(value, 4))
    return "" if value is None else escape_formula(str(value))

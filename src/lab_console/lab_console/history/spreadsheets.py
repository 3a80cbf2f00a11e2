"""Wearers' sessions and visits as CSV, under their codes. Times are local, and carry their zone."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from emg_runtime.spreadsheets import escape_formula
from lab_console.history.course import Profile, Session, Tries, Visit, total_of, visits_of

_GESTURE_COLUMNS = ("open_completed", "open_asked", "close_completed", "close_asked")
_RESULT_COLUMNS = ("asked", "completed", "points", "selection_time_s", "completion_time_s", "invalid")
_SESSION_COLUMNS = (
    *("wearer", "id", "time", "source", "duration_s", "model_id", "error", "accuracy", "simulated"),
    *("visit", "kind", *_RESULT_COLUMNS, "excluded", "tempo", *_GESTURE_COLUMNS),
    *("name", "value", "unit", "motor", "difficulty", "scheme", "travel_m", "stiffness_n_m", "max_force_n"),
)
_MEASURES = ("repetitions", "assisted_openings", "active_s", "asked", "completed", "success", "accuracy")
_VISIT_COLUMNS = (
    *("wearer", "visit", "time", *_MEASURES, "note", "simulated", "marks", *_GESTURE_COLUMNS),
    *("goal", "motor_travel_m", "own_share", "travel_m", "stiffness_n_m"),
)


def sessions_csv(*profiles: Profile) -> str:
    visits = _visits(profiles, total=False)
    rows = (_session_row(session) | whose for visit, whose in visits for session in visit.sessions)
    return _csv(_SESSION_COLUMNS, rows)


def visits_csv(*profiles: Profile, total: bool = True) -> str:
    """With `total`, a last row whose visit is `all` sums the others."""
    rows = (_visit_row(visit) | whose for visit, whose in _visits(profiles, total=total))
    return _csv(_VISIT_COLUMNS, rows)


def _visits(profiles: Iterable[Profile], *, total: bool) -> Iterator[tuple[Visit, dict[str, Any]]]:
    """Each with the columns that both tables have."""
    for profile in profiles:
        visits = visits_of(profile)
        for visit in [*visits, total_of(visits)] if visits and total else visits:
            simulated = bool(profile["simulated"] or visit.sums.get("simulated"))
            yield visit, {"wearer": profile["code"], "visit": visit.id, "simulated": simulated}


def _session_row(session: Session) -> dict[str, Any]:
    return {
        **session.result,
        **(session.result.get("stretch") or session.result.get("screening") or {}),
        **session.recording,
        **{name: getattr(session, name) for name in ("accuracy", "kind", "excluded", "invalid")},
        "time": session.time.isoformat(),
        "difficulty": session.result["difficulty"] if session.kind == "practice" else None,
        "tempo": session.result.get("tempo") or None,
        **_by_gesture(lambda name: session.by_gesture.get(name, Tries())),
    }


def _visit_row(visit: Visit) -> dict[str, Any]:
    row = {**visit.measures(), **visit.tries()._asdict(), **_by_gesture(visit.tries)}
    if visit.id == "all":  # Stretch tests do not add up.
        row |= {"travel_m": None, "stiffness_n_m": None}
    return {**row, "time": visit.start.isoformat(), "note": visit.note, "marks": "\n".join(visit.marks)}


def _by_gesture(tries_of: Callable[[str], Tries]) -> dict[str, int]:
    tried = {name: tries_of(name) for name in ("open", "close") if tries_of(name).asked}
    return {f"{name}_{key}": count for name, each in tried.items() for key, count in each._asdict().items()}


def _csv(columns: Sequence[str], rows: Iterable[dict[str, Any]]) -> str:
    text = io.StringIO(newline="")
    csv.writer(text).writerows([columns, *([_cell(row.get(name)) for name in columns] for row in rows)])
    return text.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return str(round(value, 4))
    return "" if value is None else escape_formula(str(value))

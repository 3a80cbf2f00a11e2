"""A wearer's visits, sessions and models in a therapist's words, for the page and the report alike."""

from datetime import datetime
from typing import Any

from lab_console.course import KINDS, Profile, Session, Visit, local_time, total_of, visits_of

Row = dict[str, Any]

NO_VALUE = "–"
_MODEL_KINDS = {"rig": "Came with the rig", "guided": "Calibration", "cued": "Calibration"}
# A model from one of these is its parent with one setting changed, so the two share a row.
_SETTING_SOURCES = ("steadiness", "allowed")


def history(profile: Profile, current_visit_id: str = "") -> Row:
    """Each list is newest first. `done` says what the visit under way has had so far."""
    visits = visits_of(profile, keep=current_visit_id)
    current = next((visit for visit in visits if visit.id == current_visit_id), None)
    model = _learned_model(profile, profile["model_id"])
    made = local_time(model["time"]) if model and model["source"] != "rig" else None
    calibrated = bool(current and made and made >= current.start)
    models: list[Row] = profile["models"]
    learned = [entry for entry in models if entry is _learned_model(profile, entry["id"])]
    tests = [each for each in (current.sessions if current else []) if each.kind == "motion_test"]
    return {
        "visits": [{**_visit_row(visit), "current": visit is current} for visit in reversed(visits)],
        "total": {**_visit_row(total_of(visits)), "when": "All visits"} if visits else None,
        "sessions": [_session_row(each) for visit in reversed(visits) for each in reversed(visit.sessions)],
        "models": [_model_row(entry, entry is model) for entry in reversed(learned)],
        "done": {
            "model_id": model["id"] if model else "",
            "calibration": calibrated,
            "motion_test": any(made and each.counts and each.time >= made for each in tests),
        },
    }


def percent(share: float | None) -> str:
    return NO_VALUE if share is None else f"{share:.0%}"


def _learned_model(profile: Profile, model_id: str) -> Row | None:
    entries = {entry["id"]: entry for entry in profile["models"]}
    entry: Row | None = entries.pop(model_id, None)
    while entry and entry["source"] in _SETTING_SOURCES and entry["parent"] in entries:
        entry = entries.pop(entry["parent"])
    return entry


def _visit_row(visit: Visit) -> Row:
    return {
        "id": visit.id,
        "when": _when(visit.start),
        "repetitions": NO_VALUE if visit.repetitions is None else str(visit.repetitions),
        "openings": NO_VALUE if visit.assisted_openings is None else str(visit.assisted_openings),
        "active": NO_VALUE if visit.active_s is None else _length(visit.active_s),
        "success": f"{percent(visit.success)} ({visit.completed} of {visit.asked})"
        if visit.asked
        else NO_VALUE,
        "recognised": percent(visit.accuracy),
        "note": visit.note,
    }


def _session_row(session: Session) -> Row:
    result = session.result
    outcome = f"{result['completed']} of {result['asked']}" if result.get("asked") else NO_VALUE
    if result.get("completion_time_s"):
        outcome += f", {result['completion_time_s']:.1f} s each"
    return {
        "id": session.id,
        "when": _when(session.time),
        "kind": KINDS[session.kind],
        "length": _length(session.duration_s),
        "completed": outcome,
        "recognised": percent(session.accuracy),
        "remark": f"Not counted: {session.invalid}" if session.invalid else "Excluded" * session.excluded,
        "excluded": session.excluded,
        "has_signals": bool(session.recording),
    }


def _model_row(entry: Row, in_use: bool) -> Row:
    return {
        "id": entry["id"],
        "when": _when(local_time(entry["time"])),
        "kind": _MODEL_KINDS.get(entry["source"], "Learned from use"),
        "method": entry["method"],
        "gestures": ", ".join(entry["classes"]),
        "current": "In use" if in_use else "",
    }


def _length(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def _when(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M}"

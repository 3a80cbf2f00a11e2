"""A wearer's visits, sessions and models in a therapist's words, for the page and the report alike."""

from datetime import datetime
from typing import Any

from lab_console.history.course import (
    CORRECTION,
    Profile,
    Session,
    Tries,
    Visit,
    local_time,
    total_of,
    tries_in,
    visits_of,
)
from wearer_tasks.practice import FIRST_DIFFICULTY
from wearer_tasks.stretch import Stretch
from wearer_tasks.stretch_plot import stretch_plot

Row = dict[str, Any]

NO_VALUE = "–"
_KINDS = {"round": "Rhythm game", "motion_test": "Motion Test", "stretch": "Stretch test", "use": "Free use"}
_MODEL_KINDS = {"rig": "Came with the rig", "guided": "Calibration", "cued": "Calibration"}
_PACES = {0.0: "", 0.6: ", gentle", 1.0: ", regular"}
# A model from one of these is its parent with one setting changed or one correction, so the two share a row.
_VARIANT_SOURCES = ("steadiness", "allowed", CORRECTION)


def history(profile: Profile, current_visit_id: str = "") -> Row:
    """Each list is newest first. `done` says what the visit under way has had so far."""
    visits = visits_of(profile, keep=current_visit_id)
    whole = total_of(visits)
    current = next((visit for visit in visits if visit.id == current_visit_id), total_of([]))
    models = {entry["id"]: entry for entry in profile["models"]}
    *changes, model = _lineage(models, profile["model_id"]) or [{}]
    corrected = _corrections(sum(entry["source"] == CORRECTION for entry in changes))
    in_use = f"In use, with {corrected}" if corrected else "In use"
    made = local_time(model["time"]) if model and model["source"] != "rig" else None
    learned = [entry for entry in models.values() if not _is_variant(entry, models)]
    tests = [each for each in current.counted("motion_test") if made and each.time >= made]
    tested = tests[-1].by_gesture if tests else {}
    stretches = [Stretch(**each.result["stretch"]) for each in whole.counted("stretch")[-1:]]
    advised = [name for each in whole.counted("screening", "practice") for name in _exercises(each)[:1]]
    return {
        "goal": profile["therapy"].get("goal", 0),
        "repetitions": current.sums.get("repetitions", 0),
        "stretch": next(({"words": each.in_words(), "plot": stretch_plot(each)} for each in stretches), None),
        "exercise": advised[-1] if advised else "",
        "scales": sorted({each.result["name"] for each in whole.counted("score")}),
        "visits": [{**_visit_row(visit), "current": visit is current} for visit in reversed(visits)],
        "total": {**_visit_row(whole), "when": "All visits", "removable": False} if visits else None,
        "sessions": [_session_row(each) for each in reversed(whole.sessions) if each.kind != CORRECTION],
        "models": [_model_row(entry, in_use if entry is model else "") for entry in reversed(learned)],
        "done": {
            "model_id": model.get("id", ""),
            "calibration": bool(current.sums and made and made >= current.start),
            "motion_test": bool(tests),
            **{kind: bool(current.counted(kind)) for kind in ("screening", "stretch", "practice", "task")},
            "new_wearer": not any(entry["source"] != "rig" for entry in learned)
            and not whole.counted("screening"),
            "failed": [name for name, tries in tested.items() if not tries.completed],
        },
    }


def last_difficulty(profile: Profile, exercise: str) -> float:
    """A block of practice starts where the last of its kind ended."""
    blocks = [each.result for each in total_of(visits_of(profile)).counted("practice")]
    return float({each["name"]: each["difficulty"] for each in blocks}.get(exercise, FIRST_DIFFICULTY))


def _exercises(session: Session) -> list[str]:
    return [session.result["name"]] if session.kind == "practice" else session.result["screening"]["practise"]


def _is_variant(entry: Row, models: dict[str, Row]) -> bool:
    return entry["source"] in _VARIANT_SOURCES and entry["parent"] in models


def _lineage(models: dict[str, Row], model_id: str) -> list[Row]:
    """This model and its parents, back to the one that was learned."""
    left = dict(models)  # A damaged profile could make a model its own ancestor.
    entries = [left.pop(model_id)] if model_id in left else []
    while entries and _is_variant(entries[-1], left):
        entries.append(left.pop(entries[-1]["parent"]))
    return entries


def _corrections(count: int) -> str:
    return f"{count} correction{'s' * (count > 1)}" if count else ""


def _visit_row(visit: Visit) -> Row:
    success, sums = visit.tries(), visit.sums
    return {
        "id": visit.id,
        "when": _when(visit.start),
        "repetitions": str(sums.get("repetitions", NO_VALUE)),
        "openings": str(sums.get("assisted_openings", NO_VALUE)),
        "active": _length(sums["active_s"]) if sums else NO_VALUE,
        "success": NO_VALUE if success.share is None else f"{success.share:.0%} ({_out_of(success)})",
        "opened": _out_of(visit.tries("open")),
        "closed": _out_of(visit.tries("close")),
        "note": visit.note,
        "marks": visit.marks,
        "corrections": _corrections(sum(session.kind == CORRECTION for session in visit.sessions)),
        "removable": bool(sums) and not visit.sessions,
    }


def _session_row(session: Session) -> Row:
    kind, tempo = _KINDS.get(session.kind, session.kind.capitalize()), session.result.get("tempo", 0.0)
    length = _length((session.recording or session.result)["duration_s"])
    tries = _in_words(session.by_gesture)
    if session.kind == "practice" and tries and (after := _in_words(tries_in(session.check))):
        tries = f"before: {tries}\nafter: {after}"
    return {
        "id": session.id,
        "when": _when(session.time),
        "kind": kind + _PACES.get(tempo, f", pace {tempo:g}") + (session.name and f": {session.name}"),
        "length": NO_VALUE if session.kind == "score" else length,
        "worked": _outcome(session),
        "tries": tries,
        "remark": f"Not counted: {session.invalid}" if session.invalid else "Excluded" * session.excluded,
        "excluded": session.excluded,
        "has_signals": bool(session.recording),
    }


def _outcome(session: Session) -> str:
    result, worked = session.result, _out_of(session.tries)
    if stretch := result.get("stretch"):
        return f"{1000 * stretch['travel_m']:.0f} mm, {stretch['stiffness_n_m']:.0f} N/m"
    if screening := result.get("screening"):
        scheme = f"{screening['scheme']} {screening['gesture']}".strip()
        return "EMG will not do" if scheme == "manual" else f"Start with {scheme}"
    if result.get("value") is not None:
        return f"{result['value']:g} {result['unit']}".strip()
    if result.get("completion_time_s"):
        return f"{worked}, {result['completion_time_s']:.1f} s each"
    return f"{worked} on target" if session.kind == "practice" and session.tries.asked else worked


def _in_words(by_gesture: dict[str, Tries]) -> str:
    return ", ".join(f"{name} {_out_of(tries)}" for name, tries in by_gesture.items())


def _model_row(entry: Row, state: str) -> Row:
    return {
        "id": entry["id"],
        "when": _when(local_time(entry["time"])),
        "kind": _MODEL_KINDS.get(entry["source"], "Learned from use"),
        "gestures": ", ".join(entry["classes"]),
        "current": state,
    }


def _out_of(tries: Tries) -> str:
    return f"{tries.completed} of {tries.asked}" if tries.asked else NO_VALUE


def _length(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def _when(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M}"

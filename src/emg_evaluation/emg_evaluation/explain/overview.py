"""A whole session: its events, a drawing for the terminal, and a report."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_evaluation.explain.moment import cause_of
from emg_evaluation.reports.evaluation import chart_with_caption
from emg_evaluation.reports.page import aside, folded, heading, page, paragraphs, table
from emg_evaluation.reports.session import Session, changes, rows
from emg_recordings.bags.provenance import Provenance
from emg_recordings.export.table import Table, newest_rows
from emg_recordings.recording import RELAX
from intent_inference.stream.faults import in_words

_SHADES = np.array(list(" .:-=+*#"))
_TITLE_WIDTH = 14
_MOST_EVENTS = 2000


def summary_of(session: Session, provenance: Provenance) -> str:
    words = f"{session.name}: {session.stop_s:.1f} s."
    if provenance.intendon_version:
        words += f" Written by Intendon {provenance.intendon_version}."
    if not session.decisions:
        return f"{words} It holds no intents and no model."
    return words if session.recorded else f"{words} It holds no intents, so its models decided again."


def events_of(session: Session) -> list[dict[str, str]]:
    events = sorted(_events(session), key=lambda event: event[0])
    listed = [
        {"Time": f"{max(time_s, 0):.2f} s", "What": what, "Detail": why} for time_s, what, why in events
    ]
    if len(listed) > _MOST_EVENTS:
        more = f"{len(listed) - _MOST_EVENTS} more; intendon export writes them all"
        listed[_MOST_EVENTS:] = [{"Time": "", "What": "later", "Detail": more}]
    return listed


def render_session(session: Session, provenance: Provenance, at_s: float | None, words: Sequence[str]) -> str:
    events = events_of(session)
    doubts = [f"Model {model.id}: {doubt}" for model in session.models.values() for doubt in model.doubts]
    return page(
        f"Session {session.name}",
        aside(summary_of(session, provenance)),
        paragraphs(doubts, "doubt"),
        "" if at_s is None else heading(f"At {at_s:.2f} s, the red line") + paragraphs([" ".join(words)]),
        heading("Over time"),
        chart_with_caption(session, at_s),
        heading("Events") + table(events) if events else "",
        folded("The rig", provenance.rig) if provenance.rig else "",
        folded("The protocol", provenance.protocol) if provenance.protocol else "",
    )


def draw_in_text(session: Session, width: int) -> list[str]:
    """A line for each stream. A class shows as its first letter, and a level as a darker or lighter sign."""
    columns = max(width - _TITLE_WIDTH - 1, 20)
    edges_s = np.linspace(0, session.stop_s, columns + 1)
    trace = session.emg
    swing = {"elapsed_s": trace.times_s, "swing": np.nan_to_num(trace.high - trace.low).mean(axis=1)}
    if np.fmin.reduce(trace.low, axis=None) >= 0:
        swing["swing"] = np.nan_to_num(trace.high).mean(axis=1)
    lines = {"EMG": _levels(swing, "swing", edges_s)}
    if any(session.cues["label"]):
        lines["cue"] = _letters(session.cues, "label", edges_s)
    if session.decisions:
        lines["intent"] = _letters(session.changes("intent"), "intent", edges_s)
    for name in session.classes:
        lines[f"p {name}"] = _levels(session.decisions, f"p_{name}", edges_s, full=1.0)
    if session.motor:
        lines["tendon"] = _levels(session.motor, "position_m", edges_s)
    for title, events in (("model", session.changes("model_id")), ("marks", session.marks)):
        if events:
            places = set(_columns(events["elapsed_s"], edges_s).tolist())
            lines[title] = "".join("^" if column in places else " " for column in range(columns))
    lines[""] = "0 s" + f"{session.stop_s:.0f} s".rjust(columns - 3)
    return [f"{title[: _TITLE_WIDTH - 1]:{_TITLE_WIDTH}}{line}".rstrip() for title, line in lines.items()]


def _events(session: Session) -> Iterator[tuple[float, str, str]]:
    for decision in rows(session.changes("model_id")):
        if model_id := decision["model_id"]:
            method = f" ({session.models[model_id].method})" if model_id in session.models else ""
            yield decision["elapsed_s"], "model", f"{model_id}{method} takes over"
    for decision in rows(session.changes("intent")):
        if decision["intent"] != RELAX:
            yield decision["elapsed_s"], f"intent {decision['intent']}", cause_of(session, decision)
    for decision in rows(session.changes("off_arm")):
        if decision["off_arm"] and not session.faults_at(decision["elapsed_s"] + 1e-3):
            yield decision["elapsed_s"], "off the arm", cause_of(session, decision)
    for change in rows(session.faults)[1:]:
        yield change["elapsed_s"], "electrodes", in_words(change["faults"]) or "all are sound again"
    for command in rows(changes(session.commands, "action")):
        yield command["elapsed_s"], f"motor {command['action']}", command["reason"]
    for state in rows(changes(session.motor, "state")):
        yield state["elapsed_s"], f"controller {state['state']}", state["reason"]
    for mark in rows(session.marks):
        yield mark["elapsed_s"], "mark", mark["text"]


def _columns(times_s: NDArray[Any], edges_s: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(np.searchsorted(edges_s, times_s, "right") - 1).clip(0, len(edges_s) - 2)


def _levels(stream: Table, column: str, edges_s: NDArray[Any], full: float = 0.0) -> str:
    peaks = np.zeros(len(edges_s) - 1)
    np.fmax.at(peaks, _columns(stream["elapsed_s"], edges_s), np.nan_to_num(stream[column], posinf=0))
    levels = np.clip(peaks / (full or peaks.max() or 1), 0, 1)
    return "".join(_SHADES[np.rint(levels * (len(_SHADES) - 1)).astype(int)])


def _letters(stream: Table, column: str, edges_s: NDArray[Any]) -> str:
    names = np.append(stream[column], "")[newest_rows(stream, edges_s[:-1])]
    # A short gesture still gets its column.
    gestures = (stream[column] != RELAX) & (stream[column] != "")
    names[_columns(stream["elapsed_s"][gestures], edges_s)] = stream[column][gestures]
    return "".join("_" if name == RELAX else name[:1] or " " for name in names)

"""One moment of a session, in words."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from emg_evaluation.reports.session import Session, changes, row_at, rows
from emg_recordings.export.table import newest_rows, take
from emg_recordings.recording import RELAX
from emg_runtime.errors import IntendonError
from intent_inference.stream.faults import in_words
from intent_inference.stream.holding import WARM_UP_S

Row = dict[str, Any]

_SILENCE_S = 0.3
_NEARBY_S = 10.0
_EMG_WINDOW_S = 0.3
_RAISED = 2.0
_FINDING_S = 0.6  # How long a fault takes to be found.


def elapsed_at(session: Session, seconds: float) -> float:
    """`seconds` is from the first sample, or else on the recording's own clock, as `time_s` is."""
    for elapsed_s in (seconds, seconds - session.first_time_s):
        if 0 <= elapsed_s <= session.stop_s:
            return elapsed_s
    raise IntendonError(f"--at must be from 0 to {session.stop_s:.1f} s in {session.name}, got {seconds:g}")


def explain_moment(session: Session, at_s: float) -> list[str]:
    parts = (_intent, _electrodes, _emg, _cue, _model, _motor, _marks)
    return [sentence for part in parts for sentence in part(session, at_s)]


def cause_of(session: Session, decision: Row) -> str:
    """Why a decision has its intent."""
    intent = decision["intent"]
    faults = session.faults_at(decision["elapsed_s"] + 1e-3)
    if decision["off_arm"] and faults:
        return f"the model cannot decide while {in_words(faults)}"
    if decision["off_arm"]:
        return "the signal did not look like muscle, as when the band is off the arm"
    levels = {name: _levels(decision, name) for name in session.classes}
    if all(math.isnan(threshold) for _, threshold in levels.values()):
        return "its publisher said so, and recorded no thresholds"
    reached = [name for name, (probability, threshold) in levels.items() if probability >= threshold]
    best = max(reached, key=lambda name: levels[name][0], default=None)
    if best is None:
        return "no class reached its threshold, and then the last intent holds"
    words = f"the probability of {best} was {levels[best][0]:.2f}, and its threshold is {levels[best][1]:.2f}"
    if best == intent:
        return words
    model = session.models.get(decision["model_id"])
    if model and best in model.masked:
        return f"the model masks {best} as unreliable, although {words}"
    if faults := faults or session.faults_at(decision["elapsed_s"] + _FINDING_S):
        return f"{in_words(faults)}, so the last intent held, although {words}"
    if intent != RELAX:
        return f"an electrode was suspect, or the intent's publisher said so, although {words}"
    if decision["elapsed_s"] < WARM_UP_S:
        return f"the stream was still warming up, although {words}"
    causes = "a dropout, a new model, a loss of contact or a suspect electrode"
    return f"no gesture starts just after {causes}, although {words}"


def _levels(decision: Row, name: str) -> tuple[float, float]:
    return float(decision[f"p_{name}"]), float(decision.get(f"threshold_{name}", math.nan))


def _intent(session: Session, at_s: float) -> Iterator[str]:
    now = row_at(session.decisions, at_s)
    if not now:
        yield f"At {at_s:.2f} s there was no decision{' yet' if session.decisions else ' in this recording'}."
        return
    first = row_at(session.changes("intent"), at_s)
    if at_s - now["elapsed_s"] > _SILENCE_S:
        yield f"At {at_s:.2f} s no decision had come since {now['elapsed_s']:.2f} s."
        yield f"The last one was {now['intent']}."
    else:
        yield f"At {at_s:.2f} s the intent was {now['intent']}, because {cause_of(session, now)}."
    if first["elapsed_s"] > session.decisions["elapsed_s"][0]:
        yield f"It became {now['intent']} at {first['elapsed_s']:.2f} s, because {cause_of(session, first)}."
    shown = [
        f"{name} {probability:.2f}" + ("" if math.isnan(threshold) else f" (threshold {threshold:.2f})")
        for name in session.classes
        for probability, threshold in [_levels(now, name)]
        if not math.isnan(probability)
    ]
    if shown:
        yield f"The probabilities were: {', '.join(shown)}."


def _electrodes(session: Session, at_s: float) -> Iterator[str]:
    if faults := session.faults_at(at_s) or session.faults_at(at_s + _FINDING_S):
        yield f"The signal shows that {in_words(faults)}."


def _emg(session: Session, at_s: float) -> Iterator[str]:
    times_s, low, high = session.emg.binned(0.1)
    window_s = max(_EMG_WINDOW_S, 2 * session.emg.spacing_s)
    recent = (times_s <= at_s) & (times_s > at_s - window_s)
    if not recent.any():
        yield "No EMG was arriving."
        return
    # An envelope is never negative, and its level counts. For raw EMG, the swing does.
    sizes = np.nan_to_num(high if np.fmin.reduce(low, axis=None) >= 0 else high - low)
    quiet = np.maximum(np.percentile(sizes, 25, axis=0), 1e-30)
    ratios = sizes[recent].mean(axis=0) / quiet
    raised = [channel for channel in np.argsort(-ratios)[:3] if _RAISED <= ratios[channel] < 1e6]
    if raised:
        listed = ", ".join(f"electrode {channel + 1} at {ratios[channel]:.0f} times" for channel in raised)
        yield f"The EMG was above its quiet level: {listed}."
    else:
        yield "The EMG was at or near its quiet level on every electrode."


def _cue(session: Session, at_s: float) -> Iterator[str]:
    if (cue := row_at(session.cues, at_s)) and cue["label"]:
        yield f"The cue was {cue['label']}, since {cue['elapsed_s']:.2f} s."


def _model(session: Session, at_s: float) -> Iterator[str]:
    first = row_at(session.changes("model_id"), at_s)
    if first and first["model_id"]:
        model = session.models.get(first["model_id"])
        method = f" ({model.method})" if model else ""
        yield f"Model {first['model_id']}{method} had been deciding since {max(first['elapsed_s'], 0):.2f} s."
        yield from (f"The model has a doubt: {doubt}." for doubt in (model.doubts if model else ()))
    if first and not session.recorded:
        yield "The bag holds no intents, so its models decided again."


def _motor(session: Session, at_s: float) -> Iterator[str]:
    if command := row_at(changes(session.commands, "action"), at_s):
        reason = f": {command['reason']}" if command["reason"] else ""
        yield f"The last motor command was {command['action']}, at {command['elapsed_s']:.2f} s{reason}."
    if state := row_at(session.motor, at_s):
        reason = f" ({state['reason']})" if state["reason"] else ""
        old = f" at {state['elapsed_s']:.2f} s, its last report," * bool(
            at_s - state["elapsed_s"] > _SILENCE_S
        )
        armed = "armed" if state["armed"] else "not armed"
        yield f"The controller{old} was {state['state']}{reason}, and {armed}."
        if math.isnan(state["position_m"]):
            yield "The motor did not answer."
        else:
            drawn_mm = state["position_m"] * 1000
            yield f"The recorded tendon was {drawn_mm:.0f} mm in, at {state['force_n']:.1f} N."
    elif not session.motor:
        yield "The recording holds no motor."


def _marks(session: Session, at_s: float) -> Iterator[str]:
    if session.marks:
        first, last = newest_rows(session.marks, [at_s - _NEARBY_S, at_s + _NEARBY_S]) + 1
        for mark in rows(take(session.marks, np.arange(first, last))):
            yield f"A mark at {mark['elapsed_s']:.2f} s says: {mark['text']}"

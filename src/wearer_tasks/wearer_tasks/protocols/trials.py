"""A protocol's trials. A trial is one gesture's cue, with the rest and the pauses that lead up to it."""

import math
import random
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import yaml

from emg_recordings.recording import RELAX

if TYPE_CHECKING:
    from wearer_tasks.protocols import Protocol, Step


def shuffled(steps: Sequence["Step"], draws: random.Random) -> list["Step"]:
    """The trials in a random order. Rest that comes after the last gesture stays at the end."""
    trials, ending = _trials(steps)
    # Of Python's ways to draw, only random() is promised to stay the same between versions.
    trials.sort(key=lambda _trial: draws.random())
    return [step for trial in (*trials, ending) for step in trial]


def with_marks(protocol: "Protocol", format_version: int, after_trial: int) -> "Protocol":
    """Number the trials and mark the start of each. The first step also carries the protocol as text."""
    parts, number = [], after_trial
    for part in protocol.parts:
        trials, ending = _trials(part.steps)
        steps = []
        for first, *others in trials:
            number += 1
            gesture = (others or [first])[-1].label
            steps.append(replace(first, trial=number, heading=f"trial {number}: {gesture}"))
            steps += [replace(step, trial=number) for step in others]
        parts.append(replace(part, steps=(*steps, *ending)))
    first, *others = parts[0].steps
    parts[0] = replace(parts[0], steps=(replace(first, protocol=_as_text(protocol, format_version)), *others))
    return replace(protocol, parts=tuple(parts))


def _trials(steps: Sequence["Step"]) -> tuple[list[list["Step"]], list["Step"]]:
    trials: list[list[Step]] = [[]]
    for step in steps:
        trials[-1].append(step)
        if step.label not in ("", RELAX):
            trials.append([])
    return trials[:-1], trials[-1]


def _as_text(protocol: "Protocol", format_version: int) -> str:
    """A protocol file with every step written out, which gives the same cues again."""
    parts = [
        {"motor": part.motor, "steps": [_fields(step) for step in part.steps]} for part in protocol.parts
    ]
    document = {
        "protocol_format": format_version,
        "summary": protocol.summary,
        "parts": list(map(_given, parts)),
    }
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=1000)


def _fields(step: "Step") -> dict[str, Any]:
    strength = None if math.isnan(step.strength) else float(step.strength)
    texts = {"instruction": step.instruction, "mark": step.mark}
    return _given(
        {"label": str(step.label), "duration_s": float(step.duration_s), "strength": strength, **texts}
    )


def _given(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value not in (None, "")}

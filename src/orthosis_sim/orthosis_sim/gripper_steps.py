"""The gripper demo's steps: the EMG for them, and whether the block did what it should in each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emg_recordings.recording import CLOSE, OPEN, Recording
from emg_runtime.errors import IntendonError
from orthosis_sim.gripper import LIFT_M

HELD_M = 0.8 * LIFT_M
ON_TABLE_M = 0.005


class Step(NamedTuple):
    name: str
    story: str
    expected: str
    armed: bool = True


STEPS = (
    Step("ready", "The bridge is armed, and the arm is at rest.", "stays on the table"),
    Step("close", "A fist closes the gripper, and the robot lifts.", "is picked up"),
    Step("relax", "The arm relaxes.", "is held"),
    Step("dropout", "The EMG drops out for a second.", "is held"),
    Step("stop", "Stop is called, and then the wearer tries to open.", "is held", armed=False),
    Step("open", "The bridge is armed again, and open lets go.", "is let go"),
)


class Frame(NamedTuple):
    time_s: float
    step: int
    cue: str
    intent: str  # Empty while there is none.
    state: str
    reason: str
    grip_n: float
    height_m: float
    outlines: dict[str, list[float]]


def cut_for_steps(closing: Recording, opening: Recording) -> tuple[list[Recording], list[int]]:
    """Two unbroken stretches, to be played with a gap between, and the sample at which each step begins."""

    def samples(seconds: float) -> int:
        return round(seconds * closing.signal.rate_hz)

    close_start, close_end = _first_effort(closing, CLOSE)
    open_start, open_end = _first_effort(opening, OPEN)
    first = closing.load()[close_start - samples(1) : close_end + samples(2)]
    second = opening.load()[open_start - samples(2.5) : open_end]
    first = replace(first, index=np.arange(len(first)))
    gap = len(first)
    starts = [0, samples(1), gap - samples(2), gap - samples(0.1), gap + samples(1), gap + samples(4.5)]
    return [Recording.from_block("gripper demo", closing.signal, part) for part in (first, second)], starts


def judge(frames: Sequence[Frame]) -> dict[str, bool]:
    """Whether each step passed. A step passes only if what it tests did happen."""
    return {
        step.name: _passed(step.name, [frame for frame in frames if frame.step == index])
        for index, step in enumerate(STEPS)
    }


def _passed(step: str, frames: list[Frame]) -> bool:
    if not frames or any(frame.state == "fault" for frame in frames):
        return False
    held = all(frame.height_m > HELD_M for frame in frames)
    return {
        "ready": all(frame.height_m < ON_TABLE_M for frame in frames),
        "close": frames[-1].height_m > HELD_M,
        "relax": held and any(frame.intent == "relax" for frame in frames),
        "dropout": held and any(frame.state == "stale" for frame in frames),
        "stop": held and any(frame.state == "stopped" and frame.intent == OPEN for frame in frames),
        "open": frames[0].height_m > HELD_M and frames[-1].height_m < ON_TABLE_M,
    }[step]


def _first_effort(recording: Recording, label: str) -> tuple[int, int]:
    labels = recording.load().labels
    cued = np.zeros(1, bool) if labels is None else labels == label
    edges = np.flatnonzero(np.diff(cued)) + 1
    if len(edges) < 2 or edges[0] < 2.5 * recording.signal.rate_hz:
        raise IntendonError(f"{recording.name} does not begin with rest and then {label}; fetch it again")
    return int(edges[0]), int(edges[1])

"""Scoring a control scheme by the motor command that it makes of a model's decisions."""

import math

import numpy as np
from numpy.typing import NDArray

from emg_evaluation.scores.decisions import as_heard
from emg_recordings.export.table import Table
from emg_recordings.recording import CLOSE, OPEN, SIDE_INPUTS
from emg_runtime.errors import IntendonError
from intent_inference.calibration.commands import CommandLog, commanded_open
from intent_inference.calibration.scores import REACTION_S, Timeline, steady_rows
from orthosis_controller.schemes.continuity import Intent
from orthosis_controller.schemes.settings import DEFAULT, HOLD, MOVEMENT, TOGGLE, SchemeSettings


def scheme_scores(line: Timeline, decisions: Table, settings: SchemeSettings) -> dict[str, float]:
    settings = settings.over(DEFAULT)
    if settings.name in (HOLD, TOGGLE) and settings.gesture not in line.classes:
        raise IntendonError(f"there is no gesture {settings.gesture}; choose from {', '.join(line.classes)}")
    moved = any(np.isfinite(decisions.get(name, ())).any() for name in SIDE_INPUTS[1:])
    if settings.name == MOVEMENT and not moved:
        raise IntendonError("the movement scheme needs a recording with finger angle or thumb pressure")
    log = CommandLog(settings)
    for each in as_heard(decisions):
        intent = Intent(each.time_ns, each.label, each.likeliest, each.model_id, *each.side[1:])
        log.add(each.sample, intent, off_arm=each.off_arm)
    # Cues carry no finger movement. Under that scheme, the cue to open stands for one.
    for_cues = DEFAULT if settings.name == MOVEMENT else settings
    return command_scores(line, log.is_open(len(line.cued)), for_cues)


def command_scores(line: Timeline, is_open: NDArray[np.bool_], settings: SchemeSettings) -> dict[str, float]:
    """The motor command at each sample, against the one that a scheme makes of the cues."""
    wanted, has_cue = commanded_open(line.cued, line.classes, line.rate_hz, settings), line.cued >= 0
    reach, steady = round(REACTION_S * line.rate_hz), steady_rows(line)
    moves = np.flatnonzero(np.diff(is_open, prepend=False) & has_cue)
    wrong = sum(is_open[move] not in wanted[move : move + reach] for move in moves)
    return {
        "motor_command_accuracy": _share((is_open == wanted)[has_cue]),
        "wrong_moves_per_min": float(wrong / has_cue.sum() * line.rate_hz * 60),
        "open_when_cued": _share(is_open[steady & (line.cued == line.code(OPEN))]),
        "closed_when_cued": _share(~is_open[steady & (line.cued == line.code(CLOSE))]),
    }


def _share(flags: NDArray[np.bool_]) -> float:
    return float(flags.mean()) if len(flags) else math.nan

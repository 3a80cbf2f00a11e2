"""Scores that count events, such as a wrong move of the tendon. docs/reference.md defines them."""

import math

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import CLOSE, RELAX
from intent_inference.calibration.commands import commanded_open, wrong_moves
from intent_inference.calibration.scores import REACTION_S, Codes, Timeline


def wrong_moves_per_min(line: Timeline) -> float:
    """Changes of the motor command to a value that the cued command does not have in the next second."""
    cued, decided = _commanded_open(line.cued, line), _commanded_open(line.decided, line)
    return len(wrong_moves(decided, cued, round(REACTION_S * line.rate_hz))) / _minutes(line)


def closes_caught(line: Timeline) -> float:
    """The share of close cues during which close was decided."""
    cued, decided = line.cued == line.code(CLOSE), line.decided == line.code(CLOSE)
    cues = np.flatnonzero(np.diff(cued, prepend=False, append=False)).reshape(-1, 2)
    return float(np.mean([decided[start:stop].any() for start, stop in cues])) if len(cues) else math.nan


def false_triggers_per_min(line: Timeline) -> float:
    """Starts of close that are more than a second from any close cue."""
    cued, reach = line.cued == line.code(CLOSE), round(REACTION_S * line.rate_hz)
    starts = _starts(line.decided == line.code(CLOSE))
    return sum(not cued[max(0, start - reach) : start + reach + 1].any() for start in starts) / _minutes(line)


def caught(line: Timeline) -> bool:
    """Of a rest and then an effort: the rest gives no gesture, and the effort gives its own and no other."""
    relax = line.code(RELAX)
    resting = line.cued == relax
    gestures = set(line.decided[~resting].tolist()) - {relax}
    return bool((line.decided[resting] == relax).all()) and gestures == {int(line.cued[-1])}


def gesture_share(line: Timeline) -> float:
    return float(np.mean(line.decided != line.code(RELAX)))


def openings_per_min(line: Timeline) -> float:
    return len(_starts(_commanded_open(line.decided, line))) / _minutes(line)


def _commanded_open(codes: Codes, line: Timeline) -> NDArray[np.bool_]:
    return commanded_open(codes, line.classes, line.rate_hz)


def _starts(flags: NDArray[np.bool_]) -> NDArray[np.intp]:
    return np.flatnonzero(flags & np.diff(flags, prepend=False))


def _minutes(line: Timeline) -> float:
    return len(line.cued) / line.rate_hz / 60

"""The protocol of daily life: brief efforts in several arm postures, and movement that is no gesture."""

from collections.abc import Iterable, Sequence
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import CLOSE, MYO, OPEN, RELAX, Recording
from emg_runtime.errors import IntendonError
from intendon_benchmarks.accuracy import events
from intendon_benchmarks.accuracy.protocols import NEW_WEARER, Protocol, Split, Trial
from intent_inference.calibration.scores import Timeline

CLASS_CODES = {RELAX: 9, OPEN: 5, CLOSE: 4}
CALIBRATION_REPETITIONS, DESK_REPETITIONS, POSTURE_REPETITIONS = range(5), range(10, 20), range(5)
DESK, POSTURES, WALK, WRITE, PHONE = "desk", "postures", "walk", "write", "phone"
#: Two arms with the same tests, which show what the cue protocol daily-life adds. They have no targets.
DESK_CUES, DAILY_LIFE_CUES = "desk-cues", "daily-life-cues"
ACTIVITY_CUE_S = 15.0
#: From this person of myodisco on, the same person's number in daily-activities is one higher.
_FIRST_RENUMBERED = 10


def _people(myodisco: Path, activities: Path) -> list[Trial]:
    trials: list[Trial] = []
    for number in sorted(int(folder.name[1:]) for folder in myodisco.glob("S[0-9]*")):
        daily = activities / "DiscoDataset" / f"S{number + (number >= _FIRST_RENUMBERED)}" / "ADL"
        if daily.is_dir():
            trials.append((f"S{number}", (daily, myodisco / f"S{number}")))
    return trials


def _counts(file: Path) -> NDArray[np.float32]:
    try:
        return np.loadtxt(file, np.float32, delimiter=",", ndmin=2)[:, -MYO.channels :]
    except (OSError, ValueError) as error:
        raise IntendonError(f"cannot read {file}: {error}; fetch it with intendon data get") from error


def _stream(folder: Path, repetition: int, classes: Sequence[str], name: str) -> Recording:
    """One repetition's files of these classes, end to end."""
    parts = [_counts(folder / f"R_{repetition}_C_{CLASS_CODES[each]}_EMG.csv") for each in classes]
    labels = np.repeat(classes, [len(part) for part in parts])
    return Recording.from_arrays(np.concatenate(parts), MYO.rate_hz, labels, name=name)


def _events(folder: Path, repetitions: Iterable[int], name: str) -> list[Recording]:
    return [
        _stream(folder, each, (RELAX, gesture), name) for each in repetitions for gesture in (OPEN, CLOSE)
    ]


@lru_cache(maxsize=1)
def _daily(activities: Path, person: Path) -> Split:
    calibration = [
        _stream(person / "day1", repetition, [name], name)
        for repetition in CALIBRATION_REPETITIONS
        for name in CLASS_CODES
    ]
    tests = _events(person / "day1", DESK_REPETITIONS, DESK)
    for posture in sorted(person.glob("positions/[0-9]*")):
        tests += _events(posture, POSTURE_REPETITIONS, POSTURES)
    for name in (WALK, WRITE, PHONE):
        tests.append(Recording.from_arrays(_counts(activities / f"{name}_EMG.csv"), MYO.rate_hz, name=name))
    return Split((), calibration, tests)


def _with_more_cues(activities: Path, person: Path, *, used: bool) -> Split:
    """Set aside what the cue protocol daily-life would record. It is `used`, or only left out of the test."""
    split, extra_rows = _daily(activities, person), round(ACTIVITY_CUE_S * MYO.rate_hz)
    extra, tests = [], [test for test in split.tests if test.name == DESK]
    for posture in sorted(person.glob("positions/[0-9]*")):
        extra += [_stream(posture, POSTURE_REPETITIONS[0], [name], name) for name in CLASS_CODES]
        tests += _events(posture, POSTURE_REPETITIONS[1:], POSTURES)
    for test in (test for test in split.tests if test.name in (WALK, WRITE, PHONE)):
        extra.append(Recording.from_arrays(test.load().emg[:extra_rows], MYO.rate_hz, [RELAX] * extra_rows))
        tests.append(test.cut(extra_rows))
    return Split((), [*split.calibration, *(extra if used else ())], tests)


def _daily_scores(lines: Sequence[Timeline], split: Split) -> dict[str, float]:
    def named(*names: str) -> list[Timeline]:
        return [line for line, test in zip(lines, split.tests, strict=True) if test.name in names]

    values: dict[str, Sequence[float]] = {
        "caught_at_desk": [events.caught(line) for line in named(DESK)],
        "caught_in_postures": [events.caught(line) for line in named(POSTURES)],
        "walking_share": [events.gesture_share(line) for line in named(WALK)],
        "walking_openings_per_min": [events.openings_per_min(line) for line in named(WALK)],
        "holding_openings_per_min": [events.openings_per_min(line) for line in named(WRITE, PHONE)],
    }
    return {name: float(np.mean(each)) for name, each in values.items()}


_TARGETS = {
    "caught_at_desk": 0.95,
    "caught_in_postures": 0.85,
    "walking_share": 0.02,
    "walking_openings_per_min": 0.1,
    "holding_openings_per_min": 0.3,
}

DAILY = Protocol(
    "daily",
    "myodisco",
    _people,
    _daily,
    (NEW_WEARER, DESK_CUES, DAILY_LIFE_CUES),
    tuple(_TARGETS),
    {(NEW_WEARER, name): target for name, target in _TARGETS.items()},
    "Everyone is able-bodied. LibEMG rejects decisions whose probability is 0.9 or less.",
    arm_splits={
        DESK_CUES: partial(_with_more_cues, used=False),
        DAILY_LIFE_CUES: partial(_with_more_cues, used=True),
    },
    more_data_sets=("daily-activities",),
    more_scores=_daily_scores,
    peer_rejection=0.9,
)

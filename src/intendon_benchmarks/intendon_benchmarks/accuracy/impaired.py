"""The protocols on impaired arms: people who wear the orthosis, and one person with stroke over days."""

import dataclasses
from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import CLOSE, MYO, OPEN, RELAX, UNLABELLED, Block, Recording
from emg_runtime.errors import IntendonError, import_extra
from intendon_benchmarks.accuracy import events
from intendon_benchmarks.accuracy.protocols import (
    ALL_ARMS,
    NEW_WEARER,
    NO_LABELS,
    ONE_MOTION,
    Protocol,
    Split,
    Trial,
    read,
    shuffled,
)
from intent_inference.calibration.scores import SETTLE_S, Timeline

TWO_MOTIONS, CLOSE_ONLY = "two-motions", "close-only"

#: The source does not say what its two gestures are. Neither is hand open.
MUSED_CLASSES = (RELAX, "gesture 1", "gesture 2")
REPETITIONS = 5
#: Efforts start up to 2 s late.
SCORED_FROM_S = 1.5
_HEADER_ROWS, _COLUMNS_A_DAY = 2, 10


def _orthosis_wearers(folder: Path) -> list[Trial]:
    def has_motor(file: Path) -> bool:
        with file.open(errors="replace") as stream:
            return "motor_position" in stream.readline().strip().split(",")

    files = filter(has_motor, sorted(folder.glob("collected_data/*/*.csv")))
    return [(f"wearer {number}", (file,)) for number, file in enumerate(files, 1)]


def _orthosis(file: Path, motions: int = 1, close_only: bool = False) -> Split:
    recording = read(file)
    block = recording.load()
    labels = np.full(len(block), UNLABELLED) if block.labels is None else block.labels
    changes = np.flatnonzero(labels[1:] != labels[:-1]) + 1
    after_close = np.flatnonzero(labels[changes[:-1] - 1] == CLOSE)
    if len(after_close) < motions:
        raise IntendonError(f"{file} has too few cued motions for this benchmark; leave it out")
    rest_start, rest_stop = changes[after_close[motions - 1] :][:2]
    middle = (rest_start + rest_stop) // 2
    if close_only:
        labels = np.where(labels == OPEN, RELAX, labels)
    # An experimenter drove the motor from the cues, so its position would give the labels away.
    block = dataclasses.replace(block, labels=labels, side=None)
    recording = Recording.from_block(recording.name, recording.signal, block)
    return Split((), [recording.cut(0, middle)], [recording.cut(middle)])


def _orthosis_scores(lines: Sequence[Timeline], _split: Split) -> dict[str, float]:
    (line,) = lines
    return {
        "wrong_moves_per_min": events.wrong_moves_per_min(line),
        "closes_caught": events.closes_caught(line),
        "false_triggers_per_min": events.false_triggers_per_min(line),
    }


@lru_cache(maxsize=8)
def _days(workbook: Path) -> dict[int, NDArray[np.float32]]:
    """For each day, rows of 8 counts and a label. A day that repeats an earlier one is left out."""
    calamine = import_extra("python_calamine", "bench")
    try:
        rows = calamine.CalamineWorkbook.from_path(str(workbook)).get_sheet_by_index(0).to_python()
        cells = np.array(
            [[np.nan if cell == "" else cell for cell in row] for row in rows[_HEADER_ROWS:]], "f"
        )
    except (calamine.CalamineError, ValueError) as error:
        raise IntendonError(f"cannot read {workbook}: {error}; fetch it with intendon data get") from error
    days: dict[int, NDArray[np.float32]] = {}
    for number, first in enumerate(range(0, cells.shape[1], _COLUMNS_A_DAY), 1):
        day = cells[:, first : first + MYO.channels + 1]
        day = day[np.isfinite(day).all(axis=1)]
        if not any(np.array_equal(day, earlier) for earlier in days.values()):
            days[number] = day
    return days


def _stroke_days(folder: Path) -> list[Trial]:
    workbooks = sorted(folder.glob("Stroke*/*/3_DOF_*.xlsx"))
    return [(book.parent.name, (book, day)) for book in workbooks for day in _days(book)]


def _repetitions(workbook: Path, day: int, chosen: slice, unscored_s: float = 0) -> list[Recording]:
    rows, recordings = _days(workbook)[day], []
    for code, name in enumerate(MUSED_CLASSES):
        for emg in np.array_split(rows[rows[:, -1] == code, :-1], REPETITIONS)[chosen]:
            labels = np.where(np.arange(len(emg)) < unscored_s * MYO.rate_hz, UNLABELLED, name)
            recordings.append(Recording.from_arrays(emg, MYO.rate_hz, labels, name=f"day {day}, {name}"))
    return recordings


def whole_days(workbook: Path) -> list[Recording]:
    """Each day as one recording, with the classes taken in turn."""
    days = []
    for day in _days(workbook):
        turns = (_repetitions(workbook, day, slice(each, each + 1)) for each in range(REPETITIONS))
        block = Block.join([hold.load() for turn in turns for hold in turn])
        days.append(Recording.from_arrays(block.emg, MYO.rate_hz, block.labels, name=f"day {day}"))
    return days


def _stroke_day(workbook: Path, day: int) -> Split:
    return Split(
        history=_repetitions(workbook, 1, slice(None)) if day > 1 else (),
        calibration=_repetitions(workbook, day, slice(1)),
        # Steady accuracy leaves out SETTLE_S more.
        tests=_repetitions(workbook, day, slice(2, None), SCORED_FROM_S - SETTLE_S),
        unlabelled=[shuffled(_repetitions(workbook, day, slice(2)))],
    )


_ORTHOSIS_SCORES = ("steady", "motor_command_accuracy", "wrong_moves_per_min", "delay_s", "raw_accuracy")

ORTHOSIS = Protocol(
    "orthosis",
    "myhand",
    _orthosis_wearers,
    _orthosis,
    (ONE_MOTION, TWO_MOTIONS, CLOSE_ONLY),
    (
        *_ORTHOSIS_SCORES,
        "forecast",
        "forecast_error",
        *(f"{name}_if_allowed" for name in _ORTHOSIS_SCORES[:3]),
    ),
    {
        (ONE_MOTION, "steady"): 0.72,
        (ONE_MOTION, "motor_command_accuracy"): 0.75,
        (ONE_MOTION, "wrong_moves_per_min"): 0.5,
        (TWO_MOTIONS, "steady"): 0.78,
        (TWO_MOTIONS, "motor_command_accuracy"): 0.82,
        (CLOSE_ONLY, "closes_caught"): 1.0,
        (CLOSE_ONLY, "false_triggers_per_min"): 0.5,
    },
    "These people wore the orthosis. Their signals look impaired, but the source does not say so. "
    "if_allowed: with unreliable gestures allowed to drive the hand.",
    arm_splits={
        TWO_MOTIONS: partial(_orthosis, motions=2),
        CLOSE_ONLY: partial(_orthosis, close_only=True),
    },
    arm_scores={
        CLOSE_ONLY: ("closes_caught", "false_triggers_per_min", "steady", "forecast", "forecast_error"),
    },
    more_scores=_orthosis_scores,
)
STROKE_DAYS = Protocol(
    "stroke-days",
    "mused",
    _stroke_days,
    _stroke_day,
    ALL_ARMS,
    ("steady", "macro_f1", "doubted", "forecast", "forecast_error"),
    {(NEW_WEARER, "steady"): 0.86, (NO_LABELS, "steady"): 0.80, (ONE_MOTION, "steady"): 0.88},
    "Rest and two gestures. A first day has no history, so it counts only as a new wearer.",
    peer_weight=6,
    needs_history=True,
)

"""Meeker et al., scored by motor command, on myo-readings, where wrist extension stands in for open.

A session is spliced into six motions, and the last four are the test. disagreement is calibrated on the
first, and then updates every 10 s. kmeans adapts an earlier session's model on the first two.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from emg_recordings.data_sets.catalog import sessions_by_person
from emg_recordings.recording import MYO, RELAX, Block, Recording
from intendon_benchmarks.datasets import read
from intendon_benchmarks.datasets.myo_readings import GESTURES
from intendon_benchmarks.harness import Options, run_trials
from intendon_benchmarks.papers import Comparison
from intent_inference.calibration.calibrate import calibrate_unmasked as calibrate
from intent_inference.calibration.scores import score, timeline
from intent_inference.model import Model

ONLINE_S = 10.0
CONTROLS = {"disagreement": "stale", "kmeans": "stale"}


def compare(options: Options) -> list[Comparison]:
    people = sessions_by_person(options.data_set("myo-readings")).items()
    within = [(person, (folder,)) for person, folders in people for folder in folders]
    later = [
        (person, (first, each))
        for person, (first, *rest) in people
        for each in rest
        if each.parent == first.parent
    ]
    comparisons = []
    for title, trial, cases in (
        ("within a session", _within_session, within),
        ("next session", _next_session, later),
    ):
        chosen = cases[: 1 if options.quick else None]
        for preset in ("default", "paper"):
            trials = run_trials(trial, [(*folders, preset) for _, folders in chosen], options)
            whose = [person for person, _ in chosen]
            comparisons.append(
                Comparison(f"{title}, {preset}: motor-command accuracy", trials, CONTROLS, whose)
            )
    return comparisons


def _within_session(folder: Path, preset: str) -> dict[str, float]:
    today = _motions(folder)
    first = model = calibrate([_spliced(today[:1])], "disagreement", preset=preset)
    test, step, swaps = _spliced(today[2:]), round(ONLINE_S * MYO.rate_hz), []
    # As the action server does it: each model decides only after the samples that it learned from.
    for end in range(step, len(test.load()), step):
        use = [test.cut(end - step, end)]
        adapted = calibrate(use, "disagreement", earlier=model, labelled=False, preset=preset)
        if not adapted.doubts:
            swaps.append((end, model := adapted))
    return {"stale": _scored(first, test), "disagreement": _scored(first, test, swaps)}


def _next_session(first: Path, folder: Path, preset: str) -> dict[str, float]:
    today = _motions(folder)
    start, test = _spliced(today[:2]), _spliced(today[2:])
    stale = calibrate([_spliced(_motions(first))], "kmeans", preset=preset)
    return {
        "same day, labelled": _scored(calibrate([start], "kmeans", preset=preset), test),
        "stale": _scored(stale, test),
        "kmeans": _scored(calibrate([start], "kmeans", earlier=stale, labelled=False, preset=preset), test),
    }


def _scored(model: Model, test: Recording, swaps: Sequence[tuple[int, Model]] = ()) -> float:
    return score(timeline(model, test, swaps))["motor_command_accuracy"]


def _motions(folder: Path) -> list[Block]:
    """Open-relax-close motions of about 20 s, taken in turn from a session's two files and cut at mid-rest.

    In one file alone the motor command never changes, and any control would score well.
    """
    holds = []
    for name in GESTURES:
        block = read(folder / name).load()
        resting = np.asarray(block.labels == RELAX)
        cuts = (np.flatnonzero(resting[1:] & ~resting[:-1]) + 500).tolist()
        holds.append([block[start:stop] for start, stop in zip([0, *cuts], [*cuts, None], strict=True)])
    return [Block.join(pair) for pair in zip(*holds, strict=False)][:6]


def _spliced(motions: Sequence[Block]) -> Recording:
    block = Block.join(motions)
    return Recording.from_arrays(block.emg, MYO.rate_hz, block.labels)

"""The papers' methods where the band has moved: a turn of 45°, and other days with other positions."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from emg_recordings.recording import MYO, Block, Recording
from emg_runtime.errors import IntendonError
from intendon_benchmarks.accuracy.protocols import BAND_SHIFT, Split, read, shuffled
from intendon_benchmarks.harness import Options, Report, Table, estimate, run_trials, wilcoxon_p
from intendon_benchmarks.paper_claims import adapting, metaemg_priors, scored
from intent_inference.calibration.calibrate import calibrate_unmasked as calibrate
from intent_inference.model import Model

#: For each method, the control that its paper claims to beat.
CONTROLS = {
    "MetaEMG": "conventional pre-training",
    "prototypes": "lda",
    **{
        f"{name}, {preset}": f"stale {name}, {preset}"
        for name in ("disagreement", "kmeans")
        for preset in ("default", "paper")
    },
}
# Rest, wrist extension and a fist.
KANOGA_MOTIONS = "138"
NOTES = (
    "ciil: the band-shift protocol; the priors learn from the other half of the people.",
    "kanoga: rest, extension and close on days 2 to 8, after day 1. The first trial calibrates, "
    "the first two are the unlabelled use, and the last two the test. "
    "The priors learn from the other person's days.",
    "p: a paired Wilcoxon test against the control, over ciil's people or kanoga's days.",
)


def run(options: Options) -> Report:
    if options.arm or options.peer or options.method != "auto":
        raise IntendonError("this benchmark has fixed methods; leave out --method, --arm and --peer")
    people = [paths[0] for _, paths in BAND_SHIFT.trials(options)]
    days = sorted(options.data_set("kanoga").glob("data/sub*/day*"))
    jobs: dict[str, list[Any]] = {
        "ciil": [(person, people[1 - half :: 2]) for half in (0, 1) for person in people[half::2]],
        "kanoga": [
            (day, [other for other in days if other.parent != day.parent])
            for day in days
            if day.name != "day1"
        ][: 2 if options.quick else None],
    }
    tables = []
    for name, trials in jobs.items():
        results = run_trials(_trial, [(*trial, options.quick) for trial in trials], options)
        tables.append(Table(f"{name}: steady accuracy", [_row(method, results) for method in CONTROLS]))
    return Report(tables, NOTES)


def _row(method: str, results: Sequence[dict[str, float]]) -> dict[str, Any]:
    ours, control = ([each[name] for each in results] for name in (method, CONTROLS[method]))
    gains = np.subtract(ours, control)
    return {
        "method": method,
        "control": estimate(control),
        "with it": estimate(ours),
        "p": wilcoxon_p(ours, control),
        "gained 0.05": f"{np.sum(gains > 0.05)} of {len(gains)}",
        "lost 0.05": int(np.sum(gains < -0.05)),
    }


def _trial(tested: Path, others: Sequence[Path], quick: bool) -> dict[str, float]:
    split = _day(tested) if _is_day(tested) else BAND_SHIFT.split(tested)
    meta, conventional = _priors(tuple(others), quick)
    models = {
        "MetaEMG": calibrate(split.calibration, "metaemg", earlier=meta),
        "conventional pre-training": calibrate(split.calibration, "metaemg", earlier=conventional),
        "prototypes": calibrate(split.calibration, "prototypes"),
        "lda": calibrate(split.calibration, "lda"),
    }
    results = {name: scored(model, split) for name, model in models.items()}
    for name in CONTROLS:
        method, _, preset = name.partition(", ")
        if preset:
            results[CONTROLS[name]], results[name] = adapting(split, method, preset)
    return {name: scores["steady"] for name, scores in results.items()}


def _is_day(folder: Path) -> bool:
    return folder.name.startswith("day")


def _holds(day: Path, trials: str) -> list[Recording]:
    return [read(file) for trial in trials for file in sorted(day.glob(f"D*M[{KANOGA_MOTIONS}]T{trial}.csv"))]


def _day(day: Path) -> Split:
    history = _holds(day.with_name("day1"), "1234")
    return Split(history, _holds(day, "1"), _holds(day, "34"), [shuffled(_holds(day, "12"))])


@lru_cache(maxsize=2)
def _priors(others: tuple[Path, ...], quick: bool) -> tuple[Model, Model]:
    sessions = {}
    for folder in others:
        holds = _holds(folder, "1234") if _is_day(folder) else BAND_SHIFT.split(folder).history
        block = Block.join([hold.load() for hold in holds])
        sessions[f"{folder.parent.name} {folder.name}"] = Recording.from_arrays(
            block.emg, MYO.rate_hz, block.labels
        )
    return metaemg_priors(sessions, quick)

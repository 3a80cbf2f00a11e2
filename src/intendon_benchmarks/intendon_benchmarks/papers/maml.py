"""Proroković, Wand and Schmidhuber (2020), on kanoga. It has two people, so intervals and p are over days.

Six days pre-train, and on each other day two trials calibrate and two test. Conventional pre-training takes
the same steps on the same tasks, with no inner loop.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from emg_recordings.recording import MYO
from intendon_benchmarks.datasets import read
from intendon_benchmarks.harness import Options, run_trials
from intendon_benchmarks.papers import Comparison
from intent_methods.maml.fit import SCHEDULE
from intent_methods.maml.learner import PRESETS, Calibration, Sample
from intent_methods.maml.replay_memory import ReplayMemory
from intent_methods.meta_learning.sessions import Session
from intent_methods.networks.torch_network import Weights, as_parameters

ROTATIONS = ("pronation", "supination")
FOLDS = 4
#: Each way of recalibrating, and the one that it is tested against.
ARMS = {
    "conventional": "",
    "MAML": "conventional",
    "no rotations: conventional": "",
    "no rotations: MAML trained for it": "no rotations: conventional",
    "no rotations: MAML with stand-ins": "no rotations: conventional",
}


def compare(options: Options) -> list[Comparison]:
    people, comparisons = sorted(options.data_set("kanoga").glob("data/sub*")), []
    for preset, folds in (("default", FOLDS), ("paper", 1))[: 1 if options.quick else None]:
        jobs = [(person, fold, preset, options.quick) for person in people for fold in range(folds)]
        found = run_trials(_fold, jobs[: 1 if options.quick else None], options)
        comparisons.append(
            Comparison(f"maml, {preset}: R² of strength", [day for fold in found for day in fold], ARMS)
        )
    return comparisons


def _fold(person: Path, fold: int, preset: str, quick: bool) -> list[dict[str, float]]:
    learner, steps = replace(PRESETS[preset], seed=fold), 30 if quick else None

    def unseen(_done: float) -> None: ...

    def session(day: Path, trials: str) -> Session:
        files = sorted(day.glob(f"D*M[1-8]T[{trials}].csv"))
        return learner.read(day.name, [read(file) for file in files], MYO, unseen)

    def r_squared(weights: Weights, calibration: Calibration, test: Sample) -> float:
        """Of each movement's strength, averaged over movements."""
        outputs = learner.network.outputs(as_parameters(weights), calibration.normaliser.batch(test).inputs)
        errors = outputs.sigmoid().numpy() - test.targets
        return float(np.mean(1 - (errors**2).mean(axis=0) / test.targets.var(axis=0)))

    days, for_missing, scores = sorted(person.glob("day*")), learner.without(ROTATIONS), []
    sources = [session(day, "1-4") for day in days if day not in days[fold::FOLDS]]
    conventional, prior, prior_for_missing = (
        each.meta_train(sources, steps, unseen)
        for each in (replace(learner, inner_steps=0), learner, for_missing)
    )
    for today, later in ((session(day, "12"), session(day, "34")) for day in days[fold::FOLDS]):
        partial = replace(today, usable=today.without(today.usable, ROTATIONS))
        whole, lacking = Calibration.of(today), Calibration.of(partial)
        filled = Calibration.of(partial, ReplayMemory.of(sources).substitutes(partial))
        fitted = [
            (learner.train(conventional, whole, learner.fine_tuning_rate, unseen), whole),
            (learner.fine_tune(prior, whole, SCHEDULE, unseen), whole),
            (learner.train(conventional, lacking, learner.fine_tuning_rate, unseen), lacking),
            (for_missing.fine_tune(prior_for_missing, lacking, "steps", unseen), lacking),
            (learner.fine_tune(prior, filled, SCHEDULE, unseen), filled),
        ]
        test = Sample.of(later, later.usable)
        scores.append({arm: r_squared(*fit, test) for arm, fit in zip(ARMS, fitted, strict=True)})
    return scores

"""La Rotta, Xu et al. (2024): a prior is fine-tuned on one motion, and scored through the live pipeline.

The priors learn from other people, or on stroke-days from the other workbook's days. Conventional
pre-training takes the same steps on the same tasks, with no inner loop. On next-session, wrist extension
stands in for open. By window, as in the paper, there is no smoothing and the likeliest class wins.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from emg_evaluation.study.manifest import joined
from emg_evaluation.study.trial import Parts, Trial
from emg_recordings.data_sets.catalog import sessions_by_person
from intendon_benchmarks.accuracy import design
from intendon_benchmarks.datasets import mused, rows
from intendon_benchmarks.datasets.myo_readings import GESTURES
from intendon_benchmarks.events import pooled_scores
from intendon_benchmarks.harness import Options, run_trials
from intendon_benchmarks.papers import Comparison
from intent_inference.calibration.calibrate import calibrate_unmasked
from intent_inference.calibration.priors import train_prior
from intent_inference.calibration.scores import timeline
from intent_methods.metaemg.fit import PRESETS
from intent_methods.networks.dense import network_tensors

FOLDS = 4
QUICK_SESSIONS, QUICK_STEPS = 4, 20
META, CONVENTIONAL = "MetaEMG", "conventional pre-training"
CONTROLS = {META: CONVENTIONAL, f"{META}, by window": f"{CONVENTIONAL}, by window"}


def compare(options: Options) -> list[Comparison]:
    sessions = sessions_by_person(options.data_set("myo-readings"))
    able = design("next-session", "new-wearer", options)
    folds: dict[str, list[tuple[list[Parts], list[Trial]]]] = {"next-session": []}
    for fold in range(1 if options.quick else FOLDS):
        new = sorted({trial.person for trial in able})[fold::FOLDS]
        others = [folder for person, own in sessions.items() if person not in new for folder in own]
        sources = [tuple(rows(folder / name) for name in GESTURES) for folder in others]
        folds["next-session"].append((sources, [trial for trial in able if trial.person in new]))
    for name, arm in () if options.quick else (("orthosis", "one-motion"), ("stroke-days", "new-wearer")):
        by_file: dict[Path, list[Trial]] = {}
        for trial in design(name, arm, options):
            by_file.setdefault(trial.today[0].path, []).append(trial)
        folds[name] = [(_other_sessions(file), trials) for file, trials in by_file.items()]

    comparisons = []
    for name, own in folds.items():
        found = run_trials(_fold, [(*fold, options.quick) for fold in own], options)
        people = [trial.person for _, trials in own for trial in trials] if name == "next-session" else None
        scores = [each for fold in found for each in fold]
        comparisons.append(Comparison(f"metaemg, {name}: steady accuracy", scores, CONTROLS, people))
    return comparisons


def _fold(sources: Sequence[Parts], trials: Sequence[Trial], quick: bool) -> list[dict[str, float]]:
    sources, steps = (sources[:QUICK_SESSIONS], QUICK_STEPS) if quick else (sources, None)
    sessions = {str(place): joined(parts) for place, parts in enumerate(sources)}
    meta, plain = train_prior(sessions, "metaemg", steps=steps), replace(PRESETS["default"], inner_steps=0)
    weights = plain.meta_train(plain.read_all(sessions, lambda _done: None), steps, lambda _done: None)
    conventional = replace(meta, tensors={**meta.tensors, **network_tensors(weights, "prior")})
    priors = {CONVENTIONAL: conventional, META: meta}
    results = []
    for trial in trials:
        today, tests = ([part.open() for part in parts] for parts in (trial.today, trial.tests[0][1]))
        models = {name: calibrate_unmasked(today, "metaemg", earlier=prior) for name, prior in priors.items()}
        for name, model in list(models.items()):
            settings, thresholds = {**model.settings, "smoothing_s": 0}, (0.01,) * len(model.classes)
            models[f"{name}, by window"] = replace(model, settings=settings, thresholds=thresholds)
        lines = {name: [timeline(model, test) for test in tests] for name, model in models.items()}
        results.append({name: pooled_scores(each)["steady"] for name, each in lines.items()})
    return results


def _other_sessions(tested: Path) -> list[Parts]:
    if tested.suffix == ".xlsx":
        books = [book for book in sorted(tested.parent.glob("3_DOF_*.xlsx")) if book != tested]
        return [
            tuple(mused.holds(book, day, mused.REPETITIONS)) for book in books for day in mused.days(book)
        ]
    person, files = tested.stem.partition("_")[0], sorted(tested.parents[1].glob("*/*.csv"))
    return [(rows(file),) for file in files if file.stem.partition("_")[0] != person]

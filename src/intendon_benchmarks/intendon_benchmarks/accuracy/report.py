"""Running a protocol's trials, and setting the scores beside a rival's and the targets."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from emg_runtime.errors import IntendonError
from intendon_benchmarks import libemg_peer
from intendon_benchmarks.accuracy import uncued
from intendon_benchmarks.accuracy.protocols import NO_LABELS, STALE, UNCUED_ARMS, Protocol, Trial
from intendon_benchmarks.accuracy.trial import PEER, run_trial
from intendon_benchmarks.harness import Estimate, Options, Report, Table, estimate, run_trials, wilcoxon_p
from intent_inference.methods import METHODS

Results = Mapping[str, Sequence[Mapping[str, Any]]]  # For each arm, each trial's scores.

_PRIOR_CAVEAT = "If this method ships a prior, it may have seen the people tested."


def run_protocol(protocol: Protocol, options: Options) -> Report:
    trials, arms = protocol.trials(options), chosen_arms(protocol, options)
    people = [person for person, _ in trials]
    # With one person, the most that an interval can show is how their own trials vary.
    units = people if len(set(people)) > 1 else [str(place) for place in range(len(trials))]
    results = {options.method: run_arms(protocol, trials, arms, options.method, options)}
    if options.peer:
        libemg_peer.install()
        results[PEER] = run_arms(protocol, trials, arms, PEER, options)

    ours, rows = results[options.method], []
    for arm in arms:
        # Without the peer, the question is whether calibrating helped.
        rival = results[PEER][arm] if options.peer else ours.get(STALE) if arm != STALE else None
        for name in protocol.arm_scores.get(arm, protocol.scores):
            row: dict[str, Any] = {"arm": arm, "score": name}
            row |= {who: summary(theirs[arm], name, units) for who, theirs in results.items()}
            if options.peer or STALE in arms:
                row[f"p against {PEER if options.peer else STALE}"] = _p(ours[arm], rival, name, units)
            if options.method == "auto":
                row["target"] = protocol.targets.get((arm, name), "")
            rows.append(row)
    details = [
        {"person": person, "trial": _trial_name(paths), "arm": arm, "method": who, **theirs[arm][place]}
        for who, theirs in results.items()
        for arm in arms
        for place, (person, paths) in enumerate(trials)
    ]
    unit = "people" if units is people else "trials"
    notes = [
        f"{len(trials)} trials of {_count_in_words(people)}. Intervals are 95 %, from resampling {unit}; "
        f"p is a paired Wilcoxon test over {unit}. Delay and forecast are medians; the rest are means.",
        "swapped: share of open and close samples taken for the other. doubted: share of models with doubts.",
        uncued.NOTE if set(arms) & set(UNCUED_ARMS) else "",
        protocol.note,
        _PRIOR_CAVEAT if options.method not in ("auto", "lda", "metaemg") else "",
    ]
    means = {
        arm: {row["score"]: row[options.method].mean for row in rows if row["arm"] == arm} for arm in arms
    }
    return Report(
        [Table(protocol.name, rows), Table("trials", details, detail=True)],
        [note for note in notes if note],
        {"method": options.method, "arms": means},
        {protocol.name: partial(_draw, results, protocol.scores[0])},
    )


def run_arms(
    protocol: Protocol, trials: Sequence[Trial], arms: Sequence[str], contender: str, options: Options
) -> Results:
    arguments = [(protocol.name, *trial, arm, contender) for trial in trials for arm in arms]
    results = run_trials(run_trial, arguments, options)
    return {arm: results[place :: len(arms)] for place, arm in enumerate(arms)}


def summary(trials: Sequence[Mapping[str, Any]], name: str, people: Sequence[str]) -> Estimate:
    if name == "worst_tenth":
        return estimate(column(trials, "steady"), people, lambda values: np.percentile(values, 10))
    return estimate(column(trials, name), people, np.median if name in ("delay_s", "forecast") else np.mean)


def column(trials: Sequence[Mapping[str, Any]], name: str) -> list[float]:
    return [trial.get(name, math.nan) for trial in trials]


def chosen_arms(protocol: Protocol, options: Options) -> list[str]:
    method = METHODS[options.method]
    able = [arm for arm in protocol.arms if arm != NO_LABELS or method.unlabelled]
    able = [arm for arm in able if arm not in UNCUED_ARMS or method.from_use]
    if options.arm is None:
        return able
    chosen = options.arm.replace("_", "-").replace(" ", "-")
    if chosen not in able:
        raise IntendonError(
            f"{protocol.name} has no arm '{options.arm}' for {options.method}; choose from {', '.join(able)}"
        )
    return [chosen]


def _count_in_words(people: Sequence[str]) -> str:
    return f"{len(set(people))} people" if len(set(people)) > 1 else "one person"


def _trial_name(paths: Sequence[Any]) -> str:
    return paths[-1].name if isinstance(paths[-1], Path) else f"{paths[0].name}, day {paths[-1]}"


def _p(
    ours: Sequence[Mapping[str, Any]],
    rival: Sequence[Mapping[str, Any]] | None,
    name: str,
    people: Sequence[str],
) -> str:
    if not rival or name not in ours[-1] or name not in rival[-1] or len(set(people)) < 2:
        return ""
    return f"{wilcoxon_p(column(ours, name), column(rival, name), people):.2g}"


def _draw(results: Mapping[str, Results], name: str, figure: Any) -> None:
    axes, random = figure.subplots(), np.random.default_rng(0)
    for place, (who, arms) in enumerate(results.items()):
        values = np.array([column(trials, name) for trials in arms.values()])
        centres = np.arange(len(arms)) + 0.3 * (place - (len(results) - 1) / 2)
        scattered = centres[:, None] + random.uniform(-0.08, 0.08, values.shape)
        axes.plot(scattered.ravel(), values.ravel(), ".", alpha=0.5, label=who)
        axes.hlines(np.nanmean(values, axis=1), centres - 0.12, centres + 0.12, "black")
        axes.set_xticks(range(len(arms)), list(arms))
    axes.set(ylabel=name.replace("_", " "), title="A dot for each trial, a line at the mean")
    axes.legend()

"""Each published method against its own paper's control. No gesture is masked, as in the papers."""

import importlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from emg_evaluation.scores.statistics import estimate, wilcoxon_p
from emg_runtime.errors import IntendonError
from intendon_benchmarks.harness import Options, Report, Table

#: Each is a module with `compare(options) -> list[Comparison]`. Its docstring says what it measures.
ARMS = ("metaemg", "maml", "semi-supervised", "prototypes", "awac")
NOTE = "better: the trials in which a method beats its control. p is a paired Wilcoxon test against it."


@dataclass(frozen=True)
class Comparison:
    title: str
    trials: Sequence[Mapping[str, float]]  # The score of each method.
    controls: Mapping[str, str]  # For a method, the one that its paper claims to beat.
    people: Sequence[str] | None = None  # Whose each trial is. Without them, each trial counts as one.

    def column(self, method: str) -> list[float]:
        return [trial.get(method, math.nan) for trial in self.trials]

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(method for trial in self.trials for method in trial))


def run(options: Options) -> Report:
    options.refuse("method", "peer")
    if options.arm not in (None, *ARMS):
        raise IntendonError(f"papers has no arm '{options.arm}'; choose from {', '.join(ARMS)}")
    comparisons: dict[str, Comparison] = {}
    notes = [NOTE]
    for arm in [options.arm] if options.arm else ARMS:
        module = importlib.import_module(f"{__name__}.{arm.replace('-', '_')}")
        comparisons |= {f"{arm}-{number}": each for number, each in enumerate(module.compare(options), 1)}
        notes.append(f"{arm}: {' '.join(str(module.__doc__).split())}")
    tables = [Table(each.title, [_row(each, name) for name in each.methods]) for each in comparisons.values()]
    return Report(tables, notes, plots={name: partial(_draw, each) for name, each in comparisons.items()})


def _row(comparison: Comparison, method: str) -> dict[str, Any]:
    ours = comparison.column(method)
    row = {"method": method, "score": estimate(ours, comparison.people)}
    if not (control := comparison.controls.get(method)):
        return row
    gains = np.subtract(ours, theirs := comparison.column(control))
    better = f"{np.sum(gains > 0)} of {np.isfinite(gains).sum()}"
    return {**row, "control": control, "better": better, "p": wilcoxon_p(ours, theirs, comparison.people)}


def _draw(comparison: Comparison, figure: Any) -> None:
    axes = figure.subplots()
    for row, values in enumerate(map(comparison.column, comparison.methods)):
        axes.plot(values, [row] * len(values), "o", color="tab:blue", alpha=0.3)
        axes.plot(np.nanmean(values), row, "|", color="black", markersize=18)
    axes.set_yticks(range(len(comparison.methods)), comparison.methods)
    axes.set(xlabel="Each trial, and the mean", ylim=(len(comparison.methods) - 0.5, -0.5))
    figure.suptitle(comparison.title)

"""What every benchmark shares: its options, cached trials, statistics, and the shape of its report."""

import json
import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from emg_recordings.data_subsets import named_subset
from emg_runtime.errors import IntendonError, import_extra
from emg_runtime.files import write_atomically
from intendon_benchmarks.cache import result_file

# A trial may run trials of its own, such as training a prior. This passes --fresh on to them.
_FRESH_SINCE_NS = ContextVar("fresh_since_ns", default=0)


@dataclass(frozen=True)
class Options:
    data: Path | None = None
    method: str = "auto"
    arm: str | None = None  # None runs every arm.
    quick: bool = False  # A small subset, to see that it works.
    peer: bool = False  # Run LibEMG beside ours.
    fresh: bool = False  # Ignore cached trials.
    all_files: bool = False  # Use every file of a data set, not only those behind the published figures.
    jobs: int = 1
    progress: Callable[[int, int], None] = lambda _done, _total: None

    def has_data_set(self, name: str) -> bool:
        return self.data is not None and (self.data / name).is_dir()

    def data_set(self, name: str) -> Path:
        folder = self.data / name if self.data else None
        if folder is None or not folder.is_dir():
            raise IntendonError(
                f"this benchmark needs the {name} data set in --data or INTENDON_DATA; "
                f"fetch it with intendon data get {name}"
            )
        return folder if self.all_files else named_subset(folder, name)


@dataclass(frozen=True)
class Estimate:
    """A mean over trials with its 95 % confidence interval."""

    mean: float
    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.mean:.3f}" + ("" if math.isnan(self.low) else f" ({self.low:.3f} to {self.high:.3f})")


@dataclass(frozen=True)
class Table:
    title: str
    rows: Sequence[Mapping[str, Any]]  # Column name to text, a number or an Estimate.
    detail: bool = False  # Per-person rows: in the JSON, but not printed.


@dataclass(frozen=True)
class Report:
    tables: Sequence[Table]
    notes: Sequence[str] = ()
    headline: Mapping[str, Any] = field(default_factory=dict)  # Top-level keys of the JSON.
    plots: Mapping[str, Callable[[Any], None]] = field(
        default_factory=dict
    )  # Each draws on a matplotlib Figure.
    failed: bool = False  # The command then exits non-zero.


def run_trials(trial: Callable[..., Any], arguments: Sequence[Sequence[Any]], options: Options) -> list[Any]:
    """Call `trial(*each)` through joblib, in order. Arguments are plain values or paths; results are JSON."""
    joblib = import_extra("joblib", "bench")
    files = [result_file(trial, each) for each in arguments]
    since_ns = time.time_ns() if options.fresh else _FRESH_SINCE_NS.get()
    usable = [file for file in files if file.exists() and file.stat().st_mtime_ns >= since_ns]
    results = {file: json.loads(file.read_text()) for file in usable}
    missing = {file: each for file, each in zip(files, arguments, strict=True) if file not in results}
    options.progress(len(results), len(files))
    # Results come back here to be stored, since the workers of a cluster may not share this disk.
    parallel = joblib.Parallel(n_jobs=options.jobs, return_as="generator")
    finished = parallel(joblib.delayed(_run_trial)(trial, each, since_ns) for each in missing.values())
    for file, result in zip(missing, finished, strict=True):
        text = json.dumps(result, default=lambda value: value.tolist())
        write_atomically(file, text.encode(), overwrite=True)
        results[file] = json.loads(text)
        options.progress(len(results), len(files))
    return [results[file] for file in files]


def _run_trial(trial: Callable[..., Any], arguments: Sequence[Any], since_ns: int) -> Any:
    token = _FRESH_SINCE_NS.set(since_ns)
    try:
        return trial(*arguments)
    finally:
        _FRESH_SINCE_NS.reset(token)


def estimate(
    values: Sequence[float], people: Sequence[Any] | None = None, statistic: Callable[[Any], Any] = np.mean
) -> Estimate:
    """A statistic of the trials that have a value, with a bootstrap interval that resamples whole people."""
    groups = list(_by_person(values, people).values())
    if not groups:
        return Estimate(math.nan, math.nan, math.nan)
    whole = float(statistic(np.concatenate(groups)))
    if len(groups) < 2:
        return Estimate(whole, math.nan, math.nan)
    draws = np.random.default_rng(0).integers(len(groups), size=(2000, len(groups)))
    low, high = np.percentile(
        [statistic(np.concatenate([groups[i] for i in draw])) for draw in draws], [2.5, 97.5]
    )
    return Estimate(whole, float(low), float(high))


def wilcoxon_p(ours: Sequence[float], theirs: Sequence[float], people: Sequence[Any] | None = None) -> float:
    """The two-sided p of a paired Wilcoxon test, with one pair of means for each person."""
    from scipy.stats import wilcoxon

    differences = [
        np.mean(group) for group in _by_person(np.subtract(ours, theirs).tolist(), people).values()
    ]
    return float(wilcoxon(differences).pvalue) if np.any(differences) else 1.0


def _by_person(values: Sequence[float], people: Sequence[Any] | None) -> dict[Any, list[float]]:
    groups: dict[Any, list[float]] = {}
    for person, value in zip(range(len(values)) if people is None else people, values, strict=True):
        if not math.isnan(value):
            groups.setdefault(person, []).append(value)
    return groups

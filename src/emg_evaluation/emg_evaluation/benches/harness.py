"""What every benchmark shares: its options, cached trials, statistics, and the shape of its report."""

import hashlib
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from emg_runtime.errors import IntendonError, import_extra
from emg_runtime.files import cache_dir, write_atomically


@dataclass(frozen=True)
class Options:
    data: Path | None = None
    method: str = "auto"
    arm: str | None = None  # None runs every arm.
    quick: bool = False  # A small subset, to see that it works.
    peer: bool = False  # Run LibEMG beside ours.
    fresh: bool = False  # Ignore cached trials.
    jobs: int = 1
    progress: Callable[[int, int], None] = lambda _done, _total: None

    def data_set(self, name: str) -> Path:
        folder = self.data / name if self.data else None
        if folder is None or not folder.is_dir():
            raise IntendonError(
                f"this benchmark needs the {name} data set in --data or INTENDON_DATA; "
                f"fetch it with intendon data get {name}"
            )
        return folder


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


def run_trials(
    trial: Callable[..., Any],
    arguments: Sequence[Sequence[Any]],
    options: Options,
    *,
    depends_on: Sequence[Path] = (),
) -> list[Any]:
    """Call `trial(*each)` through joblib, in order. Arguments are plain values or paths; results are JSON.

    A result is cached under the arguments, the files that they name, and the content of `depends_on`
    and of the trial's own module, so a changed method is run again.
    """
    joblib = import_extra("joblib", "bench")
    code = _digest_of_content([Path(trial.__code__.co_filename), *depends_on])
    folder = cache_dir() / "trials" / f"{trial.__module__}.{trial.__name__}"
    files = [folder / f"{_key(code, each)}.json" for each in arguments]
    results = {} if options.fresh else {file: json.loads(file.read_text()) for file in files if file.exists()}
    missing = {file: each for file, each in zip(files, arguments, strict=True) if file not in results}
    options.progress(len(results), len(files))
    # Results come back here to be stored, since the workers of a cluster may not share this disk.
    parallel = joblib.Parallel(n_jobs=options.jobs, return_as="generator")
    finished = parallel(joblib.delayed(trial)(*each) for each in missing.values())
    for file, result in zip(missing, finished, strict=True):
        text = json.dumps(result, default=lambda value: value.tolist())
        write_atomically(file, text.encode(), overwrite=True)
        results[file] = json.loads(text)
        options.progress(len(results), len(files))
    return [results[file] for file in files]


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


def _files(path: Path) -> list[Path]:
    found = path.rglob("*") if path.is_dir() else [path]
    return sorted(file for file in found if file.is_file() and not {"__pycache__", ".git"} & set(file.parts))


def _digest_of_content(paths: Sequence[Path]) -> str:
    return hashlib.sha256(b"".join(file.read_bytes() for path in paths for file in _files(path))).hexdigest()


def _key(code: str, arguments: Sequence[Any]) -> str:
    def describe(value: Any) -> Any:
        if isinstance(value, Path):
            return [str(value.resolve()), [(file.name, file.stat().st_size) for file in _files(value)]]
        return repr(value)

    return hashlib.sha256(
        (code + json.dumps(arguments, default=describe, sort_keys=True)).encode()
    ).hexdigest()[:24]

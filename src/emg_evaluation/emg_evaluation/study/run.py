"""Running a study's trials: first the priors, then the arms."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from emg_evaluation.study.arms import PRIOR
from emg_evaluation.study.contender import EXPECTED
from emg_evaluation.study.manifest import TEST, Entry
from emg_evaluation.study.priors import folds_of, prior_arguments, prior_without
from emg_evaluation.study.runner import Failure, run_cached
from emg_evaluation.study.trial import Trial, run_trial
from intent_inference.calibration.outcomes import Outcomes
from intent_inference.calibration.scores import MEANINGS

Row = dict[str, Any]

KEYS = ("person", "session", "method", "arm")
_RESERVED = (
    *(*KEYS, *MEANINGS, *Outcomes().counts(), *(f"expected_{name}" for name in EXPECTED)),
    *("outcomes", "forecast", "unreliable", "doubts", "model_id", "imitated"),
)


@dataclass
class Results:
    #: One for each trial and set of conditions. Its `outcomes` are the counts, which can be pooled.
    rows: list[Row] = field(default_factory=list)
    failures: list[Row] = field(default_factory=list)
    conditions: list[str] = field(default_factory=list)  # The names of their columns.
    cautions: list[str] = field(default_factory=list)

    def caution(self, text: str) -> None:
        if text not in self.cautions:
            self.cautions.append(text)


def run_study(
    entries: Sequence[Entry],
    trials: Sequence[Trial],
    folder: Path | None = None,
    *,
    jobs: int = 1,
    fresh: bool = False,
    progress: Callable[[int, int], None] = lambda _done, _total: None,
) -> Results:
    """Each finished trial is kept in `folder`, or in the user's cache, and is not run again.

    `entries` are what priors are trained on.
    """
    trained = [trial for trial in trials if trial.arm == PRIOR and not trial.contender.prior]
    folds = folds_of(entries) if trained else {}
    wanted = list(dict.fromkeys((trial.contender, folds[trial.person]) for trial in trained))
    total = len(wanted) + len(trials)

    def run(function: Callable[..., Any], arguments: Sequence[Sequence[Any]], before: int) -> list[Any]:
        def show(done: int, of: int) -> None:
            # Equal trials count once, and one whose prior failed is never started.
            progress(before + len(arguments) - (of - done), total)

        return run_cached(
            function, arguments, jobs=jobs, fresh=fresh, progress=show, folder=folder, keep_going=True
        )

    results = Results(conditions=[_column(name) for name, _ in trials[0].tests[0][0]])
    made = run(prior_without, [prior_arguments(entries, *each) for each in wanted], 0)
    priors = dict(zip(wanted, made, strict=True))
    started = []
    for trial in trials:
        if trial.arm != PRIOR:
            started.append((trial, ""))
        elif trial.contender.prior:
            started.append((trial, trial.contender.prior.read_bytes().hex()))
        elif isinstance(prior := priors[trial.contender, folds[trial.person]], Failure):
            _add(results, trial, Failure(f"its prior failed: {prior.reason}"))
        else:
            started.append((trial, prior["prior"]))
            for name in prior["left_out"]:
                results.caution(
                    f"Some priors leave out {name}: it cannot be read, or repeats another person's samples."
                )
    for (trial, _), rows in zip(started, run(run_trial, started, total - len(started)), strict=True):
        _add(results, trial, rows)
    tested = {(trial.person, trial.session) for trial in trials}
    sessions = dict.fromkeys((entry.person, entry.session) for entry in entries if entry.role == TEST)
    if untested := [" / ".join(session) for session in sessions if session not in tested]:
        results.caution(f"No chosen arm can test these sessions: {', '.join(untested)}.")
    return results


def _add(results: Results, trial: Trial, rows: list[Row] | Failure) -> None:
    method = trial.contender.name
    keys = dict(zip(KEYS, (trial.person, trial.session, method, trial.arm), strict=True))
    if isinstance(rows, Failure):
        results.failures.append({**keys, "error": rows.reason})
        return
    for (conditions, _), stored in zip(trial.tests, rows, strict=True):
        named, counted = {_column(name): value for name, value in conditions}, Outcomes.of(stored["outcomes"])
        row = {**keys, **named, **counted.scores(), **stored, "outcomes": counted}
        if row.pop("imitated", False):
            results.caution(
                f"{method} cannot be written as ONNX. Its scores are those of a network that imitates it."
            )
        results.rows.append(row)
    if method == "metaemg" and trial.public_name and trial.arm != PRIOR:
        results.caution("The shipped prior of metaemg may have seen these people of myo-readings.")


def _column(condition: str) -> str:
    return f"condition_{condition}" if condition in _RESERVED else condition

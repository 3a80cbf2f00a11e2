"""`intendon bench prototypes`: the comparison of Sarwat et al., leaving out one person at a time."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from emg_runtime.errors import IntendonError, import_extra
from intendon_benchmarks.harness import Options, Report, Table, estimate, run_trials, wilcoxon_p
from intendon_benchmarks.prototypes import folds, plots
from intendon_benchmarks.prototypes.streams import streamed

WINDOWS_S = (0.222, 0.444, 0.666, 0.888)
COUNTS = (20, 40, 80, 120)
BEST, ALL = ("K-best", 80), ("none", 184)
# The paper gives these its K best features, and the others all of them.
SELECTIVE, GREEDY = ("PN", "TL", "SVM"), ("NN", "LDA", "LightGBM")
SWEPT = ("PN 5", "TL 5", "NN", "LDA", "LightGBM", "SVM")
#: Column: (row title, accuracy in the paper).
RIVALS = {
    "PN 1": ("prototypes, one shot", 0.822),
    "PN retrained 1": ("prototypes, retrained around the shot", 0.822),
    "TL 1": ("transfer learning, one shot", 0.6317),
    "NN": ("plain network", 0.5972),
    "LightGBM": ("LightGBM", 0.6509),
    "LDA": ("LDA", 0.6335),
    "SVM": ("SVM", 0.545),
}
OWN_DATA = {"NN": 0.8162, "LightGBM": 0.8079, "LDA": 0.7489, "SVM": 0.8384}

Setup = tuple[float, str, int]
#: Setup, then classifier: people × cued × decided.
Results = Mapping[Setup, Mapping[str, Any]]


def run(options: Options) -> Report:
    people = sorted(path.parent for path in options.data_set("cote-allard").glob("EvaluationDataset/*/Test1"))
    if len(people) < 3:
        raise IntendonError(
            "cote-allard has fewer than 3 people; fetch it with intendon data get cote-allard"
        )
    import_extra("lightgbm", "bench")
    people = people[:3] if options.quick else people
    windows_s, counts = (WINDOWS_S[::3], COUNTS[2:3]) if options.quick else (WINDOWS_S, COUNTS)
    short_s, long_s = windows_s[0], windows_s[-1]
    setups: dict[Setup, tuple[str, ...]] = {}
    for window_s in windows_s:
        setups |= {(window_s, *BEST): SELECTIVE, (window_s, *ALL): GREEDY}
    setups |= {(long_s, *BEST): (*SELECTIVE, "PN retrained"), (long_s, *ALL): (*GREEDY, "PN")}
    for reduction in (ALL, *((kind, count) for kind in ("K-best", "PCA") for count in counts)):
        setups[short_s, reduction[0], reduction[1]] = SELECTIVE + GREEDY

    jobs = [
        (people, person, *setup, names) for setup, names in setups.items() for person in range(len(people))
    ]
    found = run_trials(folds.fold, jobs, options)
    results = {setup: _stacked(found[at * len(people) :][: len(people)]) for at, setup in enumerate(setups)}
    own = _stacked(run_trials(folds.own_fold, [(person, long_s) for person in people], options))
    live = run_trials(streamed, [(person,) for person in people], options)

    headline = {name: _accuracy(results, name, long_s) for name in RIVALS}
    sweeps = {
        "window": [{"window_s": s, **{n: _accuracy(results, n, s).mean() for n in SWEPT}} for s in windows_s],
        "features": [
            {"reduction": kind, "features": count, **{n: _shares(rows[n]).mean() for n in SWEPT}}
            for (window_s, kind, count), rows in sorted(results.items())
            if window_s == short_s
        ],
        "shots": [
            {"shots": n, **{f"{s} s": estimate(_accuracy(results, f"PN {n}", s)) for s in (short_s, long_s)}}
            for n in range(1, 6)
        ],
    }
    steps = {"plain network": _accuracy(results, "NN", short_s)} | {
        f"prototypes, {count} features, {s} s": _shares(results[s, kind, count]["PN 1"])
        for s in (short_s, long_s)
        for kind, count in (ALL, BEST)
    }
    own_rows = {"prototypes, one shot": headline["PN 1"]} | {name: _shares(own[name]) for name in OWN_DATA}
    rivals = _compared(
        {RIVALS[name][0]: shares for name, shares in headline.items()}, [p for _, p in RIVALS.values()]
    )
    tables = [
        Table(f"A new person, on single {long_s} s windows", rivals),
        Table(
            "Against classifiers trained on five of the person's own trials",
            _compared(own_rows, [0.822, *OWN_DATA.values()]),
        ),
        Table("What each step adds, with one shot", _compared(steps)),
        Table("Shots", sweeps["shots"]),
        Table("Window length", sweeps["window"]),
        Table(f"Feature count, on {short_s} s windows", sweeps["features"]),
        Table("The shipped priors, streamed: one 5 s hold of each gesture", _live_rows(live)),
        Table(
            "People",
            [{"person": p.name, **{n: a[at] for n, a in headline.items()}} for at, p in enumerate(people)],
            detail=True,
        ),
    ]
    notes = [
        f"{len(people)} able-bodied people, 7 gestures, 184 features of 8 EMG channels at 200 Hz. The "
        "paper has 20 people with stroke, and 394 features of EMG, force and IMU channels.",
        "PN n and TL n are prototypes and transfer learning with n shots. A shot is one window of each "
        "gesture, from one of the first five trials; tests are on the other seven.",
        f"Budgets: {folds.STEPS} steps a network, {folds.TUNING_STEPS} to fine-tune, {folds.TREES} trees, "
        "and one to four windows a hold. Each p compares with the table's first row; ANOVA's is "
        "Benjamini-Hochberg adjusted.",
    ]
    drawn = {name: partial(getattr(plots, name), rows) for name, rows in sweeps.items()}
    drawn["confusion"] = partial(plots.confusion, results[(long_s, *BEST)]["PN 1"].sum(axis=0))
    return Report(tables, notes, {"one_shot_accuracy": headline["PN 1"].mean()}, drawn)


def _stacked(people: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {name: np.array([person[name] for person in people]) for name in people[0]}


def _shares(confusions: Any) -> Any:
    return np.trace(confusions, axis1=1, axis2=2) / confusions.sum(axis=(1, 2))


def _accuracy(results: Results, name: str, window_s: float) -> Any:
    """Of each person, with the features that the paper gives this classifier."""
    return _shares(results[(window_s, *(ALL if name in GREEDY else BEST))][name])


def _compared(accuracies: Mapping[str, Any], in_paper: Sequence[float] = ()) -> list[dict[str, Any]]:
    from scipy.stats import f_oneway, false_discovery_control

    first, *others = accuracies.values()
    adjusted = false_discovery_control(
        [np.nan_to_num(f_oneway(first, other).pvalue, nan=1.0) for other in others]
    )
    return [
        {"classifier": name, "accuracy": estimate(shares), "SD": shares.std(ddof=1)}
        | ({"paper": in_paper[row]} if in_paper else {})
        | {
            "ANOVA p": adjusted[row - 1] if row else np.nan,
            "Wilcoxon p": wilcoxon_p(first, shares) if row else np.nan,
        }
        for row, (name, shares) in enumerate(accuracies.items())
    ]


def _live_rows(people: Sequence[Mapping[str, float]]) -> list[dict[str, Any]]:
    return [{"method": name, "steady": estimate([person[name] for person in people])} for name in people[0]]

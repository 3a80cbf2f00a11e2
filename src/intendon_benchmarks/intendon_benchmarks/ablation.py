"""`auto` with each ingredient taken out, on the rows that it is judged by."""

from typing import Any

from emg_runtime.errors import IntendonError
from intendon_benchmarks.accuracy.daily_life import DAILY
from intendon_benchmarks.accuracy.impaired import ORTHOSIS, STROKE_DAYS
from intendon_benchmarks.accuracy.protocols import (
    BAND_SHIFT,
    GESTURES,
    NEW_WEARER,
    NEXT_SESSION,
    NO_LABELS,
    ONE_MOTION,
    STAND_IN,
)
from intendon_benchmarks.accuracy.report import column, run_arms, summary
from intendon_benchmarks.accuracy.trial import ABLATIONS
from intendon_benchmarks.harness import Options, Report, Table, wilcoxon_p

_ROWS = (
    (ORTHOSIS, {ONE_MOTION: ("steady",)}),
    (STROKE_DAYS, {NEW_WEARER: ("steady",)}),
    (
        DAILY,
        {NEW_WEARER: ("caught_at_desk", "caught_in_postures", "walking_share", "holding_openings_per_min")},
    ),
    (NEXT_SESSION, {ONE_MOTION: ("steady", "transition", "false_starts_per_min")}),
    (BAND_SHIFT, {NO_LABELS: ("steady",)}),
    (GESTURES, {NEW_WEARER: ("steady",)}),
)


def run(options: Options) -> Report:
    if options.method != "auto" or options.arm or options.peer:
        raise IntendonError("the ablation is of auto alone; leave out --method, --arm and --peer")
    rows: list[dict[str, Any]] = []
    for protocol, arms in _ROWS:
        trials = protocol.trials(options)
        people = [person for person, _ in trials]
        results = {who: run_arms(protocol, trials, list(arms), who, options) for who in ("auto", *ABLATIONS)}
        for arm, names in arms.items():
            for name in names:
                whole = column(results["auto"][arm], name)
                rows += [
                    {
                        "row": f"{protocol.name}, {arm}, {name}",
                        "variant": who,
                        "score": summary(theirs[arm], name, people),
                        "p against auto": f"{wilcoxon_p(column(theirs[arm], name), whole, people):.2g}",
                    }
                    for who, theirs in results.items()
                ]
    return Report([Table("ablation", rows)], [STAND_IN])

"""One trial: calibrate as an arm says, run the tests through the real pipeline, and score them."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from emg_recordings.recording import CLOSE, OPEN, Recording
from intendon_benchmarks import libemg_peer
from intendon_benchmarks.accuracy.protocols import (
    NEW_WEARER,
    NO_LABELS,
    ONE_MOTION,
    PROTOCOLS,
    Split,
    Trial,
)
from intent_inference.calibration.calibrate import calibrate
from intent_inference.calibration.scores import Timeline, score, timeline
from intent_inference.methods.auto import fit as auto
from intent_inference.methods.auto.prior import Population, plain_gate, shipped_prior
from intent_inference.model import Model
from intent_inference.training.request import Request

PEER = "LibEMG"

#: Contenders that are `auto` with one ingredient taken out.
ABLATIONS: dict[str, Callable[[Population], auto.Recipe]] = {
    "no learned gate": lambda prior: auto.Recipe(
        dataclasses.replace(prior, **dict(zip(("hidden", "output", "bias"), plain_gate(), strict=True)))
    ),
    "no prior at all": lambda _prior: auto.Recipe(use_prior=False),
    "no placement search": lambda prior: auto.Recipe(prior, search_placement=False),
    "no correlations": lambda prior: auto.Recipe(prior, pattern_groups=2),
    "log powers alone": lambda prior: auto.Recipe(prior, pattern_groups=1),
}


def run_trial(protocol: str, person: str, paths: Sequence[Path], arm: str, contender: str) -> dict[str, Any]:
    split = PROTOCOLS[protocol].split(*paths)
    if contender == PEER:
        return peer_scores(protocol, split, arm, [libemg_peer.VOTE])[0]
    model = arm_model(protocol, (person, paths), arm, contender)
    return {**model_scores(model, split), "doubted": float(bool(model.doubts)), "notes": model.notes}


def fit(
    contender: str,
    trial: Trial,
    recordings: Sequence[Recording],
    earlier: Model | None = None,
    labelled: bool = True,
) -> Model:
    """Calibrate, with a prior that has not seen the trial's person."""
    person, (path, *_) = trial
    if contender == "auto" or contender in ABLATIONS:
        recipe = ABLATIONS.get(contender, auto.Recipe)(shipped_prior(without=person))
        given = recordings if labelled else [recording.without_labels() for recording in recordings]
        return auto.calibrate(Request(given, earlier, labelled), recipe)
    if contender == "metaemg" and earlier is None and path.parent.match("_readings_*_hand"):
        from intendon_benchmarks.metaemg import prior_without

        earlier = prior_without(path.parents[1], person)
    return calibrate(recordings, contender, earlier=earlier, labelled=labelled)


def arm_model(protocol: str, trial: Trial, arm: str, contender: str) -> Model:
    person, paths = trial
    split, fit_to = PROTOCOLS[protocol].split(*paths), partial(fit, contender, trial)
    if arm == NEW_WEARER:
        return fit_to(split.calibration)
    stale = _stale_model(protocol, person, tuple(paths), contender)
    if arm == NO_LABELS:
        return fit_to(split.unlabelled or split.calibration, stale, labelled=False)
    return fit_to(split.calibration, stale) if arm == ONE_MOTION else stale


def model_scores(model: Model, split: Split) -> dict[str, float]:
    return _scores([timeline(model, stream) for stream in _streams(split)], split)


def peer_scores(protocol: str, split: Split, arm: str, votes: Sequence[int]) -> list[dict[str, float]]:
    """For each vote length. The peer cannot use a recording without labels, so there it stays stale."""
    weight = PROTOCOLS[protocol].peer_weight
    history = [(recording, 1) for recording in split.history]
    if arm == NEW_WEARER or (arm == ONE_MOTION and weight is None):
        history, weight = [], 1
    today = [(recording, weight or 1) for recording in split.calibration if arm in (ONE_MOTION, NEW_WEARER)]
    return [
        _scores(lines, split) for lines in libemg_peer.peer_timelines(history + today, _streams(split), votes)
    ]


def pooled_scores(lines: Sequence[Timeline]) -> dict[str, float]:
    """The scores of several streams as one, and the share of open and close that was taken for the other."""
    classes = tuple(dict.fromkeys(name for line in lines for name in line.classes))
    cued, decided, starts = [], [], [0]
    for line in lines:
        codes = np.array([*map(classes.index, line.classes), -1], np.int16)
        cued.append(codes[line.cued])
        decided.append(codes[line.decided])
        offset = starts.pop()
        starts += [offset + start for start in (*line.starts, len(line.cued))]
    whole = Timeline(
        classes, np.concatenate(cued), np.concatenate(decided), lines[0].rate_hz, tuple(starts[:-1])
    )
    swapped = math.nan
    if OPEN in classes and CLOSE in classes:
        pair, confusion = [whole.code(OPEN), whole.code(CLOSE)], whole.confusion()
        swapped = confusion[pair, pair[::-1]].sum() / confusion[pair].sum()
    return {**score(whole), "swapped": float(swapped)}


def _streams(split: Split) -> list[Recording]:
    return [*split.tests, *([split.idle] if split.idle else [])]


def _scores(lines: Sequence[Timeline], split: Split) -> dict[str, float]:
    false_starts = score(lines[-1])["false_starts_per_min"] if split.idle else math.nan
    return {**pooled_scores(lines[: len(split.tests)]), "false_starts_per_min": false_starts}


@lru_cache(maxsize=1)
def _stale_model(protocol: str, person: str, paths: tuple[Path, ...], contender: str) -> Model:
    return fit(contender, (person, paths), PROTOCOLS[protocol].split(*paths).history)

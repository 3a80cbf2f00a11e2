"""One trial: calibrate as an arm says, run the tests through the real pipeline, and score them."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from emg_recordings.recording import CLOSE, OPEN, Recording
from intendon_benchmarks import libemg_peer
from intendon_benchmarks.accuracy.daily_life import DAILY
from intendon_benchmarks.accuracy.impaired import ORTHOSIS, STROKE_DAYS
from intendon_benchmarks.accuracy.protocols import (
    BAND_SHIFT,
    GESTURES,
    NEW_WEARER,
    NEXT_SESSION,
    NO_LABELS,
    ONE_MOTION,
    STROKE,
    UNCUED_ARMS,
    Split,
    Trial,
)
from intendon_benchmarks.accuracy.uncued import uncued_model
from intent_inference.calibration.calibrate import calibrate
from intent_inference.calibration.scores import Timeline, score, timeline
from intent_inference.methods.auto.fit import Recipe
from intent_inference.methods.auto.prior import shipped_prior
from intent_inference.model import Model

PEER = "LibEMG"
PROTOCOLS = {
    protocol.name: protocol
    for protocol in (ORTHOSIS, STROKE_DAYS, DAILY, NEXT_SESSION, BAND_SHIFT, GESTURES, STROKE)
}

#: Contenders that are `auto` with one ingredient taken out.
ABLATIONS = {
    "no linear filter": Recipe(use_linear_filter=False),
    "whole cues, not efforts": Recipe(find_efforts=False),
    "no hangover": Recipe(bridge_pauses=False),
    "no population covariances": Recipe(use_prior=False),
    "no placement search": Recipe(search_placement=False),
    "no correlations": Recipe(pattern_groups=2),
    "log powers alone": Recipe(pattern_groups=1),
}


def run_trial(protocol: str, person: str, paths: Sequence[Path], arm: str, contender: str) -> dict[str, Any]:
    split = PROTOCOLS[protocol].split_for(arm, paths)
    if PROTOCOLS[protocol].needs_history and not split.history and arm != NEW_WEARER:
        return {}
    if contender == PEER:
        return {} if arm in UNCUED_ARMS else peer_scores(protocol, split, arm, [libemg_peer.VOTE])[0]
    if arm in UNCUED_ARMS:
        model, scores = uncued_model(partial(fit, contender, (person, paths)), split, arm)
    else:
        model, scores = arm_model(protocol, (person, paths), arm, contender), {}
    scores |= model_scores(protocol, model, split)
    if model.forecast is not None:
        scores |= {"forecast": model.forecast, "forecast_error": abs(model.forecast - scores["steady"])}
    if "steady_if_allowed" in PROTOCOLS[protocol].scores:
        allowed = model_scores(protocol, model.allowing(model.gestures), split)
        scores |= {f"{name}_if_allowed": value for name, value in allowed.items()}
    return {
        **scores,
        "doubted": float(bool(model.doubts)),
        "unreliable": model.unreliable,
        "notes": model.notes,
    }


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
        prior, recipe = shipped_prior(without=person), ABLATIONS.get(contender)
        return calibrate(recordings, earlier=earlier, labelled=labelled, prior=prior, options=recipe)
    if contender == "metaemg" and earlier is None and path.parent.match("_readings_*_hand"):
        from intendon_benchmarks.metaemg import prior_without

        earlier = prior_without(path.parents[1], person)
    return calibrate(recordings, contender, earlier=earlier, labelled=labelled)


def arm_model(protocol: str, trial: Trial, arm: str, contender: str) -> Model:
    person, paths = trial
    split, fit_to = PROTOCOLS[protocol].split_for(arm, paths), partial(fit, contender, trial)
    if arm == NEW_WEARER or not split.history:
        return fit_to(split.calibration)
    stale = _stale_model(protocol, person, tuple(paths), contender)
    if arm == NO_LABELS:
        return fit_to(split.unlabelled or split.calibration, stale, labelled=False)
    return fit_to(split.calibration, stale) if arm == ONE_MOTION else stale


def model_scores(protocol: str, model: Model, split: Split) -> dict[str, float]:
    return _scores(protocol, [timeline(model, stream) for stream in _streams(split)], split)


def peer_scores(protocol: str, split: Split, arm: str, votes: Sequence[int]) -> list[dict[str, float]]:
    """For each vote length. The peer cannot use a recording without labels, so there it stays stale."""
    weight = PROTOCOLS[protocol].peer_weight
    history = [(recording, 1) for recording in split.history]
    if arm == NEW_WEARER or not history or (arm == ONE_MOTION and weight is None):
        history, weight = [], 1
    today = [(recording, weight or 1) for recording in split.calibration if arm == ONE_MOTION or not history]
    rejection = PROTOCOLS[protocol].peer_rejection
    by_vote = libemg_peer.peer_timelines(history + today, _streams(split), votes, rejection)
    return [_scores(protocol, lines, split) for lines in by_vote]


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


def _scores(protocol: str, lines: Sequence[Timeline], split: Split) -> dict[str, float]:
    false_starts = score(lines[-1])["false_starts_per_min"] if split.idle else math.nan
    tests = lines[: len(split.tests)]
    more = PROTOCOLS[protocol].more_scores(tests, split)
    return {**pooled_scores(tests), "false_starts_per_min": false_starts, **more}


@lru_cache(maxsize=1)
def _stale_model(protocol: str, person: str, paths: tuple[Path, ...], contender: str) -> Model:
    return fit(contender, (person, paths), PROTOCOLS[protocol].split(*paths).history)

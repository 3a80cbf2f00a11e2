"""What the tries on hidden cues say of a model's gestures."""

from collections.abc import Mapping
from statistics import median
from typing import Any

from emg_recordings.recording import CLOSE, OPEN
from intent_inference.calibration.accuracy import Score
from intent_inference.calibration.advice import GOOD_FORECAST, REPETITIONS
from intent_inference.calibration.held_out import ENOUGH_TO_TELL, HeldOut
from intent_inference.calibration.outcomes import Tally
from intent_inference.calibration.scheme_advice import SCHEME
from intent_inference.calibration.scheme_outcomes import best_scheme
from intent_inference.model import Model
from intent_inference.model.expected import HELD_OUT_TRIES

#: Two gestures are told apart if this share of so many tries of each work. Chance is a half.
TOLD_APART, ENOUGH_TRIES = 0.7, 3
MOST_FALSE_PER_MIN = 4.0
SOONER_S = 0.2


def harmful_gestures(tallies: Mapping[str, Tally]) -> set[str]:
    """Those that start unasked often, and twice as often as when asked. A miss alone harms nobody."""
    return {
        name
        for name, each in tallies.items()
        if each.tries >= 2
        and each.false_starts > max(1, 2 * each.worked)
        and each.false_per_min > MOST_FALSE_PER_MIN
    }


def proven_gestures(tallies: Mapping[str, Tally]) -> set[str]:
    """Those that work in most tries, however faint they look."""
    return {
        name
        for name, each in tallies.items()
        if each.worked >= max(2, each.tries / 2) and each.worked > each.false_starts
    }


def told_apart(score: Score | None, pair: tuple[str, str], fewest: int) -> bool:
    """By `fewest` tries or more of each."""
    tries = {name: score.tries.get(name, (0, 0)) if score else (0, 0) for name in pair}
    worked, asked = zip(*tries.values(), strict=True)
    if min(asked) < ENOUGH_TRIES:
        return min(asked) >= fewest and worked == asked
    # If every close closed, then the opens that work are pure gain.
    harmless = CLOSE in tries and len(set(tries[CLOSE])) == 1
    return harmless or sum(worked) >= TOLD_APART * sum(asked)


def did_better(model: Model, held_out: HeldOut, rival: Model, rivals: HeldOut) -> bool:
    """By more tries that worked, less unwanted gestures; or by as many, with the opens sooner.

    With the motor on, its pull provokes EMG that looks like an open, but comes too late to be one.
    """
    ours, theirs = Score.of(held_out.counts, model.masked), Score.of(rivals.counts, rival.masked)
    if not (ours and theirs) or ours.net_tries != theirs.net_tries:
        return bool(ours and theirs and ours.net_tries > theirs.net_tries)
    delays_s = [each.counts.tallies[OPEN].delays_s for each in (held_out, rivals)]
    return all(delays_s) and median(delays_s[0]) < median(delays_s[1]) - SOONER_S


def without_tries(model: Model) -> dict[str, Any]:
    """Its settings, for a model made from it: the tries say nothing of that one."""
    return {key: value for key, value in model.settings.items() if key not in (HELD_OUT_TRIES, SCHEME)}


def tries_settings(model: Model, held_out: HeldOut, after: Score) -> dict[str, Any]:
    """The settings behind `model.expected` and the suggested scheme. None, if the tries are too few."""
    tallies = {name: held_out.counts.tallies[name] for name in (OPEN, CLOSE) if name in model.gestures}
    moving = [each for name, each in tallies.items() if name not in model.masked]
    flawless = after.accuracy >= GOOD_FORECAST and not after.unwanted
    flawless &= all(each.worked == each.tries for each in moving)
    counts = {
        name: [each.worked, each.tries, each.false_starts, round(each.unwanted_s, 1)]
        for name, each in tallies.items()
        if each.tries
    }
    # One repetition fewer can tell if nothing went wrong. That a masked open will not work needs no tries.
    enough = model.settings[REPETITIONS] >= ENOUGH_TO_TELL - flawless and all(each.tries for each in moving)
    if not (counts and enough):
        return {HELD_OUT_TRIES: counts} if OPEN in model.unreliable and CLOSE in counts else {}
    reliable = set(model.gestures) - set(model.unreliable)
    usable = {
        scheme: outcomes
        for scheme, outcomes in held_out.schemes.items()
        if ({scheme.gesture} if scheme.gesture else {OPEN, CLOSE}) <= reliable
    }
    return {HELD_OUT_TRIES: counts, SCHEME: best_scheme(usable).chosen}

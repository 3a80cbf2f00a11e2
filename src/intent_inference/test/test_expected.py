"""The forecast in tries, and the scheme that is suggested from them. The wearers are simulated."""

import functools
from dataclasses import replace

import pytest

from intent_inference.calibration.advice import advice, is_clear
from intent_inference.calibration.calibrate import calibrate
from intent_inference.calibration.checks.of_tries import harmful_gestures, proven_gestures
from intent_inference.calibration.outcomes import Outcomes, Tally, outcomes
from intent_inference.calibration.scheme_advice import scheme_advice, suggested_scheme
from intent_inference.calibration.scheme_outcomes import best_scheme
from intent_inference.calibration.scores import timeline
from intent_inference.model import Model
from intent_inference.model.expected import HELD_OUT_TRIES
from orthosis_controller.schemes.settings import SchemeSettings
from orthosis_sim.session import motions, simulate
from orthosis_sim.wearer import Wearer

WEARER = Wearer(impairment=0.2)


@functools.cache
def take(count, number=0, **traits):
    return simulate(motions(count), replace(WEARER, **traits), take=number)


@functools.cache
def model_of(count, method="auto", **traits):
    return calibrate([take(count, **traits)], method)


@pytest.mark.parametrize("method", ["auto", "lda", "prototypes"])
def test_hidden_tries_tell_what_later_use_gives(method):
    model = Model.from_bytes(model_of(3, method).to_bytes())

    later = outcomes(timeline(model, take(3, 1))).scores()

    assert set(model.expected) == set(later) - {"effort_delay_s"}
    assert model.expected == pytest.approx({name: later[name] for name in model.expected}, abs=0.1)
    assert advice(model) == [
        "Forecast: in later use, about 9 of 10 tries to open and 9 of 10 tries to close will work."
    ]
    assert scheme_advice(model) == ["Suggested control scheme: two-gesture."]


def test_one_motion_is_too_few_tries_to_tell_or_to_suggest_two_gestures():
    model = model_of(1)

    assert model.expected is None and model.forecast > 0.9
    assert "too few tries to tell" in advice(model)[0]
    assert not is_clear(model) and suggested_scheme(model) is None


def test_two_motions_can_tell_only_if_nothing_went_wrong():
    second_open_missed = [*motions(1), ("open", 3, 0.02), *motions(1)[2:]]

    assert is_clear(model_of(2))
    assert calibrate([simulate(second_open_missed, WEARER)]).expected is None


@pytest.mark.parametrize("count", [1, 3])
def test_a_wearer_with_no_open_signal_is_promised_no_opening_and_advised_to_hold(count):
    model = model_of(count, no_open=True)

    assert scheme_advice(model) == ["Suggested control scheme: hold, with 'close'."]
    assert model.expected["opened"] == 0 and not is_clear(model)
    assert advice(model)[0].startswith("Forecast: in later use, about 0 of 10 tries to open")
    assert (model.allowing(["open"]).expected is None) == (count == 1)


def test_unwanted_moves_are_told_in_minutes():
    tries = {"open": [2, 4, 1, 180.0], "close": [4, 4, 6, 120.0]}

    assert advice(replace(model_of(2), settings={**model_of(2).settings, HELD_OUT_TRIES: tries}))[0] == (
        "Forecast: in later use, about 5 of 10 tries to open and 9 of 10 tries to close will work. "
        "The hand may open unasked about once in 3 minutes and close unasked about 3 times a minute."
    )


def test_a_model_made_without_cues_does_not_inherit_the_tries_of_its_parent():
    assert calibrate([take(2, 1)], earlier=model_of(3), labelled=False).expected is None


def test_a_gesture_is_harmful_if_it_starts_unasked_but_not_if_it_is_only_missed():
    assert harmful_gestures({"open": Tally(4, (), 0, 60.0), "close": Tally(4, (1.0,), 6, 60.0)}) == {"close"}


def test_a_gesture_that_looks_like_rest_stays_on_if_its_hidden_tries_work():
    tallies = {"worked": Tally(3, (1, 1)), "once": Tally(2, (1,)), "by chance": Tally(3, (1, 1), 2, 60.0)}

    assert proven_gestures(tallies) == {"worked"}


@pytest.mark.parametrize(
    ("worked", "tries", "unwanted", "best"),
    [(3, 4, 1, "two-gesture"), (6, 8, 0, "hold"), (4, 4, 2, "hold"), (2, 4, 0, "hold")],
)
def test_one_miss_or_one_unwanted_move_does_not_rule_out_two_gestures(worked, tries, unwanted, best):
    both, grip = Tally(tries, (1.0,) * worked, unwanted, 20.0), Tally(tries, (1.0,) * tries, 0, 20.0)
    by_scheme = {SchemeSettings("two-gesture"): both, SchemeSettings("hold", "close"): grip}

    assert best_scheme({key: Outcomes(each, each) for key, each in by_scheme.items()}).name == best

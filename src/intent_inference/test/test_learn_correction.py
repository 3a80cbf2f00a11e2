"""One labelled effort at a time, on simulated wearers."""

import functools
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from emg_recordings.recording import Recording
from emg_runtime.errors import IntendonError
from intent_inference.calibration.advice import NEEDS_ACCEPTANCE
from intent_inference.calibration.calibrate import calibrate
from intent_inference.calibration.corrections import learn_correction
from intent_inference.calibration.last_effort import last_effort
from intent_inference.calibration.outcomes import outcomes
from intent_inference.calibration.scores import timeline
from intent_inference.model import Model
from intent_inference.model.steadiness import steadiness_of, with_steadiness
from orthosis_sim.demo import WEARER
from orthosis_sim.session import motions, simulate

FIXTURES = Path(__file__).parents[2] / "intendon/test/fixtures"


def taught(opening):
    """The wearer did `opening` when cued to open."""
    emg = simulate([(name, 3) for name in ("relax", opening, "relax", "close") * 2], WEARER).load().emg
    return calibrate(
        [Recording.from_arrays(emg, 200, np.repeat(["relax", "open", "relax", "close"] * 2, 600))]
    )


@functools.cache
def working():
    return taught("open")


def use(effort, take=5, press_s=2.0):
    cues = [("relax", 2), ("close", 3), ("relax", 4), (effort, 3), ("relax", press_s)]
    return simulate(cues, WEARER, take=take).without_labels()


def press(model, recording, label):
    return learn_correction(model, last_effort(model, recording), label)


def counts(model):
    made = outcomes(timeline(model, simulate(motions(3), WEARER, take=1)))
    return made.open.worked, made.close.worked, made.open.false_starts


@pytest.mark.parametrize("press_s", [0.02, 2, 5])
def test_the_last_effort_is_found_and_what_a_person_chose_is_kept(press_s):
    model = with_steadiness(replace(working(), settings={**working().settings, NEEDS_ACCEPTANCE: True}), 0.8)

    effort = last_effort(model, use("open", press_s=press_s))
    new = learn_correction(model, effort, "open")

    assert (effort.start / 200, effort.stop / 200) == pytest.approx((9.3, 12.3), abs=0.5)
    assert (new.parent, steadiness_of(new), new.settings[NEEDS_ACCEPTANCE]) == (model.id, 0.8, True)
    assert new.expected is None and counts(new) == (3, 3, 0)


@pytest.mark.parametrize("opening", ["relax", "close", "flexion"])
def test_an_open_that_was_masked_merged_or_learned_wrongly_works_after_a_few_corrections(opening):
    model = taught(opening)
    assert counts(model)[0] == 0

    for take in range(5, 8):
        model = press(model, use("open", take), "open")

    assert counts(model) == (3, 3, 0)


def test_one_press_never_lets_a_masked_gesture_move_the_hand():
    assert press(taught("relax"), use("open"), "open").masked == ("open",)


@pytest.mark.parametrize(("made", "said"), [("close", "open"), ("open", "close"), ("close", "relax")])
def test_a_press_that_names_another_gestures_effort_is_refused(made, said):
    with pytest.raises(IntendonError, match=f"looks just like '{made}'"):
        press(working(), use(made), said)


def test_a_press_with_no_effort_or_for_another_method_is_refused():
    for seconds in (0.1, 12):
        with pytest.raises(IntendonError, match="no effort"):
            press(working(), simulate([("relax", seconds)], WEARER), "open")
    with pytest.raises(IntendonError, match="lda cannot learn"):
        press(calibrate([simulate(motions(1), WEARER)], "lda"), use("open"), "open")


def test_a_movement_that_was_nothing_stops_moving_the_hand():
    def moves(model):
        return np.count_nonzero(timeline(model, use("radial", take=9)).decided[1900:])

    model = working()
    for take in range(5, 8):
        model = press(model, use("radial", take), "relax")

    assert moves(model) < moves(working()) / 2
    assert counts(model) == (3, 3, 0)


@pytest.mark.parametrize("release", ["v1", "v2"])
def test_a_released_model_learns_too(release):
    model = Model.load(FIXTURES / release / "auto.model")

    assert press(model, use("open"), "open").parent == model.id

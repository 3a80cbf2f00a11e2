"""The check of a new model counts tries, since accuracy flatters a model that never moves."""

import pytest

from intent_inference.calibration.accuracy import Score
from intent_inference.calibration.calibrate import calibrate
from intent_inference.calibration.checks import Checks
from intent_inference.calibration.checks.of_model import check_accuracy
from intent_inference.calibration.faults import CheckError
from orthosis_sim.session import motions, simulate
from orthosis_sim.wearer import Wearer


def scored(accuracy, opened, unwanted=0):
    return Score(accuracy, [], [], {"open": (opened, 4), "close": (4, 4)}, unwanted)


@pytest.mark.parametrize(("repetitions", "tries"), [(1, 1), (2, 2), (3, 2), (5, 4)])
def test_each_cue_is_one_try_but_a_first_motion_that_can_be_spared_is_none(repetitions, tries):
    checks = Checks()

    calibrate([simulate(motions(repetitions), Wearer(impairment=0.1))], "lda", checks=checks)

    assert checks.after.tries == dict.fromkeys(("open", "close"), (tries, tries))


def test_a_model_that_opens_is_not_refused_for_one_that_only_has_the_better_accuracy():
    assert check_accuracy(scored(0.9, opened=4), before=scored(1.0, opened=0)) == []


def test_a_refusal_gives_the_tries_of_both_models():
    with pytest.raises(CheckError, match=r"open 2 of 4, close 4 of 4, 3 unwanted.*open 0 of 4, close 4 of 4"):
        check_accuracy(scored(0.7, opened=2, unwanted=3), before=scored(1.0, opened=0))


def test_gestures_that_were_recorded_one_after_the_other_each_lose_only_their_first_try():
    cues = [(label, 2) for gesture in ("open", "close") for label in ("relax", gesture) * 3]
    checks = Checks()

    calibrate([simulate(cues, Wearer(impairment=0.1))], "lda", checks=checks)

    assert checks.after.tries == {"open": (2, 2), "close": (2, 2)}

"""A model is judged on cues that were hidden from it, and says what to expect and what to do next."""

import dataclasses
import functools

import numpy as np
import pytest

from emg_recordings.recording import Recording
from intent_inference.calibration.accuracy import Score, count_decisions
from intent_inference.calibration.advice import advice, is_clear
from intent_inference.calibration.calibrate import calibrate, unseen_score
from intent_inference.calibration.checks import Checks, review
from intent_inference.calibration.faults import CheckError
from intent_inference.calibration.held_out import find_holds, folds_of, like_later_use
from intent_inference.calibration.scores import score, timeline
from orthosis_sim.session import simulate
from orthosis_sim.wearer import Wearer

both = pytest.mark.parametrize("method", ["lda", "auto"])
CUED = ("open", "close")


@functools.cache
def session(*repetitions, take=0):
    """Each repetition is what the wearer did when cued to open, and to close."""
    done = [name for pair in repetitions for gesture in pair for name in ("relax", gesture)]
    emg = simulate([(name, 3) for name in done], Wearer(impairment=0.2), take=take).load().emg
    return Recording.from_arrays(
        emg, 200, np.repeat(["relax", "open", "relax", "close"] * len(repetitions), 600)
    )


def later(model, *repetitions):
    return Score.of(count_decisions(model, [session(*repetitions, take=1)]))


@both
def test_a_clear_signal_gets_a_high_forecast_and_no_next_step(method):
    model = calibrate([session(CUED, CUED)], method)

    assert is_clear(model) and not model.doubts
    assert model.forecast == pytest.approx(later(model, CUED).accuracy, abs=0.1)
    assert len(advice(model)) == 1


def test_the_checks_measure_the_steady_accuracy_of_evaluate():
    model, recording = calibrate([session(CUED, CUED)], "lda"), session(("open", "open"), take=1)

    assert unseen_score(model, [recording]).accuracy == pytest.approx(
        score(timeline(model, recording))["steady"]
    )
    assert unseen_score(model, [session(CUED, CUED).cut(900, 3000)]) is None


@pytest.mark.parametrize("repetitions", [1, 2, 5])
def test_no_scored_sample_had_its_label_shown_to_the_method(repetitions, monkeypatch):
    recording, shown, fit = session(*[CUED] * repetitions), [], review.fit_model
    monkeypatch.setattr(review, "fit_model", lambda r, m: shown.append(r.recordings[0].load()) or fit(r, m))

    calibrate([recording], "lda")

    folds = folds_of([recording], holds := like_later_use(find_holds([recording])))
    assert len(shown) == len(folds) > 1
    for block, (spans,) in zip(shown, folds, strict=True):
        assert {label for start, stop in spans for label in block.labels[start:stop]} == {""}
    assert sum(stop - start for (spans,) in folds for start, stop in spans) == len(block) - holds[0].start


def test_a_gesture_that_is_made_differently_each_time_is_unreliable_although_it_can_be_memorised():
    recording = session(("flexion", "close"), ("radial", "close"))

    model = calibrate([recording], "lda")

    assert score(timeline(model.allowing(["open"]), recording))["steady"] > 0.9
    assert "open" in model.unreliable and model.forecast < 0.8


@both
def test_a_wearer_with_no_signal_for_opening_gets_a_good_model_of_closing(method):
    only_close = ("relax", "close")

    model = calibrate([session(only_close, only_close)], method, checks=Checks(strict=True))

    used = later(model, only_close)
    assert model.unreliable == ("open",)
    assert used.share("close", "close") > 0.9 and used.share("relax", "relax") > 0.9
    assert "one-gesture scheme (hold or toggle) with 'close'" in advice(model)[-1]
    assert "but allowed" in advice(model.allowing(["open"]))[1]


@both
def test_two_gestures_that_are_one_effort_become_one_unless_the_wearer_could_tell_them_apart_before(method):
    fists = session(("close", "close"), ("close", "close"))

    model = calibrate([fists], method, checks=Checks(strict=True))

    assert (model.classes, model.unreliable) == (("relax", "close"), ("open",))
    assert later(model, CUED).share("close", "close") > 0.9
    with pytest.raises(CheckError, match="look alike"):
        calibrate([fists], method, checks=Checks(calibrate([session(CUED, take=2)], "lda"), strict=True))


def test_offline_a_failed_check_is_a_doubt_with_the_same_words():
    idle = session(("relax", "relax"))

    with pytest.raises(CheckError, match="no more active") as refusal:
        calibrate([idle], "lda", checks=Checks(strict=True))

    model = calibrate([idle], "lda")
    assert model.doubts == (str(refusal.value),)
    assert model.masked == CUED


def test_an_update_without_labels_keeps_what_was_unreliable_and_allowed():
    earlier = dataclasses.replace(calibrate([session(CUED, CUED)], "kmeans"), unreliable=("open",))

    model = calibrate(
        [session(CUED, CUED, take=1)], "kmeans", earlier=earlier.allowing(["open"]), labelled=False
    )

    assert (model.unreliable, model.allowed, model.forecast) == (("open",), ("open",), None)

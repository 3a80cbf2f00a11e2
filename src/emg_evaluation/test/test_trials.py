import os
from pathlib import Path

import pytest

from emg_evaluation.scores.statistics import estimate, estimate_outcome, wilcoxon_p
from emg_evaluation.study import runner
from emg_evaluation.study.runner import Failure, run_cached
from intent_inference.calibration.outcomes import Outcomes, Tally


def test_intervals_and_tests_count_people_not_trials():
    values, people = [0.5] * 50 + [0.9] * 50, ["a"] * 50 + ["b"] * 50

    assert (estimate(values, people).low, estimate(values, people).high) == pytest.approx((0.5, 0.9))
    assert wilcoxon_p(values, [0.0] * 100, people) == 0.5


def test_an_outcome_pools_the_tries_and_its_interval_resamples_people():
    counted = [Outcomes(Tally(1, (1.0,))), Outcomes(Tally(9)), Outcomes(Tally(10, (2.0,) * 9)), Outcomes()]

    opened = estimate_outcome("opened", counted, ["a", "a", "b", "c"])

    assert (opened.mean, opened.low, opened.high) == pytest.approx((0.5, 0.1, 0.9))
    assert estimate_outcome("effort_delay_s", counted, ["a", "a", "b", "c"]).mean == 2


@pytest.fixture
def calls(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    yield tmp_path / "calls"
    runner.source_digest.cache_clear()


def square(calls, number):
    with Path(calls).open("a") as file:
        file.write(str(number))
    return number**2


def test_trials_run_again_only_when_a_file_of_the_source_changes(calls, tmp_path, monkeypatch):
    prior = tmp_path / "package" / "priors" / "any.safetensors"
    prior.parent.mkdir(parents=True)
    monkeypatch.setattr(runner, "package_folders", lambda: [tmp_path / "package"])

    for content, numbers in (("old", [1, 2]), ("old", [3, 2]), ("new", [2])):
        prior.write_text(content)
        runner.source_digest.cache_clear()
        results = run_cached(square, [(str(calls), number) for number in numbers])
        assert results == [number**2 for number in numbers]

    assert calls.read_text() == "1232"


def test_the_key_covers_every_python_package_of_the_workspace():
    workspace = Path(__file__).parents[2]

    in_workspace = {setup.parent.name for setup in workspace.glob("*/setup.py")}

    assert {folder.name for folder in runner.package_folders()} == in_workspace


def test_a_changed_recording_of_the_same_size_is_not_taken_for_the_old_one(tmp_path):
    recording = tmp_path / "recording.csv"
    recording.write_text("1")
    before = runner.result_file(square, [recording])

    os.utime(recording, ns=(1, 1))

    assert runner.result_file(square, [recording]) != before


def test_fresh_runs_a_stored_trial_again(calls):
    for fresh in (False, False, True):
        run_cached(square, [(str(calls), 7)], fresh=fresh)

    assert calls.read_text() == "77"


def test_a_failed_trial_loses_no_other_and_is_tried_again(calls):
    arguments = [(str(calls), 2), (str(calls), "x"), (str(calls), 3)]

    for _ in range(2):
        first, failed, last = run_cached(square, arguments, keep_going=True)

    assert (first, last) == (4, 9)
    assert isinstance(failed, Failure) and failed.reason.startswith("TypeError")
    assert calls.read_text() == "2x3x"

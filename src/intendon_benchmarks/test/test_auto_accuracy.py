"""Guards on the accuracy of `auto` on real recordings, and the benchmarks that measure it."""

import json

import numpy as np
import pytest
from scipy.stats import mode

from command_line import intendon, refusal
from intendon_benchmarks import ACCURACY, accuracy, corrections, libemg_peer, sensors
from intendon_benchmarks.events import pooled_scores
from intendon_benchmarks.harness import Options
from intendon_benchmarks.protocols import PROTOCOLS
from intent_inference.calibration.outcomes import Outcomes, pool
from intent_inference.calibration.scores import Timeline

pytestmark = pytest.mark.xdist_group("auto_accuracy")


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


def quick(protocol, data, arm):
    return accuracy.run(protocol, Options(data=data, arm=arm, quick=True)).headline["arms"][arm]


# Each floor lies a little under what the quick subset scores.
@pytest.mark.parametrize(
    ("protocol", "arm", "name", "floor"),
    [
        ("next-session", "no-labels", "steady", 0.96),
        ("band-shift", "no-labels", "steady", 0.95),
        ("gestures", "new-wearer", "steady", 0.975),
    ],
    ids=["next-session", "band-shift", "gestures"],
)
def test_accuracy_has_not_regressed(data, protocol, arm, name, floor):
    scores = quick(protocol, data, arm)

    assert scores[name] > floor
    assert scores["swapped"] < 0.01


def first_visit(data, arm):
    """Of `alike`: person 1 on day 1, which is all that the tests need of that data set."""
    options = Options(data)
    (row,) = accuracy.run_arms("alike", {arm: accuracy.design("alike", arm, options)[:1]}, options)[arm]
    assert (row["person"], row["session"]) == ("person 1", "day 1")
    return row["outcomes"].counts()


@pytest.mark.parametrize(
    ("arm", "opens", "closes", "false_opens", "steady"),
    [("one-motion", 1, 9, 0, 0.665), ("as-it-goes", 8, 8, 3, 0.73)],
)
def test_the_orthosis_wearers_hands_move_as_often_as_before(data, arm, opens, closes, false_opens, steady):
    scores = accuracy.run("orthosis", Options(data, arm=arm)).headline["arms"][arm]

    assert (scores["open_tries"], scores["close_tries"]) == (9, 9)
    assert scores["opens"] >= opens and scores["closes"] >= closes and scores["false_opens"] <= false_opens
    assert scores["steady"] > steady


@pytest.mark.parametrize(
    ("arm", "tries", "opens", "closes", "false_opens"),
    [
        ("one-repetition", 5, 5, 5, 0),
        ("five-repetitions", 5, 5, 5, 0),
        ("postures", 30, 29, 27, 1),
        ("grips", 5, 5, 5, 4),
    ],
)
def test_gestures_of_the_same_muscles_are_told_apart(data, arm, tries, opens, closes, false_opens):
    counts = first_visit(data, arm)

    assert counts["open_tries"] == counts["close_tries"] == tries
    assert counts["opens"] >= opens and counts["closes"] >= closes and counts["false_opens"] <= false_opens


def test_corrections_open_the_orthosis_wearers_hands_and_one_wrong_press_does_little_harm(data):
    results = [corrections.run_trial(each) for each in accuracy.design(*corrections.ARMS[0], Options(data))]
    counts = {name: pool(Outcomes.of(each[name]) for each in results) for name in results[0]}

    before, after = counts.pop("none"), counts.pop("after each miss")
    assert after.open.worked >= before.open.worked + 3 and after.close.worked >= 8
    assert all(each.open.worked >= 1 and each.close.worked >= 8 for each in counts.values())
    assert all(each.open.false_starts <= 1 for each in counts.values())


def test_the_sensors_open_a_simulated_hand_that_the_emg_cannot():
    row = sensors.run(Options(quick=True)).tables[0].rows[0]

    assert row["EMG alone"].startswith("opened 0 of 5")
    assert row["with sensors"].startswith("opened 5 of 5 tries; no unwanted opening")


def test_daily_life_catches_brief_efforts_and_seldom_opens_the_hand(data):
    scores = quick("daily", data, "new-wearer")

    assert scores["caught_at_desk"] > 0.96 and scores["caught_in_postures"] > 0.44
    assert scores["walking_share"] < 0.005
    assert scores["walking_openings_per_min"] < 0.17 and scores["holding_openings_per_min"] < 0.09


@pytest.mark.parametrize(("arm", "floor"), [("new-wearer", 0.93), ("no-labels", 0.92)])
def test_the_person_with_stroke_is_followed_over_days(data, arm, floor):
    assert quick("stroke-days", data, arm)["steady"] > floor


def test_one_motion_gives_clean_quick_transitions_and_few_false_starts(data):
    scores = quick("next-session", data, "one-motion")

    assert scores["transition"] > 0.88
    assert scores["delay_s"] < 0.42
    assert scores["false_starts_per_min"] < 0.3


def test_the_command_reports_and_plots_the_stroke_recording(data, tmp_path):
    done = intendon("bench", "stroke", "--data", data, "--jobs", 1, "--json", "--plots", tmp_path / "plots")

    scores = json.loads(done.stdout)["arms"]["new-wearer"]
    assert scores["steady"] > 0.99 and scores["raw_accuracy"] > 0.93 and scores["opened"] == 1
    assert (tmp_path / "plots" / "stroke.png").stat().st_size > 1000
    assert "choose from new-wearer" in refusal("bench", "stroke", "--data", data, "--arm", "stale")


@pytest.mark.parametrize("name", ACCURACY)
def test_no_trial_is_scored_on_what_it_was_calibrated_on(data, name):
    for arm in PROTOCOLS[name].arms:
        trial = accuracy.design(name, arm, Options(data))[0]
        taught = b"".join(part.open().load().emg.tobytes() for part in (*trial.first, *trial.today))
        tests = [part.open().load() for _, parts in trial.tests for part in parts]

        assert not any(test.emg[test.labels != ""][:50].tobytes() in taught for test in tests)
        assert all(test.side is None for test in tests)


def test_pooled_streams_each_start_cold_and_swaps_are_counted():
    def line(cued, decided):
        return Timeline.of(np.repeat(cued, 10), np.repeat(decided, 10), 20)

    scores = pooled_scores(
        [
            line(["close"] * 4, ["relax", "close", "close", "open"]),
            line(["open"] * 4, ["relax", *["open"] * 3]),
        ]
    )

    assert scores["steady"] == pytest.approx(5 / 6)
    assert scores["swapped"] == pytest.approx(1 / 8)


@pytest.mark.parametrize("length", [1, 4, 12])
def test_the_peers_vote_is_the_mode_of_the_last_decisions(length):
    decisions = np.random.default_rng(0).integers(3, size=60)

    expected = [mode(decisions[max(0, end - length) : end]).mode for end in range(1, 61)]

    assert libemg_peer.majority(decisions, length).tolist() == expected

import numpy as np
import pytest

from emg_recordings.recording import MYO
from emg_recordings.sources import open_recording
from emg_runtime.electrodes import off_arm
from emg_runtime.errors import IntendonError
from orthosis_sim.prompter import GRACE_S, HOLD_S, Prompter, arm_raised_by
from orthosis_sim.session import Cue, motions, simulate
from orthosis_sim.wearer import Wearer


def rms(label, strength=np.nan, session=None, **wearer):
    """Each pod's amplitude while a cue is held."""
    cues = [("relax", 0.2), *[(label, 2, strength)] * 4]
    return simulate(cues, Wearer(**wearer), **(session or {})).load().emg[400:].std(axis=0)


def alike(first, second):
    return np.corrcoef(np.log(first), np.log(second))[0, 1]


def test_a_seed_repeats_and_another_take_does_not():
    first, again, other = (simulate(motions(), take=take).load() for take in (0, 0, 1))
    assert np.array_equal(first.emg, again.emg)
    assert not np.array_equal(first.emg, other.emg)
    assert first.labels[::600].tolist() == ["relax", "open", "relax", "close", "relax"]
    assert np.array_equal(first.emg, first.emg.astype(np.int8))


def test_the_muscle_follows_a_cue_after_a_reaction_time():
    emg = simulate([("relax", 3), ("close", 1)] * 10, Wearer(impairment=0)).load().emg
    level = np.abs(emg).mean(axis=1).reshape(10, -1).mean(axis=0)
    assert level[600:620].mean() < 1.3 * level[400:600].mean()
    assert level[720:].mean() > 4 * level[400:600].mean()


def test_after_a_stroke_relaxing_is_slow_and_incomplete():
    def after_a_fist(impairment):
        level = np.abs(simulate([("close", 4), ("relax", 5)], Wearer(impairment=impairment)).load().emg)
        return np.array([level[960:1060].mean(), level[1600:].mean()]) / level[400:800].mean()

    able, stroke = after_a_fist(0), after_a_fist(1)
    assert stroke[0] > stroke[1] > 2 * able[1]
    assert able[0] < 0.2 < 0.4 < stroke[0]


def test_after_a_stroke_the_flexors_join_in_opening_and_answer_a_lift_and_the_motor():
    flexors = 6
    assert rms("open", impairment=1)[flexors] > 2 * rms("open", impairment=0)[flexors]
    assert rms("relax", session={"arm_raised": True})[flexors] > 1.3 * rms("relax")[flexors]
    pulled, slack = (simulate([("open", 2), ("relax", 6)], motor=on).load().emg[800:] for on in (True, False))
    assert pulled[:, flexors].std() > 1.1 * slack[:, flexors].std()


def test_fatigue_weakens_and_strength_follows_the_cue():
    assert rms("open", fatigue=1)[2] < 0.7 * rms("open")[2]
    assert rms("flexion", 0.8, impairment=0).max() / rms("flexion", 0.4, impairment=0).max() == pytest.approx(
        2, 0.1
    )


def test_a_combination_holds_both_gestures_and_any_name_is_a_gesture():
    flexion, pronation, both = (
        rms(name, impairment=0) for name in ("flexion", "pronation", "flexion+pronation")
    )
    assert both == pytest.approx(np.hypot(flexion, pronation), rel=0.35)
    assert rms("pinch").max() > 2 * rms("relax").max()


def test_the_band_turns_flips_and_sits_differently_each_day():
    usual = rms("open")
    assert alike(rms("open", band_turn_deg=90), np.roll(usual, 2)) > 0.95
    assert alike(rms("open", band_flipped=True), usual[::-1]) > 0.9
    assert alike(usual, rms("open", band_turn_deg=90)) < alike(usual, rms("open", band_turn_deg=20)) < 0.99
    assert 0.5 < alike(usual, rms("open", day=1)) < 0.99


def test_a_band_off_the_arm_is_seen_to_be():
    on, off = (simulate([("close", 1)], Wearer(band_off=off)).load().emg[-40:] for off in (False, True))
    assert off_arm(off.astype(float), MYO.rate_hz, envelope=False)
    assert not off_arm(on.astype(float), MYO.rate_hz, envelope=False)


def test_the_motor_opens_a_hand_that_cannot_open_itself():
    def session(motor):
        side = (
            simulate([("close", 3), Cue("open", 4, motor=motor)], Wearer(impairment=1), side=True).load().side
        )
        return side[-1, 0], side[600:, 1].sum() / MYO.rate_hz, side[:200, 2].mean()

    (drawn_m, turned_rad, pressing), (slack_m, own_rad, _) = session(True), session(False)
    assert (drawn_m, slack_m) == pytest.approx((0.05, 0))
    assert turned_rad == pytest.approx(-1.5, abs=0.1)
    assert -0.7 < own_rad < 0
    assert pressing > 0


@pytest.mark.parametrize(
    "wrong", [{"fatigue": 2}, {"impairment": np.nan}, {"seed": -1}, {"band_turn_deg": np.inf}]
)
def test_an_impossible_wearer_is_refused(wrong):
    with pytest.raises(IntendonError, match=next(iter(wrong))):
        Wearer(**wrong)


def test_the_patterns_are_those_of_real_wearers(data):
    sessions = sorted((data / "myo-readings" / "_readings_right_hand").glob("*-1"))[:10]
    for file, label in (("2.txt", "open"), ("7.txt", "close")):
        real = np.array(
            [open_recording(session / file).load().emg[1200:1900].std(axis=0) for session in sessions]
        )
        ours = np.array([rms(label, seed=seed, impairment=0) for seed in range(10)])
        assert 0.6 < np.median(ours) / np.median(real) < 1.6
        assert alike(np.median(ours, axis=0), np.median(real, axis=0)) > 0.6


def test_own_cues_give_way_and_start_again_at_relax():
    prompter = Prompter()
    assert [prompter.next_label(step * HOLD_S / 2) for step in range(4)] == ["relax", None, "open", None]
    prompter.give_way("close", 10.0, now_s=5.0)
    assert prompter.next_label(15.0) is None
    prompter.give_way("close", 0.0, now_s=15.0)
    assert prompter.next_label(40.0) is None
    prompter.give_way("", 0.0, now_s=40.0)
    assert prompter.next_label(40.0 + GRACE_S) == "relax"


@pytest.mark.parametrize(
    ("words", "raised"),
    [("Raise your arm", True), ("Rest your arm on the table", False), ("Rest", None), ("Open up", None)],
)
def test_only_words_about_the_arm_change_its_posture(words, raised):
    assert arm_raised_by(words) is raised

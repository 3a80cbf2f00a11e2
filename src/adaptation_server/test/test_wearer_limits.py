"""Rule 9, and limits through restarts and storage faults. test_limits_in_a_rig.py has the real nodes."""

import dataclasses
import json
import os
import random
import shutil
from pathlib import Path

import pytest

from adaptation_server.outcome import Fault, GoalError
from adaptation_server.profiles.profile import Profile
from intent_inference.model import Model
from limits_bench import RIG_LIMITS, LimitsBench
from orthosis_controller.schemes.settings import SchemeSettings

V1 = Path(__file__).parents[2] / "intendon" / "test" / "fixtures" / "v1"
RIG_MODEL = Model.load(V1 / "kmeans.model")
NOT_SAVED = "the change is in force but was not saved"
LOW = {"travel_m": 0.02, "max_force_n": 12.0}


def new_model(note, **changes):
    return dataclasses.replace(RIG_MODEL, notes=(note,), **changes)


@pytest.fixture
def stops():
    return []


@pytest.fixture
def bench(tmp_path, stops):
    with LimitsBench(tmp_path, RIG_MODEL, lambda reason: reason and stops.append(reason)) as bench:
        yield bench


@pytest.fixture
def p01(bench):
    """With low limits, and two models of their own."""
    bench.set_wearer("P01", **LOW)
    assert bench.recalibrate(new_model("first")) and bench.recalibrate(new_model("second"))
    return bench


def stored(bench, name="P01"):
    return json.loads((Profile(bench.home, name).folder / "profile.json").read_text())


def test_a_new_wearer_stops_the_motor_and_nothing_moves_until_both_limits_are_set(bench, stops):
    assert "limits of P01 are not set" in bench.set_wearer("P01")
    assert stops and bench.owner.refusal
    bench.set_wearer(travel_m=0.02)
    bench.start_controller()
    assert bench.owner.refusal

    bench.set_wearer(max_force_n=12.0)

    assert not bench.owner.refusal and bench.limits == {**RIG_LIMITS, **LOW}


def test_a_wearer_stored_by_the_last_release_works_as_before(bench, stops):
    shutil.copytree(V1 / "home", bench.home)

    bench.set_wearer("P01")

    assert stops and bench.limits == {**RIG_LIMITS, "travel_m": 0.03, "max_force_n": 20.0}
    assert bench.accepts(bench.rig.live) and not bench.accepts(RIG_MODEL)


def test_a_rig_on_which_nobody_is_named_goes_on_through_a_recalibration(bench, stops):
    assert bench.accepts(RIG_MODEL)
    bench.server.select("")
    assert bench.accepts(RIG_MODEL)

    assert bench.recalibrate(model := new_model("unnamed"))

    assert not stops and bench.accepts(model) and bench.limits == RIG_LIMITS


def test_the_rigs_model_moves_no_wearer_until_a_person_accepts_it(bench):
    assert "not known to be this wearer's own" in bench.set_wearer("P01", **LOW)
    assert not bench.accepts(RIG_MODEL)
    bench.set_wearer(steadiness=0.9)
    assert bench.rig.live.id != RIG_MODEL.id and not bench.accepts(bench.rig.live)
    assert bench.recalibrate(own := new_model("own")) and bench.accepts(own)
    bench.set_wearer(model_id=RIG_MODEL.id)
    assert not bench.accepts(RIG_MODEL)

    bench.set_wearer(model_id="accept")

    assert bench.accepts(RIG_MODEL)


def test_another_wearers_model_cannot_be_accepted(p01):
    assert p01.set_wearer("P02", model_id="accept", **LOW) is None
    assert not p01.accepts(p01.rig.live)


def test_a_model_that_guessed_its_gestures_waits_to_be_accepted(p01):
    guess = new_model("guess", settings={**RIG_MODEL.settings, "needs_acceptance": True})
    assert p01.recalibrate(guess) and not p01.accepts(guess)
    p01.set_wearer(model_id="accept")

    assert p01.recalibrate(child := dataclasses.replace(guess, parent=guess.id))

    assert p01.accepts(child)


def test_a_profile_that_is_moved_away_fails_the_goal_and_keeps_the_limits(p01):
    p01.move_profile("P01")

    with pytest.raises(GoalError) as raised:
        p01.server.select("P01")
    p01.start_server()

    assert raised.value.fault is Fault.STORAGE_FAILED and not Profile(p01.home, "P01").folder.exists()
    assert p01.limits == {**RIG_LIMITS, **LOW} and p01.accepts(p01.rig.live)
    assert "missing" in p01.server.trouble


def test_a_limit_lowered_by_parameter_outlasts_a_model_swap_and_is_saved(p01):
    p01.set_parameter("max_force_n", 5.0)

    assert p01.recalibrate(new_model("third"))

    assert p01.limits["max_force_n"] == stored(p01)["max_force_n"] == 5.0


def test_a_limit_raised_by_parameter_is_not_saved(p01):
    p01.set_parameter("max_force_n", 30.0)

    assert (p01.limits["max_force_n"], stored(p01)["max_force_n"]) == (30.0, 12.0)


def test_limits_that_come_with_a_wearer_replace_the_stored_ones_at_once(p01):
    p01.set_wearer("P02", **LOW)

    p01.set_wearer("P01", max_force_n=5.0)

    sessions = p01.controller.history
    assert {each.max_force_n for each in sessions if each.selected_ns == sessions[-1].selected_ns} == {5.0}


def test_a_scheme_stops_the_motor_and_stays_with_its_wearer_through_a_full_disk(p01, stops):
    toggle = SchemeSettings("toggle", "close", dwell_s=0.5)
    p01.disk_full = True
    assert p01.server.choose_scheme(toggle).startswith(NOT_SAVED)
    assert stops[-1] == "the control scheme was changed"
    p01.disk_full = False
    p01.start_server()

    p01.set_wearer("P02")
    assert p01.owner.session.scheme == SchemeSettings()
    p01.set_wearer("P01")
    p01.start_controller()
    assert p01.owner.session.scheme == toggle


def test_after_a_wearer_is_deleted_nothing_moves_until_a_stored_one_brings_their_limits(p01):
    p01.set_wearer("P02", **LOW)
    p01.server.delete(p01.server.selected)
    assert p01.owner.refusal

    p01.set_wearer("P01")

    assert not p01.owner.refusal and p01.limits == {**RIG_LIMITS, **LOW}


def test_both_nodes_can_restart_together_or_alone(p01):
    p01.kill_server()
    p01.start_controller()
    assert p01.limits == {**RIG_LIMITS, **LOW} and not p01.accepts(RIG_MODEL)

    p01.start_server()
    assert p01.server.selected.name == "P01"


@pytest.fixture
def real(tmp_path, stops):
    with LimitsBench(tmp_path, RIG_MODEL, lambda reason: reason and stops.append(reason), real=True) as bench:
        yield bench


def test_a_real_motor_is_refused_until_a_person_has_set_both_limits(real):
    assert "select the wearer" in real.owner.refusal
    assert real.recalibrate(new_model("a goal that names nobody")) and real.owner.refusal
    assert real.set_wearer("default") and real.owner.refusal
    real.set_parameter("travel_m", 0.02)
    assert real.owner.refusal

    real.set_parameter("max_force_n", 12.0)

    assert not real.owner.refusal and real.limits == {**RIG_LIMITS, **LOW}


def test_a_goal_that_names_nobody_does_not_bring_the_limits_of_the_live_models_owner(real):
    real.set_wearer("P01", **LOW)
    real.recalibrate(new_model("own"))
    real.kill_server()
    real.session_file.unlink()
    real.start_controller()
    real.start_server()

    assert real.server.select("").name == "P01" and real.owner.refusal
    assert real.server.select("P01") and not real.owner.refusal


def wrong_digit(path):
    path.write_text(path.read_text().replace('"max_force_n": 12.0', '"max_force_n": 32.0'))


LOSSES = {
    "missing": Path.unlink,
    "empty": lambda path: os.truncate(path, 0),
    "wrong digit": wrong_digit,
    "an hour old": lambda path: os.utime(path, (0, path.stat().st_mtime - 3700)),
    "from the future": lambda path: os.utime(path, (0, path.stat().st_mtime + 3700)),
}


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(("motor", "server_lives"), [("real", False), ("real", True), ("bench", True)])
def test_a_lost_session_moves_nothing_until_the_wearer_is_selected_again(request, loss, motor, server_lives):
    bench = request.getfixturevalue(motor)
    bench.set_wearer("P01", **LOW)
    bench.recalibrate(own := new_model("own"))
    if not server_lives:
        bench.kill_server()
    LOSSES[loss](bench.session_file)

    bench.start_controller()
    assert bench.owner.refusal and not bench.accepts(own) and not bench.accepts(RIG_MODEL)
    bench.start_server()
    assert bench.owner.refusal

    bench.set_wearer("P01")
    assert bench.limits == {**RIG_LIMITS, **LOW} and bench.accepts(own) and not bench.accepts(RIG_MODEL)


def test_limits_that_another_rig_changed_in_the_profile_apply(p01, stops):
    other = Profile(p01.home, "P01")
    stops.clear()
    other.keep(max_force_n=5.0, travel_m=0.03)

    p01.catch_up()
    assert (p01.limits["max_force_n"], p01.limits["travel_m"], stops) == (5.0, 0.02, [])
    assert stored(p01)["travel_m"] == 0.03

    p01.set_wearer("P01")
    assert (p01.limits["max_force_n"], p01.limits["travel_m"]) == (5.0, 0.03) and stops


def test_a_limit_lowered_while_the_controller_is_away_applies_when_it_is_back(p01):
    p01.controller.away = True
    assert p01.set_wearer(max_force_n=5.0) is None

    p01.start_controller()

    assert p01.limits["max_force_n"] == 5.0


def test_a_model_moves_nothing_on_another_band_until_it_is_accepted_or_calibrated_again(p01):
    p01.wear("myo A")
    on_a = new_model("on A")
    assert p01.recalibrate(on_a) and p01.accepts(on_a)
    p01.wear("myo B")
    p01.set_wearer("P02")
    p01.set_wearer("P01", steadiness=0.9)
    p01.start_server()
    assert "another device" in p01.owner.bar(p01.rig.live.id) and "another device" in p01.server.trouble

    p01.set_wearer(model_id="accept")
    assert p01.accepts(p01.rig.live)

    p01.wear("myo C")
    assert p01.recalibrate(on_c := new_model("on C")) and p01.accepts(on_c)
    p01.set_wearer(model_id=on_a.id)
    assert not p01.accepts(on_a)


def test_a_model_whose_band_is_not_known_keeps_the_first_that_moves_the_hand(p01):
    p01.wear("myo A")
    p01.owner.remember_source()
    p01.catch_up()
    p01.set_wearer("P02")

    p01.wear("myo B")
    p01.set_wearer("P01")

    assert not p01.accepts(p01.rig.live)


def test_a_deleted_wearers_model_is_not_live_and_reaches_nobody_else(p01):
    theirs = set(p01.owner.session.model_ids)
    code = p01.server.selected.code

    p01.server.delete(p01.server.selected)
    p01.set_wearer("P02", **LOW)
    assert p01.recalibrate(new_model("of P02"))

    assert not theirs & {entry["id"] for entry in stored(p01, "P02")["models"]}
    left = [path for path in p01.home.parent.rglob("*") if path.is_file()]
    assert not [path for path in left if code in str(path) or code.encode() in path.read_bytes()]


def test_a_rename_changes_nothing_that_is_in_force(p01, stops):
    before = p01.owner.session
    stops.clear()

    p01.server.selected.rename("P01 b")
    p01.catch_up()

    assert p01.owner.session == before and not stops and p01.server.profile("P01 b").code == before.wearer


def test_with_the_disk_full_a_lower_limit_and_a_rollback_apply_and_are_saved_later(p01):
    p01.disk_full = True

    assert p01.set_wearer(max_force_n=5.0).startswith(NOT_SAVED)
    assert "No space left" in p01.set_wearer(model_id="previous")
    p01.start_server()

    assert p01.limits["max_force_n"] == 5.0 and p01.rig.live.notes == ("first",)
    assert NOT_SAVED in p01.server.trouble and stored(p01)["max_force_n"] == 12.0
    p01.disk_full = False
    p01.server.catch_up()
    assert (stored(p01)["max_force_n"], stored(p01)["model_id"]) == (5.0, p01.rig.live.id)
    assert not p01.server.trouble


@pytest.mark.parametrize("seed", range(12))
def test_no_run_of_faults_leaves_a_limit_above_what_a_person_set(p01, seed):
    chance, made = random.Random(seed), {"P01": set(p01.owner.session.model_ids), "P02": set()}

    def limit():
        name = chance.choice(list(LOW))
        return name, RIG_LIMITS[name] * chance.uniform(0.1, 0.9)

    def recalibrate():
        if p01.server and p01.recalibrate(model := new_model(str(chance.random()))):
            made[p01.name].add(model.id)

    def change_wearer():
        # What could not be saved of a wearer who is no longer selected lasts only as long as the server.
        if p01.server and not p01.server.selection.storage_fault:
            p01.set_wearer(chance.choice(list(made)))

    def lose_session():
        # A limit that is then in neither the session nor the profile is gone, so one of them must hold it.
        if p01.server and not p01.server.selection.storage_fault:
            os.truncate(p01.session_file, 0)
            p01.start_controller()

    events = [
        lambda: p01.set_wearer(**dict([limit()])),
        lambda: p01.set_parameter(*limit()),
        lambda: p01.set_wearer(model_id="previous"),
        lambda: setattr(p01, "disk_full", chance.random() < 0.5),
        lambda: p01.move_profile(p01.name),
        lose_session,
        p01.kill_server,
        p01.start_server,
        p01.start_controller,
        recalibrate,
        change_wearer,
    ]
    for _ in range(60):
        chance.choice(events)()

        if not p01.owner.refusal:
            assert all(value <= p01.allowed[name] for name, value in p01.limits.items())
        assert set(p01.owner.session.model_ids) <= made[p01.name]

"""The tendon's position through crashes, power cuts and storage faults. The emulator's truth is checked."""

import json
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from unittest.mock import patch

import pytest

from orthosis_controller.motors import servo_file
from orthosis_controller.safety.limits import Limits
from orthosis_sim.emulators.dynamixel import DynamixelEmulator
from servo_bench import ServoBench

LIMITS = Limits(travel_m=0.03, max_speed_m_s=0.06, max_force_n=60.0)
ONE_TURN, TWO_TURNS = 0.01, 0.003


def bench_with(radius_m=ONE_TURN, *, zeroed=True, **device):
    """A light hand, which the gears hold open without power."""
    servo = DynamixelEmulator(lambda position_m: 100 * position_m, radius_m, model=1200)
    servo.friction_n = 4.0
    return ServoBench(servo, {"spool_radius_m": radius_m, **device}, zeroed, limits=LIMITS)


def open_fully(bench):
    assert bench.arm() == ""
    bench.run(1.2, "open")
    assert bench.servo.position_m == pytest.approx(0.03, abs=0.0005)


def crash(bench, *, power_cut):
    bench.sleep(0.3)
    if power_cut:
        bench.servo.restart()
        bench.sleep(0.3)
    bench.start_controller()
    bench.run(0.04)


def assert_refused(bench, why):
    before_m = bench.servo.position_m
    refusal = bench.arm()
    bench.run(0.2, "open")

    assert why in refusal and "intendon zero" in refusal and "intendon zero" in bench.log.states[-1].reason
    assert not bench.servo.powered and bench.servo.position_m <= before_m


def full_disk():
    return patch.object(servo_file, "write_atomically", side_effect=OSError(28, "No space left on device"))


@pytest.mark.parametrize(
    ("radius_m", "power_cut", "start"),
    [
        (ONE_TURN, True, {}),
        (ONE_TURN, True, {"zeroed": False}),
        (ONE_TURN, True, {"zeroed": False, "slack_tick": 3000}),
        (TWO_TURNS, False, {}),
        (TWO_TURNS, False, {"zeroed": False}),
        (TWO_TURNS, False, {"zeroed": False, "slack_tick": 3000}),
    ],
)
def test_crashes_with_the_hand_open_add_no_travel(radius_m, power_cut, start):
    with bench_with(radius_m, **start) as bench:
        for _ in range(3):
            open_fully(bench)
            crash(bench, power_cut=power_cut)
            crash(bench, power_cut=False)
            assert bench.log.states[-1].position_m == pytest.approx(0.03, abs=0.001)


def test_arm_first_pays_out_what_a_crash_left_in_and_a_stop_lets_it_finish():
    with bench_with() as bench:
        open_fully(bench)
        crash(bench, power_cut=True)
        bench.tendon.arm(bench.now_ns)
        bench.run(0.1, "open")
        assert bench.controller.state == "homing" and bench.servo.velocity_m_s < 0

        bench.stop()
        bench.run(1)
        assert bench.servo.position_m < 0.0005 and not bench.servo.powered


def test_a_spool_of_several_turns_survives_a_power_cut_after_a_release():
    with bench_with(TWO_TURNS) as bench:
        open_fully(bench)
        bench.stop()
        bench.run(1)
        crash(bench, power_cut=True)
        open_fully(bench)


@pytest.mark.parametrize("killed", [False, True])
def test_turns_lost_with_the_tendon_in_are_refused_until_the_zero_is_stored_again(killed):
    with bench_with(TWO_TURNS) as bench:
        open_fully(bench)
        bench.servo.restart()
        if killed:
            crash(bench, power_cut=False)
        bench.run(1)
        assert_refused(bench, "lost count")
        crash(bench, power_cut=False)
        assert_refused(bench, "lost count")

        bench.servo.position_m = 0.0
        bench.zero()
        bench.start_controller()
        open_fully(bench)


def _moved_zero(path):
    content = json.loads(path.read_text())
    content["servo"]["zero_tick"] += 1000
    path.write_text(json.dumps(content))


@pytest.mark.parametrize(
    ("spoil", "why"),
    [
        (lambda path: shutil.rmtree(path.parent), "no zero is stored"),
        (lambda path: path.write_bytes(path.read_bytes()[:40]), "damaged"),
        (lambda path: path.write_text("[]"), "damaged"),
        (_moved_zero, "damaged"),
        (lambda path: path.write_text('{"format_version": 2}'), "has format 2"),
    ],
)
def test_a_lost_or_damaged_file_is_refused_even_if_the_wound_tendon_feels_slack(spoil, why):
    with bench_with() as bench:
        open_fully(bench)
        bench.finish_writing()
        spoil(bench.motor.file.path)
        bench.spring(0)
        crash(bench, power_cut=True)
        assert_refused(bench, why)


def test_the_zero_that_a_release_stored_still_arms_the_servo():
    with ServoBench(DynamixelEmulator(slack_tick=1234), zeroed=False) as bench:
        bench.servo.position_m = 0.02
        bench.motor.file.path.parent.mkdir()
        shutil.copy(Path(__file__).parents[2] / "intendon/test/fixtures/v2/servo.json", bench.motor.file.path)
        bench.start_controller()

        assert bench.arm() == "" and bench.servo.position_m == pytest.approx(0, abs=0.0006)


@pytest.mark.parametrize("change", [{"homing_offset": 500}, {"model": 1020}])
def test_a_changed_servo_needs_a_new_zero(change):
    with bench_with() as bench:
        bench.servo.table.update(change)
        assert_refused(bench, "changed")


def test_a_spool_that_was_turned_by_hand_is_refused():
    with bench_with() as bench:
        bench.servo.position_m = -0.02
        assert_refused(bench, "not where")


@pytest.mark.parametrize("model", [1020, 1200])
@pytest.mark.parametrize(("reverse", "why"), [(False, "is taut"), (True, "device.reverse")])
def test_a_first_use_finds_a_pull_that_the_gears_hide(model, reverse, why):
    servo = DynamixelEmulator(lambda _position_m: 3.0, model=model, reverse=reverse)
    servo.position_m, servo.friction_n = 0.02, 9.0
    with ServoBench(servo, zeroed=False) as bench:
        bench.arm()
        assert why in bench.controller.reason and servo.position_m < 0.0205
        bench.run(1)
        assert_refused(bench, "no zero")


def test_a_full_disk_stops_only_a_spool_that_needs_its_turns_recorded():
    with bench_with(zeroed=False) as bench, full_disk():
        open_fully(bench)
        bench.finish_writing()
        bench.run(0.02, "open")
        assert "No space left" in bench.controller.reading.warning

    with bench_with(TWO_TURNS) as bench, full_disk():
        assert "No space left" in bench.arm() and not bench.servo.powered


def test_the_control_tick_does_not_wait_for_the_disk():
    woken, writers = threading.Event(), []

    def hang(*_, **__):
        writers.append(threading.current_thread())
        woken.wait(60)

    with bench_with(TWO_TURNS) as bench:
        open_fully(bench)
        with patch.object(servo_file, "write_atomically", hang):
            bench.stop()
            bench.run(1)
            assert not bench.servo.powered and not bench.motor.file.wait(0)
            woken.set()
            bench.finish_writing()

    assert writers and threading.current_thread() not in writers


@pytest.mark.slow
def test_a_hung_disk_does_not_hold_up_the_exit():
    program = """
import threading
from orthosis_controller.motors import servo_file
servo_file.write_atomically = lambda *_, **__: threading.Event().wait()
servo_file.ServoFile("servo", 1).save(servo_file.ServoRecord("", 0, 0))
"""
    subprocess.run([sys.executable, "-c", program], timeout=30, check=True)

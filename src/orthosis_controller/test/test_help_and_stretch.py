"""Only as much help as needed, and the stretch test, on the emulated servo."""

import math
from types import SimpleNamespace

import pytest

from dc_bench import DcBench
from orthosis_controller.replay.controller import Replay
from orthosis_controller.replay.recorded_inputs import Input
from orthosis_controller.safety.limits import Limits
from orthosis_controller.schemes.settings import Help
from orthosis_sim.emulators.dynamixel import DynamixelEmulator
from orthosis_sim.hand import Hand
from orthosis_sim.wearer import Forearm, Wearer
from servo_bench import ServoBench
from wearer_tasks.stretch import LONGEST_S, StretchTest

LIMITS = Limits(travel_m=0.03, max_force_n=15.0)


def finger(rate_rad_s):
    return {"side": (0.0, rate_rad_s, math.nan)}


@pytest.fixture
def bench():
    with ServoBench(limits=LIMITS) as bench:
        bench.spring(200)
        bench.arm()
        yield bench


def test_the_motor_waits_and_then_opens_only_its_share(bench):
    bench.tendon.set_help(bench.now_ns, Help(0.5, 2.0))
    bench.run(0.3, "open")
    bench.run(1.6, "relax")
    assert bench.servo.position_m == 0 and bench.controller.opening.phase == "trying"

    bench.run(1.5, "relax")
    assert bench.servo.position_m == pytest.approx(0.015, abs=0.001)
    bench.tendon.set_help(bench.now_ns, Help())
    bench.run(1, "relax")
    assert bench.servo.position_m < 0.016 and math.isnan(bench.controller.opening.own_rad)


@pytest.mark.parametrize(("seconds", "label"), [(0.1, "close"), (0.3, None), (0.1, "wave")])
def test_a_try_that_is_broken_off_moves_nothing_later(bench, seconds, label):
    bench.tendon.set_help(bench.now_ns, Help(wait_s=1.0))
    bench.run(0.3, "open")
    bench.run(seconds, label)
    bench.run(3, "relax")

    assert bench.servo.position_m == 0


def test_the_motor_completes_only_what_the_finger_began_and_notes_the_wearers_share(bench):
    bench.tendon.set_help(bench.now_ns, Help(wait_s=1.0, finger_first=True))
    bench.run(0.5, "close", **finger(1.0))
    bench.run(0.3, "relax", **finger(-1.5))  # It springs back.
    bench.run(3, "open", **finger(0.0))
    bench.run(3, "relax", **finger(0.0))
    bench.run(1, "relax", **finger(-0.2))  # Long after the try.
    bench.run(1, "relax", **finger(0.0))
    assert bench.servo.position_m == 0

    bench.run(1, "open", **finger(-0.2))
    bench.run(1.2, "open", **finger(-0.5))
    bench.run(0.1, "close", **finger(0.0))

    phase, travel_m, own_rad, total_rad = bench.controller.opening
    assert (phase, travel_m) == ("ended", pytest.approx(0.03, abs=0.001))
    assert own_rad / total_rad == pytest.approx(0.25, abs=0.02)


def test_a_try_that_opened_nothing_uses_up_no_toggle():
    with ServoBench(limits=LIMITS, scheme="toggle") as bench:
        bench.arm()
        bench.tendon.set_help(bench.now_ns, Help(finger_first=True))
        for rate_rad_s in (0.0, -0.3):
            bench.run(2, "relax", **finger(0.0))
            bench.run(0.4, "close", **finger(0.0))
            bench.run(1, "relax", **finger(rate_rad_s))

        assert bench.servo.position_m > 0.005


def test_without_the_fingers_sensors_the_motor_still_helps(bench):
    bench.tendon.set_help(bench.now_ns, Help(finger_first=True))
    bench.run(1.5, "open")

    assert bench.servo.position_m > 0.028


def test_a_replay_follows_the_recorded_help():
    player = Replay(inputs=[Input(1, kind="arm", armed=True, help=vars(Help(0.5, 1.0)))])

    commands = [each for tick in range(1, 99) for each in player.feed(tick * 20_000_000, 0, "open").commands]

    assert [(each.time_ns, each.position_m) for each in commands if each.action == "open"] == [
        (1_020_000_000, 0.025)
    ]


def emg_packet(samples):
    fields = {"rate_hz": 200.0, "channels": 1, "first_sample": 0, "envelope": False, "side": []}
    return SimpleNamespace(
        header=SimpleNamespace(stamp=SimpleNamespace(sec=0, nanosec=0)), samples=samples, **fields
    )


def stretch(bench, each_tick=lambda test: None):
    test = StretchTest()
    for _ in range(round(LONGEST_S * 50)):
        bench.run(0.02, "relax")
        test.on_motor(bench.now_s, bench.log.states[-1])
        each_tick(test)
        if test.over:
            return test
        bench.tendon.press("assist", test.action, bench.now_ns, bench.now_ns)
    raise AssertionError("the test did not end")


@pytest.mark.parametrize(
    ("model", "friction_n", "stiffness_n_m", "slack_m"),
    [(1020, 4, 600, 0), (1020, 4, 200, 0), (1020, 9, 600, 0), (1020, 2, 600, 0.012), (1200, 1.5, 1200, 0)],
)
def test_a_stretch_test_finds_the_stiffness_and_the_travel(model, friction_n, stiffness_n_m, slack_m):
    servo = DynamixelEmulator(lambda position_m: stiffness_n_m * max(position_m - slack_m, 0), model=model)
    servo.friction_n = friction_n
    with ServoBench(servo, limits=LIMITS) as bench:
        bench.tendon.set_help(bench.now_ns, Help(0.2, 5.0))
        bench.arm()
        found = stretch(bench).measured()

    reach_m = slack_m + (15 - friction_n) / stiffness_n_m
    assert found.stiffness_n_m == pytest.approx(stiffness_n_m, rel=0.15)
    assert found.travel_m == pytest.approx(min(reach_m, 0.03), abs=0.002)
    assert found.at_force_limit == (reach_m < 0.028) and found.muscles_active is None
    assert max(state.velocity_m_s for state in bench.log.states) < 0.01 and servo.position_m < 0.001


def test_a_stretch_test_on_the_dc_motor():
    with DcBench(device={"watchdog_s": 2.5, "reply_timeout_s": 1.0}, limits=LIMITS) as bench:
        bench.spring(600)
        bench.arm()

        assert stretch(bench).measured().stiffness_n_m == pytest.approx(600, rel=0.15)


def test_stop_ends_a_stretch_test(bench):
    test = stretch(bench, lambda _test: bench.servo.position_m > 0.01 and bench.stop())

    assert test.result()["stretch"] is None and "stopped" in test.result()["invalid"]


def test_a_stretch_halts_when_its_caller_dies(bench):
    for _ in range(50):
        bench.run(0.02, "relax")
        bench.tendon.press("assist", "stretch_in", bench.now_ns, bench.now_ns)
    bench.run(3, "relax")

    assert bench.servo.position_m < 0.01


@pytest.mark.parametrize(("level", "label", "active"), [(1.2, "relax", 0), (3, "relax", 1), (1, "close", 1)])
def test_active_muscles_are_flagged(bench, level, label, active):
    def muscles(test):
        size, intent = (level, label) if 0.3 < test.progress < 0.7 else (1.0, "relax")
        test.on_intent(SimpleNamespace(label=intent))
        test.on_emg(emg_packet([size, -size] * 2))

    assert bool(stretch(bench, muscles).result()["invalid"]) == active


def test_the_simulated_hand_resists_a_fast_stretch_and_tightens_with_effort():
    def pull_n(seconds, flexion):
        hand = Hand(forearm := Forearm(Wearer(impairment=0.8)))
        hand.stiffness_n_m, forearm.flexion = 600.0, flexion
        for step in range(1, 101):
            hand.step(seconds / 100, 0.02 * step / 100)
        return hand.load_n(0.02)

    assert pull_n(4, 0.2) == pytest.approx(12)
    assert pull_n(0.6, 0.2) > 15 and pull_n(4, 1.0) > 15

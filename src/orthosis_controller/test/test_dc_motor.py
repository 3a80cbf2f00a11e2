"""The safety rules, judged by what the compiled sketch does to a simulated motor and hand."""

import math
import os
import random

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from arduino import MotorBoard
from dc_bench import DcBench
from orthosis_controller.motors.dc import Command
from orthosis_controller.motors.interface import MotorFault
from orthosis_controller.safety.limits import Limits

pytestmark = pytest.mark.slow

RIG = Limits(travel_m=0.02, max_speed_m_s=0.04, max_force_n=30.0)
LOAD_CELL = {"load_cell_n_v": MotorBoard.LOAD_CELL_N_V}


def bench_with(load_cell=False, **options):
    return DcBench(MotorBoard(load_cell=load_cell, **options), LOAD_CELL if load_cell else {}, limits=RIG)


@pytest.fixture
def bench():
    with bench_with() as bench:
        assert bench.arm() == ""
        yield bench


either_sensor = pytest.mark.parametrize("load_cell", [False, True])


def demand(bench, seconds, *values):
    """Go round the controller, as a faulty one might."""
    for _ in range(round(seconds * 50)):
        bench.motor._board.ask(Command.DRIVE, values)
        bench.sleep(0.02)


@either_sensor
@pytest.mark.parametrize("reverse", [False, True])
def test_it_waits_for_arm_then_opens_at_the_speed_limit_and_a_stop_releases_it(load_cell, reverse):
    device = {"reverse": reverse, **(LOAD_CELL if load_cell else {})}
    with DcBench(board := MotorBoard(load_cell=load_cell, reverse=reverse), device, limits=RIG) as bench:
        bench.run(0.2, "open")
        assert board.peak_m_s == 0 and not board.powered
        bench.arm()
        bench.run(1, "open")
        state = bench.log.states[-1]
        assert state.position_m == pytest.approx(board.position_m, abs=3e-5) == pytest.approx(0.02, abs=2e-4)
        assert state.force_n == pytest.approx(6, abs=0.3 if load_cell else board.friction_n + 0.3)
        bench.stop()
        bench.run(1, "open")

        assert board.position_m < 0.0003 and not board.powered and bench.controller.state == "stopped"
        assert board.peak_m_s == pytest.approx(0.04, rel=0.1)


def test_silence_halts_it_and_then_eases_it_off(bench):
    bench.run(0.2, "open")
    bench.run(0.5)
    held_m = bench.servo.position_m
    bench.run(1.2)
    assert bench.servo.position_m == pytest.approx(held_m, abs=3e-4) and held_m > 0.01

    bench.run(1.5)
    assert bench.servo.position_m < 0.0003


@pytest.mark.parametrize("stiffness_n_m", [0, 3000])
def test_the_board_holds_the_rigs_limits_whatever_it_is_asked(bench, stiffness_n_m):
    bench.spring(stiffness_n_m)
    demand(bench, 1, 1.0, 1.0, 500.0)

    board = bench.servo
    assert board.peak_m < 0.0203 and board.peak_n < 30 and board.peak_m_s < 0.044
    assert board.peak_m > 0.0198 or board.peak_n > 24


def test_when_the_computer_dies_the_board_halts_holds_pays_out_and_cuts_the_power(bench):
    bench.run(0.1, "open")
    died_m = bench.servo.position_m
    bench.sleep(2)
    assert (
        died_m < bench.servo.position_m <= bench.servo.peak_m < died_m + 0.04 * 0.25 and bench.servo.powered
    )

    bench.sleep(1.5)
    assert bench.servo.position_m < 0.0003 and not bench.servo.powered
    bench.run(0.02, "open")
    assert "watchdog" in bench.controller.reason and bench.arm() == ""


def test_spoilt_packets_move_nothing_and_do_not_feed_the_watchdog(bench, monkeypatch):
    chance, exchange = random.Random(0), bench.servo.exchange

    def spoil(received, now_s):
        spoilt = bytearray(received)
        if spoilt:
            spoilt[chance.randrange(len(spoilt))] ^= 1 << chance.randrange(8)
        return exchange(bytes(spoilt), now_s)

    with monkeypatch.context() as patch:
        patch.setattr(bench.servo, "exchange", spoil)
        for _ in range(10):
            with pytest.raises(MotorFault, match="does not answer"):
                demand(bench, 0.02, 0.02, 0.04, 30.0)
    bench.run(0.02)

    assert bench.servo.peak_m < 0.0002 and "watchdog" in bench.controller.reason


def test_noise_on_the_line_is_ridden_out_and_a_goal_that_is_no_number_cuts_the_power(bench):
    for seed in range(20):
        os.write(bench.motor._board._port.fileno(), b"IQ1" + random.Random(seed).randbytes(seed))
        bench.run(0.02, "open")
    assert bench.controller.state == "active" and bench.servo.position_m > 0.01

    demand(bench, 0.02, math.nan, 0.04, 30.0)
    assert not bench.servo.powered


def assert_needs_a_zero(bench, why):
    assert why in bench.controller.reason and not bench.servo.powered
    assert "intendon zero" in bench.arm()
    demand(bench, 0.1, 0.02, 0.04, 30.0)
    assert not bench.servo.powered


def test_after_a_reset_nothing_draws_in_until_a_new_zero(bench):
    bench.run(0.4, "open")
    bench.servo.restart(off_s=0.02)
    bench.run(0.1, "open")
    assert_needs_a_zero(bench, "restarted")

    bench.servo.position_m = 0.0
    bench.zero()
    bench.start_controller()
    assert bench.arm() == ""


def test_a_sketch_that_hangs_is_restarted_without_power(bench):
    bench.run(0.2, "open")
    bench.servo.memory[0x70] = 0  # TIMSK2: the control loop no longer runs.
    bench.run(0.2, "open")

    assert_needs_a_zero(bench, "restarted")


def test_a_new_controller_knows_the_position_and_first_pays_out(bench):
    bench.run(1, "open")
    bench.start_controller()
    bench.run(0.1)

    assert bench.log.states[-1].position_m == pytest.approx(bench.servo.position_m, abs=2e-4)
    assert bench.servo.position_m > 0.015 and bench.arm() == "" and bench.servo.position_m < 0.0006


@either_sensor
@pytest.mark.parametrize(("wires", "after_s"), [(3, 0.0), (1, 0.2), (2, 0.5)])
def test_a_lost_encoder_is_noticed_within_the_travel(load_cell, wires, after_s):
    with bench_with(load_cell) as bench:
        bench.arm()
        bench.run(after_s, "open")
        bench.servo.cut_wires = wires
        bench.run(0.6, "open")

        assert_needs_a_zero(bench, "encoder")
        assert bench.servo.peak_m < 0.022 and bench.servo.position_m > -0.006


@either_sensor
def test_an_encoder_lost_while_holding_is_noticed_when_the_hand_gives_way(load_cell):
    with bench_with(load_cell) as bench:
        bench.spring(900)
        bench.arm()
        bench.run(1.5, "open")
        bench.servo.cut_wires = 3
        bench.spring(100)
        bench.run(0.5, "open")

        assert_needs_a_zero(bench, "encoder")
        assert 0.02 < bench.servo.peak_m < 0.023


@pytest.mark.parametrize("fault", ["motor_crossed", "encoder_crossed"])
def test_a_motor_wired_backwards_is_noticed_on_arming(fault):
    with bench_with() as bench:
        setattr(bench.servo, fault, True)
        bench.arm()
        bench.run(0.4, "open")

        assert_needs_a_zero(bench, "backwards")
        assert abs(bench.servo.position_m) < 0.002


@either_sensor
@pytest.mark.parametrize("lost", ["sensor", "figures"])
def test_either_the_sensor_or_the_motors_figures_alone_cap_the_force(load_cell, lost):
    with bench_with(load_cell, strength=1.4 if lost == "figures" else 1.0) as bench:
        board = bench.servo
        board.sensor_dead, board.friction_n = lost == "sensor", 2.0
        bench.spring(3000)
        bench.tendon.narrow(bench.now_ns, max_force_n=20.0)
        bench.arm()
        bench.run(2.2, "open")

        assert 15 < board.peak_n < 23
        assert load_cell or lost == "figures" or "no current" in bench.controller.reason


@either_sensor
def test_a_hand_that_tightens_while_held_open_meets_the_limit_and_is_followed(load_cell):
    with bench_with(load_cell) as bench:
        bench.servo.friction_n = 9.0
        bench.arm()
        bench.run(1.2, "open")
        forces_n = []
        for stiffness_n_m in range(1200, 2100, 6):
            bench.spring(stiffness_n_m)
            bench.run(0.02, "relax")
            forces_n.append(bench.servo.force_n)

        assert 27 < max(forces_n) < 34.5 and bench.controller.state == "active"


@either_sensor
def test_a_stiff_hand_is_held_quietly_at_the_limit_and_a_snap_is_noticed(load_cell):
    with bench_with(load_cell) as bench:
        bench.servo.friction_n = 7.0
        bench.spring(2000)
        bench.arm()
        bench.run(3, "open")
        assert "stiff" in bench.controller.reason and 21 < bench.servo.force_n < 23.5
        assert bench.servo.position_m > bench.servo.peak_m - 0.0006

        bench.spring(0)
        bench.run(0.6, "open")
        assert "snapped" in bench.controller.reason


class WatchedBoard(MotorBoard):
    """Checked each millisecond, so also while the computer is frozen or dead."""

    limits, braking_s = vars(RIG), 0.0

    def _note_drawing_in(self):
        self.braking_s -= 0.001
        if self.braking_s <= 0 and self.velocity_m_s > 0.001:
            self.assert_within_limits()

    def assert_within_limits(self):
        assert self.position_m <= 1.10 * self.limits["travel_m"]
        assert self.force_n <= 1.15 * self.limits["max_force_n"]


LIMITS = st.fixed_dictionaries(
    {"travel_m": st.sampled_from([0.02, 0.008]), "max_force_n": st.sampled_from([30.0, 12.0, 5.0])}
)


class Orthosis(RuleBasedStateMachine):
    """The same builds, hands and bounds as test_true_limits_property.py."""

    @initialize(
        radius_m=st.sampled_from([0.01, 0.003, 0.005, 0.015]),
        friction_n=st.sampled_from([4.0, 0.0, 2.0, 9.0]),
        stiffness_n_m=st.sampled_from([3000, 100, 0, 300]),
        time_constant_s=st.sampled_from([0.04, 0.015]),
        load_cell=st.booleans(),
        limits=LIMITS,
    )
    def build(self, radius_m, friction_n, stiffness_n_m, time_constant_s, load_cell, limits):
        self.board = WatchedBoard(radius_m, load_cell=load_cell, time_constant_s=time_constant_s)
        self.board.friction_n, self.board.limits = friction_n, limits
        device = {"spool_radius_m": radius_m, **(LOAD_CELL if load_cell else {})}
        self.bench = DcBench(self.board, device, limits=RIG, stall_s=0.5)
        self.bench.spring(stiffness_n_m)
        self.kill(0.0)
        self.use("open", 0.7)

    @rule(limits=LIMITS)
    def set_limits(self, limits):
        self.bench.run(0.02, "relax")
        self.bench.tendon.narrow(self.bench.now_ns, **limits)
        self.board.limits, self.board.braking_s = limits, 0.15  # A rotor cannot stop at once.

    @rule(label=st.sampled_from(["open", "open", "close"]), seconds=st.sampled_from([0.7, 0.2]))
    def use(self, label, seconds):
        self.bench.run(0.02)
        if refusal := self.bench.arm():
            assert "restarted" in refusal
            self.board.position_m = self.board.velocity_m_s = 0.0
            self.bench.zero()
            self.kill(0.0)
            assert self.bench.arm() == ""
        self.bench.run(seconds, label)

    @rule()
    def settle(self):
        """A lowered limit must also undo what the old one allowed."""
        self.bench.run(0.02, "relax")
        if self.bench.controller.armed:
            self.bench.run(0.4, "relax")
            while self.board.powered and self.board.velocity_m_s < -0.001:
                self.bench.run(0.1, "relax")
            self.board.assert_within_limits()

    @rule(seconds=st.sampled_from([0.1, 0.6]))
    def stop(self, seconds):
        self.bench.stop()
        self.bench.run(seconds)

    @rule(seconds=st.sampled_from([0.3, 0.0]))
    def kill(self, seconds):
        self.bench.sleep(seconds)
        self.bench.start_controller()
        self.bench.tendon.narrow(self.bench.now_ns, **self.board.limits)
        self.bench.run(0.02)

    @rule(seconds=st.sampled_from([0.15, 0.4]))
    def freeze(self, seconds):
        self.bench.sleep(seconds)

    @rule()
    def reset_the_board(self):
        self.board.restart(off_s=0.05)
        self.bench.run(0.2, "open")

    @invariant()
    def sound_wiring_is_never_blamed(self):
        assert not any(
            word in self.bench.controller.reason for word in ("encoder", "backwards", "current", "over-")
        )

    def teardown(self):
        if hasattr(self, "bench"):
            self.bench.close()


TestOrthosis = Orthosis.TestCase
TestOrthosis.settings = settings(max_examples=15, stateful_step_count=10, phases=[Phase.generate])

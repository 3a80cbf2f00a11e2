"""The Dynamixel back end against the emulator, packet by packet."""

import math

import pytest

from orthosis_controller.safety.limits import Limits
from orthosis_sim.emulators.dynamixel import READ, DynamixelEmulator
from servo_bench import ServoBench


@pytest.fixture
def bench():
    with ServoBench() as bench:
        assert bench.arm() == ""
        yield bench


def test_the_cap_speed_goal_and_watchdog_are_set_after_the_mode_and_before_the_torque():
    servo = DynamixelEmulator()
    servo.table.update(drive_mode=0b1100, startup=3)
    with ServoBench(servo) as bench:
        bench.tendon.arm(bench.now_ns)

    names = [write.name for write in servo.writes]
    assert servo.table["drive_mode"] == 0 and servo.table["startup"] == 0
    assert names.index("operating_mode") < names.index("current_limit") < len(names) - 7
    assert [write[1:] for write in servo.writes][-7:] == [
        *[("watchdog", 10), ("goal_pwm", 884), ("goal_current", 83), ("profile_acceleration", 0)],
        *[("profile_velocity", 125), ("goal_position", 3000), ("torque", 1)],
    ]


@pytest.mark.parametrize("zero", ["command", "first use", "rig"])
def test_the_reverse_bit_is_cleared_and_a_zero_from_before_that_moves_nothing(zero):
    servo = DynamixelEmulator()
    servo.table.update(drive_mode=1)
    with ServoBench(servo, {"slack_tick": 3000} if zero == "rig" else {}, zeroed=zero == "command") as bench:
        if zero == "rig":
            assert "Reverse Mode" in bench.arm() and 1 not in bench.written("torque")
            bench.zero()
            bench.start_controller()
        assert bench.arm() == ""
        bench.run(2, "open")

    assert servo.table["drive_mode"] == 0 and servo.position_m == pytest.approx(0.05, abs=0.001)


def test_eeprom_is_written_only_when_it_differs(bench):
    bench.start_controller()
    bench.arm()

    assert (bench.written("operating_mode"), bench.written("current_limit")) == ([5], [83])


@pytest.mark.parametrize("model", [1020, 1200])
@pytest.mark.parametrize("reverse", [False, True])
def test_either_servo_wound_either_way_reports_what_the_tendon_does(model, reverse):
    servo = DynamixelEmulator(spool_radius_m=0.005, model=model, reverse=reverse)
    servo.current_noise_a = 0.0
    with ServoBench(servo, {"reverse": reverse, "spool_radius_m": 0.005}) as bench:
        bench.arm()
        bench.run(3, "open")

    state = bench.log.states[-1]
    assert state.position_m == pytest.approx(servo.position_m, abs=1e-5)
    assert servo.position_m == pytest.approx(0.05, abs=0.0002)
    assert servo.force_n <= state.force_n <= servo.force_n + servo.friction_n + 1


@pytest.mark.parametrize(
    ("servo", "why"), [({"model": 1060}, "cannot be capped"), ({"firmware": 37}, "watchdog")]
)
def test_an_unfit_servo_is_refused_and_left_untouched(servo, why):
    with ServoBench() as bench:
        bench.servo.table.update(servo)

        assert why in bench.arm()
        assert not bench.servo.writes


def test_a_hardware_fault_is_named_and_arm_reboots_the_servo(bench):
    bench.run(1, "open")
    bench.servo.hardware_fault(0x04)
    bench.run(2, "open")
    assert "overheating" in bench.controller.reason and not bench.servo.powered

    assert bench.arm() == ""
    bench.run(2, "open")
    assert bench.servo.position_m == pytest.approx(0.05, abs=2e-4)


def test_a_host_that_falls_behind_trips_the_watchdog_and_ends_unpowered(bench):
    bench.run(0.5, "open")
    bench.sleep(1)
    assert bench.servo.position_m == pytest.approx(0.03 * 0.68, abs=0.0005)

    bench.run(0.02, "open")
    assert "watchdog" in bench.controller.reason and not bench.servo.powered


def test_a_watchdog_that_trips_just_before_a_command_is_named(bench):
    bench.run(0.5, "open")
    bench.sleep(1)
    bench.stop()

    assert "watchdog tripped" in bench.controller.reason and not bench.servo.powered


def test_a_cap_that_another_program_lifts_is_a_fault(bench):
    bench.servo.table["goal_current"] = 1000
    bench.run(0.02)

    assert "force cap" in bench.controller.reason and not bench.servo.powered


def test_a_slow_adapter_gets_a_warning_with_the_fix_and_one_read_a_cycle(bench):
    bench.run(2, "open")
    assert not bench.controller.reading.warning
    bench.servo.reply_delay_s = 0.02
    bench.servo.requests.clear()
    bench.run(1, "open")

    assert "latency_timer" in bench.controller.reading.warning
    assert [instruction for instruction, _ in bench.servo.requests] == [READ] * 50


@pytest.mark.parametrize("tick", [-1, -131073])
def test_negative_currents_and_positions_keep_their_sign(tick):
    servo = DynamixelEmulator(lambda _position_m: 9 * 0.4795, reverse=True)
    servo.table.update(operating_mode=5)
    servo.slack_tick, servo.friction_n, servo.current_noise_a = tick, 0.0, 0.0
    with ServoBench(servo, {"reverse": True}) as bench:
        bench.arm()
        assert bench.written("goal_position")[0] == tick
        bench.run(2, "open")

    assert servo.table["current"] == -9 and bench.controller.state == "active"
    assert bench.log.states[-1][1:4] == pytest.approx((0.05, 0, 4.3), rel=0.01)


@pytest.mark.parametrize("fault", ["drop", "cut", "corrupt", "late"])
def test_one_bad_reply_is_retried(bench, fault):
    bench.run(0.5, "open")
    bench.log.states.clear()
    for _ in range(5):
        bench.servo.reply_faults.append(fault)
        bench.run(0.1, "open")

    positions_m = [state.position_m for state in bench.log.states]
    assert positions_m == sorted(set(positions_m)) and positions_m[0] > 0.01
    assert bench.controller.state == "active"


def test_a_late_reply_does_not_pass_for_the_next_one(bench):
    bench.run(0.5, "open")
    bench.servo.reply_delay_s = 0.01
    bench.servo.reply_faults.extend(["late", "", "", "", ""])
    bench.run(0.02)

    assert not bench.servo.exchange(b"", bench.now_s + 0.1)


@pytest.mark.parametrize("fault", ["drop", "cut", "corrupt"])
def test_several_bad_replies_latch_a_stop_and_never_read_as_position_zero(bench, fault):
    bench.run(0.5, "open")
    bench.servo.reply_faults.extend([fault] * 3)
    bench.run(0.02, "open")
    assert math.isnan(bench.log.states[-1].position_m) and not bench.servo.powered

    bench.run(1, "open")
    assert bench.log.states[-1].state == "fault" and bench.log.states[-1].position_m > 0


def test_the_slowest_speed_is_never_sent_as_unlimited():
    with ServoBench(limits=Limits(max_speed_m_s=0.001), proportional=True) as bench:
        bench.arm()
        bench.run(0.1, "open", strength=0.06)

    assert bench.written("profile_velocity")[-1] == 1


def test_a_servo_with_another_id_does_not_answer():
    with ServoBench(device={"id": 2}, zeroed=False) as bench:
        assert "servo 2 does not answer" in bench.arm()

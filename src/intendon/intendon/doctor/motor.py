"""Checking a rig's motor, and the guided check of its force with a spring scale."""

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from typing import Any

from emg_runtime.errors import IntendonError
from emg_runtime.health import Level
from emg_runtime.settings import own_parameters, settings_from
from intendon.doctor.finding import Finding
from intendon.doctor.ports import check_latency_timer, check_port
from intendon.rig.file import read_rig
from orthosis_controller.motors import create_motor, motor_file, motor_settings
from orthosis_controller.motors.dynamixel import DynamixelMotor
from orthosis_controller.motors.dynamixel_bus import Bus
from orthosis_controller.motors.dynamixel_models import identify
from orthosis_controller.motors.dynamixel_servo import SLOW_REPLY_S
from orthosis_controller.motors.homing import HOME_M, ZERO_ADVICE, Move
from orthosis_controller.motors.interface import Motor, MotorFault, Reading, Setpoint
from orthosis_controller.motors.servo_file import ServoFile, ServoRecord
from orthosis_controller.safety.limits import Limits
from orthosis_controller.safety.stall import ARRIVED_M
from orthosis_controller.settings import ControllerSettings

PULL_SHARES = (0.5, 1.0)
PULL_SPEED_M_S = 0.01
READ_S = 0.02
STOPPED_READS = 50
HOLD_READS = 250
MAX_EXCESS = 4.0
BOOT_S = 4.0
_PING_BITS = 240
_INSTRUCTIONS = """\
This pulls the tendon twice, with up to {force_n:g} N. Take the orthosis off the hand. Tie the tendon to a
spring scale that is fixed to the bench, in line with the tendon."""


def controller_of(name: str) -> ControllerSettings:
    rig = read_rig(name)
    controller = settings_from(ControllerSettings, own_parameters(rig.get("controller", {})))
    if "simulator" in rig or controller.motor == "simulated":
        raise IntendonError(f"{name} has no real motor; name a rig that has one")
    return controller


@contextmanager
def unpowered_motor(controller: ControllerSettings) -> Iterator[tuple[Motor, Reading]]:
    """The motor and its first reading. Opening a port can restart a board, so this waits for it."""
    try:
        with closing(create_motor(controller.motor, controller.device, controller.limits)) as motor:
            deadline_s, reading = time.monotonic() + BOOT_S, None
            while reading is None:
                try:
                    reading = _read(motor)
                except MotorFault:
                    if time.monotonic() > deadline_s:
                        raise
            yield motor, reading
    except IntendonError:
        raise
    except Exception as error:
        raise IntendonError(f"the motor's code raised {error!r}") from error


def confirm(question: str, refusal: str) -> None:
    if _ask(f"{question} [y/N] ", refusal).lower() not in ("y", "yes"):
        raise IntendonError(refusal)


def check_motor(parameters: Mapping[str, Any]) -> Iterator[Finding]:
    """The motor is not powered."""
    controller = settings_from(ControllerSettings, parameters)
    if controller.motor == "simulated":
        yield Finding("controller", "servo", Level.OK, "not checked: the motor is simulated")
        return
    file = motor_file(controller.motor, controller.device)
    if controller.motor == "dynamixel":
        yield from _check_servo(motor_settings(controller.motor, controller.device), file)
    else:
        yield from _check_reading(controller)
    if file.read_error:
        yield Finding("controller", "zero", Level.ERROR, f"{file.read_error}; run intendon zero RIG")
    yield _check_force(file, controller.limits)


def _check_servo(device: DynamixelMotor.Settings, file: ServoFile) -> Iterator[Finding]:
    yield from check_port("controller", device.port)
    with closing(Bus(device.port, device.baud, device.id, reply_timeout_s=0.3)) as bus:
        model, firmware = identify(bus)
        delay_s = min(bus.delay_s for _ in range(5) if bus.ping())
    round_trip_s = delay_s + _PING_BITS / device.baud
    level, message = Level.OK, f"{model.name}, firmware {firmware}, answers in {1000 * round_trip_s:.1f} ms"
    if delay_s > SLOW_REPLY_S:
        level, message = Level.WARN, f"{message}, which is slow; set its USB adapter's latency_timer to 1"
    values = {"model": model.name, "firmware": firmware, "round_trip_s": round_trip_s}
    yield Finding("controller", "servo", level, message, values)
    if file.read_error:
        return
    if file.stored and file.stored.setup:
        yield Finding("controller", "zero", Level.OK, str(file.path))
    elif device.slack_tick >= 0:
        yield Finding("controller", "zero", Level.OK, "the rig's slack_tick")
    else:
        yield Finding("controller", "zero", Level.WARN, f"none is stored; {ZERO_ADVICE}")


def _check_reading(controller: ControllerSettings) -> Iterator[Finding]:
    with unpowered_motor(controller) as (_, reading):
        force = "no force sensor" if math.isnan(reading.force_n) else f"{reading.force_n:.1f} N"
        level, message = Level.OK, f"at {1000 * reading.position_m:.1f} mm, {force}"
    if reading.flaw:
        level, message = Level.ERROR, reading.flaw
    elif reading.warning:
        level, message = Level.WARN, reading.warning
    yield Finding("controller", "motor", level, message, {"caps_force": reading.caps_force})
    yield from check_latency_timer("controller", str(controller.device.get("port", "")))


def _check_force(file: ServoFile, limits: Limits) -> Finding:
    record = file.stored
    advice = "run intendon doctor RIG --spring-scale"
    if not record or not record.measured_n:
        return Finding("controller", "force", Level.WARN, f"it follows the maker's figures only; {advice}")
    pairs = zip(record.measured_n, record.predicted_n, strict=True)
    message = "a spring scale read " + ", ".join(f"{read:g} N for {told:.1f} N" for read, told in pairs)
    level = Level.OK
    if record.excess > 1:
        message += f", so the caps are lowered by {1 - 1 / record.excess:.0%}"
    if limits.max_force_n / record.excess > 1.01 * max(record.predicted_n):
        level = Level.WARN
        message += f"; the rig now allows more, so {advice}"
    values = {"predicted_n": record.predicted_n, "measured_n": record.measured_n, "excess": record.excess}
    return Finding("controller", "force", level, message, values)


def check_with_spring_scale(controller: ControllerSettings) -> None:
    """Pull on a scale, ask what it showed, and store that."""
    limits = controller.limits
    refusal = "no check was stored; run this again in a terminal, and answer each question"
    print(_INSTRUCTIONS.format(force_n=limits.max_force_n))
    confirm("Is the tendon on the scale, and off the hand?", refusal)
    excess = motor_file(controller.motor, controller.device).excess
    predicted_n, measured_n = [], []
    with unpowered_motor(controller) as (motor, reading):
        if reading.flaw:
            raise IntendonError(reading.flaw)
        for share in PULL_SHARES:
            force_n = share * limits.max_force_n
            print(f"Pulling with a limit of {force_n:g} N.", flush=True)
            _pull(motor, Setpoint(True, limits.travel_m, min(limits.max_speed_m_s, PULL_SPEED_M_S), force_n))
            predicted_n.append(force_n / excess)
            measured_n.append(_ask_force_n(MAX_EXCESS * force_n, refusal))
    file = motor_file(controller.motor, controller.device)  # Read again: the motor may have written it.
    record = file.stored or ServoRecord("", 0, 0)
    file.save_now(replace(record, predicted_n=tuple(predicted_n), measured_n=tuple(measured_n)))
    print("Stored. Once the tendon is back on the orthosis, run intendon zero RIG again.\n")


def _pull(motor: Motor, setpoint: Setpoint) -> None:
    motor.prepare()
    try:
        motor.send(setpoint)
        while _read(motor).homing:
            pass
        reached_m, stopped_reads = -math.inf, 0
        while stopped_reads < STOPPED_READS:
            position_m = _read(motor).position_m
            stopped_reads += 1
            if position_m > reached_m + HOME_M / 5:
                reached_m, stopped_reads = position_m, 0
        if reached_m > setpoint.position_m - ARRIVED_M:
            raise IntendonError(
                "the travel ended before the force was reached; use a stiffer scale, or fix it further away"
            )
        print("Read the scale now.", flush=True)
        for _ in range(HOLD_READS):
            _read(motor)
    finally:
        # Also on Ctrl-C. After a fault, the motor has only its power cut.
        with suppress(MotorFault):
            _read(motor)
            motor.send(setpoint._replace(position_m=0.0))
            move = Move(0.0)
            while not move.arrived(_read(motor).position_m):
                pass
        motor.send(setpoint._replace(powered=False))


def _read(motor: Motor) -> Reading:
    time.sleep(READ_S)
    return motor.read(time.monotonic())


def _ask_force_n(most_n: float, refusal: str) -> float:
    while True:
        answer = _ask("What did the scale show, in newtons? (1 kg is 9.8 N) ", refusal)
        with suppress(ValueError):
            if 0 <= (force_n := float(answer.lower().removesuffix("n").replace(",", "."))) <= most_n:
                return force_n
        print(f"Give a number from 0 to {most_n:g}. If it was more, check device.spool_radius_m.")


def _ask(prompt: str, refusal: str) -> str:
    try:
        return input(prompt).strip()
    except EOFError:
        print()
        raise IntendonError(refusal) from None

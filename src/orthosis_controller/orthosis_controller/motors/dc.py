"""A DC gearmotor on an Arduino. The board runs the position loop, the caps and the watchdog.

The packets have the layouts of firmware/dc_motor/packets.h.
"""

import math
import termios
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from statistics import fmean
from typing import Annotated, NamedTuple

import serial
from msgspec import Meta

from emg_runtime.serial_port import SKETCH_BAUD, Packets
from orthosis_controller.motors.gears import Gears
from orthosis_controller.motors.homing import HOME_M, ZERO_ADVICE, Move
from orthosis_controller.motors.interface import MotorFault, Reading, Setpoint
from orthosis_controller.motors.line import ATTEMPTS, RECONNECT_S, Line, LineSettings
from orthosis_controller.safety.limits import Limits

# The rotor's inertia and a hand make a spring and a mass. It is damped this much, for a hand this stiff.
DAMPING_RATIO, STIFFEST_HAND_N_M = 0.7, 3000.0
SENSOR_NOISE_V = 0.02
STILL_M_S = 1e-4
# In the order of `Fault` in packets.h.
_FAULTS = (
    "the board cut the power",
    "the board restarted",
    "the board's watchdog tripped, as this computer fell behind",
    "the encoder does not count; check its cable and the motor's supply, and that the spool is free",
    "the motor is wired backwards; swap its two power wires",
    "the spool left its travel",
    "no current is measured; check the motor's supply and the current sensor",
    "the board refused the rig's figures; check device.*",
)


class Command(IntEnum):
    OFF, DRIVE, CLEAR_FAULT, SET_ZERO = range(4)


class Build(NamedTuple):
    travel_m: float
    max_speed_m_s: float
    max_force_n: float
    count_m: float
    stall_n: float
    free_speed_m_s: float
    damping_n_s_m: float
    sensor_n_v: float
    watchdog_s: float
    has_load_cell: bool


class Status(NamedTuple):
    fault: int
    zeroed: bool
    powered: bool
    position_m: float
    velocity_m_s: float
    force_n: float
    unsensed_n: float


_REQUESTS = Packets(b"IQ1", "BB12f?")
#: A request to answer, and to leave the motor unpowered. Its figures are never used to drive.
HELLO = _REQUESTS.encode(0, Command.OFF, *[1.0] * 12, False)


def replies() -> Packets:
    return Packets(b"IM1", "BB??4f")


class Board(Line):
    def __init__(self, port: str, build: Build, reply_timeout_s: float) -> None:
        super().__init__(port, SKETCH_BAUD, reply_timeout_s)
        self._build = build
        self._number = 0

    def ask(self, command: Command, demand: tuple[float, float, float] = (0.0, 0.0, 0.0)) -> Status:
        """The demand is a goal, a speed and a force."""
        for _ in range(ATTEMPTS):
            self._number = (self._number + 1) % 256
            request = _REQUESTS.encode(self._number, command, *demand, *self._build)
            if status := self._exchange(request, self._find_status):
                return status
        raise MotorFault(f"the board on {self._path} does not answer; upload the dc_motor sketch to it")

    def _find_status(self, received: bytes) -> Status | None:
        return next((Status(*each[1:]) for each in replies().push(received) if each[0] == self._number), None)

    def _open(self) -> serial.Serial:
        port = super()._open()
        # Keep DTR up when the port closes. Otherwise the next opening resets the board, which loses its zero.
        attributes = termios.tcgetattr(port)
        attributes[2] &= ~termios.HUPCL
        termios.tcsetattr(port, termios.TCSANOW, attributes)
        return port


class DcMotor:
    @dataclass(frozen=True)
    class Settings(LineSettings):
        """The defaults are those of the build in docs/hardware.md."""

        port: Annotated[str, "The Arduino's port."] = "/dev/intendon-motor"
        reverse: Annotated[bool, "The spool is wound the other way."] = False
        counts_per_turn: Annotated[float, "Encoder edges in a turn of the spool.", Meta(ge=500, le=1e5)] = (
            2248.86
        )
        stall_torque_nm: Annotated[float, "At the supply's voltage.", Meta(gt=0, le=20)] = 1.0
        stall_current_a: Annotated[float, "At the supply's voltage.", Meta(gt=0, le=50)] = 1.8
        free_rpm: Annotated[float, "The spool's speed with no load.", Meta(ge=5, le=2000)] = 170.0
        time_constant_s: Annotated[
            float, "The time to 63 % of that speed. Too high is safer than too low.", Meta(ge=0.005, le=0.1)
        ] = 0.04
        current_sensor_v_a: Annotated[float, "Its volts for each ampere.", Meta(ge=0.05, le=50)] = 2.0
        load_cell_n_v: Annotated[float, "Its newtons for each volt; 0 for none.", Meta(ge=0, le=200)] = 0.0

    def __init__(self, settings: Settings, limits: Limits) -> None:
        turn_m = 2 * math.pi * settings.spool_radius_m
        stall_n = settings.stall_torque_nm / settings.spool_radius_m
        free_m_s = settings.free_rpm / 60 * turn_m
        self._mass_kg = settings.time_constant_s * stall_n / free_m_s
        sensor_n_v = (
            settings.load_cell_n_v or stall_n / settings.stall_current_a / settings.current_sensor_v_a
        )
        self._build = Build(
            limits.travel_m,
            limits.max_speed_m_s,
            limits.max_force_n,
            count_m=(-1 if settings.reverse else 1) * turn_m / settings.counts_per_turn,
            stall_n=stall_n,
            free_speed_m_s=free_m_s,
            damping_n_s_m=2 * DAMPING_RATIO * math.sqrt(STIFFEST_HAND_N_M * self._mass_kg),
            sensor_n_v=sensor_n_v,
            watchdog_s=settings.watchdog_s,
            has_load_cell=settings.load_cell_n_v > 0,
        )
        self._board = Board(settings.port, self._build, settings.reply_timeout_s)
        self._gears = Gears(limits.max_force_n)
        self._recent_n: deque[float] = deque(maxlen=5)
        self._history: deque[tuple[float, Status]] = deque(maxlen=4)
        self._setpoint: Setpoint | None = None  # None while unpowered.
        self._return: Move | None = None
        self._status = Status(0, False, False, 0.0, 0.0, 0.0, 0.0)
        self._fault: MotorFault | None = None
        self._read_s = -math.inf

    def read(self, now_s: float) -> Reading:
        if self._fault and abs(now_s - self._read_s) < RECONNECT_S:
            raise MotorFault(str(self._fault))
        self._read_s = now_s
        status = self._exchange(Command.DRIVE if self._setpoint else Command.OFF)
        position_m = status.position_m
        velocity_m_s = status.velocity_m_s if abs(status.velocity_m_s) > STILL_M_S else 0.0
        force_n, noise_n = self._force_n(status, now_s)
        if self._setpoint:
            self._recent_n.append(force_n + noise_n)
            self._gears.follow(position_m, velocity_m_s, force_n, max(self._recent_n))
            if self._return and self._return.arrived(position_m):
                self._return = None
        return Reading(
            position_m,
            velocity_m_s,
            max(force_n, 0.0),
            homing=bool(not status.zeroed or self._return or (not self._setpoint and position_m > HOME_M)),
            warning=_refusal(status),
            zero_known=status.zeroed,
            noise_n=noise_n,
            caps_force=True,
            friction_n=max(status.unsensed_n, 0.0) if self._build.has_load_cell else 0.0,
        )

    def prepare(self) -> None:
        if self._setpoint:
            return  # Still paying out after a stop; cutting the power now would jolt the hand.
        if refusal := _refusal(self._exchange(Command.CLEAR_FAULT)):
            raise MotorFault(refusal)

    def send(self, setpoint: Setpoint) -> None:
        if setpoint.powered and not self._setpoint:
            self._gears = Gears(self._build.max_force_n)
            self._return = Move(0.0) if self._status.position_m > HOME_M else None
        self._setpoint = setpoint if setpoint.powered else None
        self._exchange(Command.DRIVE if setpoint.powered else Command.OFF)

    def store_zero(self) -> None:
        self._exchange(Command.SET_ZERO)

    def close(self) -> None:
        if self._setpoint:
            with suppress(MotorFault):
                self._board.ask(Command.OFF)
        self._board.close()

    def _force_n(self, status: Status, now_s: float) -> tuple[float, float]:
        """The force, without what changes the rotor's speed, and how much too high that may be."""
        noise_n = SENSOR_NOISE_V * self._build.sensor_n_v
        self._history.append((now_s, status))
        (then_s, then), *since = self._history
        if not status.zeroed:
            return 0.0, 0.0  # The sensor's offset is not known either.
        if self._build.has_load_cell or not self._setpoint or now_s <= then_s:
            return status.force_n, noise_n
        slowing_n = self._mass_kg * (then.velocity_m_s - status.velocity_m_s) / (now_s - then_s)
        return fmean(each.force_n for _, each in since) + slowing_n, noise_n + max(slowing_n, 0.0)

    def _exchange(self, command: Command) -> Status:
        demand = (0.0, 0.0, 0.0)
        if setpoint := self._setpoint:
            self._gears.aim(0.0 if self._return else setpoint.position_m, setpoint.force_n)
            demand = (self._gears.goal_m, setpoint.speed_m_s, min(self._gears.cap_n, setpoint.force_n))
        try:
            self._status = status = self._board.ask(command, demand)
            if setpoint and (status.fault or not status.powered):
                raise MotorFault(_refusal(status) or f"{_FAULTS[status.fault]}; then call arm")
        except MotorFault as fault:
            self._fault, self._setpoint, self._return = fault, None, None
            raise
        self._fault = None
        return status


def _refusal(status: Status) -> str:
    refusal = f"the tendon's position is not known: {_FAULTS[status.fault]}; {ZERO_ADVICE}"
    return "" if status.zeroed else refusal

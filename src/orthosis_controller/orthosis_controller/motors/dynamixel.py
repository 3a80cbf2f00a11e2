"""A Dynamixel servo that winds the tendon on a spool, in current-based position mode."""

import math
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import NamedTuple

from emg_runtime.errors import IntendonError
from orthosis_controller.limits import Limits, require_positive
from orthosis_controller.motors.dynamixel_bus import Bus, Register
from orthosis_controller.motors.homing import MARGIN_M, Homing
from orthosis_controller.motors.interface import MotorFault, Reading, Setpoint

DRIVE_MODE = Register(10, "<B")
OPERATING_MODE = Register(11, "<B")
CURRENT_LIMIT = Register(38, "<H")
TORQUE = Register(64, "<B")
HARDWARE_ERROR = Register(70, "<B")
WATCHDOG = Register(98, "<b")
GOAL_CURRENT = Register(102, "<h")
PROFILE_ACCELERATION = Register(108, "<I")
SPEED_AND_GOAL = Register(112, "<Ii")
# One read a cycle: the watchdog, the current cap, and the present current, velocity and position.
CYCLE = Register(98, "<b3xh22xhii")

CURRENT_BASED_POSITION = 5
# A time-based profile would turn speeds into durations; torque-on-goal would undo a stop.
UNSAFE_DRIVE_BITS = 0b1100
TICKS_PER_TURN = 4096
TICKS_S_PER_UNIT = 0.229 / 60 * TICKS_PER_TURN
WATCHDOG_UNIT_S = 0.02
RECONNECT_S = 0.5
REBOOT_S = 2.0
SLOW_REPLY_S = 0.008
BAUDS = (57600, 115200, 1_000_000, 2_000_000, 3_000_000, 4_000_000)
HARDWARE_ERRORS = {1: "supply voltage", 4: "overheating", 8: "encoder", 16: "electrical", 32: "overload"}


class Servo(NamedTuple):
    name: str
    torque_nm_per_unit: float  # Stall torque over stall current, times the unit of current.
    max_current_units: int
    min_firmware: int  # The first with a bus watchdog.


SERVOS = {
    1020: Servo("XM430-W350", 4.1 / 2.3 * 0.00269, 1193, 38),
    1200: Servo("XL330-M288", 0.52 / 1.47 * 0.001, 1750, 0),
}


class Probe(NamedTuple):
    model: str
    firmware: int
    round_trip_s: float


def probe(port: str, baud: int = 57600, servo_id: int = 1) -> Probe:
    """Identify the servo on a port. This only pings."""
    with closing(Bus(port, baud, servo_id, reply_timeout_s=0.3)) as bus:
        servo, firmware = _identify(bus)
        times_s = []
        for _ in range(5):
            start_s = time.monotonic()
            bus.ping()
            times_s.append(time.monotonic() - start_s)
    return Probe(servo.name, firmware, min(times_s))


def _identify(bus: Bus) -> tuple[Servo, int]:
    model, firmware = bus.ping()
    if (servo := SERVOS.get(model)) is None:
        known = " or ".join(servo.name for servo in SERVOS.values())
        raise MotorFault(f"the force of servo model {model} cannot be capped; use an {known}")
    if firmware < servo.min_firmware:
        raise MotorFault(
            f"servo firmware {firmware} has no bus watchdog; update to {servo.min_firmware} or later"
        )
    return servo, firmware


class DynamixelMotor:
    @dataclass(frozen=True)
    class Settings:
        port: str = "/dev/ttyUSB0"
        baud: int = 57600
        id: int = 1
        spool_radius_m: float = 0.01
        reverse: bool = False
        slack_force_n: float = 1.0
        slack_tick: int = -1  # Unknown.
        watchdog_s: float = 0.2
        reply_timeout_s: float = 0.04

        def __post_init__(self) -> None:
            require_positive(slack_force_n=self.slack_force_n)
            if self.baud not in BAUDS:
                raise IntendonError(f"device.baud must be one of {BAUDS}, got {self.baud}")
            ranges = {
                "id": (0, 252),
                "slack_tick": (-1, TICKS_PER_TURN - 1),
                "spool_radius_m": (0.002, 0.05),
                "watchdog_s": (0.06, 2.54),
                "reply_timeout_s": (0.005, self.watchdog_s / 2),
            }
            for name, (low, high) in ranges.items():
                if not low <= (value := getattr(self, name)) <= high:
                    raise IntendonError(f"device.{name} must be from {low} to {high}, got {value}")

    def __init__(self, settings: Settings, limits: Limits) -> None:
        self._settings, self._limits = settings, limits
        self._bus = Bus(settings.port, settings.baud, settings.id, settings.reply_timeout_s)
        self._sign = -1 if settings.reverse else 1
        self._m_per_tick = 2 * math.pi * settings.spool_radius_m / TICKS_PER_TURN
        self._watchdog_units = round(settings.watchdog_s / WATCHDOG_UNIT_S)
        self._servo = SERVOS[1020]
        self._fault: MotorFault | None = MotorFault("the servo has not been reached yet")
        self._tried_s = -math.inf
        self._setpoint: Setpoint | None = None  # None while unpowered.
        self._cap_units = 0
        self._tick = self._zero_tick = 0
        self._slack_tick = settings.slack_tick
        self._homed = False
        self._homing: Homing | None = None
        self._delays_s: deque[float] = deque(maxlen=25)

    def read(self, now_s: float) -> Reading:
        if self._fault and abs(now_s - self._tried_s) < RECONNECT_S:
            raise MotorFault(str(self._fault))
        self._tried_s = now_s
        with self._minding_faults():
            if self._fault:
                self._connect()
            velocity_m_s, force_n = self._measure()
            if self._homing and self._setpoint:
                self._home(self._homing, self._setpoint, force_n)
        return Reading(self._position_m(), velocity_m_s, force_n, not self._homed, self._warning())

    def prepare(self) -> None:
        if self._setpoint and not self._fault:
            return  # Still paying out after a stop; cutting the power now would jolt the hand.
        with self._minding_faults():
            self._connect()
            if self._bus.alert:
                self._reboot()
            (drive_mode,) = self._bus.read(DRIVE_MODE)
            self._store(DRIVE_MODE, drive_mode & ~UNSAFE_DRIVE_BITS)
            if self._store(OPERATING_MODE, CURRENT_BASED_POSITION):
                self._homed = False
            self._store(CURRENT_LIMIT, self._current_units(self._limits.max_force_n))

    def send(self, setpoint: Setpoint) -> None:
        with self._minding_faults():
            if not setpoint.powered:
                self._setpoint = self._homing = None
                self._bus.write(TORQUE, 0)
                return
            powering = self._setpoint is None
            cap_units = self._current_units(setpoint.force_n)
            if powering or cap_units != self._cap_units:
                self._bus.write(GOAL_CURRENT, cap_units)
                self._cap_units = cap_units
            if powering:
                self._power_on(setpoint.speed_m_s)
            self._setpoint = setpoint
            if self._homed:
                self._head_for(setpoint.position_m, setpoint.speed_m_s)

    def close(self) -> None:
        if self._setpoint:
            with suppress(MotorFault):
                self._bus.write(TORQUE, 0)
        self._bus.close()

    @contextmanager
    def _minding_faults(self) -> Iterator[None]:
        try:
            yield
        except MotorFault as fault:
            self._fault = fault
            raise

    def _connect(self) -> None:
        """Leave the servo unpowered, whatever an earlier fault or process left it doing."""
        self._servo, _ = _identify(self._bus)
        self._setpoint = self._homing = None
        self._bus.write(TORQUE, 0)
        # The watchdog is kept set, so 0 means a restart, which folds the position into one turn.
        if self._bus.read(WATCHDOG) == (0,):
            self._homed = False
        if not self._homed:
            self._zero_tick = self._bus.read(CYCLE)[-1]
        self._bus.write(WATCHDOG, 0)
        self._bus.write(WATCHDOG, self._watchdog_units)
        self._fault = None

    def _reboot(self) -> None:
        self._homed = False
        self._bus.reboot()
        deadline_s = time.monotonic() + REBOOT_S
        while time.monotonic() < deadline_s:
            with suppress(MotorFault):
                self._bus.ping()
                break
        self._connect()

    def _store(self, register: Register, value: int) -> bool:
        """EEPROM wears, so write only what differs. Returns whether it did."""
        if differs := self._bus.read(register) != (value,):
            self._bus.write(register, value)
        return differs

    def _power_on(self, speed_m_s: float) -> None:
        self._measure()
        self._bus.write(PROFILE_ACCELERATION, 0)
        self._head_for(self._position_m(), speed_m_s)
        self._bus.write(TORQUE, 1)
        if not self._homed:
            travel_m, slack_force_n = self._limits.travel_m, self._settings.slack_force_n
            self._homing = Homing(self._position_m(), travel_m, speed_m_s, slack_force_n)

    def _measure(self) -> tuple[float, float]:
        watchdog, cap_units, current, velocity, self._tick = self._bus.read(CYCLE)
        self._delays_s.append(self._bus.delay_s)
        if self._bus.alert:
            (bits,) = self._bus.read(HARDWARE_ERROR)
            causes = ", ".join(name for bit, name in HARDWARE_ERRORS.items() if bits & bit) or "unknown"
            raise MotorFault(f"the servo reports a fault ({causes}); remove the cause, then call arm")
        if watchdog == 0:
            self._homed = False
            raise MotorFault("the servo restarted; check its power supply, then call arm")
        if watchdog != self._watchdog_units:
            raise MotorFault("the servo's bus watchdog tripped, as this computer fell behind; call arm")
        if self._setpoint and cap_units != self._cap_units:
            raise MotorFault("the servo lost its force cap; keep other programs off its bus, then call arm")
        velocity_m_s = velocity * TICKS_S_PER_UNIT * self._m_per_tick
        return self._sign * velocity_m_s, self._sign * current * self._n_per_unit()

    def _home(self, homing: Homing, setpoint: Setpoint, force_n: float) -> None:
        if (goal_m := homing.step(self._position_m(), force_n)) is not None:
            self._head_for(goal_m, min(homing.speed_m_s, setpoint.speed_m_s))
        if homing.zero_m is not None:
            self._zero_tick = self._tick_at(homing.zero_m - self._still_wound_m(homing.zero_m))
            self._slack_tick = self._zero_tick % TICKS_PER_TURN
            self._homed, self._homing = True, None

    def _still_wound_m(self, found_m: float) -> float:
        """An open hand leaves a wound tendon slack. The shaft's angle, which outlasts a restart, tells."""
        reach_m = self._limits.travel_m + MARGIN_M
        if self._slack_tick < 0 or reach_m + MARGIN_M >= TICKS_PER_TURN * self._m_per_tick:
            return 0.0
        wound_m = self._sign * (self._tick_at(found_m) - self._slack_tick) % TICKS_PER_TURN * self._m_per_tick
        return wound_m if wound_m <= reach_m else 0.0

    def _head_for(self, position_m: float, speed_m_s: float) -> None:
        # To the servo, a speed of 0 means no limit.
        speed_units = max(int(speed_m_s / self._m_per_tick / TICKS_S_PER_UNIT), 1)
        self._bus.write(SPEED_AND_GOAL, speed_units, self._tick_at(position_m))

    def _tick_at(self, position_m: float) -> int:
        return self._zero_tick + self._sign * int(round(position_m / self._m_per_tick, 6))

    def _position_m(self) -> float:
        return self._sign * (self._tick - self._zero_tick) * self._m_per_tick

    def _n_per_unit(self) -> float:
        return self._servo.torque_nm_per_unit / self._settings.spool_radius_m

    def _current_units(self, force_n: float) -> int:
        return min(int(force_n / self._n_per_unit()), self._servo.max_current_units)

    def _warning(self) -> str:
        if len(self._delays_s) != self._delays_s.maxlen or min(self._delays_s) < SLOW_REPLY_S:
            return ""
        return (
            f"the servo's replies come {min(self._delays_s) * 1000:.0f} ms late; set the USB adapter's "
            "latency_timer to 1 (intendon doctor shows how)"
        )

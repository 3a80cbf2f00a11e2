"""A Dynamixel servo that winds the tendon on a spool, in current-based position mode."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Annotated, Literal, get_args

from msgspec import Meta

from orthosis_controller.motors import dynamixel_models as table
from orthosis_controller.motors.dynamixel_bus import Bus
from orthosis_controller.motors.dynamixel_models import TICKS_PER_TURN, TICKS_S_PER_UNIT, ForceLaw, identify
from orthosis_controller.motors.dynamixel_servo import RESTARTED, TRIPPED, UNRECORDED, Servo
from orthosis_controller.motors.gears import Gears
from orthosis_controller.motors.homing import HOME_M, ZERO_ADVICE, Move, SlackTrial
from orthosis_controller.motors.interface import MotorFault, Reading, Setpoint
from orthosis_controller.motors.line import RECONNECT_S, LineSettings
from orthosis_controller.motors.servo_file import ServoFile
from orthosis_controller.motors.spool import Spool
from orthosis_controller.safety.limits import Limits

WATCHDOG_UNIT_S = 0.02
# The duty cap follows the speed in this many steps, so that it is not rewritten in every cycle.
SPEED_STEPS = 8
CATCHING_UP_SHARE = 1.3
TRIAL_SPEED_M_S = 0.015
Baud = Literal[57600, 115200, 1_000_000, 2_000_000, 3_000_000, 4_000_000]
BAUDS = get_args(Baud)


class DynamixelMotor:
    @dataclass(frozen=True)
    class Settings(LineSettings):
        port: Annotated[str, "The adapter's port."] = "/dev/ttyUSB0"
        baud: Annotated[Baud, "The servo's baud rate."] = 57600
        id: Annotated[int, "The servo's ID.", Meta(ge=0, le=252)] = 1
        reverse: Annotated[bool, "The tendon is drawn in as the servo's position falls."] = False
        slack_force_n: Annotated[float, "On a first use, a pull under this counts as slack.", Meta(gt=0)] = (
            1.0
        )
        slack_tick: Annotated[
            int, "Present Position at slack, modulo 4096; -1 if unknown.", Meta(ge=-1, lt=TICKS_PER_TURN)
        ] = -1

    def __init__(self, settings: Settings, limits: Limits) -> None:
        self._settings = settings
        self._limits = limits
        self._servo = Servo(Bus(settings.port, settings.baud, settings.id, settings.reply_timeout_s))
        self.file = ServoFile(settings.port, settings.id)
        self._spool = Spool(
            self.file, settings.spool_radius_m, settings.reverse, settings.slack_tick, limits.travel_m
        )
        self._watchdog_units = round(settings.watchdog_s / WATCHDOG_UNIT_S)
        self._law = ForceLaw(table.MODELS[1020], settings.spool_radius_m)
        self._gears = Gears(limits.max_force_n)
        self._fault: MotorFault | None = MotorFault("the servo has not been reached yet")
        self._tried_s = -math.inf
        self._first_use: bool | None = None  # Whether homing may look for the zero. None until connected.
        self._prepared = False
        self._setpoint: Setpoint | None = None  # None while unpowered.
        self._trial: SlackTrial | None = None
        self._return: Move | None = None
        self._awaits_file = False
        self._goal: tuple[int, int] | None = None
        self._velocity_m_s = 0.0

    def read(self, now_s: float) -> Reading:
        if self._fault and abs(now_s - self._tried_s) < RECONNECT_S:
            raise MotorFault(str(self._fault))
        self._tried_s = now_s
        with self._minding_faults():
            if self._fault:
                self._connect()
            current = self._measure()
            force_n = self._law.force_n(current, self._velocity_m_s)
            least_n, most_n = self._law.force_range_n(current, self._velocity_m_s)
            if self._setpoint:
                self._home(force_n)
                if not self._trial:
                    self._gears.follow(self._spool.position_m, self._velocity_m_s, force_n, most_n)
                self._drive(self._setpoint)
        known = not self._spool.unknown
        homing = bool(not known or self._return or (not self._setpoint and self._spool.position_m > HOME_M))
        # A motor that pushes outward only works against its own gears.
        pull_n = max(force_n, 0.0)
        noise_n = pull_n - max(least_n, 0.0)
        motion = (self._spool.position_m, self._velocity_m_s)
        return Reading(*motion, pull_n, homing, self._warning(), known, noise_n, caps_force=True)

    def prepare(self) -> None:
        if self._setpoint and not self._fault:
            return  # Still paying out after a stop; cutting the power now would jolt the hand.
        with self._minding_faults():
            self._connect()
            if self._servo.bus.alert:
                self._servo.reboot()
                self._connect()
            if not self._refusal():
                self._configure()
        if refusal := self._refusal():
            raise MotorFault(refusal)
        if not self._spool.unknown and self._spool.store(in_use=True):
            self.file.finish_saving()
        with self._minding_faults():
            self._servo.set_watchdog(self._watchdog_units, self._servo.checked_status())
        self._prepared = True

    def send(self, setpoint: Setpoint) -> None:
        with self._minding_faults():
            if not setpoint.powered:
                self._cut_power()
                if not self._fault:
                    self._measure()
                    self._park()
            elif self._setpoint:
                self._setpoint = setpoint
                self._drive(setpoint)
            else:
                self._power_on(setpoint)

    def close(self) -> None:
        if self._setpoint:
            with suppress(MotorFault):
                self._cut_power()
        self._servo.bus.close()
        self.file.wait()

    def _connect(self) -> None:
        """Leave the servo unpowered, whatever an earlier fault or process left it doing."""
        servo, settings = self._servo, self._settings
        model, _ = identify(servo.bus)
        if model != self._law.model:
            self._law = ForceLaw(model, settings.spool_radius_m)
        self._cut_power()
        setup = f"{model.name}, {servo.describe_ticks()}"
        setup += f", reverse {settings.reverse}, slack_tick {settings.slack_tick}"
        status = servo.status()
        if self._first_use is None:
            unused = servo.has_factory_pwm_limit() and status.watchdog != TRIPPED
            self._first_use = unused and not (self.file.stored or self.file.read_error)
            if status.watchdog == TRIPPED:
                self._mark_as_used()
        recorded = self._spool.locate(
            status.tick,
            setup,
            counted_here=servo.watchdog is not None and status.watchdog in (servo.watchdog, TRIPPED),
            counted_in_file=status.watchdog not in (RESTARTED, UNRECORDED),
        )
        self._first_use &= bool(self._spool.unknown)
        servo.set_watchdog(self._watchdog_units if recorded else UNRECORDED, status)
        self._fault = None
        self._park()

    def store_zero(self) -> None:
        """Take the present position as slack. The motor stays unpowered."""
        self._connect()
        if self._servo.reversed:
            self._servo.configure()
            self._connect()
        self._mark_as_used()
        status = self._servo.status()
        self._servo.set_watchdog(UNRECORDED, status)
        self._spool.follow(status.tick, 0.0)
        self._spool.zero_here()
        self.file.save_now(self._spool.record(in_use=False))

    @contextmanager
    def _minding_faults(self) -> Iterator[None]:
        try:
            yield
        except MotorFault as fault:
            self._fault = fault
            raise

    def _configure(self) -> None:
        servo, radius_m = self._servo, self._settings.spool_radius_m
        if servo.configure():
            self._connect()
        (decivolts,) = servo.bus.read(table.VOLTAGE)
        self._law = ForceLaw(self._law.model, radius_m, decivolts / 10)
        # The limit in EEPROM is for the rated voltage, so that a ripple does not rewrite it.
        rated = ForceLaw(self._law.model, radius_m)
        self._mark_as_used()
        servo.store(table.CURRENT_LIMIT, rated.current_units(self._limits.max_force_n))

    def _mark_as_used(self) -> None:
        """Leave a sign in the servo, so that a lost file cannot pass for a first use."""
        self._servo.store(table.PWM_LIMIT, table.MAX_PWM)

    def _cut_power(self) -> None:
        self._setpoint = self._trial = self._return = self._goal = None
        self._prepared = self._awaits_file = False
        self._servo.cut_power()

    def _park(self) -> None:
        if not self._spool.unknown:
            self._spool.store(in_use=False)

    def _power_on(self, setpoint: Setpoint) -> None:
        if not self._prepared:
            self.prepare()
        self._measure()
        position_m = self._spool.position_m
        self._servo.set_caps(*self._caps(setpoint.force_n, position_m, setpoint.speed_m_s))
        self._servo.set_goal(table.PROFILE_ACCELERATION, 0)
        self._head_for(position_m, setpoint.speed_m_s)
        self._servo.bus.write(table.TORQUE, 1)
        self._setpoint = setpoint
        self._gears = Gears(self._limits.max_force_n)
        # The next reading sets the goal, once it has shown that the servo did not restart meanwhile.
        if self._spool.unknown:
            self._trial = SlackTrial(position_m)
        elif position_m > HOME_M:
            self._return = Move(0.0)

    def _measure(self) -> int:
        """Returns the current, positive when it draws in."""
        status, spool = self._servo.checked_status(), self._spool
        spool.follow(status.tick, self._gears.goal_m if self._setpoint else 0.0)
        self._velocity_m_s = spool.sign * status.velocity * TICKS_S_PER_UNIT * spool.m_per_tick
        return spool.sign * status.current

    def _home(self, force_n: float) -> None:
        if self._trial and (pull_n := self._trial.step(self._spool.position_m, force_n)) is not None:
            self._trial = None
            self._first_use = False
            if pull_n < -self._settings.slack_force_n:
                raise MotorFault(f"the tendon pulls the wrong way; change device.reverse, {ZERO_ADVICE}")
            if pull_n > self._settings.slack_force_n:
                raise MotorFault(f"the tendon is taut, and no zero is stored; {ZERO_ADVICE}")
            self._spool.found_slack()
            self._awaits_file = self._spool.store(in_use=True)
            self._return = Move(0.0)
        if self._awaits_file and self.file.wait(0):
            self._awaits_file = False
            self.file.finish_saving()
        if self._return and not self._awaits_file and self._return.arrived(self._spool.position_m):
            self._return = None

    def _drive(self, setpoint: Setpoint) -> None:
        speed_m_s = setpoint.speed_m_s
        if self._trial:
            goal_m, force_n = self._trial.move.goal_m, setpoint.force_n
            speed_m_s = min(speed_m_s, TRIAL_SPEED_M_S)
        else:
            self._gears.aim(0.0 if self._return else setpoint.position_m, setpoint.force_n)
            goal_m, force_n = self._gears.goal_m, self._gears.cap_n
        pwm, current = self._caps(force_n, goal_m, speed_m_s)
        # A lower cap goes out before the goal. A higher one need not delay the goal.
        if self._servo.lowers_force(current):
            self._servo.set_caps(pwm, current)
        self._head_for(goal_m, speed_m_s)
        self._servo.set_caps(pwm, current)

    def _caps(self, force_n: float, goal_m: float, speed_m_s: float) -> tuple[int, int]:
        """The caps on duty and current."""
        pwm = table.MAX_PWM
        if self._law.model.senses_supply and goal_m >= self._spool.position_m - HOME_M:
            # A few milliamperes are hard to regulate. With no more duty than the present speed needs,
            # the duty caps the force as well.
            steps = int(SPEED_STEPS * min(max(self._velocity_m_s / speed_m_s, 0.0), 1.0))
            pwm = self._law.pwm_units(force_n, speed_m_s * steps / SPEED_STEPS)
        return pwm, self._law.current_units(force_n)

    def _head_for(self, position_m: float, speed_m_s: float) -> None:
        # To the servo, a speed of 0 means no limit.
        speed_units = max(int(speed_m_s / self._spool.m_per_tick / TICKS_S_PER_UNIT), 1)
        goal = (speed_units, self._spool.tick_at(position_m))
        # The profile runs ahead of a shaft that is held back. A new goal starts it from the shaft again.
        if goal != self._goal or self._velocity_m_s > CATCHING_UP_SHARE * speed_m_s:
            self._spool.allow(position_m)
            self._servo.set_goal(table.SPEED_AND_GOAL, *goal)
            self._goal = goal

    def _refusal(self) -> str:
        if self._servo.reversed and not self._first_use:
            # Clearing the bit would mirror the zero, and turn the spool the other way.
            return f"the servo's Reverse Mode is on; change device.reverse, {ZERO_ADVICE}, which clears it"
        if not self._spool.unknown or self._first_use:
            return ""
        return f"the tendon's position is not known: {self._spool.unknown}; {ZERO_ADVICE}"

    def _warning(self) -> str:
        return self._refusal() or self.file.write_error or self._servo.delay_warning()

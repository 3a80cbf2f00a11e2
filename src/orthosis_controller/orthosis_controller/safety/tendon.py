"""The controller joined to a motor, with a log of what passed between them."""

import math
from typing import NamedTuple

from orthosis_controller.motors.interface import Motor, MotorFault, Reading
from orthosis_controller.safety.controller import Controller, Rules
from orthosis_controller.safety.freshness import Decision
from orthosis_controller.schemes.settings import Help, SchemeSettings

TICK_NS = 20_000_000
_SILENT = Reading(math.nan, math.nan, math.nan)


class SentCommand(NamedTuple):
    """The fields of emg_msgs/MotorCommand."""

    time_ns: int
    action: str
    reason: str
    powered: bool
    position_m: float
    speed_m_s: float
    force_n: float
    sample: int


class TendonState(NamedTuple):
    """The fields of emg_msgs/MotorState."""

    time_ns: int
    position_m: float
    velocity_m_s: float
    force_n: float
    state: str
    reason: str
    armed: bool
    travel_m: float
    max_speed_m_s: float
    max_force_n: float


class Log(NamedTuple):
    commands: list[SentCommand]
    states: list[TendonState]


class Tendon:
    """Each method but `hear` has reached the motor by the time it returns."""

    def __init__(self, rules: Rules, motor: Motor) -> None:
        self.controller = Controller(rules)
        #: Why the motor cannot be read just now; empty while it can.
        self.motor_fault = ""
        self._motor = motor
        self._logged, self._sent = self.controller.command, self.controller.setpoint
        self._log = Log([], [])
        self._heard: list[Decision] = []

    def take_log(self) -> Log:
        """What happened since the last call."""
        log, self._log = self._log, Log([], [])
        return log

    def tick(self, now_ns: int) -> None:
        self._read(now_ns)
        self._send(now_ns)
        controller = self.controller
        reading = controller.reading or _SILENT
        reason = controller.reason if controller.reading else self.motor_fault or controller.reason
        if reading.homing and reading.warning and not controller.armed and reading.warning != reason:
            reason = f"{reason}; {reading.warning}"  # It says why `arm` would be refused.
        status = (controller.state.value, reason, controller.armed)
        self._log.states.append(TendonState(now_ns, *reading[:3], *status, **vars(controller.limits)))

    def hear(self, decision: Decision) -> None:
        self._heard.append(decision)

    def obey(self, now_ns: int) -> None:
        """Act on what was heard. Its age is judged only now, so waiting for the motor counts against it."""
        heard, self._heard = self._heard, []
        for decision in heard:
            self.controller.decide(decision, now_ns)
        self._send(now_ns)

    def arm(self, now_ns: int) -> str:
        """Arm, or return why not."""
        if self.controller.armed:
            return ""
        try:
            self._motor.prepare()
        except Exception as fault:
            self._fail(now_ns, fault)
        else:
            self._read(now_ns)
        # If that found a fault, the power is cut before it is given again.
        self._send(now_ns)
        self.controller.arm(now_ns)
        self._send(now_ns)
        return "" if self.controller.armed else self.motor_fault or self.controller.reason

    def stop(self, now_ns: int, reason: str = "stop was called") -> None:
        self.controller.stop(now_ns, reason)
        self._send(now_ns)

    def narrow(self, now_ns: int, **limits: float) -> None:
        self.controller.narrow(**limits)
        self._send(now_ns)

    def set_scheme(self, now_ns: int, settings: SchemeSettings) -> None:
        self.controller.set_scheme(settings, now_ns)
        self._send(now_ns)

    def set_help(self, now_ns: int, help_: Help) -> None:
        self.controller.set_help(help_)
        self._send(now_ns)

    def press(self, topic: str, action: str, sent_ns: int, now_ns: int) -> None:
        self.controller.press(topic, action, sent_ns, now_ns)
        self._send(now_ns)

    def _read(self, now_ns: int) -> None:
        try:
            reading = self._motor.read(now_ns / 1e9)
            self.motor_fault = reading.flaw
        except Exception as fault:
            self._fail(now_ns, fault)
        else:
            self.controller.measure(reading, now_ns)

    def _fail(self, now_ns: int, fault: Exception) -> None:
        # A bug in a motor's code must end as a fault does: with the power cut.
        self.motor_fault = (
            str(fault) if isinstance(fault, MotorFault) else f"the motor's code raised {fault!r}"
        )
        self.controller.fail(now_ns, self.motor_fault)

    def _send(self, now_ns: int) -> None:
        """Bring the motor up to date with the controller."""
        # A second turn cuts the power after a command that failed.
        controller = self.controller
        while (command := controller.command) is not self._logged or controller.setpoint != self._sent:
            if command is not self._logged:
                self._log.commands.append(
                    SentCommand(now_ns, command.action, command.reason, *command.setpoint, controller.sample)
                )
            self._logged, self._sent = command, controller.setpoint
            try:
                self._motor.send(self._sent)
            except Exception as fault:
                self._fail(now_ns, fault)

"""The motors that a rig can name."""

import runpy
import sys
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import Any

from emg_runtime.errors import IntendonError
from emg_runtime.settings import settings_from
from orthosis_controller.motors.homing import ZERO_ADVICE
from orthosis_controller.motors.interface import Motor, MotorFault, Reading, Setpoint
from orthosis_controller.motors.servo_file import ServoFile
from orthosis_controller.safety.limits import Limits

MOTORS = {
    "simulated": "orthosis_controller.motors.simulated:SimulatedMotor",
    "dynamixel": "orthosis_controller.motors.dynamixel:DynamixelMotor",
    "dc": "orthosis_controller.motors.dc:DcMotor",
}


def create_motor(name: str, device: Mapping[str, Any], limits: Limits) -> Motor:
    """`name` is one of MOTORS, `package.module:Class` or `path/to/file.py:Class`."""
    kind = _motor_class(name)
    settings = settings_from(kind.Settings, device, "device.")
    if name != "simulated" and ((file := motor_file(name, device)).excess > 1 or file.read_error):
        return _Derated(kind(settings, replace(limits, max_force_n=limits.max_force_n / file.excess)), file)
    motor: Motor = kind(settings, limits)
    return motor


def motor_settings(name: str, device: Mapping[str, Any]) -> Any:
    return settings_from(_motor_class(name).Settings, device, "device.")


def motor_file(name: str, device: Mapping[str, Any]) -> ServoFile:
    if name not in MOTORS:
        # By its class, so that a check is not lost when the lab's files move.
        return ServoFile(f"/{device.get('port', '')}/{name.rpartition(':')[2]}", 0)
    settings = motor_settings(name, device)
    return ServoFile(settings.port, getattr(settings, "id", 0))


def _motor_class(name: str) -> Any:
    source, _, member = MOTORS.get(name, name).rpartition(":")
    if not source:
        raise IntendonError(f"unknown motor {name!r}; use {', '.join(MOTORS)}, or your own as FILE.py:CLASS")
    try:
        kind = getattr(_run_file(source) if source.endswith(".py") else import_module(source), member)
    except (OSError, ImportError, SyntaxError, AttributeError, TypeError, ValueError) as error:
        raise IntendonError(f"cannot load the motor {name}: {error!r}; see docs/hardware.md") from error
    if not hasattr(kind, "Settings"):
        raise IntendonError(f"cannot load the motor {name}: it has no Settings; see docs/hardware.md")
    return kind


def _run_file(path: str) -> ModuleType:
    names = runpy.run_path(path, run_name="own_motor")
    # The types of its settings are looked up there.
    module = sys.modules["own_motor"] = ModuleType("own_motor")
    vars(module).update(names)
    return module


class _Derated:
    """A motor that pulled harder on a spring scale than it reported, or whose check cannot be read."""

    def __init__(self, motor: Motor, file: ServoFile) -> None:
        self._motor, self._file = motor, file

    def __getattr__(self, name: str) -> Any:
        return getattr(self._motor, name)

    def read(self, now_s: float) -> Reading:
        reading, excess = self._motor.read(now_s), self._file.excess
        return reading._replace(force_n=excess * reading.force_n, noise_n=excess * reading.noise_n)

    def prepare(self) -> None:
        if self._file.read_error:
            raise MotorFault(f"{self._file.read_error}; {ZERO_ADVICE}")
        self._motor.prepare()

    def send(self, setpoint: Setpoint) -> None:
        self._motor.send(setpoint._replace(force_n=setpoint.force_n / self._file.excess))

"""An ideal motor that pulls against a spring."""

from dataclasses import dataclass
from typing import Annotated

from msgspec import Meta

from orthosis_controller.motors.interface import Reading, Setpoint
from orthosis_controller.safety.limits import Limits


class SimulatedMotor:
    @dataclass(frozen=True)
    class Settings:
        stiffness_n_m: Annotated[float, "Of the spring that it pulls against.", Meta(gt=0)] = 300.0

    def __init__(self, settings: Settings, limits: Limits) -> None:
        self._stiffness_n_m = settings.stiffness_n_m
        self._setpoint = self._unpowered = Setpoint(False, 0.0, limits.max_speed_m_s, 0.0)
        self._position_m = 0.0
        self._read_s: float | None = None

    def read(self, now_s: float) -> Reading:
        elapsed_s = 0.0 if self._read_s is None else max(now_s - self._read_s, 0.0)
        self._read_s = now_s
        before_m, reach_m = self._position_m, self._setpoint.speed_m_s * elapsed_s
        goal_m = min(self._setpoint.position_m, self._setpoint.force_n / self._stiffness_n_m)
        self._position_m = min(max(goal_m, before_m - reach_m), before_m + reach_m)
        velocity_m_s = (self._position_m - before_m) / elapsed_s if elapsed_s else 0.0
        force_n = self._position_m * self._stiffness_n_m
        return Reading(self._position_m, velocity_m_s, force_n, caps_force=True)

    def prepare(self) -> None:
        """It has no faults to clear."""

    def send(self, setpoint: Setpoint) -> None:
        self._setpoint = setpoint if setpoint.powered else self._unpowered

    def close(self) -> None:
        """It holds no device."""

"""What the controller needs of a tendon motor. docs/motors.md shows how to add one."""

from typing import NamedTuple, Protocol

from emg_runtime.errors import IntendonError


class MotorFault(IntendonError):
    """The motor cannot be trusted. The controller cuts the power and stays so until `arm`."""


class Reading(NamedTuple):
    position_m: float  # Tendon drawn in; 0 is slack.
    velocity_m_s: float
    force_n: float
    homing: bool = False  # Still looking for 0. Until it is found, intents move nothing.
    warning: str = ""  # Shown on /diagnostics.
    zero_known: bool = False  # While homing: it only returns to a known 0, so a stop may let it finish.


class Setpoint(NamedTuple):
    powered: bool
    position_m: float
    speed_m_s: float
    force_n: float


class Motor(Protocol):
    """Built as `TheMotor(settings, limits)`, unpowered; `TheMotor.Settings` is the settings' dataclass.

    Each method returns promptly or raises MotorFault.
    """

    def read(self, now_s: float) -> Reading:
        """Measure. Called 50 times a second, also after a fault: reconnect here."""

    def prepare(self) -> None:
        """Called on `arm`: clear old faults. Do not move."""

    def send(self, setpoint: Setpoint) -> None:
        """Head for the position within the speed and force, or cut the power. Called on each change."""

    def close(self) -> None:
        """Let go of the device."""

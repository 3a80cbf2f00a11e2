"""The supported servos: their registers, and how their current and voltage become force on the tendon."""

import math
from typing import NamedTuple

from orthosis_controller.motors.dynamixel_bus import Bus, Register
from orthosis_controller.motors.interface import MotorFault

DRIVE_MODE = Register(10, "<B")
OPERATING_MODE = Register(11, "<B")
HOMING_OFFSET = Register(20, "<i")
PWM_LIMIT = Register(36, "<H")
CURRENT_LIMIT = Register(38, "<H")
STARTUP_CONFIGURATION = Register(60, "<B")
TORQUE = Register(64, "<B")
HARDWARE_ERROR = Register(70, "<B")
WATCHDOG = Register(98, "<b")
GOAL_PWM_AND_CURRENT = Register(100, "<hh")
PROFILE_ACCELERATION = Register(108, "<I")
SPEED_AND_GOAL = Register(112, "<Ii")
VOLTAGE = Register(144, "<H")
# One read a cycle: the watchdog, the two caps, and the present current, velocity and position.
CYCLE = Register(98, "<bxhh22xhii")

TICKS_PER_TURN = 4096
TICKS_S_PER_UNIT = 0.229 / 60 * TICKS_PER_TURN
FULL_PWM = 885
#: How far Present Current may stray from the current that the servo regulates.
CURRENT_NOISE_A = 0.02
MAX_PWM = FULL_PWM - 1
HARDWARE_ERRORS = {1: "supply voltage", 4: "overheating", 8: "encoder", 16: "electrical", 32: "overload"}


class ServoModel(NamedTuple):
    """The maker's figures, at the rated voltage."""

    name: str
    rated_v: float
    max_v: float
    stall_nm: float
    stall_a: float
    free_rpm: float
    amperes_per_unit: float
    max_current_units: int
    min_firmware: int  # The first with a bus watchdog.
    senses_supply: bool  # It measures the current that it draws, not the current in its motor.


MODELS = {
    1020: ServoModel("XM430-W350", 12.0, 16.0, 4.1, 2.3, 46, 0.00269, 1193, 38, senses_supply=False),
    1200: ServoModel("XL330-M288", 5.0, 7.0, 0.52, 1.47, 103, 0.001, 1750, 0, senses_supply=True),
}


def identify(bus: Bus) -> tuple[ServoModel, int]:
    """The servo's model and firmware version."""
    number, firmware = bus.ping()
    if (model := MODELS.get(number)) is None:
        known = " or ".join(model.name for model in MODELS.values())
        raise MotorFault(f"the force of servo model {number} cannot be capped; use an {known}")
    if firmware < model.min_firmware:
        raise MotorFault(
            f"servo firmware {firmware} has no bus watchdog; update to {model.min_firmware} or later"
        )
    return model, firmware


class ForceLaw:
    """A direct-current motor. As shares of its stall and free-running values:

        duty = force + speed,  motor current = force,  supply current = duty × force

    So at stall, a servo that senses its supply pulls with the square root of its current. The force is
    the motor's, before gear friction.
    """

    def __init__(self, model: ServoModel, spool_radius_m: float, supply_v: float = 0.0) -> None:
        # A weak supply may recover, so only a voltage above the rated one changes the caps.
        gain = supply_v / model.rated_v if model.rated_v < supply_v <= model.max_v else 1.0
        self.model = model
        self._stall_n = gain * model.stall_nm / spool_radius_m
        self._stall_units = gain * model.stall_a / model.amperes_per_unit
        self._free_m_s = gain * model.free_rpm / 60 * 2 * math.pi * spool_radius_m

    def current_units(self, force_n: float) -> int:
        """The current cap at which a stalled motor pulls with at most this force."""
        share = force_n / self._stall_n
        current = share**2 if self.model.senses_supply else share
        return min(int(current * self._stall_units), self.model.max_current_units)

    def pwm_units(self, force_n: float, speed_m_s: float) -> int:
        """The duty that gives this force at this speed."""
        duty = force_n / self._stall_n + speed_m_s / self._free_m_s
        return min(int(duty * FULL_PWM), MAX_PWM)

    def force_range_n(self, current_units: int, velocity_m_s: float) -> tuple[float, float]:
        """The least and the most that the motor may be pulling with, at a noisy reading."""
        noise = CURRENT_NOISE_A / self.model.amperes_per_unit
        return self.force_n(current_units - noise, velocity_m_s), self.force_n(current_units + noise)

    def force_n(self, current_units: float, velocity_m_s: float = 0.0) -> float:
        """The motor's force at a measured current. Leaving the velocity out never understates a pull."""
        share = abs(current_units) / self._stall_units
        if self.model.senses_supply:
            speed = abs(velocity_m_s) / self._free_m_s if current_units * velocity_m_s > 0 else 0.0
            share = (math.sqrt(speed**2 + 4 * share) - speed) / 2
        return math.copysign(share * self._stall_n, current_units)

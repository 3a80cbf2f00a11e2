"""The emulated servo's control loop, motor and gears, as its maker's manual describes them.

The position error gives a desired current. Goal Current caps that, and Goal PWM caps the voltage that
drives it. The motor is an ideal direct-current motor, and the gears add dry friction. Inertia is left out.
Lengths and forces are the tendon's.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from orthosis_sim.emulators.dynamixel_table import FULL_PWM, Variant

_BISECTIONS = 16


class Demand(NamedTuple):
    """What the control loop works with. Currents are shares of the stall current, and duty is 0 to 1."""

    target_m: float  # Where the profile is just now.
    current_per_m: float
    max_current: float
    max_duty: float


class Drive:
    def __init__(self, variant: Variant, spool_radius_m: float, supply_v: float) -> None:
        share = supply_v / variant.rated_v
        self.stall_n = share * variant.stall_nm / spool_radius_m
        self.stall_units = share * variant.stall_a / variant.amperes_per_unit
        self.free_m_s = share * variant.free_rpm / 60 * 2 * math.pi * spool_radius_m
        self._senses_supply = variant.senses_supply

    def force_n(self, demand: Demand | None, position_m: float, velocity_m_s: float) -> float:
        """What the motor supplies, before friction."""
        if demand is None:
            return 0.0
        current = demand.current_per_m * (demand.target_m - position_m)
        size = min(abs(current), demand.max_current)
        speed = velocity_m_s / self.free_m_s
        if self._senses_supply:
            # The supply gives the motor's current only for the share of the time that the bridge is on.
            # So size = force × (force + speed), with the speed taken in the direction of the force.
            along = max(speed if current > 0 else -speed, 0.0)
            size = (math.sqrt(along**2 + 4 * size) - along) / 2
        duty = min(max(math.copysign(size, current) + speed, -demand.max_duty), demand.max_duty)
        return (duty - speed) * self.stall_n

    def registers(self, demand: Demand, position_m: float, velocity_m_s: float) -> tuple[float, float]:
        """Present Current and Present PWM of a powered motor."""
        force = self.force_n(demand, position_m, velocity_m_s) / self.stall_n
        duty = force + velocity_m_s / self.free_m_s
        current = force * max(duty if force > 0 else -duty, 0.0) if self._senses_supply else force
        return current * self.stall_units, duty * FULL_PWM

    def velocity_m_s(
        self,
        demand: Demand | None,
        position_m: float,
        pull_n: Callable[[float], float],
        friction_n: float,
        step_s: float,
    ) -> float:
        """The velocity at which motor, tendon and friction balance at the end of the step."""

        def surplus_n(velocity_m_s: float) -> float:
            reached_m = position_m + velocity_m_s * step_s
            return self.force_n(demand, reached_m, velocity_m_s) - pull_n(reached_m)

        at_rest_n = surplus_n(0.0)
        if abs(at_rest_n) <= friction_n:
            return 0.0
        direction = math.copysign(1.0, at_rest_n)
        slow_m_s, fast_m_s = 0.0, self.free_m_s
        for _ in range(_BISECTIONS):
            speed_m_s = (slow_m_s + fast_m_s) / 2
            if direction * surplus_n(direction * speed_m_s) > friction_n:
                slow_m_s = speed_m_s
            else:
                fast_m_s = speed_m_s
        return direction * slow_m_s

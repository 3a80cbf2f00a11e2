"""A spring-loaded finger on the tendon, and a thumb pressing on its sensor."""

from orthosis_sim.wearer import Forearm, approach

FIST_RAD = 1.5
# Drawing in this much tendon straightens the finger from a fist.
FULL_TRAVEL_M = 0.05
ANGLE_NOISE_RAD = 0.002
THUMB_NOISE_COUNTS = 1.5


class Hand:
    """The flexors curl the finger as far as the tendon lets them."""

    def __init__(self, forearm: Forearm) -> None:
        self._forearm = forearm
        self._free_rad = 1.0
        self.finger_rad = self._free_rad  # Flexion; 0 is straight.
        self.finger_rad_s = 0.0
        self.thumb_n = 1.0
        #: How hard the tendon provokes the flexors, about 0 to 1: a quick stretch does so most.
        self.stretch = 0.0

    @property
    def thumb_counts(self) -> float:
        """What a 10-bit converter reads from an FSR 402 over 10 kΩ."""
        return float(1023 * 10 / (10 + 7 * self.thumb_n**-0.85))

    def load_n(self, tendon_m: float) -> float:
        """The hand's pull on the tendon with that much drawn in."""
        stiffness_n_rad = 4 + 4 * self._forearm.wearer.impairment + 4 * min(self._forearm.flexion, 1)
        return stiffness_n_rad * max(0.0, self._free_rad - _allowed_rad(tendon_m))

    def step(self, step_s: float, tendon_m: float) -> None:
        forearm = self._forearm
        own_opening = forearm.extension * (1.1 - 0.8 * forearm.wearer.impairment)
        aim_rad = min(max(0.95 + 0.5 * forearm.flexion - own_opening, 0.0), FIST_RAD)
        self._free_rad = approach(self._free_rad, aim_rad, 0.2, step_s)
        finger_rad = max(0.0, min(self._free_rad, _allowed_rad(tendon_m)))
        self.finger_rad_s = (finger_rad - self.finger_rad) / step_s
        self.finger_rad = finger_rad

        held_rad = self._free_rad - finger_rad
        pulling_rad_s = min(max(-self.finger_rad_s, 0.0), 2.0) if held_rad > 0 else 0.0
        self.stretch = approach(self.stretch, 0.5 * held_rad + 0.6 * pulling_rad_s, 0.15, step_s)
        pressing_n = (
            0.3 + 3 * forearm.flexion * max(0.0, 1 - forearm.extension) + 0.05 * self.load_n(tendon_m)
        )
        self.thumb_n = approach(self.thumb_n, pressing_n, 0.1, step_s)


def _allowed_rad(tendon_m: float) -> float:
    return FIST_RAD * (1 - tendon_m / FULL_TRAVEL_M)

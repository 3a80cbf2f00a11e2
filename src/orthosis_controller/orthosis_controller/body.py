"""The drawn forearm and hand: its URDF, and the joint positions that pose it."""

import math

ROOT_FRAME = "base_link"
# The knuckle's flexion with a slack tendon, for rigs with no finger IMUs.
SLACK_ANGLE_RAD = 1.2
_ANGLE_RANGE_RAD = (-0.3, 1.6)
_TENDON_RANGE_M = (0.0, 0.2)


def joint_positions(position_m: float, travel_m: float, finger_angle_rad: float) -> dict[str, float]:
    """Every joint that mimics no other. Where the angle is NaN, the tendon stands in for it."""
    if not math.isfinite(finger_angle_rad):
        finger_angle_rad = SLACK_ANGLE_RAD * (1 - _clamped(position_m / travel_m, 0.0, 1.0))
    return {
        "tendon": _clamped(position_m, *_TENDON_RANGE_M),
        "finger": _clamped(finger_angle_rad, *_ANGLE_RANGE_RAD),
    }


def _clamped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)

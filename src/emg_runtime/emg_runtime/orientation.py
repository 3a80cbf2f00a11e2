"""The finger's angle from the hand and finger IMUs."""

import math
from typing import Any


def finger_angle_rad(hand: Any, finger: Any) -> float:
    """Flexion of the finger against the back of the hand, from two quaternions with x, y, z and w.

    Both IMUs have x toward the fingertips and z out of the back of the hand, so flexion turns about y.
    Only their tilts are compared, because each one's heading drifts by itself. NaN when the y axis
    is near vertical, where gravity says nothing about flexion.
    """
    turn = _tilt_about_y_rad(finger) - _tilt_about_y_rad(hand)
    # Wrapped half a turn away from the middle of a finger's range.
    return (turn + math.pi / 2) % math.tau - math.pi / 2


def _tilt_about_y_rad(q: Any) -> float:
    up_x = 2 * (q.x * q.z - q.w * q.y)
    up_z = q.w * q.w - q.x * q.x - q.y * q.y + q.z * q.z
    return math.atan2(-up_x, up_z) if math.hypot(up_x, up_z) > 0.15 else math.nan

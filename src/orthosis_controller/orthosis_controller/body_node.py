"""The body node: joint states and markers, for rviz."""

import math
from dataclasses import dataclass
from typing import Any

from emg_msgs.msg import Intent, MotorState
from geometry_msgs.msg import Point, Pose, Vector3
from rclpy.duration import Duration
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from emg_runtime.orientation import finger_angle_rad
from emg_runtime.ros.node import RigNode, run_node
from emg_runtime.ros.qos import LOSSLESS, RECENT
from emg_runtime.ros.stamps import header_at
from orthosis_controller.safety.limits import Limits

ROOT_FRAME = "base_link"
# The knuckle's flexion with a slack tendon, for rigs with no finger IMUs.
SLACK_ANGLE_RAD = 1.2
PERIOD_S = 0.04
STALE_NS = 10**9
BAR_M = 0.15
LETTERS = Vector3(z=0.022)
WHITE = ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)
BLUE, ORANGE = ColorRGBA(r=0.35, g=0.7, b=0.9, a=1.0), ColorRGBA(r=0.9, g=0.6, a=1.0)
INPUTS = {"motor/state": MotorState, "intent": Intent, "imu/hand": Imu, "imu/finger": Imu}


@dataclass(frozen=True)
class BodySettings:
    """There are none, so that a stray one is refused."""


class BodyNode(RigNode):
    def __init__(self) -> None:
        super().__init__("body")
        self.settings(BodySettings)
        self._newest: dict[str, tuple[Any, int]] = {}
        self._position_m, self._travel_m = 0.0, Limits.travel_m
        self._joints = self.create_publisher(JointState, "joint_states", LOSSLESS)
        self._markers = self.create_publisher(MarkerArray, "markers", LOSSLESS)
        for topic, kind in INPUTS.items():
            self.create_subscription(kind, topic, self._keeper(topic), RECENT)
        self.create_timer(PERIOD_S, self._draw)

    def _keeper(self, topic: str) -> Any:
        # By arrival, not by stamp: a replayed bag is as worth watching as a live arm.
        return lambda message: self._newest.update({topic: (message, self.now_ns())})

    def _draw(self) -> None:
        now_ns = self.now_ns()
        fresh = {topic: kept for topic, (kept, at_ns) in self._newest.items() if now_ns - at_ns < STALE_NS}
        motor, intent, hand, finger = map(fresh.get, INPUTS)
        if motor and math.isfinite(motor.position_m) and motor.travel_m > 0:
            self._position_m, self._travel_m = motor.position_m, motor.travel_m
        angle_rad = finger_angle_rad(hand.orientation, finger.orientation) if hand and finger else math.nan
        joints = joint_positions(self._position_m, self._travel_m, angle_rad)
        header = header_at(now_ns, ROOT_FRAME)
        self._joints.publish(JointState(header=header, name=list(joints), position=list(joints.values())))
        markers = [*_intent_markers(intent), *_force_markers(motor)]
        for marker in markers:
            marker.header, marker.lifetime = header, Duration(seconds=1).to_msg()
        self._markers.publish(MarkerArray(markers=markers))


def joint_positions(position_m: float, travel_m: float, angle_rad: float) -> dict[str, float]:
    """Each joint that mimics no other, within the URDF's limits. The tendon stands in for a NaN angle."""
    if not math.isfinite(angle_rad):
        angle_rad = SLACK_ANGLE_RAD * (1 - _share(position_m, travel_m))
    return {"tendon": min(max(position_m, 0.0), 0.2), "finger": min(max(angle_rad, -0.3), 1.6)}


def _intent_markers(intent: Intent | None) -> list[Marker]:
    words, confidence = "band off the arm" if intent else "no intent", 0.0
    if intent and not intent.off_arm:
        probabilities = dict(zip(intent.classes, intent.probabilities, strict=False))
        confidence = _share(probabilities.get(intent.label, 0), 1)
        words = f"{intent.label} {confidence:.0%}"
    return [_text("intent", words, 0.2), _bar("confidence", confidence, BLUE, 0.175)]


def _force_markers(motor: MotorState | None) -> list[Marker]:
    words, share = "no motor", 0.0
    if motor and math.isfinite(motor.force_n):
        words, share = f"{motor.force_n:.0f} N, {motor.state}", _share(motor.force_n, motor.max_force_n)
    return [_text("motor", words, 0.14), _bar("force", share, ORANGE, 0.115)]


def _share(value: float, whole: float) -> float:
    return min(value / whole, 1.0) if value > 0 and whole > 0 else 0.0


def _text(name: str, words: str, height_m: float) -> Marker:
    pose = Pose(position=Point(x=0.2, z=height_m))
    return Marker(ns=name, type=Marker.TEXT_VIEW_FACING, text=words, pose=pose, scale=LETTERS, color=WHITE)


def _bar(name: str, share: float, colour: ColorRGBA, height_m: float) -> Marker:
    # rviz warns of a marker with no size.
    size = Vector3(x=max(share * BAR_M, 0.001), y=0.008, z=0.008)
    pose = Pose(position=Point(x=0.2 + (size.x - BAR_M) / 2, z=height_m))
    return Marker(ns=name, type=Marker.CUBE, pose=pose, scale=size, color=colour)


def main() -> None:
    run_node(BodyNode)


if __name__ == "__main__":
    main()

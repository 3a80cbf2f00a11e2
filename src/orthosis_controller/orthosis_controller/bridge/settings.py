"""The robot bridge's parameters."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from msgspec import Meta

from emg_runtime.errors import IntendonError
from orthosis_controller.safety.freshness import STALE_S
from orthosis_controller.safety.inputs import SchemeParameters
from orthosis_controller.schemes.continuity import RELAX
from orthosis_controller.schemes.scheme import CLOSE, OPEN, Targets
from orthosis_controller.schemes.settings import TWO_GESTURE

Pose = tuple[float, ...]

#: The ROS type that each value of `interface` sends.
INTERFACE_TYPES = {
    "trajectory": "trajectory_msgs/msg/JointTrajectory",
    "forward": "std_msgs/msg/Float64MultiArray",
    "gripper": "control_msgs/action/GripperCommand",
    "parallel_gripper": "control_msgs/action/ParallelGripperCommand",
}
Interface = Literal["trajectory", "forward", "gripper", "parallel_gripper"]
Driver = Literal["auto", "ros2_control", "franka"]
# Encoders read a little past a joint's end.
RANGE_SLOP = 0.02
#: A 2F-85's force register runs from the least force to the most (instruction manual, register rFR).
ROBOTIQ_LEAST_N, ROBOTIQ_MOST_N = 20.0, 235.0


@dataclass(frozen=True)
class BridgeSettings(SchemeParameters):
    interface: Annotated[
        Interface, "The kind of controller: trajectory, forward, gripper or parallel_gripper."
    ]
    topic: Annotated[str, "The controller's topic or action."]
    joints: Annotated[tuple[str, ...], "Every joint of the controller."]
    lower: Annotated[tuple[float, ...], "Each joint's lowest position, in SI units."]
    upper: Annotated[tuple[float, ...], "Each joint's highest position."]
    max_speed: Annotated[tuple[float, ...], "Each joint's top speed."]
    gestures: Annotated[dict[str, Any], "Each joint's position in this gesture."] = field(
        default_factory=dict
    )
    grasps: Annotated[tuple[str, ...], "The gestures that an object may stop short of their pose."] = ()
    driver: Annotated[Driver, "franka, ros2_control, or auto, which goes by the action's name."] = "auto"
    joint_states: Annotated[str, "The topic on which the robot reports its joints."] = "joint_states"
    max_effort: Annotated[float, "The grip's force in newtons. The gripper actions need it."] = 0.0
    gripper_speed_m_s: Annotated[float, "For parallel_gripper. 0 uses the controller's own speed."] = 0.0
    rate_hz: Annotated[float, "Setpoints a second.", Meta(ge=5, le=200)] = 50.0
    stream: Annotated[bool, "False sends a gripper one goal for the whole move."] = True
    proportional: Annotated[bool, "A stronger effort moves the robot faster."] = False
    stale_s: Annotated[float, "Halt when the newest intent is this old; at most 0.2.", Meta(gt=0)] = STALE_S
    follow_s: Annotated[float, "A joint that fails to follow for this long is a fault.", Meta(gt=0)] = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_joints()
        self._check_interface()
        self._check_gestures()

    @property
    def uses_action(self) -> bool:
        return "/action/" in INTERFACE_TYPES[self.interface]

    @property
    def is_franka(self) -> bool:
        if self.driver != "auto":
            return self.driver == "franka"
        # Rigs from before `driver` existed. ros2_control's grippers call their action gripper_cmd.
        return self.interface == "gripper" and not self.stream and self.topic.endswith("/gripper_action")

    @property
    def is_robotiq(self) -> bool:
        return self.joints[0].endswith("robotiq_85_left_knuckle_joint")

    @property
    def goal_effort(self) -> float:
        """What a goal asks for, to get `max_effort`. A Robotiq's driver takes its least force for 0 N."""
        if not self.is_robotiq:
            return self.max_effort
        share = max(0.0, self.max_effort - ROBOTIQ_LEAST_N) / (ROBOTIQ_MOST_N - ROBOTIQ_LEAST_N)
        return share * ROBOTIQ_MOST_N

    @property
    def targets(self) -> Targets:
        return {RELAX: None, **{gesture: gesture for gesture in self.gestures}}

    def require_fit_for_robot(self) -> None:
        """Rule 4. Only the demo's simulated gripper may follow older intents."""
        if self.stale_s > STALE_S:
            raise IntendonError(f"stale_s must be at most {STALE_S} with a robot, got {self.stale_s}")

    def is_grasp(self, gesture: str) -> bool:
        """Whether an object may stop the joints short of this gesture's pose."""
        return gesture in self.grasps if self.grasps else self.uses_action and gesture != "open"

    def is_in_range(self, joint: str, position: float) -> bool:
        index = self.joints.index(joint)
        slop = RANGE_SLOP * (self.upper[index] - self.lower[index])
        return self.lower[index] - slop <= position <= self.upper[index] + slop

    def _check_joints(self) -> None:
        limits = (self.lower, self.upper, self.max_speed)
        if any(len(each) != len(set(self.joints)) for each in (self.joints, *limits)):
            raise IntendonError(
                "lower, upper and max_speed need one value for each joint, and no joint twice"
            )
        for joint, lower, upper, speed in zip(self.joints, *limits, strict=True):
            if not (lower < upper and speed > 0):
                raise IntendonError(f"joint {joint} needs lower below upper, and a max_speed above 0")

    def _check_interface(self) -> None:
        if self.uses_action and (len(self.joints) != 1 or self.max_effort <= 0):
            raise IntendonError("a gripper action needs exactly one joint, and a max_effort above 0")
        if not self.stream and (self.proportional or not self.uses_action):
            raise IntendonError("stream: false is only for gripper actions, and not with proportional: true")
        if self.is_franka and (self.stream or self.interface != "gripper"):
            raise IntendonError("driver: franka needs interface: gripper and stream: false")
        if self.gripper_speed_m_s < 0 or (self.gripper_speed_m_s and self.interface != "parallel_gripper"):
            raise IntendonError("gripper_speed_m_s is only for parallel_gripper, and cannot be negative")

    def _check_gestures(self) -> None:
        if not self.gestures:
            raise IntendonError("gestures is empty; give a pose for each gesture that should move the robot")
        for gesture, pose in self.gestures.items():
            if not self._is_reachable(pose):
                raise IntendonError(f"gestures.{gesture} must list a position within limits for each joint")
        if self.scheme_settings.name != TWO_GESTURE and not {OPEN, CLOSE} <= set(self.gestures):
            raise IntendonError(f"the {self.scheme} scheme needs the poses gestures.open and gestures.close")
        if unknown := [gesture for gesture in self.grasps if gesture not in self.gestures]:
            raise IntendonError(f"grasps names {unknown[0]}, which has no pose; add it to gestures")

    def _is_reachable(self, pose: Any) -> bool:
        try:
            return all(low <= at <= high for low, at, high in zip(self.lower, pose, self.upper, strict=True))
        except (TypeError, ValueError):
            return False

"""The ways in which a robot's controller takes joint positions."""

from collections.abc import Callable
from typing import Any, Protocol

from rclpy.action import ActionClient
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.task import Future
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from emg_runtime.errors import IntendonError
from orthosis_controller.bridge import BridgeSettings, Pose


class Outlet(Protocol):
    def connected(self) -> bool: ...

    def send(self, pose: Pose) -> None: ...

    def halt(self) -> None: ...


class TopicOutlet:
    def __init__(self, node: Node, kind: Any, topic: str, build: Callable[[Pose], Any]) -> None:
        # Only the newest setpoint is worth sending again.
        self._publisher, self._build = node.create_publisher(kind, topic, 1), build

    def connected(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def send(self, pose: Pose) -> None:
        self._publisher.publish(self._build(pose))

    def halt(self) -> None:
        """The last setpoint is one step away, and the robot stops there."""


class ActionOutlet:
    """Each goal pre-empts the one before it, as in ros2_control's gripper controllers."""

    def __init__(
        self, node: Node, kind: Any, name: str, build: Callable[[Pose], Any], refused: Callable[[str], None]
    ) -> None:
        self._client, self._build, self._refused = ActionClient(node, kind, name), build, refused
        self._newest: Future | None = None

    def connected(self) -> bool:
        return bool(self._client.server_is_ready())

    def send(self, pose: Pose) -> None:
        self._newest = self._client.send_goal_async(self._build(pose))
        self._newest.add_done_callback(self._on_answer)

    def halt(self) -> None:
        newest, self._newest = self._newest, None
        if newest is not None and newest.done():
            self._cancel(newest)
        elif newest is not None:
            newest.add_done_callback(self._cancel)

    def _on_answer(self, answer: Future) -> None:
        if not answer.result().accepted:
            self._refused("the gripper refused a goal; activate its controller, then call arm")

    def _cancel(self, answer: Future) -> None:
        if answer.result().accepted:
            answer.result().cancel_goal_async()


def create_outlet(node: Node, settings: BridgeSettings, refused: Callable[[str], None]) -> Outlet:
    joints = list(settings.joints)

    def trajectory(pose: Pose) -> JointTrajectory:
        # A zero stamp means "start now", whatever the robot's clock says.
        step = Duration(seconds=1 / settings.rate_hz).to_msg()
        return JointTrajectory(
            joint_names=joints, points=[JointTrajectoryPoint(positions=pose, time_from_start=step)]
        )

    if settings.interface == "trajectory":
        return TopicOutlet(node, JointTrajectory, settings.topic, trajectory)
    if settings.interface == "forward":
        return TopicOutlet(node, Float64MultiArray, settings.topic, lambda pose: Float64MultiArray(data=pose))

    parallel = settings.interface == "parallel_gripper"
    try:
        from control_msgs import action

        kind = action.ParallelGripperCommand if parallel else action.GripperCommand
    except (ImportError, AttributeError) as error:
        raise IntendonError(
            f"interface {settings.interface} needs control_msgs: install ros-$ROS_DISTRO-control-msgs "
            "(Jazzy or newer for parallel_gripper) and source that ROS 2"
        ) from error

    def goal(pose: Pose) -> Any:
        message = kind.Goal()
        command = message.command
        if parallel:
            command.name, command.position = joints, pose
            command.velocity, command.effort = settings.max_speed, [settings.max_effort]
        else:
            command.position, command.max_effort = pose[0], settings.max_effort
        return message

    return ActionOutlet(node, kind, settings.topic, goal, refused)

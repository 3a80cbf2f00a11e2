"""The ways in which a robot's controller takes joint positions."""

from collections.abc import Callable
from functools import partial

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.task import Future
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from emg_runtime.install.gripper_actions import gripper_action
from orthosis_controller.bridge.robot_goals import Outcome
from orthosis_controller.bridge.settings import INTERFACE_TYPES, BridgeSettings, Pose

_ENDS = {GoalStatus.STATUS_SUCCEEDED: Outcome.SUCCEEDED, GoalStatus.STATUS_CANCELED: Outcome.CANCELLED}


class TopicInterface:
    def __init__(self, node: Node, settings: BridgeSettings) -> None:
        self._settings = settings
        kind = Float64MultiArray if settings.interface == "forward" else JointTrajectory
        # Only the newest setpoint is worth sending again.
        self._publisher = node.create_publisher(kind, settings.topic, 1)

    def connected(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def send(self, pose: Pose) -> None:
        if self._settings.interface == "forward":
            self._publisher.publish(Float64MultiArray(data=pose))
            return
        step = Duration(seconds=1 / self._settings.rate_hz).to_msg()
        point = JointTrajectoryPoint(positions=pose, time_from_start=step)
        # A zero stamp means "start now", whatever the robot's clock says.
        self._publisher.publish(JointTrajectory(joint_names=list(self._settings.joints), points=[point]))

    def cancel(self) -> None:
        """The last setpoint is one step away, and the robot stops there."""


class ActionInterface:
    """Reports how the newest goal ends. A goal that we replaced or cancelled may end in any way."""

    def __init__(self, node: Node, settings: BridgeSettings, report: Callable[[Outcome], None]) -> None:
        self._settings, self._report = settings, report
        self._kind = gripper_action(INTERFACE_TYPES[settings.interface].rpartition("/")[2])
        self._client = ActionClient(node, self._kind, settings.topic)
        self._newest: Future | None = None

    def connected(self) -> bool:
        return bool(self._client.server_is_ready())

    def send(self, pose: Pose) -> None:
        settings, goal = self._settings, self._kind.Goal()
        if settings.interface == "gripper":
            goal.command.position, goal.command.max_effort = pose[0], settings.goal_effort
        else:
            goal.command.name = list(settings.joints)
            goal.command.position, goal.command.effort = pose, [settings.goal_effort]
            # In m/s even for a joint that turns, so max_speed will not do. Empty uses the controller's own.
            goal.command.velocity = [settings.gripper_speed_m_s] if settings.gripper_speed_m_s else []
        self._newest = self._client.send_goal_async(goal)
        self._newest.add_done_callback(self._on_answer)

    def cancel(self) -> None:
        newest, self._newest = self._newest, None
        if newest is not None and newest.done():
            self._cancel(newest)
        elif newest is not None:
            newest.add_done_callback(self._cancel)

    def _on_answer(self, answer: Future) -> None:
        handle = answer.result()
        if not handle.accepted:
            self._report(Outcome.REFUSED)
        elif answer is self._newest:
            handle.get_result_async().add_done_callback(partial(self._on_result, answer))

    def _on_result(self, answer: Future, done: Future) -> None:
        if answer is self._newest:
            failure = Outcome.STALLED if done.result().result.stalled else Outcome.ABORTED
            self._report(_ENDS.get(done.result().status, failure))

    def _cancel(self, answer: Future) -> None:
        if answer.result().accepted:
            answer.result().cancel_goal_async()

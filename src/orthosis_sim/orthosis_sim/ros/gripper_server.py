"""The simulated gripper behind the action of ros2_control's parallel gripper controller."""

from typing import Any

from rclpy.action import ActionServer
from rclpy.node import Node
from sensor_msgs.msg import JointState

from emg_runtime.install.gripper_actions import gripper_action
from orthosis_sim.gripper import ACTION, JOINT, SimulatedGripper

GOAL_TOLERANCE_M = 0.001
STALL_SPEED_M_S = 0.001
STALL_S = 0.2


class GripperServer:
    """Each goal replaces the one before. A goal that stalls succeeds, and the fingers go on pressing."""

    def __init__(self, node: Node, gripper: SimulatedGripper) -> None:
        self._gripper = gripper
        self._kind = gripper_action("ParallelGripperCommand")
        self._goal: Any = None
        self._newest: Any = None
        self._still_s = 0.0
        self._joints = node.create_publisher(JointState, "joint_states", 1)
        self._server = ActionServer(
            node, self._kind, ACTION, self._result, handle_accepted_callback=self._begin
        )

    def update(self, elapsed_s: float) -> None:
        self._joints.publish(self._state())
        moving = abs(self._gripper.speed_m_s) > STALL_SPEED_M_S
        self._still_s = 0.0 if moving else self._still_s + elapsed_s
        if self._goal is not None and (self._has_reached(self._goal) or self._still_s > STALL_S):
            self._end()

    def _begin(self, goal: Any) -> None:
        self._newest = goal
        if self._goal is not None:
            self._end()
        self._goal, self._still_s = goal, 0.0
        command = goal.request.command
        self._gripper.command(command.position[0], command.effort[0])

    def _end(self) -> None:
        self._goal.execute()  # This has rclpy call _result.
        self._goal = None

    def _result(self, goal: Any) -> Any:
        if goal is not self._newest:
            goal.abort()
            return self._kind.Result()
        goal.succeed()
        reached = self._has_reached(goal)
        return self._kind.Result(state=self._state(), reached_goal=reached, stalled=not reached)

    def _has_reached(self, goal: Any) -> bool:
        return bool(abs(goal.request.command.position[0] - self._gripper.position_m) < GOAL_TOLERANCE_M)

    def _state(self) -> JointState:
        return JointState(name=[JOINT], position=[self._gripper.position_m])

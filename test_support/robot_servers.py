"""The stand-ins of robot_drivers.py on a ROS graph, under the real drivers' names."""

import threading

import rclpy
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory

from emg_runtime.install.gripper_actions import gripper_action


class RobotServer:
    """Serves `driver` at the rig's topic, with its parameters, from a node named after that topic."""

    def __init__(self, graph, driver, rig, urdf=""):
        self.driver, self.accepting, self.commands = driver, True, []
        name = rig["topic"].split("/")[-2]
        node = self._node = rclpy.create_node(name, context=graph.context, enable_rosout=False)
        graph.callback(node.destroy_node)
        for key, value in driver.parameters().items():
            node.declare_parameter(key, value)
        if rig["interface"] == "trajectory":
            node.create_subscription(JointTrajectory, rig["topic"], self._on_trajectory, 100)
        elif rig["interface"] == "forward":
            node.create_subscription(Float64MultiArray, rig["topic"], self._on_positions, 100)
        else:
            graph.callback(self._serve_action(rig).destroy)
        if urdf:
            latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            node.create_publisher(String, "/robot_description", latched).publish(String(data=urdf))
        self._joints = node.create_publisher(JointState, rig.get("joint_states", "joint_states"), 1)
        node.create_timer(1 / 15, self._tick)

        executor, done = SingleThreadedExecutor(context=graph.context), threading.Event()
        executor.add_node(node)

        def spin():
            while not done.is_set():
                executor.spin_once(timeout_sec=0.05)

        spinner = threading.Thread(target=spin)
        spinner.start()
        for step in (executor.shutdown, spinner.join, done.set):
            graph.callback(step)

    def _tick(self):
        self.driver.advance(1 / 15)
        self._joints.publish(JointState(name=self.driver.joints, position=self.driver.positions))

    def _on_trajectory(self, message):
        self.commands.append(message)
        self.driver.command(message.joint_names, message.points[-1].positions)

    def _on_positions(self, message):
        self.commands.append(message)
        self.driver.command(None, message.data)

    def _serve_action(self, rig):
        self._parallel = rig["interface"] == "parallel_gripper"
        self._kind = gripper_action("ParallelGripperCommand" if self._parallel else "GripperCommand")
        return ActionServer(
            self._node,
            self._kind,
            rig["topic"],
            self._execute,
            goal_callback=lambda _goal: GoalResponse.ACCEPT if self.accepting else GoalResponse.REJECT,
            cancel_callback=self._on_cancel,
        )

    async def _execute(self, handle):
        command, ended = handle.request.command, Future(executor=self._node.executor)
        self.commands.append(command)
        if self._parallel:
            values = *command.position, *command.effort, next(iter(command.velocity), 0.0)
        else:
            values = command.position, command.max_effort, 0.0
        self.driver.command(*values, lambda *result: ended.set_result(result))
        status, stalled = await ended
        if status == "succeeded":
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()  # rclpy cannot mark a replaced goal as cancelled.
        return self._kind.Result(stalled=stalled)

    def _on_cancel(self, _handle):
        self.driver.cancel()
        return CancelResponse.ACCEPT

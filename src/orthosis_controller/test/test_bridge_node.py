"""The bridge node against stand-ins that take commands as ros2_control's controllers do."""

import importlib.util
import threading
from types import SimpleNamespace

import pytest
import yaml

from emg_runtime.install.shipped import launch_dir
from emg_runtime.settings import settings_from
from orthosis_controller.bridge import BridgeSettings
from waiting import wait_until

NODE = "orthosis_controller.bridge_node"
RIGS = ["panda", "robotiq_2f85"]
HAS_CONTROL_MSGS = importlib.util.find_spec("control_msgs") is not None


def shipped(name):
    return yaml.safe_load((launch_dir() / f"rigs/{name}.yaml").read_text())["/**/bridge"]["ros__parameters"]


class Robot:
    """Reports its one joint, which goes wherever it is sent; and feeds the bridge an intent."""

    def __init__(self, graph, rig):
        from emg_msgs.msg import Intent, MotorState
        from sensor_msgs.msg import JointState

        self.graph, self.rig = graph, rig
        self.positions, self.label = [rig["upper"][0] / 2], "close"
        self.states = graph.listen(MotorState, "motor/state")
        self._joints = graph.publisher(JointState, rig["joint_states"], listeners=0)
        self._intents = graph.publisher(Intent, "intent", listeners=0)
        graph.node.create_timer(0.04, self._publish)

    def start_and_close(self):
        from std_srvs.srv import Trigger

        self.node = self.graph.start_node(NODE, **self.rig, stale_s=5.0)
        wait_until(lambda: len(self.states) > 5, "the bridge")
        assert len(self.positions) == 1
        wait_until(lambda: self.graph.call(Trigger, "arm").success, "arming")
        wait_until(lambda: self.positions[-1] == self.rig["gestures"]["close"][0], "the closed pose")

    def stop_and_stay(self):
        from std_srvs.srv import Trigger

        assert self.graph.call(Trigger, "stop").success
        self.label, seen, sent = "open", len(self.states), len(self.positions)
        wait_until(lambda: len(self.states) > seen + 8, "more ticks")
        assert len(self.positions) == sent and self.states[-1].state == "stopped"

    def _publish(self):
        from emg_runtime.ros.stamps import header_at

        names, positions = ["other", *self.rig["joints"]], [9.0, self.positions[-1]]
        self._joints.publish(self._joints.msg_type(name=names, position=positions))
        header = header_at(self.graph.node.get_clock().now().nanoseconds)
        self._intents.publish(self._intents.msg_type(header=header, label=self.label))


class Gripper:
    """An action server that takes each goal in place of the last, and keeps it active until cancelled."""

    def __init__(self, graph, kind, name, take):
        import rclpy
        from rclpy.action import ActionServer, CancelResponse, GoalResponse
        from rclpy.executors import SingleThreadedExecutor

        self.handles, self.accepting = [], True

        def accepted(handle):
            self.handles.append(handle)
            take(handle.request)

        node = rclpy.create_node("gripper", context=graph.context, enable_rosout=False)
        server = ActionServer(
            node,
            kind,
            name,
            lambda _handle: kind.Result(),
            goal_callback=lambda _goal: GoalResponse.ACCEPT if self.accepting else GoalResponse.REJECT,
            handle_accepted_callback=accepted,
            cancel_callback=lambda _handle: CancelResponse.ACCEPT,
        )
        executor, done = SingleThreadedExecutor(context=graph.context), threading.Event()
        executor.add_node(node)

        def spin():
            while not done.is_set():
                executor.spin_once(timeout_sec=0.05)

        spinner = threading.Thread(target=spin)
        spinner.start()
        for step in (node.destroy_node, server.destroy, executor.shutdown, spinner.join, done.set):
            graph.callback(step)


@pytest.mark.parametrize("name", RIGS)
def test_the_shipped_rigs_are_valid(name):
    rig = shipped(name)
    poses = {f"gestures.{gesture}": pose for gesture, pose in rig.pop("gestures").items()}

    assert set(settings_from(BridgeSettings, rig | poses).gestures) == {"open", "close"}


@pytest.mark.parametrize("interface", ["trajectory", "forward"])
def test_a_topic_controller_is_led_to_the_pose_in_small_steps_until_stop(graph, interface):
    from std_msgs.msg import Float64MultiArray
    from trajectory_msgs.msg import JointTrajectory

    robot = Robot(graph, shipped("robotiq_2f85") | {"interface": interface, "topic": "commands"})

    def take(message):
        if interface == "forward":
            (position,) = message.data
        else:
            (point,) = message.points
            assert message.joint_names == robot.rig["joints"] and message.header.stamp.sec == 0
            assert point.time_from_start.nanosec == 10**8
            (position,) = point.positions
        robot.positions.append(position)

    graph.node.create_subscription(
        Float64MultiArray if interface == "forward" else JointTrajectory, "commands", take, 100
    )
    robot.start_and_close()
    assert robot.positions == sorted(robot.positions) and len(robot.positions) > 3
    robot.stop_and_stay()


@pytest.mark.skipif(not HAS_CONTROL_MSGS, reason="control_msgs comes only with a sourced ROS 2")
@pytest.mark.parametrize("name", RIGS)
def test_a_shipped_rig_drives_its_gripper_action(graph, name):
    from control_msgs import action

    robot = Robot(graph, shipped(name))

    def take(goal):
        command = goal.command
        position, effort = (
            (command.position, command.max_effort)
            if name == "panda"
            else (*command.position, *command.effort)
        )
        assert effort == robot.rig["max_effort"]
        robot.positions.append(position)

    kind = action.GripperCommand if name == "panda" else action.ParallelGripperCommand
    gripper = Gripper(graph, kind, robot.rig["topic"], take)
    robot.start_and_close()
    robot.stop_and_stay()
    wait_until(lambda: gripper.handles[-1].is_cancel_requested == (name == "panda"), "the cancellation")


@pytest.mark.skipif(HAS_CONTROL_MSGS, reason="control_msgs is installed")
def test_a_gripper_rig_without_control_msgs_says_what_to_install(graph):
    node = graph.start_node(NODE, **shipped("panda"))

    assert node.wait(60) == 2 and node.output().startswith("error: interface gripper needs control_msgs")


def test_an_action_outlet_cancels_its_newest_goal_and_reports_a_refusal(graph):
    # Any action will do for this, and ours is there without control_msgs.
    from emg_msgs.action import Recalibrate

    from orthosis_controller.ros.outlets import ActionOutlet

    seen = SimpleNamespace(goals=[], refusals=[])
    gripper = Gripper(graph, Recalibrate, "grip", lambda goal: seen.goals.append(goal.method))

    def goal_for(pose):
        return Recalibrate.Goal(method=str(pose))

    outlet = graph.on_spinner(ActionOutlet, graph.node, Recalibrate, "grip", goal_for, seen.refusals.append)
    wait_until(outlet.connected, "the server")

    # As in the node, the outlet is used from the executor's thread.
    graph.on_spinner(lambda: (outlet.send((1,)), outlet.send((2,)), outlet.halt()))
    wait_until(lambda: len(seen.goals) == 2 and gripper.handles[-1].is_cancel_requested, "the cancellation")
    assert seen.goals == ["(1,)", "(2,)"] and not seen.refusals

    gripper.accepting = False
    graph.on_spinner(outlet.send, (3,))
    assert "refused" in wait_until(lambda: seen.refusals, "the refusal")[0]

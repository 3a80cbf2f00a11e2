"""The bridge node against stand-ins that take commands as the real drivers do."""

import sys

import pytest

from command_line import intendon
from emg_runtime.errors import IntendonError
from emg_runtime.install import gripper_actions
from robot_drivers import Arm, FrankaHand, Robotiq, shipped_bridge
from waiting import wait_until

ARM = {"joints": ["elbow", "wrist"], "lower": [0.0, 0.0], "upper": [1.0, 1.0], "max_speed": [1.0, 1.0]}
ARM |= {"topic": "/arm_controller/commands", "gestures.close": [0.0, 0.25], "gestures.open": [1.0, 1.0]}


class Session:
    """A bridge node between a stand-in and a steady stream of intents."""

    def __init__(self, graph, driver, rig, arm=True):
        from emg_msgs.msg import Intent, MotorState

        from robot_servers import RobotServer

        self.graph, self.label = graph, "close"
        self.server = RobotServer(graph, driver, rig)
        self.states = graph.listen(MotorState, "motor/state")
        self._intents = graph.publisher(Intent, "intent", listeners=0)
        graph.node.create_timer(0.1, self._publish)
        # A busy computer needs patience, which only the rig of a simulated gripper may have.
        patience = {"stale_s": 5.0, "follow_s": 30.0, "rate_hz": 10.0, "rig_nodes": ["gripper_demo"]}
        graph.start_node("orthosis_controller.bridge_node", **patience | rig)
        self.wait_for_ticks()
        assert not self.server.commands
        if arm:
            self.arm()

    def arm(self):
        from std_srvs.srv import Trigger

        wait_until(lambda: self.graph.call(Trigger, "arm").success, "arming")

    def stop_and_ask_to_open(self):
        from std_srvs.srv import Trigger

        assert self.graph.call(Trigger, "stop").success
        self.wait_for_state("stopped")
        self.wait_for_ticks()
        sent = len(self.server.commands)
        self.label = "open"
        self.wait_for_ticks()
        assert len(self.server.commands) == sent

    def wait_for_state(self, state, words=""):
        wait_until(lambda: self.states[-1].state == state and words in self.states[-1].reason, (state, words))

    def wait_for_ticks(self):
        seen = len(self.states)
        wait_until(lambda: len(self.states) > seen + 3, "the bridge's ticks")

    def _publish(self):
        from emg_runtime.ros.stamps import header_at

        header = header_at(self.graph.node.get_clock().now().nanoseconds)
        self._intents.publish(self._intents.msg_type(header=header, label=self.label))


@pytest.mark.parametrize("interface", ["trajectory", "forward"])
def test_a_topic_controller_is_led_to_the_pose_in_small_steps_until_stop(graph, interface):
    arm = Arm()
    session = Session(graph, arm, ARM | {"interface": interface})
    wait_until(lambda: arm.positions == ARM["gestures.close"], "the closed pose")
    session.stop_and_ask_to_open()

    assert len(session.server.commands) > 3
    if interface == "trajectory":
        last = session.server.commands[-1]
        assert last.header.stamp.sec == 0 and last.points[0].time_from_start.nanosec == 10**8


def test_a_franka_holds_a_wide_object_through_stop_and_an_aborted_goal_is_a_fault(graph):
    hand = FrankaHand("fr3_finger_joint1", object_m=0.05)
    session = Session(graph, hand, shipped_bridge("fr3"))
    session.wait_for_state("active", "holding an object")
    session.stop_and_ask_to_open()
    assert hand.force_n == 30

    hand.broken = True
    session.arm()
    session.wait_for_state("fault", "aborted a goal")
    hand.broken = False
    session.arm()
    wait_until(lambda: hand.width_m == 0.078, "the open hand")
    assert hand.most_goals == 1 and not hand.cancels


def test_a_robotiq_gets_its_force_and_a_speed_in_m_s_and_a_refused_goal_is_a_fault(graph):
    gripper = Robotiq(0.3)
    session = Session(graph, gripper, shipped_bridge("robotiq_2f85"))
    session.wait_for_state("active", "holding an object")
    session.stop_and_ask_to_open()
    assert (gripper.force_n, gripper.speed_m_s) == (50, 0.055)

    session.server.accepting = False
    session.arm()
    session.wait_for_state("fault", "refused a goal")


def test_a_robotiq_that_would_ignore_max_effort_is_not_armed_until_it_is_mended(graph):
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter
    from std_srvs.srv import Trigger

    rig = shipped_bridge("robotiq_2f85")
    session = Session(graph, Robotiq(0.3, interfaces=False), rig, arm=False)
    wait_until(lambda: "max_effort is ignored" in graph.call(Trigger, "arm").message, "the refusal")
    assert not session.server.commands and not any(state.armed for state in session.states)

    mended = Parameter("max_effort_interface", value="effort").to_parameter_msg()
    graph.call(SetParameters, rig["topic"].replace("gripper_cmd", "set_parameters"), parameters=[mended])
    session.arm()
    assert "sends no more motion" in intendon("stop", env={**graph.env, "RMW_IMPLEMENTATION": "none"}).stdout
    session.wait_for_state("stopped")


def test_stop_cancels_a_whole_move_and_that_is_no_fault(graph):
    gripper = Robotiq(stall_timeout_s=600.0)
    rig = shipped_bridge("robotiq_2f85") | {"follow_s": 601.0, "stream": False, "gripper_speed_m_s": 0.01}
    gripper.plugged_in = False
    session = Session(graph, gripper, rig)
    wait_until(lambda: session.server.commands, "a goal")
    session.stop_and_ask_to_open()

    wait_until(lambda: gripper.cancels == 1, "the cancellation")
    assert session.states[-1].state == "stopped"


def test_rule_5_a_bags_clock_cannot_make_old_intents_move_a_robot(graph):
    node = graph.start_node("orthosis_controller.bridge_node", **ARM, interface="forward", use_sim_time=True)

    wait_until(lambda: node.poll() is not None or graph.node.count_publishers("motor/state"), "the bridge")
    assert node.poll() == 2 and "error: use_sim_time" in node.output()


def test_rule_4_a_robot_cannot_be_left_following_old_intents(graph):
    node = graph.start_node("orthosis_controller.bridge_node", **ARM, interface="forward", stale_s=0.21)

    wait_until(lambda: node.poll() is not None or graph.node.count_publishers("motor/state"), "the bridge")
    assert node.poll() == 2 and "error: stale_s must be at most 0.2" in node.output()


def test_a_sourced_ros_without_control_msgs_is_told_what_to_install(monkeypatch):
    monkeypatch.setattr(gripper_actions, "on_wheels", lambda: False)
    monkeypatch.setitem(sys.modules, "control_msgs.action", None)

    with pytest.raises(IntendonError, match="control-msgs"):
        gripper_actions.gripper_action("GripperCommand")

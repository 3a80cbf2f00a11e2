"""The robot bridge's rules, on a virtual clock."""

import math
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emg_runtime.errors import IntendonError
from emg_runtime.settings import settings_from
from orthosis_controller.bridge.controller import Bridge
from orthosis_controller.bridge.settings import BridgeSettings
from orthosis_controller.safety.freshness import Decision

ARM = {
    "interface": "forward",
    "topic": "commands",
    "joints": ("elbow", "wrist"),
    "lower": (-1.0, 0.0),
    "upper": (1.0, 2.0),
    "max_speed": (0.5, 2.0),
    "gestures": {"open": [1.0, 2.0], "point": [-1.0, 0.0]},
}
GRIPPER = {"joints": ("elbow",), "lower": (-1.0,), "upper": (1.0,), "max_speed": (1.0,), "max_effort": 5.0}
GRIPPER |= {"interface": "gripper", "gestures": {"open": [1.0]}}


class Robot:
    def __init__(self, **changes):
        self.bridge = Bridge(BridgeSettings(**ARM | changes), cancel_goal=lambda: None)
        self.pose, self.sent, self.now_ns = (0.0, 1.0), [], 10**12
        self.follows = self.reports = True
        self.run(0.02)

    def arm(self):
        return self.bridge.arm(self.now_ns)

    def run(self, seconds, label=None, age_s=0, **intent):
        """Return the setpoints sent meanwhile."""
        before = len(self.sent)
        for _ in range(round(seconds * 50)):
            self.now_ns += 20_000_000
            if self.reports:
                self.bridge.measure(dict(zip(ARM["joints"], self.pose, strict=False)), self.now_ns)
            if label:
                self.bridge.decide(Decision(self.now_ns - age_s * 10**9, 0, label, **intent), self.now_ns)
            if setpoint := self.bridge.step(self.now_ns):
                self.sent.append(setpoint)
                self.pose = setpoint if self.follows else self.pose
        return self.sent[before:]


@pytest.fixture
def robot():
    robot = Robot()
    assert robot.arm() == ""
    return robot


def test_the_bridge_follows_a_scheme_as_the_controller_does():
    with pytest.raises(IntendonError, match="needs the poses"):
        Robot(scheme="toggle")
    robot = Robot(scheme="toggle", gestures={"open": [0.2, 1.0], "close": [0.0, 1.0]})
    robot.arm()
    for pose in ((0.2, 1.0), (0.0, 1.0)):
        robot.run(0.8, "relax")
        robot.run(1, "close")
        robot.run(0.18)
        robot.run(0.2, "relax")
        robot.run(1, "close")
        assert robot.pose == pose


def test_nothing_is_sent_before_arm_or_after_stop():
    robot = Robot()
    assert not robot.run(1, "open")
    robot.arm()
    assert robot.run(0.1, "open")
    robot.bridge.stop()
    assert not robot.run(1, "open")
    robot.arm()
    assert not robot.run(1, "relax")


def test_joints_arrive_together_at_the_slowest_ones_speed_and_relax_keeps_them_going(robot):
    sent = robot.run(0.1, "open") + robot.run(3, "relax")

    assert sent[49] == pytest.approx((0.5, 1.5)) and sent[-1] == (1.0, 2.0) and len(sent) in (100, 101)


def test_silence_halts_within_200_ms_and_relax_does_not_resume(robot):
    robot.run(0.1, "open")

    assert len(robot.run(5)) == 9 and not robot.run(1, "relax")


@pytest.mark.parametrize("flaw", [{"age_s": 1}, {"age_s": -1}, {"off_arm": True}, {"finite": False}])
def test_flawed_intents_move_nothing(robot, flaw):
    assert not robot.run(1, "open", **flaw)


def test_an_unmapped_gesture_halts(robot):
    robot.run(0.1, "open")

    assert not robot.run(1, "wave")


def test_strength_sets_the_speed():
    robot = Robot(proportional=True)
    robot.arm()

    assert robot.run(1, "open", strength=0.5)[-1][0] == pytest.approx(0.25)
    assert not robot.run(1, "relax", strength=0.5) + robot.run(1, "open", strength=math.nan)


def test_setpoints_wait_for_a_blocked_robot(robot):
    robot.follows = False

    assert robot.run(5, "open")[-1][0] == pytest.approx(0.125, abs=0.01)


def test_a_robot_that_was_moved_meanwhile_does_not_leap_back(robot):
    robot.run(0.1, "open")
    robot.run(1)
    robot.pose = (-0.9, 0.1)

    assert robot.run(0.02, "open")[0] == pytest.approx((-0.89, 0.11))


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"reports": False}, "does not report"),
        ({"pose": (math.nan, 1)}, "does not report"),
        ({"pose": (3, 1)}, "outside"),
    ],
)
def test_lost_or_wild_joint_states_latch_a_fault_and_refuse_arming(robot, change, why):
    vars(robot).update(change, follows=False)
    robot.run(1, "open")
    assert why in robot.bridge.reason and why in robot.arm()

    vars(robot).update(reports=True, pose=(0, 1))
    assert not robot.run(1, "open")


def test_without_streaming_a_pose_is_sent_once_and_again_after_a_halt():
    robot = Robot(**GRIPPER, stream=False)
    robot.arm()

    assert robot.run(1, "open") + robot.run(1) + robot.run(1, "open") == [(1.0,), (1.0,)]


@given(
    st.lists(
        st.tuples(st.sampled_from(["open", "point", "relax", "wave", None]), st.floats(), st.integers(1, 150))
    )
)
@pytest.mark.slow
def test_no_intents_take_a_joint_past_its_limits_or_its_speed(spans):
    robot = Robot(proportional=True)
    robot.arm()
    for label, strength, ticks in spans:
        robot.run(ticks / 50, label, strength=strength)

    for before, (elbow, wrist) in pairwise([(0, 1), *robot.sent]):
        assert -1 <= elbow <= 1 and 0 <= wrist <= 2
        assert abs(elbow - before[0]) < 0.010001 and abs(wrist - before[1]) < 0.040001


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"interface": "servo"}, "interface must be"),
        ({"lower": (0.0,)}, "one value for each joint"),
        ({"max_speed": (0.0, 1.0)}, "max_speed above 0"),
        ({"interface": "gripper"}, "exactly one joint"),
        ({"stream": False}, "only for gripper actions"),
        ({"gestures": {}}, "gestures is empty"),
        ({"grasps": ("pinch",)}, "grasps names pinch"),
        ({"driver": "frank"}, "driver must be"),
        ({"driver": "franka"}, "driver: franka needs"),
        ({"gripper_speed_m_s": 0.1}, "only for parallel_gripper"),
        ({"follow_s": 0.0}, "follow_s"),
        *[
            ({"gestures": {"x": pose}}, "gestures.x")
            for pose in ([2.0, 0.0], [0.0], "up", 1.0, [math.nan, 0.0])
        ],
    ],
)
def test_a_bad_rig_is_refused_with_the_cause(change, why):
    poses = (rig := ARM | change).pop("gestures")
    with pytest.raises(IntendonError, match=why):
        settings_from(BridgeSettings, rig | {f"gestures.{name}": pose for name, pose in poses.items()})

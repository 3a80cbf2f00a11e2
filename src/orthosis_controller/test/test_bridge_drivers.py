"""The bridge against stand-ins with the real drivers' faults, on a virtual clock."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emg_runtime.settings import settings_from
from orthosis_controller.bridge.controller import Bridge
from orthosis_controller.bridge.robot_goals import Outcome
from orthosis_controller.bridge.settings import BridgeSettings
from orthosis_controller.safety.controller import State
from orthosis_controller.safety.freshness import Decision
from robot_drivers import Arm, FrankaHand, Robotiq, shipped_bridge

TICK_S = 0.02
PANDA, ROBOTIQ = shipped_bridge("panda"), shipped_bridge("robotiq_2f85")
FIRST_RELEASE_PANDA = {key: value for key, value in PANDA.items() if key != "driver"}
FIRST_RELEASE_PANDA |= {"max_speed": [0.1], "max_effort": 20.0}
ARM = {"interface": "trajectory", "topic": "arm", "joints": ["elbow", "wrist"], "max_speed": [0.5, 0.5]}
ARM |= {"lower": [0, 0], "upper": [1, 1], "gestures.open": [1.0, 1.0], "gestures.close": [0.0, 0.0]}
OUTCOMES = {"succeeded": Outcome.SUCCEEDED, "aborted": Outcome.ABORTED, "canceled": Outcome.CANCELLED}


class Bench:
    """Wires a bridge to a driver as the node does."""

    def __init__(self, rig, driver):
        self.settings = settings_from(BridgeSettings, rig)
        self.bridge, self.driver = Bridge(self.settings, self._cancel), driver
        self.now_ns, self.ticks, self.newest = 10**12, 0, None
        self.run(0.2)
        self.arm()

    def arm(self):
        assert self.bridge.arm(self.now_ns) == ""

    def run(self, seconds, label=None):
        """Return the least force on the object meanwhile."""
        forces = []
        for _ in range(round(seconds / TICK_S)):
            self.now_ns += round(TICK_S * 1e9)
            self.ticks += 1
            self.driver.advance(TICK_S)
            if self._is_due(self.driver.REPORT_HZ):
                self.bridge.measure(
                    dict(zip(self.driver.joints, self.driver.positions, strict=True)), self.now_ns
                )
            if label:
                self.bridge.decide(Decision(self.now_ns, 0, label), self.now_ns)
            if self._is_due(self.settings.rate_hz) and (pose := self.bridge.step(self.now_ns)):
                self._send(pose)
            forces.append(getattr(self.driver, "force_n", 0))
        return min(forces)

    def _is_due(self, rate_hz):
        return self.ticks % round(1 / rate_hz / TICK_S) == 0

    def _cancel(self):
        self.newest = None
        self.driver.cancel()

    def _send(self, pose):
        if not self.settings.uses_action:
            self.driver.command(self.settings.joints, pose)
            return
        goal = self.newest = object()

        def end(status, stalled):
            outcome = Outcome.STALLED if stalled and status == "aborted" else OUTCOMES[status]
            if goal is self.newest:
                self.bridge.finish_goal(outcome, self.now_ns)

        self.driver.command(pose[0], self.settings.goal_effort, self.settings.gripper_speed_m_s, end)

    def assert_fault(self, words):
        assert self.bridge.state is State.FAULT and words in self.bridge.reason


@pytest.mark.parametrize(
    ("rig", "driver", "force_n"),
    [
        *[(PANDA, FrankaHand(object_m=width_m), 30) for width_m in (0.002, 0.006, 0.04, 0.07, 0.074)],
        (PANDA, FrankaHand(object_m=0.04, outer_m=0.08), 30),
        (FIRST_RELEASE_PANDA, FrankaHand(object_m=0.04), 30),
        (shipped_bridge("fr3"), FrankaHand("fr3_finger_joint1", object_m=0.04), 30),
        (ROBOTIQ, Robotiq(0.4), 50),
        (ROBOTIQ, Robotiq(0.4, stall_timeout_s=1.0), 50),
        (ROBOTIQ | {"stream": False}, Robotiq(0.4, stall_timeout_s=1.0), 50),
    ],
)
def test_an_object_is_held_through_relax_a_dropout_stop_and_rearming_until_open(rig, driver, force_n):
    bench = Bench(rig, driver)
    bench.run(2, "close")

    assert bench.run(5, "relax") == force_n and bench.bridge.state is State.ACTIVE
    assert bench.run(1) == bench.run(1, "close") == force_n
    bench.bridge.stop()
    assert bench.run(1, "open") == force_n
    bench.arm()
    assert bench.run(5, "close") == force_n and bench.bridge.state is State.ACTIVE
    bench.run(5, "open")
    assert driver.force_n == 0 and bench.bridge.state is State.ACTIVE
    assert driver.positions[0] == pytest.approx(rig["gestures.open"][0])


@pytest.mark.parametrize(
    ("rig", "driver"),
    [
        *[(PANDA, FrankaHand(object_m=width_m)) for width_m in (0.002, 0.006, 0.04, 0.074)],
        (PANDA, FrankaHand(object_m=0.04, outer_m=0.08)),
        (ROBOTIQ, Robotiq(0.4)),
        (ROBOTIQ | {"stream": False}, Robotiq(0.4, stall_timeout_s=1.0)),
    ],
)
def test_a_restarted_bridge_keeps_the_grip_until_open(rig, driver):
    Bench(rig, driver).run(2, "close")
    force_n, setpoint = driver.force_n, getattr(driver, "setpoint", 0)

    bench = Bench(rig, driver)
    for _ in range(10):
        assert bench.run(TICK_S, "close") == force_n > 0 and getattr(driver, "setpoint", 0) >= setpoint
    bench.bridge.stop()
    bench.arm()

    assert bench.run(5, "close") == force_n and bench.bridge.state is State.ACTIVE
    bench.run(5, "open")
    assert driver.force_n == 0
    bench.run(3, "close")
    assert driver.force_n == force_n


@settings(max_examples=40)
@given(
    st.floats(0.001, 0.075),
    st.lists(st.tuples(st.sampled_from(["open", "close", "relax", "stop", None]), st.integers(1, 60))),
)
def test_a_franka_has_one_goal_at_a_time_is_never_cancelled_and_lets_go_only_after_open(object_m, spans):
    hand = FrankaHand(object_m=object_m)
    bench, opened = Bench(PANDA, hand), False
    for label, ticks in spans:
        if label == "stop":
            bench.bridge.stop()
            bench.arm()
        opened = label == "open" or (opened and bench.bridge.target == (0.039,)) or bool(hand.queue)
        held = hand.force_n > 0 and not opened
        assert bench.run(ticks * TICK_S, None if label == "stop" else label) > 0 or not held
    bench.run(4, "close")

    assert hand.force_n == 30 and hand.most_goals == 1 and not hand.cancels


def test_an_object_that_gives_way_slowly_is_still_held():
    bench = Bench(ROBOTIQ, Robotiq(0.4, stall_timeout_s=1.0))
    bench.run(2, "close")
    for _ in range(12):
        bench.driver.object_rad += 0.005
        bench.run(3, "relax")

    assert bench.driver.force_n == 50 and bench.bridge.reason == "holding an object"


def test_a_narrower_gesture_does_not_make_a_franka_grasp_again():
    bench = Bench(PANDA | {"gestures.pinch": [0.005]}, FrankaHand(object_m=0.04))
    bench.run(2, "close")

    assert bench.run(5, "pinch") == 30 and bench.bridge.reason == "holding an object"


def test_open_does_not_become_a_grasp_when_the_hand_is_already_wider():
    hand = FrankaHand(object_m=0.04)
    hand.width_m = hand.MAX_WIDTH_M
    bench = Bench(PANDA, hand)
    bench.run(4, "open")
    assert hand.width_m == hand.MAX_WIDTH_M and bench.bridge.state is State.ACTIVE

    bench.run(2, "close")
    assert hand.force_n == 30


def test_a_franka_is_not_said_to_hold_between_its_two_grasps():
    bench = Bench(PANDA, FrankaHand(object_m=0.04))
    for _ in range(100):
        bench.run(TICK_S, "close")
        assert bench.bridge.reason != "holding an object" or bench.driver.force_n

    assert bench.bridge.reason == "holding an object"


def test_no_second_grasp_is_sent_after_stop():
    bench = Bench(PANDA, FrankaHand(object_m=0.04))
    bench.run(0.2, "close")
    bench.bridge.stop()
    bench.run(3, "close")

    assert bench.driver.force_n == 0


@pytest.mark.parametrize("label", ["close", "open"])
def test_an_aborted_goal_latches_a_fault_until_arm(label):
    hand = FrankaHand()
    hand.width_m = start_m = 0.04 if label == "open" else 0.078
    hand.broken = True
    bench = Bench(PANDA, hand)
    bench.run(1, label)
    bench.assert_fault("aborted a goal")

    hand.broken = False
    bench.run(1, label)
    assert hand.width_m == start_m
    bench.arm()
    bench.run(1, label)
    assert hand.positions[0] == PANDA[f"gestures.{label}"][0]


def test_a_grasp_that_fails_twice_is_a_fault():
    bench = Bench(PANDA, FrankaHand(object_m=0.04, outer_m=0.0001))
    bench.run(2, "close")

    bench.assert_fault("aborted a goal")


def test_a_franka_goal_that_never_ends_is_a_fault_and_arm_recovers():
    bench = Bench(PANDA, FrankaHand())
    bench.run(0.2, "close")
    bench.driver.queue.clear()
    bench.run(3, "close")
    bench.assert_fault("does not follow")

    bench.arm()
    bench.run(2, "open")
    assert bench.driver.width_m == 0.078


def test_a_controller_that_aborts_on_contact_is_named_and_the_grip_stays():
    bench = Bench(ROBOTIQ, Robotiq(0.4, allow_stalling=False, stall_timeout_s=1.0))
    bench.run(3, "close")

    bench.assert_fault("allow_stalling")
    assert bench.driver.force_n == 50


@pytest.mark.parametrize("after_s", [0.02, 0.6])
def test_an_inactive_gripper_controller_is_not_taken_for_a_grip(after_s):
    bench = Bench(ROBOTIQ, Robotiq())
    bench.run(after_s, "close")
    bench.driver.active = False
    bench.run(3, "close")

    bench.assert_fault("robotiq_85_left_knuckle_joint does not follow")


def test_a_gripper_that_reports_a_stall_without_moving_is_not_taken_for_a_grip():
    bench = Bench(ROBOTIQ, Robotiq())
    bench.driver.plugged_in = False
    bench.run(3, "close")

    bench.assert_fault("does not follow")


def test_a_whole_move_is_cancelled_to_halt_it_unless_that_would_loosen_a_grip():
    bench = Bench(ROBOTIQ | {"stream": False}, Robotiq(0.4, stall_timeout_s=9.0))
    bench.run(0.3, "close")
    bench.run(2)
    assert bench.driver.cancels == 1 and bench.driver.position < 0.3

    bench.run(1, "close")
    bench.bridge.stop()
    assert bench.run(1) == 50


def test_an_inactive_arm_controller_is_a_fault_even_with_short_efforts():
    bench = Bench(ARM, Arm())
    bench.driver.active = False
    for _ in range(4):
        bench.run(0.5, "open")
        bench.run(1)
    bench.assert_fault("does not follow")

    bench.driver.active = True
    bench.arm()
    bench.run(0.02, "open")
    assert bench.driver.positions == pytest.approx([0.51, 0.51])


def test_a_trajectory_that_omits_a_joint_is_a_fault():
    bench = Bench(ARM, Arm(["elbow", "wrist", "shoulder"]))
    bench.run(3, "open")

    bench.assert_fault("does not follow")


@pytest.mark.parametrize(("grasps", "state"), [([], State.FAULT), (["close"], State.ACTIVE)])
def test_a_blocked_topic_controller_is_a_fault_unless_its_gesture_is_a_grasp(grasps, state):
    bench = Bench(ARM | {"grasps": grasps}, Arm())
    bench.run(0.4, "close")
    bench.driver.active = False
    bench.run(4, "close")

    assert bench.bridge.state is state

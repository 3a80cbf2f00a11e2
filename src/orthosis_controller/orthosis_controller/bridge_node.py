"""The bridge node: intents in, a gripper's or an arm's joint commands out."""

import math
import time
from collections.abc import Iterator

from emg_msgs.msg import Button, Intent, MotorState
from sensor_msgs.msg import JointState

from emg_runtime.errors import IntendonError
from emg_runtime.health import Health, Level
from emg_runtime.ros.node import run_node
from emg_runtime.ros.qos import RECENT
from emg_runtime.ros.stamps import header_at
from emg_runtime.stamps import stamp_ns
from orthosis_controller.bridge.checks import RobotSurvey, judge_robot
from orthosis_controller.bridge.controller import Bridge
from orthosis_controller.bridge.robot_goals import FRANKA_MIN_FORCE_N, Outcome
from orthosis_controller.bridge.settings import BridgeSettings
from orthosis_controller.ros.command_interfaces import ActionInterface, TopicInterface
from orthosis_controller.ros.input_log import InputLog
from orthosis_controller.ros.motor_node import MotorNode
from orthosis_controller.ros.robot_survey import DISCOVERY_S, Surveyor
from orthosis_controller.ros.session_server import SessionServer
from orthosis_controller.safety.controller import State

# A caller of `arm` may not wait much longer.
CHECK_S = 3.0


class BridgeNode(MotorNode):
    IS_ROBOT = True

    def __init__(self) -> None:
        super().__init__("bridge")
        if "controller" in self.rig_nodes:
            raise IntendonError("a rig cannot hold both bridge and controller: stop would reach only one")
        self._settings = settings = self.settings(BridgeSettings)
        if "gripper_demo" not in self.rig_nodes:
            settings.require_fit_for_robot()
        self._interface = (
            ActionInterface(self, settings, self._on_outcome)
            if settings.uses_action
            else TopicInterface(self, settings)
        )
        self._bridge = Bridge(settings, self._interface.cancel)
        if settings.is_franka and settings.max_effort < FRANKA_MIN_FORCE_N:
            warning = f"a Franka Hand grips with at least {FRANKA_MIN_FORCE_N:g} N, not max_effort"
            print(f"warning: {warning}", flush=True)
        self.serve(real=True)
        self._surveyor = Surveyor(self)
        self._positions: dict[str, float] = {}
        self._absent_s = time.monotonic()  # When the robot was last missing.
        self._stepped_s = 0.0
        self._session = SessionServer(self, self._on_session, ceilings={}, given={})
        self._on_session("")
        self._inputs = InputLog(self, self._session.owner)
        self.create_subscription(JointState, settings.joint_states, self._on_joints, RECENT)
        self.create_subscription(Intent, "intent", self._on_intent, RECENT)
        self.create_timer(1 / settings.rate_hz, self._tick)

    def health(self) -> Health:
        levels = {State.FAULT: Level.ERROR, State.STALE: Level.WARN}
        state = self._bridge.state
        return Health(levels.get(state, Level.OK), self._bridge.reason, {"state": state.value})

    def release(self) -> None:
        self.refuse_waiting_arms()
        self.stop("the bridge is shutting down")

    def check_before_arm(self) -> Iterator[str]:
        """The checks of `intendon doctor`, afresh for each `arm`."""
        if self._bridge.armed or self.ending:
            return
        deadline_s = time.monotonic() + CHECK_S
        while not self._absence() and time.monotonic() < self._absent_s + DISCOVERY_S:
            yield ""
        survey = RobotSurvey(self.resolve_topic_name(self._settings.topic), positions=self._positions)
        yield from ("" for _ in self._surveyor.fill(survey, deadline_s))
        yield from (cause for _, level, cause in judge_robot(self._settings, survey) if level is Level.ERROR)

    def arm(self) -> str:
        refusal = self._absence() or self._session.refusal(self._bridge.scheme)
        return refusal or self._bridge.arm(self.steady_ns())

    def stop(self, reason: str = "stop was called") -> tuple[bool, str]:
        self._bridge.stop(reason)
        return True, "stopped: the bridge sends no more motion, but the robot may finish its last goal"

    def press(self, topic: str, button: Button) -> None:
        self._bridge.press(topic, button.action, stamp_ns(button) - self.clock_step_ns(), self.steady_ns())
        if self._bridge.armed:
            self._inputs.note(topic, button.action[:20], stamp_ns(button))

    def _tick(self) -> None:
        bridge, now_ns = self._bridge, self.steady_ns()
        # A late tick and the next one would add up to a leap.
        if time.monotonic() - self._stepped_s < 0.8 / self._settings.rate_hz:
            return
        self._stepped_s = time.monotonic()
        if absence := self._absence():
            bridge.fail(absence)
            self._absent_s = time.monotonic()
        if pose := bridge.step(now_ns):
            self._interface.send(pose)
        # There is no tendon, but the console and the recorder learn here whether the rig is armed.
        no_tendon = dict.fromkeys(("position_m", "velocity_m_s", "force_n"), math.nan)
        status = {"state": bridge.state.value, "reason": bridge.reason, "armed": bridge.armed}
        self._socket.report({"time_ns": now_ns, **status, **no_tendon})
        self._states.publish(MotorState(header=header_at(self.now_ns()), **status, **no_tendon))
        self._inputs.follow(bridge, limits={})

    def _on_outcome(self, outcome: Outcome) -> None:
        self._bridge.finish_goal(outcome, self.steady_ns())

    def _absence(self) -> str:
        if self._interface.connected():
            return ""
        return f"nothing listens on {self._settings.topic}; start the robot's controller, then call arm"

    def _on_joints(self, joints: JointState) -> None:
        positions = dict(zip(joints.name, joints.position, strict=False))
        self._positions.update(positions)
        self._bridge.measure(positions, self.steady_ns())

    def _on_session(self, stop_reason: str) -> None:
        if stop_reason:
            self.refuse_waiting_arms()
        if stop_reason and self._bridge.armed:
            self._bridge.stop(stop_reason)
        self._bridge.set_scheme(self._session.owner.session.scheme, self.steady_ns())

    def _on_intent(self, intent: Intent) -> None:
        decision = self._session.decision(intent, armed=self._bridge.armed)
        decision = decision._replace(time_ns=decision.time_ns - self.clock_step_ns())
        self._bridge.decide(decision, self.steady_ns())


def main() -> None:
    run_node(BridgeNode, only_rosout=True)


if __name__ == "__main__":
    main()

"""The gripper demo's node: the gripper's position controller, and an operator who calls arm and stop."""

import json
import time
from bisect import bisect_right
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from emg_msgs.msg import Cue, Intent, MotorState
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from emg_runtime.ros.node import RigNode, run_node
from emg_runtime.ros.qos import LOSSLESS, RECENT
from orthosis_sim.gripper import JOINT, TOPIC, GripperWindow, SimulatedGripper
from orthosis_sim.gripper_steps import STEPS, Frame

PERIOD_S = 0.04
# After a longer stall of this computer, the simulation loses time and does not leap.
MAX_STEP_S = 0.2
# An older intent is shown as none.
INTENT_SHOWN_S = 0.25


@dataclass(frozen=True)
class GripperDemoSettings:
    first_samples: Annotated[tuple[int, ...], "Where each step of the demo begins in the recording."]
    frames_file: Annotated[str, "Where to save the gripper's motion."]
    window: Annotated[bool, "Show the gripper in a window."] = False


class GripperDemoNode(RigNode):
    def __init__(self) -> None:
        super().__init__("gripper_demo")
        self._settings = self.settings(GripperDemoSettings)
        self._gripper = SimulatedGripper()
        self._window = GripperWindow(self._gripper) if self._settings.window else None
        self._joints = self.create_publisher(JointState, "joint_states", 1)
        self._operator = {name: self.create_client(Trigger, name) for name in ("arm", "stop")}
        self._call: Any = None
        self._step = 0
        self._frames: list[Frame] = []
        self._cue, self._intent = "", ""
        self._bridge = MotorState()
        self._intent_s = self._ticked_s = self._started_s = time.monotonic()
        self._cues: Any = None
        self.create_subscription(
            Float64MultiArray, TOPIC, lambda pose: self._gripper.command(pose.data[0]), 1
        )
        self.create_subscription(Intent, "intent", self._on_intent, RECENT)
        self.create_subscription(MotorState, "motor/state", self._on_state, RECENT)
        self.create_timer(PERIOD_S, self._tick)

    def close(self) -> None:
        Path(self._settings.frames_file).write_text(json.dumps(self._frames))
        if self._window:
            self._window.close()

    def _on_cue(self, cue: Cue) -> None:
        self._cue = cue.label

    def _on_intent(self, intent: Intent) -> None:
        self._intent, self._intent_s = intent.label, time.monotonic()
        step = bisect_right(self._settings.first_samples, intent.sample) - 1
        if step > self._step:
            self._step = step
            print(STEPS[step].story, flush=True)

    def _on_state(self, state: MotorState) -> None:
        self._bridge = state
        # The player waits for this subscription, so it starts once the bridge is armed.
        if state.armed and self._cues is None:
            self._cues = self.create_subscription(Cue, "cue", self._on_cue, LOSSLESS)
            print(STEPS[0].story, flush=True)

    def _tick(self) -> None:
        now_s = time.monotonic()
        elapsed_s, self._ticked_s = min(now_s - self._ticked_s, MAX_STEP_S), now_s
        self._gripper.advance(elapsed_s)
        self._joints.publish(JointState(name=[JOINT], position=[self._gripper.position_m]))
        if self._window:
            self._window.draw()
        if self.ending:
            return
        self._operate()
        if self._cue:
            self._record(now_s)
        else:
            self._started_s = now_s

    def _operate(self) -> None:
        armed = STEPS[self._step].armed
        client = self._operator["arm" if armed else "stop"]
        waiting = self._call is not None and not self._call.done()
        # A fault stays, so that the demo shows it.
        if self._bridge.armed != armed and self._bridge.state != "fault" and not waiting:
            self._call = client.call_async(Trigger.Request()) if client.service_is_ready() else None

    def _record(self, now_s: float) -> None:
        frame = Frame(
            time_s=round(now_s - self._started_s, 2),
            step=self._step,
            cue=self._cue,
            intent=self._intent if now_s - self._intent_s < INTENT_SHOWN_S else "",
            state=self._bridge.state,
            reason=self._bridge.reason,
            grip_n=round(self._gripper.grip_n, 1),
            height_m=round(self._gripper.block_height_m, 4),
            outlines=self._gripper.outlines(),
        )
        self._frames.append(frame)


def main() -> None:
    run_node(GripperDemoNode)


if __name__ == "__main__":
    main()

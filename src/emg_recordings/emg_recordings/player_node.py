"""The player node: a recording out on `emg` and `cue`, at any speed, losing nothing."""

import time
from array import array
from collections import Counter

from diagnostic_msgs.msg import DiagnosticArray
from emg_msgs.msg import Cue, Emg, Intent, MotorState

from emg_recordings.recording.packets import Packet, packets_of
from emg_recordings.recording.playback import (
    COUNTED_TOPICS,
    Acknowledgements,
    Decisions,
    PlayerSettings,
    Receipts,
    paced,
)
from emg_runtime.errors import IntendonError
from emg_runtime.health import Health, reports_in
from emg_runtime.ros.node import RigNode, run_node
from emg_runtime.ros.qos import LOSSLESS, RECENT
from emg_runtime.ros.stamps import header_at
from emg_runtime.stamps import stamp_ns

_TICK_S = 0.005
_PACKETS_A_TICK = 50
# How far the player may run ahead, in packets. All are well inside the depth of LOSSLESS.
_AHEAD_OF_INTENT = 200
_AHEAD_OF_RECORDER = 500
_AHEAD_OF_CONTROLLER = 500


class PlayerNode(RigNode):
    def __init__(self) -> None:
        super().__init__("player")
        settings = self._settings = self.settings(PlayerSettings)
        self._recording = settings.open()
        signal = self._recording.signal
        self._packets = paced(packets_of(self._recording.blocks(), signal), signal)
        self._next = next(self._packets, None)
        self._samples_sent = 0
        self._counts: Counter[str] = Counter()
        self._failure: IntendonError | None = None
        self._started_s = 0.0
        self._started_ns = 0
        self._intent = Decisions(expected="intent" in self.rig_nodes)
        self._recorder = Receipts(expected="recorder" in self.rig_nodes)
        self._message = Emg()  # Reused: building one costs more than sending it.
        self._emg = self.create_publisher(Emg, "emg", LOSSLESS)
        self._cues = self.create_publisher(Cue, "cue", LOSSLESS)
        self.create_subscription(Intent, "intent", self._on_intent, LOSSLESS)
        if "recorder" in self.rig_nodes:
            self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, RECENT)
        # Only on message time must the controller hear every decision.
        self._controller = Acknowledgements()
        if "controller" in self.rig_nodes and not settings.restamp:
            self.create_subscription(MotorState, "motor/state", self._on_motor, RECENT)
        links = [(self._emg, ("intent", "recorder")), (self._cues, ("recorder", "monitor", "gripper_demo"))]
        self.wait_for_subscribers(links, self._start)

    def health(self) -> Health:
        return Health(message=f"playing {self._recording.name}", values={"samples": self._samples_sent})

    def close(self) -> None:
        if self._failure:
            raise self._failure

    def _start(self) -> None:
        self._started_s, self._started_ns = time.monotonic(), self.now_ns()
        self.create_timer(_TICK_S, self._tick)

    def _on_intent(self, message: Intent) -> None:
        self._intent.heard(message.sample, self._recording.signal)
        self._controller.decided(stamp_ns(message))
        # Only an intent node in the rig has waited for the recorder to listen.
        self._counts["intent"] += "intent" in self.rig_nodes

    def _on_motor(self, message: MotorState) -> None:
        self._controller.heard(stamp_ns(message))

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        if report := reports_in(message, self.get_namespace()).get("recorder"):
            counts = {topic: int(report.values.get(key, 0)) for topic, key in COUNTED_TOPICS.items()}
            self._recorder.heard(Counter(counts))

    def _tick(self) -> None:
        now_s = time.monotonic()
        for _ in range(_PACKETS_A_TICK):
            if self.ending:
                return
            if self._next is None:
                if not self._held_back(now_s):
                    self.finish()
                return
            packet, start_ns, end_ns = self._next
            due_s = self._started_s + end_ns / 1e9 / self._settings.speed
            if now_s < due_s or self._held_back(now_s):
                return
            self._send(packet, self._started_ns + start_ns if self._settings.restamp else packet.time_ns)
            try:
                self._next = next(self._packets, None)
            except IntendonError as error:
                # Raised from a callback it would print a traceback, and drop what is still on its way.
                self._next, self._failure = None, error

    def _held_back(self, now_s: float) -> bool:
        if self._next is None:
            behind = self._intent.awaited > 0, not self._counts <= self._recorder.counts
        else:
            behind = self._intent.awaited > _AHEAD_OF_INTENT, self._recorder.awaited > _AHEAD_OF_RECORDER
        return (
            self._intent.holds_back(behind[0], now_s)
            | self._recorder.holds_back(behind[1], now_s)
            | self._controller.holds_back(self._controller.awaited > _AHEAD_OF_CONTROLLER, now_s)
        )

    def _send(self, packet: Packet, time_ns: int) -> None:
        if packet.cue:
            self._cues.publish(Cue(header=header_at(time_ns), label=packet.cue[0], strength=packet.cue[1]))
        message = self._message
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(time_ns, 10**9)
        for name, value in packet.fields(self._recording.signal).items():
            setattr(message, name, array("f", value.tobytes()) if hasattr(value, "ndim") else value)
        self._intent.sent(packet, self._recording.signal)
        self._emg.publish(message)
        self._counts["emg"] += 1
        self._counts["cue"] += bool(packet.cue)
        self._recorder.sent(self._counts)
        self._samples_sent += len(packet.emg)


def main() -> None:
    run_node(PlayerNode)


if __name__ == "__main__":
    main()

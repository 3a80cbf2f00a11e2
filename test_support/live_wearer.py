"""A simulated wearer on `emg` and a client of the adaptation node, for tests of recalibration."""

import json
import threading
import uuid
from array import array
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from emg_msgs.action import Recalibrate
from emg_msgs.msg import Cue, Emg, Intent
from emg_msgs.srv import ReadProfile, SetWearer
from rclpy.action import ActionClient
from unique_identifier_msgs.msg import UUID

from emg_recordings.recording import MYO
from emg_runtime.ros.qos import LOSSLESS
from emg_runtime.ros.stamps import header_at
from emg_runtime.stamps import stamp_ns
from orthosis_sim.wearer import STEP_SAMPLES, Forearm, Wearer
from waiting import wait_until

SERVER = "adaptation_server.server_node"
INTENT = "intent_inference.intent_node"
_STEPS_A_PACKET = 5
_PERIOD_NS = round(1e9 / MYO.rate_hz)


class LiveWearer:
    """Rests in slow motion, and goes through each cue at once and then waits for the next.

    So a protocol takes no time, and its labels are right however late its cues arrive.
    """

    def __init__(self, graph, wearer=None):
        self.forearm = Forearm(wearer or Wearer(), take=9)
        self.does = lambda label: label
        self.distort = lambda emg: emg
        self.hurried = self.resting = True
        self.samples = 0
        self.turn_s = 0.0  # At rest, the stream advances by this, or by one packet, five times a second.
        self.lost_until_ns = 0  # Until then the band sends nothing, as if it were unplugged.
        self._cued = False
        self._lock, self._done = threading.Lock(), threading.Event()
        self.publisher = graph.node.create_publisher(Emg, "emg", LOSSLESS)
        graph.node.create_subscription(Cue, "cue", self._on_cue, LOSSLESS)
        thread = threading.Thread(target=self._rest, daemon=True)
        thread.start()
        graph.callback(thread.join)
        graph.callback(self._done.set)

    @property
    def now_ns(self):
        return 10**18 + self.samples * _PERIOD_NS

    def use(self, cues, then="relax"):
        """Go through (label, seconds) pairs unasked."""
        with self._lock:
            for label, seconds, *_ in cues:
                self.forearm.follow(label)
                self._live_until(self.now_ns + round(seconds * 1e9) - 2 * _PERIOD_NS)
            self.forearm.follow(then)

    def restart(self):
        """Begin the stream again, from its first time and index."""
        with self._lock:
            self.samples = 0

    def _on_cue(self, cue):
        with self._lock:
            self.forearm.follow(self.does(cue.label), cue.strength)
            self._cued = self.hurried and cue.duration_s > 0
            if self._cued:
                self._live_until(stamp_ns(cue) + round(cue.duration_s * 1e9) + _PERIOD_NS)

    def _rest(self):
        while not self._done.wait(0.2):
            with self._lock:
                if self.resting and not self._cued:
                    self._live_until(self.now_ns + round(self.turn_s * 1e9))

    def _live_until(self, end_ns):
        while self.now_ns - _PERIOD_NS < end_ns and not self._done.is_set():
            emg = self.distort(np.concatenate([self.forearm.step() for _ in range(_STEPS_A_PACKET)]))
            message = Emg(header=header_at(self.now_ns), rate_hz=MYO.rate_hz, channels=MYO.channels)
            message.first_sample, message.samples = self.samples, array("f", emg.ravel().tolist())
            if self.now_ns >= self.lost_until_ns:
                self.publisher.publish(message)
            self.samples += _STEPS_A_PACKET * STEP_SAMPLES


class RunningGoal:
    def __init__(self, send, fields, on_feedback, listeners):
        self.feedback = []

        def heard(message):
            self.feedback.append(message.feedback)
            on_feedback(message.feedback)

        listeners[key := uuid.uuid4().bytes] = heard
        sent = send(Recalibrate.Goal(**fields), goal_uuid=UUID(uuid=list(key)))
        wait_until(sent.done, "the goal to be accepted")
        self._handle = sent.result()
        self._ending = self._handle.get_result_async()

    def reach(self, phase, words=""):
        def reached():
            return any(item.phase == phase and words in item.instruction for item in self.feedback)

        wait_until(lambda: reached() or self._ending.done(), f"the phase {phase}", 240)
        wait_until(reached, f"the phase {phase} in a goal that ended: {self._ending.result()}", 20)

    def cancel(self):
        self._handle.cancel_goal_async()
        return self.result()

    def result(self):
        wait_until(self._ending.done, "the goal to end", 240)
        return self._ending.result().result

    @property
    def status(self):
        return {4: "succeeded", 5: "canceled", 6: "aborted"}[self._ending.result().status]


class Clinic:
    """What a console can do, and see."""

    def __init__(self, graph):
        self.graph = graph
        self.intents = graph.listen(Intent, "intent")
        self.cues = graph.listen(Cue, "cue")
        self.diagnostics = graph.listen(DiagnosticArray, "/diagnostics")
        self._action = graph.on_spinner(ActionClient, graph.node, Recalibrate, "recalibrate")
        # The action client drops feedback that the result overtakes.
        self._listeners = {}
        graph.node.create_subscription(
            Recalibrate.Impl.FeedbackMessage, "recalibrate/_action/feedback", self._on_feedback, LOSSLESS
        )

    def _on_feedback(self, message):
        if listener := self._listeners.get(bytes(message.goal_id.uuid)):
            listener(message)

    def health(self, node="/adaptation"):
        """The node's newest diagnostic values, with its message."""
        for report in reversed(self.diagnostics):
            if (status := report.status[0]).name == node:
                return {"message": status.message, **{item.key: item.value for item in status.values}}
        return {}

    def await_ready(self, model_id=""):
        def ready():
            health = self.health()
            heard = health.get("connected") == "True" and int(health["newest_sample_ns"]) > 0
            return heard and (not model_id or health["model"] == model_id)

        wait_until(ready, "the adaptation node to find the rig", 120)

    def send(self, on_feedback=lambda _feedback: None, **fields):
        wait_until(self._action.server_is_ready, "the action server")
        send = partial(self.graph.on_spinner, self._action.send_goal_async)
        return RunningGoal(send, fields, on_feedback, self._listeners)

    def recalibrate(self, **fields):
        """Send a goal that must succeed."""
        result = self.send(**fields).result()
        assert not result.error, result
        return result

    def set_wearer(self, **fields):
        return self.graph.call(SetWearer, "set_wearer", **fields)

    def read(self, item, wearer=""):
        answer = self.graph.call(ReadProfile, "read_profile", wearer=wearer, item=item)
        assert answer.success, answer.message
        return bytes(answer.file.data)

    def overview(self, wearer=""):
        return json.loads(self.read("", wearer))

    def await_deciding(self, model_id):
        """Wait for a new decision by this model."""
        seen = len(self.intents)
        wait_until(
            lambda: len(self.intents) > seen and self.intents[-1].model_id == model_id,
            f"decisions by {model_id}",
        )


def workers_of(server):
    """The process ids of a server's training workers."""
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError, IndexError):
            if int(stat.read_text().rpartition(")")[2].split()[1]) == server.pid:
                found.append(int(stat.parent.name))
    return found


class Bench(Clinic):
    """An intent node and an adaptation node around a LiveWearer."""

    def __init__(self, graph, folder, model=None, wearer=None, **parameters):
        super().__init__(graph)
        if model:
            model.save(folder / "first.model")
        self.intent = graph.start_node(INTENT, model=folder / "first.model" if model else "")
        self.server = graph.start_node(SERVER, **parameters)
        self.wearer = LiveWearer(graph, wearer)
        self.await_ready(model.id if model else "")
        wait_until(lambda: self.wearer.publisher.get_subscription_count() >= 2, "both nodes to listen")
        wait_until(lambda: self.intents or not model, "decisions")

    def use(self, cues):
        """Let the wearer use the hand, and wait until the server has heard it."""
        self.wearer.use(cues)
        used_ns = self.wearer.now_ns - 2 * _PERIOD_NS
        wait_until(lambda: int(self.health()["newest_sample_ns"]) >= used_ns, "the server to catch up")

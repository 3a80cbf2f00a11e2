"""The rig over ROS: the server's only contact with it, so they need share no disk. It never arms."""

import time
from array import array
from collections.abc import Callable, Sequence
from typing import Any

from emg_msgs.msg import Button, Cue, Emg, Intent, Mark, ModelFile, MotorState, Opening, Wearer
from emg_msgs.srv import ForgetModels, LoadModel
from std_msgs.msg import String
from std_srvs.srv import Trigger

from adaptation_server.outcome import Fault, GoalError, Poll
from adaptation_server.recalibration.emg_buffer import Cued, EmgBuffer
from adaptation_server.recalibration.stream_buffer import StreamBuffer
from adaptation_server.ros.asking import ask, wait_for
from adaptation_server.therapy.usage import UsageCounter
from emg_recordings.bags.provenance import Provenance
from emg_recordings.recording.packets import block_of, signal_of
from emg_runtime.errors import IntendonError
from emg_runtime.ros.node import RigNode
from emg_runtime.ros.qos import LATCHED, LOSSLESS, RECENT
from emg_runtime.ros.stamps import header_at
from emg_runtime.stamps import stamp_ns
from intent_inference.model import Model
from wearer_tasks.protocols import Step

# A mark that names no frame is a person's, and goes into the history.
_OWN_MARK = "protocol"
_SILENT = "the intent node does not answer; restart the rig"
# An intent node that has a model says so within this of being found.
MODEL_WAIT_S = 1.5
# The frame of the cues that the simulator gives itself. Nobody is shown those, so they are no exercise.
SIMULATORS_CUE = "simulator"


def cue_message(time_ns: int, step: Step) -> Any:
    return Cue(
        header=header_at(time_ns),
        label=step.label,
        strength=step.strength,
        duration_s=step.duration_s,
        instruction=step.words if step.duration_s else "",
    )


class RigLink:
    """Methods that wait are called from threads of their own, never from the executor.

    `on_model(chosen)` is called when the intent node is found, or has a model that this server did not load.
    """

    def __init__(self, node: RigNode, on_model: Callable[[bool], object], provenance: Provenance) -> None:
        self._node, self._tell = node, on_model
        self.buffer, self.usage = EmgBuffer(), UsageCounter()
        self.streams = StreamBuffer(self.buffer, provenance)
        self.live: Model | None = None
        #: None if the rig has no controller.
        self.armed: bool | None = None
        #: Counts up each time the intent node is lost: the next one knows nothing of the wearer.
        self.restarts = 0
        #: The device that the EMG comes from, if its driver says.
        self.emg_source = ""
        self._echoes: list[str] = []  # The models sent that have yet to come back on `model`.
        self._forgotten: set[str] = set()
        self._announced: dict[str, object] = {}
        self._found_s: float | None = None
        self._last_live: Model | None = None  # From before the intent node was lost.
        self._deciding = self._was_connected = self._owes_stop = False
        self._cues = node.create_publisher(Cue, "cue", LOSSLESS)
        self._marks = node.create_publisher(Mark, "mark", LOSSLESS)
        self._assist = node.create_publisher(Button, "assist", LOSSLESS)
        self._wearer = node.create_publisher(Wearer, "wearer", LATCHED)
        self._load = node.create_client(LoadModel, "load_model")
        self._forget = node.create_client(ForgetModels, "forget_models")
        self._stop = node.create_client(Trigger, "stop")
        node.create_subscription(Emg, "emg", self._on_emg, LOSSLESS)
        node.create_subscription(String, "emg/source", self._on_source, LATCHED)
        node.create_subscription(Intent, "intent", self._on_intent, LOSSLESS)
        node.create_subscription(Cue, "cue", self._on_cue, LOSSLESS)
        node.create_subscription(ModelFile, "model", self._on_model, LATCHED)
        node.create_subscription(MotorState, "motor/state", self._on_motor, RECENT)
        node.create_subscription(Opening, "motor/opening", self._on_opening, LOSSLESS)
        node.create_timer(0.5, self._look_around)

    @property
    def live_id(self) -> str:
        return live.id if (live := self.live) else ""

    def simulated(self) -> bool:
        simulator = ("simulator", self._node.get_namespace())
        return "simulator" in self._node.rig_nodes or simulator in self._node.get_node_names_and_namespaces()

    def connected(self) -> bool:
        """Whether models can be loaded and the live one, if any, is known."""
        settled = self._found_s is not None and time.monotonic() - self._found_s > MODEL_WAIT_S
        return self._load.service_is_ready() and bool(self.live or (settled and not self._deciding))

    def connect(self, poll: Poll = None) -> None:
        wait_for(
            self.connected, "no intent node is in reach; start the rig, with the same ROS_DOMAIN_ID", poll
        )

    def load(self, model: Model, poll: Poll = None) -> None:
        """Make a model live. If this raises, the old one is live, or is on its way back."""
        self.connect(poll)
        old = self.live

        def take_back(answer: Any) -> None:
            if old and answer.success:
                self._load.call_async(self._request_for(old))

        # A first model has nothing to give way to, so it cannot be called back.
        answer = ask(self._load, self._request_for(model), _SILENT, poll if old else None, take_back)
        if not answer.success or (old and old.id == model.id):
            self._echoes = [other for other in self._echoes if other != model.id]
        if not answer.success:
            raise GoalError(Fault.LOAD_FAILED, answer.message)
        self._forgotten.discard(model.id)  # Its wearer was imported again.
        self.live, self._owes_stop = model, self._owes_stop and self.armed is not None

    def forget(self, model_ids: Sequence[str]) -> None:
        """Leave none of these models in the intent node, or in this one."""
        self._forgotten = set(model_ids)  # Their last intents may still be on the way.
        if "intent" in self._node.rig_nodes or self._forget.service_is_ready():
            ask(self._forget, ForgetModels.Request(model_ids=list(model_ids)), _SILENT)
            wait_for(lambda: self.live_id not in model_ids, _SILENT)
        self._last_live = None
        self.streams.forget(model_ids)

    def stop(self) -> None:
        """Release the tendon, until a person arms the motor again."""
        self._owes_stop = not self._stop.service_is_ready()
        if not self._owes_stop:
            self._stop.call_async(Trigger.Request())

    def cue(self, time_ns: int, step: Step) -> None:
        """Publish a step's cue and its marks."""
        self.buffer.add_cue(Cued(time_ns, step.label, step.strength))
        if step.protocol:
            self.mark(time_ns, "protocol", protocol=step.protocol)
        for text in filter(None, (step.heading, step.mark)):
            self.mark(time_ns, text, trial=step.trial)
        self._cues.publish(cue_message(time_ns, step))

    def mark(self, time_ns: int, text: str, **fields: object) -> None:
        self._marks.publish(Mark(header=header_at(time_ns, _OWN_MARK), text=text, **fields))

    def assist(self, time_ns: int, action: str) -> None:
        """Have an armed hand open, close or keep still for a moment, whatever the intent."""
        self._assist.publish(Button(header=header_at(time_ns), action=action))

    def announce(self, **fields: object) -> None:
        """Publish these fields of emg_msgs/Wearer, if they are news."""
        if fields != self._announced:
            self._announced = fields
            self._wearer.publish(Wearer(header=header_at(self._node.now_ns()), **fields))

    def _request_for(self, model: Model) -> Any:
        self._echoes.append(model.id)
        return LoadModel.Request(data=array("B", model.to_bytes()))

    def _look_around(self) -> None:
        if self._load.service_is_ready():
            self._found_s = self._found_s or time.monotonic()
        elif self._found_s:
            # It may come back as a new process, with another model or none.
            self._found_s, self._deciding, self._echoes = None, False, []
            self.restarts += 1
            self._last_live, self.live = self.live or self._last_live, None
        self._was_connected, was_connected = self.connected(), self._was_connected
        if self._was_connected and not was_connected:
            self._tell(False)
        if self._owes_stop:
            self.stop()
        if not self._node.count_publishers("motor/state"):
            self.armed = None
            self.usage.on_motor(0.0, 0.0, armed=False)

    def _on_source(self, message: Any) -> None:
        self.emg_source = message.data

    def _on_emg(self, message: Any) -> None:
        try:
            if len(packet := block_of(message)):
                self.buffer.add_emg(signal_of(message), packet)
        except IntendonError as error:
            self._node.get_logger().warning(str(error), throttle_duration_sec=10.0)

    def _on_intent(self, message: Any) -> None:
        self._deciding = self._found_s is not None and message.model_id not in self._forgotten
        if self._deciding and not self.live and self._last_live and self._last_live.id == message.model_id:
            self.live = self._last_live
        self.buffer.add_side(stamp_ns(message), message.sample, message.side)
        self.usage.on_intent(stamp_ns(message) / 1e9, message.label, off_arm=message.off_arm)

    def _on_cue(self, message: Any) -> None:
        self.buffer.add_cue(Cued(stamp_ns(message), message.label, message.strength))
        if message.header.frame_id != SIMULATORS_CUE:
            self.usage.on_cue(stamp_ns(message) / 1e9, message.label, message.duration_s)

    def _on_motor(self, message: Any) -> None:
        self.armed = message.armed
        self.usage.on_motor(message.position_m, message.travel_m, armed=message.armed)

    def _on_opening(self, message: Any) -> None:
        if message.phase == Opening.ENDED:
            self.usage.on_opening(message.travel_m, message.own_rad, message.total_rad)

    def _on_model(self, message: Any) -> None:
        if not message.model_id:
            self.live, self._deciding = None, False
        elif message.model_id in self._echoes:
            del self._echoes[: self._echoes.index(message.model_id) + 1]
        elif message.model_id != self.live_id:
            # The model that an intent node starts with is nobody's choice for this wearer. A node that
            # restarts quickly is never seen to be gone, but its first model decides from sample 0.
            chosen = bool(self.live and message.first_sample)
            try:
                self.live = Model.from_bytes(bytes(message.data), "the live model")
                self._tell(chosen)
            except IntendonError as error:
                self._node.get_logger().warning(str(error))

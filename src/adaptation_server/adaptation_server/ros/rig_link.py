"""The rig over ROS: the server's only contact with it, so they need share no disk."""

import logging
import time
from array import array
from collections.abc import Callable, Sequence
from typing import Any

from emg_msgs.msg import Button, Cue, Emg, Intent, Mark, ModelFile, MotorState, Opening, Wearer
from emg_msgs.srv import ForgetModels, LoadModel
from std_msgs.msg import String
from std_srvs.srv import Trigger

from adaptation_server.outcome import Fault, GoalError
from adaptation_server.profiles.index import Index
from adaptation_server.recalibration.emg_buffer import Cued, EmgBuffer
from adaptation_server.recalibration.stream_buffer import StreamBuffer
from adaptation_server.rig import Poll, patiently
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
from intent_inference.model.steadiness import AS_CALIBRATED, steadiness_of
from wearer_tasks.protocols import Step

Event = Callable[[], object]

# A mark that names no frame is a person's, and goes into the history.
_OWN_MARK = "protocol"
_SILENT = "the intent node does not answer; restart the rig"
# An intent node that has a model says so within this of being found.
MODEL_WAIT_S = 1.5
LONGEST_CUE_S = 60.0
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
    def __init__(
        self, node: RigNode, on_connected: Event, on_others_model: Event, provenance: Provenance
    ) -> None:
        self._node, self._on_connected, self._on_others_model = node, on_connected, on_others_model
        self.buffer = EmgBuffer()
        self.streams = StreamBuffer(self.buffer, provenance)
        #: The first prior that was seen live, as the rig's own model may be.
        self.prior: Model | None = None
        self.usage = UsageCounter()
        self._cued_until_ns = 0
        self.restarts = 0
        self.emg_source = ""
        self._live: Model | None = None
        self._echoes: list[str] = []  # The models sent that have yet to come back on `model`.
        self._forgotten: Sequence[str] = ()
        self._announced: dict[str, object] = {}
        self._found_s: float | None = None
        self._last_live: Model | None = None  # From before the intent node was lost.
        self._deciding = self._was_connected = self._owes_stop = False
        self._armed: bool | None = None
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

    def live_model(self) -> Model | None:
        return self._live

    def armed(self) -> bool | None:
        return self._armed

    def simulated(self) -> bool:
        simulator = ("simulator", self._node.get_namespace())
        return "simulator" in self._node.rig_nodes or simulator in self._node.get_node_names_and_namespaces()

    def connected(self) -> bool:
        settled = self._found_s is not None and time.monotonic() - self._found_s > MODEL_WAIT_S
        return self._load.service_is_ready() and bool(self._live or (settled and not self._deciding))

    def connect(self, poll: Poll) -> None:
        wait_for(
            self.connected, "no intent node is in reach; start the rig, with the same ROS_DOMAIN_ID", poll
        )

    def load(self, model: Model, poll: Poll = patiently) -> None:
        self.connect(poll)
        old = self._live

        def take_back(answer: Any) -> None:
            if old and answer.success:
                self._load.call_async(self._request_for(old))

        # A first model has nothing to give way to, so it cannot be called back.
        answer = ask(self._load, self._request_for(model), _SILENT, poll if old else patiently, take_back)
        if not answer.success or (old and old.id == model.id):
            self._echoes = [other for other in self._echoes if other != model.id]
        if not answer.success:
            raise GoalError(Fault.LOAD_FAILED, answer.message)
        self._forgotten = [other for other in self._forgotten if other != model.id]  # Imported again.
        self._live, self._owes_stop = model, self._owes_stop and self._armed is not None

    def forget(self, model_ids: Sequence[str]) -> None:
        self._forgotten = model_ids  # Their last intents may still be on the way.
        if "intent" in self._node.rig_nodes or self._forget.service_is_ready():
            ask(self._forget, ForgetModels.Request(model_ids=list(model_ids)), _SILENT)
            wait_for(lambda: not (self._live and self._live.id in model_ids), _SILENT)
        self._last_live = None

    def stop(self) -> None:
        self._owes_stop = not self._stop.service_is_ready()
        if not self._owes_stop:
            self._stop.call_async(Trigger.Request())

    def cue(self, time_ns: int, step: Step) -> None:
        self.buffer.add_cue(Cued(time_ns, step.label, step.strength))
        if step.protocol:
            self._marks.publish(
                Mark(header=header_at(time_ns, _OWN_MARK), text="protocol", protocol=step.protocol)
            )
        for text in filter(None, (step.heading, step.mark)):
            self.mark(time_ns, text, step.trial)
        self._cues.publish(cue_message(time_ns, step))

    def mark(self, time_ns: int, text: str, trial: int = 0) -> None:
        self._marks.publish(Mark(header=header_at(time_ns, _OWN_MARK), text=text, trial=trial))

    def assist(self, time_ns: int, action: str) -> None:
        self._assist.publish(Button(header=header_at(time_ns), action=action))

    def announce(self, wearer: Index, barred_model_id: str) -> None:
        steadiness = steadiness_of(self._live) if self._live else AS_CALIBRATED
        fields = {
            "name": wearer.name,
            "model_id": wearer.model_id,
            "barred_model_id": barred_model_id,
            "travel_m": float(wearer.travel_m),
            "max_force_n": float(wearer.max_force_n),
            "steadiness": float(steadiness if wearer.steadiness is None else wearer.steadiness),
        }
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
            self._last_live, self._live = self._live or self._last_live, None
        self._was_connected, was_connected = self.connected(), self._was_connected
        if self._was_connected and not was_connected:
            self._on_connected()
        if self._owes_stop:
            self.stop()
        if not self._node.count_publishers("motor/state"):
            self._armed = None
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
        if self._deciding and not self._live and self._last_live and self._last_live.id == message.model_id:
            self._live = self._last_live
        self.buffer.add_side(stamp_ns(message), message.sample, message.side)
        cued = stamp_ns(message) < self._cued_until_ns
        self.usage.on_intent(stamp_ns(message) / 1e9, message.label, off_arm=message.off_arm, cued=cued)

    def _on_cue(self, message: Any) -> None:
        self.buffer.add_cue(Cued(stamp_ns(message), message.label, message.strength))
        if message.header.frame_id == SIMULATORS_CUE:
            return
        shown = bool(message.label) or message.duration_s > 0  # A task has a length, and no label.
        # A cue of unknown length may never be ended, if its publisher dies.
        length_s = message.duration_s if 0 < message.duration_s < LONGEST_CUE_S else LONGEST_CUE_S
        self._cued_until_ns = stamp_ns(message) + round(length_s * 1e9) * shown

    def _on_motor(self, message: Any) -> None:
        self._armed = message.armed
        self.usage.on_motor(message.position_m, message.travel_m, armed=message.armed)

    def _on_opening(self, message: Any) -> None:
        if message.phase == Opening.ENDED:
            self.usage.on_opening(message.travel_m, message.own_rad, message.total_rad)

    def _on_model(self, message: Any) -> None:
        if not message.model_id:
            self._live, self._deciding = None, False
        elif message.model_id in self._echoes:
            del self._echoes[: self._echoes.index(message.model_id) + 1]
        elif not (self._live and self._live.id == message.model_id):
            # The model that an intent node starts with is nobody's choice for this wearer. A node that
            # restarts quickly is never seen to be gone, but its first model decides from sample 0.
            tell = self._on_others_model if self._live and message.first_sample else self._on_connected
            try:
                self._live = Model.from_bytes(bytes(message.data), "the live model")
            except IntendonError as error:
                logging.getLogger(__name__).warning("%s", error)
                return
            self.prior = self.prior or (self._live if self._live.is_prior else None)
            tell()

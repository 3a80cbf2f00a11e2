"""Publishing what the controller or the bridge took in, for the bag and the console."""

import json
from collections.abc import Mapping
from typing import Any

from emg_msgs.msg import ControllerInput
from rclpy.qos import DurabilityPolicy, QoSProfile

from emg_runtime.ros.node import RigNode
from emg_runtime.ros.stamps import header_at
from orthosis_controller.bridge.controller import Bridge
from orthosis_controller.replay.recorded_inputs import GAP, HELP, INPUT_TOPIC
from orthosis_controller.ros.session_messages import scheme_message
from orthosis_controller.safety.controller import Controller, State
from orthosis_controller.session.owner import SessionOwner

# Latched, and deep enough that the recorder misses no message of a held button.
_QOS = QoSProfile(depth=50, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Intents come every 20 ms.
_GAP_NS = 100_000_000
_KINDS = {State.DISARMED: "start", State.STOPPED: "stop", State.FAULT: "fault"}


class InputLog:
    """`rules` are the rig's parameters that a replay needs; a bridge has none."""

    def __init__(self, node: RigNode, owner: SessionOwner, rules: Mapping[str, Any] | None = None) -> None:
        self._node, self._owner = node, owner
        self._publisher = node.create_publisher(ControllerInput, INPUT_TOPIC, _QOS)
        self._intent_ns = 0  # The stamp of the newest intent heard,
        self._timely_ns = 0  # and of the newest that came in time.
        self._rules = rules
        self._latch = ""  # The last of start, arm, stop and fault.
        self._in_force: tuple[Any, ...] = ()

    def hear_intent(self, stamp_ns: int, *, timely: bool) -> None:
        """A replay has every intent in time, so it is told of those that came too late or never."""
        self._intent_ns = stamp_ns
        if timely:
            self.note_gap()
            self._timely_ns = stamp_ns

    def note_gap(self) -> None:
        if self._timely_ns and self._intent_ns - self._timely_ns > _GAP_NS:
            self.note(GAP, sent_ns=self._timely_ns)

    def follow(self, machine: Controller | Bridge, limits: Mapping[str, float]) -> None:
        """Publish what has changed. Arming counts from the end of homing, which a replay does not repeat."""
        session, state, reason = self._owner.session, machine.state, machine.reason
        # A replay lets any model move the hand of nobody, and only the listed ones that of a wearer.
        barred = self._owner.other_source
        whose = (session.wearer or "unknown", ()) if barred else (session.wearer, session.model_ids)
        in_force = (*whose, limits, machine.scheme, session.help)
        latch = self._latch if state is State.HOMING else _KINDS.get(state, "arm")
        latched, changed = latch != self._latch, in_force != self._in_force
        self._latch, self._in_force = latch, in_force
        if latched:
            self.note(latch, "" if latch == "arm" else reason)
            if latch == "fault":
                self._node.get_logger().error(f"fault: {reason}")
            else:
                self._node.get_logger().info("armed" if latch == "arm" else f"{state.value}: {reason}")
        elif changed:
            self.note("settings")

    def note(self, kind: str, detail: str = "", sent_ns: int = 0) -> None:
        if not self._in_force:
            return
        wearer, model_ids, limits, scheme, help_ = self._in_force
        message = ControllerInput(
            header=header_at(self._node.now_ns()),
            intent_ns=self._intent_ns,
            kind=kind,
            detail=detail,
            sent_ns=sent_ns,
            armed=self._latch == "arm",
            wearer=wearer,
            model_ids=list(model_ids),
            scheme=scheme_message(scheme),
            rules="" if self._rules is None else json.dumps({**self._rules, HELP: vars(help_)}),
            **limits,
        )
        self._publisher.publish(message)

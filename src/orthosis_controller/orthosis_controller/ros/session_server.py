"""The session over ROS, for the controller and the bridge: one service, one topic and one file."""

import atexit
import math
import os
import secrets
import time
from collections.abc import Callable, Mapping
from typing import Any

from emg_msgs import msg
from emg_msgs.srv import SetSession
from std_msgs.msg import String

from emg_runtime.errors import IntendonError
from emg_runtime.ros.node import RigNode
from emg_runtime.ros.qos import LATCHED
from emg_runtime.stamps import stamp_ns
from orthosis_controller.ros.session_messages import FIELDS, session_message, session_of
from orthosis_controller.safety.freshness import Decision
from orthosis_controller.saver import SAVE_S, Saver
from orthosis_controller.schemes.settings import MOVEMENT, SchemeSettings
from orthosis_controller.session.file import SAVE_PERIOD_S, SessionFile, session_path
from orthosis_controller.session.owner import SessionOwner
from orthosis_controller.session.state import NO_LIMITS, Session

# The write nearly always ends within this, if not its flush. A slow disk must not hold up the control path.
_SAVE_WAIT_S = 0.005
_HEARD_S = 2.0
_NO_SENSOR = (
    "the movement scheme needs the hand's and the finger's IMUs, or the thumb's sensor, and none is heard; "
    "connect one, or choose another scheme"
)


class SessionServer:
    """Calls `on_change` when the session has changed, with the reason if the motor must stop.

    `given` are the limits that a person set as parameters at the start.
    """

    def __init__(
        self,
        node: RigNode,
        on_change: Callable[[str], object],
        ceilings: Mapping[str, float],
        given: Mapping[str, float],
        *,
        real: bool = False,
        remember: bool = True,
    ) -> None:
        self._node, self._on_change = node, on_change
        file = SessionFile(session_path([*_identity(node), repr((given, real))])) if remember else None
        self._saver = Saver(file.save if file else lambda _session: None)
        atexit.register(self._saver.idle.wait, SAVE_S)
        # The limits of a wearer whom the rig names are still to come.
        new = Session().lowered(NO_LIMITS if node.rig.rig_wearer else given)
        self.owner = SessionOwner(file.load(new) if file else new, ceilings, real=real)
        self._shown = msg.Session(run=secrets.token_hex(8))
        self._shown_state: object = None
        self._intent_s = self._sensor_s = -math.inf
        self._publisher = node.create_publisher(msg.Session, "session", LATCHED)
        node.create_service(SetSession, "set_session", self._on_request)
        node.create_subscription(String, "emg/source", self._on_source, LATCHED)
        node.create_timer(SAVE_PERIOD_S, lambda: self._saver.save(self.owner.session))
        self._show()

    def refusal(self, scheme: SchemeSettings) -> str:
        """Why the motor may not be armed under this scheme, if it may not."""
        return self.owner.refusal or (_NO_SENSOR if scheme.name == MOVEMENT and not self._senses() else "")

    def decision(self, intent: Any, *, armed: bool) -> Decision:
        self._intent_s = time.monotonic()
        if any(map(math.isfinite, intent.side[1:])):
            self._sensor_s = self._intent_s
        if armed and not self.owner.session.emg_source and self.owner.emg_source:
            self.owner.remember_source()
            self._show()
        probabilities = intent.probabilities.tolist()
        named = probabilities[: len(intent.classes)]
        return Decision(
            stamp_ns(intent),
            intent.sample,
            intent.label,
            intent.strength,
            intent.off_arm,
            finite=math.isfinite(sum(probabilities)),
            barred=self.owner.bar(intent.model_id),
            likeliest=intent.classes[named.index(max(named))] if named else "",
            model_id=intent.model_id,
            side=tuple(intent.side),
        )

    def set_limits(self, limits: Mapping[str, float]) -> None:
        self.owner.set_limits(limits)
        self._show()

    def _senses(self) -> bool:
        """Intents say which sensors are heard. Before there is a model, a sensor's driver must do."""
        if time.monotonic() - self._intent_s < _HEARD_S:
            return time.monotonic() - self._sensor_s < _HEARD_S
        count = self._node.count_publishers
        return bool(count("fsr/thumb") or (count("imu/hand") and count("imu/finger")))

    def _on_request(self, request: Any, response: Any) -> Any:
        try:
            asked = session_of(request.session)
            if not set(request.fields) <= set(FIELDS[1:]):
                raise IntendonError(f"the fields must be among {', '.join(FIELDS[1:])}")
            fields = {name: getattr(asked, name) for name in request.fields}
            self._on_change(self.owner.request(request.action, asked.wearer, fields))
            response.success = True
        except IntendonError as error:
            response.message = str(error)
        self._show()
        response.session = self._shown
        return response

    def _on_source(self, message: Any) -> None:
        self.owner.emg_source = message.data
        self._show()

    def _show(self) -> None:
        owner, before = self.owner, self._shown
        if (state := (owner.session, owner.other_source)) == self._shown_state:
            return
        self._shown_state, self._shown = state, session_message(owner.session)
        self._shown.limits_set, self._shown.other_source = owner.limits_set, owner.other_source
        self._shown.run, self._shown.revision = before.run, before.revision + 1
        self._saver.save(owner.session)
        self._saver.idle.wait(_SAVE_WAIT_S)
        self._publisher.publish(self._shown)


def _identity(node: RigNode) -> list[str]:
    """A node goes on with its session while it keeps its name, its domain and its rig."""
    place = [os.environ.get("ROS_DOMAIN_ID") or "0", node.get_fully_qualified_name()]
    return [*place, os.environ.get("INTENDON_HOME", ""), node.rig.rig_session]

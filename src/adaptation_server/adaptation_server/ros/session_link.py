"""The session, as the server reaches it at its owner: the controller, or the robot bridge."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from emg_msgs import msg
from emg_msgs.srv import SetSession

from adaptation_server.outcome import Fault, GoalError
from adaptation_server.ros.asking import ask, wait_for
from emg_runtime.ros.node import RigNode
from emg_runtime.ros.qos import LATCHED
from orthosis_controller.ros.session_messages import session_message, session_of
from orthosis_controller.session.state import Session

# A controller that is running, and that the rig does not name, is found within this.
_SEARCH_S = 1.5
_SILENT = "the controller does not answer; wait for it to start, and try again"


class SessionLink:
    """Until a controller is heard there is nothing to move, and the session only notes who is selected."""

    def __init__(self, node: RigNode, on_news: Callable[[], object]) -> None:
        self._on_news = on_news
        self._expected = bool(node.rig_nodes & {"controller", "bridge"})
        self._started_s = time.monotonic()
        self._lock = threading.Lock()
        self._revision = 0
        self.session, self.limits_set = Session(), True
        #: It changes when the session's owner restarts, and is empty while none has been heard.
        self.run = ""
        self._client = node.create_client(SetSession, "set_session")
        node.create_subscription(msg.Session, "session", self._on_session, LATCHED)

    def in_reach(self) -> bool:
        return not self.run or bool(self._client.service_is_ready())

    def connect(self) -> None:
        """Wait until the session is known, if the rig has one."""

        def settled() -> bool:
            coming = self._expected or self._client.service_is_ready()
            return bool(self.run) or (not coming and time.monotonic() - self._started_s > _SEARCH_S)

        wait_for(settled, _SILENT)

    def request(self, action: str, wearer: str, **fields: Any) -> None:
        """As emg_msgs/SetSession. The change is in force when this returns."""
        with self._lock:
            if not self.run:
                self.session = self.session.after(action, wearer, fields)
                return
        asked = session_message(replace(Session(wearer), **fields))
        answer = ask(
            self._client, SetSession.Request(action=action, session=asked, fields=[*fields]), _SILENT
        )
        self._take(answer.session)
        if not answer.success:
            raise GoalError(Fault.CANCELLED, answer.message)

    def _on_session(self, message: Any) -> None:
        self._take(message)
        self._on_news()

    def _take(self, message: Any) -> None:
        """An answer and the topic can overtake each other."""
        with self._lock:
            if message.run != self.run or message.revision > self._revision:
                self.session, self.limits_set = session_of(message), message.limits_set
                self.run, self._revision = message.run, message.revision

"""The adaptation node, as the commands reach it."""

import io
import json
import math
import signal
import time
from array import array
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from action_msgs.srv import CancelGoal
from emg_msgs import srv
from emg_msgs.action import Recalibrate
from emg_msgs.msg import File
from rclpy.action import ActionClient

from emg_runtime.errors import IntendonError
from emg_runtime.liveness import RequestWatch
from emg_runtime.ros.heartbeat import watch_heartbeats
from intendon.output import printable
from intendon.ros.client import ENDING_SIGNALS, ClientNode

SEARCH_S = 15.0
HEARTBEAT_WAIT_S = 3.0
_CANCEL = "recalibrate/_action/cancel_goal"


class AdaptationClient(ClientNode):
    """Without `timeout_s`, it waits for an answer as long as the node lives."""

    def __init__(self, namespace: str, timeout_s: float | None = None) -> None:
        super().__init__("adaptation_client", namespace)
        self.interrupts = 0
        self._timeout_s = timeout_s
        self._server = watch_heartbeats(self)
        self._request = RequestWatch(self._server, time.monotonic())

    def call(self, service: str, /, **fields: Any) -> Any:
        """A service's type is named after it. A field that is a message is given as a dict."""
        kind = CancelGoal if service == _CANCEL else getattr(srv, service.title().replace("_", ""))
        client, request = self.create_client(kind, service), kind.Request()
        for name, value in fields.items():
            message = type(getattr(request, name))
            setattr(request, name, message(**value) if isinstance(value, dict) else value)
        self._find(client.service_is_ready)
        response = self._answer(client.call_async(request), client.service_is_ready)
        if not getattr(response, "success", True):
            raise IntendonError(printable(response.message))
        return response

    def overview(self, wearer: str, item: str = "") -> Any:
        return json.loads(bytes(self.call("read_profile", wearer=wearer, item=item).file.data))

    def cancel_goals(self) -> int:
        """Cancel every goal, whoever sent it, and count them. In the request, an empty id means all."""
        return len(self.call(_CANCEL).goals_canceling)

    def run_goal(self, goal: dict[str, Any], show: Callable[[Any], None]) -> Any:
        """Return its result. `show` gets the feedback."""
        action = ActionClient(self, Recalibrate, "recalibrate")
        self._find(ready := action.server_is_ready)
        # Without a heartbeat, the server's death is noticed only after 20 s.
        self.spin_until(lambda: self._server.living(time.monotonic()), HEARTBEAT_WAIT_S)
        # From here an interrupt must reach the server, or the cues would go on with nobody watching.
        for number in ENDING_SIGNALS:
            signal.signal(number, self._on_interrupt)
        sent = action.send_goal_async(Recalibrate.Goal(**goal), lambda message: show(message.feedback))
        handle = self._answer(sent, ready)
        ending = handle.get_result_async()
        try:
            self._wait(lambda: ending.done() or self.interrupts, ready)
        finally:
            if not ending.done():  # Also if the server is only frozen.
                handle.cancel_goal_async()
        return self._answer(ending, ready).result

    def _on_interrupt(self, *_: object) -> None:
        self.interrupts += 1
        if self.interrupts > 2:
            raise KeyboardInterrupt

    def _find(self, ready: Callable[[], bool]) -> None:
        if not self.spin_until(ready, self._timeout_s or SEARCH_S):
            raise IntendonError(f"no adaptation node is in reach; {self.where_to_look()}")

    def _answer(self, future: Any, ready: Callable[[], bool]) -> Any:
        self._wait(future.done, ready)
        return future.result()

    def _wait(self, done: Callable[[], object], ready: Callable[[], bool]) -> None:
        missed, deadline_s = 0, time.monotonic() + (self._timeout_s or math.inf)
        while not done():
            # Its last answer may still be on the way when the server is seen to leave.
            missed = 0 if ready() else missed + 1
            if missed > 40 or self._request.is_lost(time.monotonic()):
                raise IntendonError("the adaptation node has gone; restart it, and see recalibrate --history")
            if time.monotonic() > deadline_s:
                raise IntendonError("the adaptation node did not answer; see intendon recalibrate --history")
            self.spin_once()


def uploads_of(recordings: Iterable[Any], sources: Iterable[str]) -> list[Any]:
    """Each recording as a bag in one file, with the other streams of the source that it was opened from."""
    from adaptation_server.profiles.downloads import require_sendable, write_mcap

    uploads = []
    for recording, source in zip(recordings, sources, strict=True):
        require_sendable(recording, "cut it shorter, or use intendon calibrate")
        write_mcap(recording, Path(source), file := io.BytesIO())
        uploads.append(File(name="upload.mcap", data=array("B", file.getvalue())))
    return uploads

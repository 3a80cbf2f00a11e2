"""The rig over ROS, for use from the web server's thread. The executor's thread queues what arrives."""

import asyncio
import json
import math
import time
from array import array
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterator
from functools import partial
from typing import Any

from action_msgs.srv import CancelGoal
from diagnostic_msgs.msg import DiagnosticArray
from emg_msgs.action import Recalibrate
from emg_msgs.msg import Button, ControllerInput, Cue, Emg, Intent, Mark, MotorState, Opening, Session, Wearer
from emg_msgs.srv import AllowGestures, Correct, EditProfile, ReadProfile, SetHelp, SetScheme, SetWearer
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.action import ActionClient
from std_srvs.srv import Trigger

from emg_runtime.errors import IntendonError
from emg_runtime.liveness import RequestWatch
from emg_runtime.ros.heartbeat import watch_heartbeats
from emg_runtime.ros.node import RigNode
from emg_runtime.ros.qos import LATCHED, LOSSLESS, RECENT
from emg_runtime.ros.stamps import header_at
from lab_console.commands import TechnicalError

ANSWER_WAIT_S = 60.0
# Just after a restart a request can still go to the node that was killed, so the overview is asked for again.
OVERVIEW_WAIT_S = 5.0
_POLL_S = 0.02
# A node's last answer may still be on the way when it is seen to leave.
_GONE_POLLS = 100

_ADAPTATION = "adaptation node"
_STREAMS = {
    "emg": (Emg, "emg"),
    "intent": (Intent, "intent"),
    "motor": (MotorState, "motor/state"),
    "cue": (Cue, "cue"),
    "diagnostics": (DiagnosticArray, "/diagnostics"),
}
# A round and a Motion Test score every intent, and would take a dropped one for lost signal.
_QOS = {"intent": LOSSLESS}
_SERVICES = {
    "arm": (Trigger, "controller"),
    "stop": (Trigger, "controller"),
    "set_wearer": (SetWearer, _ADAPTATION),
    "set_scheme": (SetScheme, _ADAPTATION),
    "set_help": (SetHelp, _ADAPTATION),
    "read_profile": (ReadProfile, _ADAPTATION),
    "edit_profile": (EditProfile, _ADAPTATION),
    "allow_gestures": (AllowGestures, _ADAPTATION),
    "correct": (Correct, _ADAPTATION),
    "recalibrate/_action/cancel_goal": (CancelGoal, _ADAPTATION),
    "controller/describe_parameters": (DescribeParameters, "controller"),
    "simulator/get_parameters": (GetParameters, "simulator"),
    "simulator/set_parameters": (SetParameters, "simulator"),
}
# What a refusal means to a therapist, by the service or by the action of edit_profile.
_REFUSALS = {
    "arm": "the motor cannot be armed now; see the line at the top, or the Details",
    "set_wearer": "that change could not be made; look at what is in force, and try again",
    "set_scheme": "the scheme could not be changed; try again",
    "read_profile": "the wearer's records could not be read; try again",
    "import": "nobody was imported. The file is damaged, or a wearer has that name: then give another name",
    "rename": "the wearer was not renamed; use a name of up to 100 letters that nobody has",
}
_REFUSED = "that could not be done; try again, and if this stays, show the Details to an engineer"
_AWAY = "a part of the rig does not answer; wait a few seconds, and try again"


class _NoAnswerError(TechnicalError):
    pass


class RigLink:
    def __init__(self, node: RigNode) -> None:
        self.node = node
        #: The streams are subscribed to only while this is set.
        self.watched = False
        self._inbox: deque[tuple[str, Any, float]] = deque(maxlen=4000)
        self._subscriptions: list[Any] = []
        self._clients = {name: node.create_client(kind, name) for name, (kind, _) in _SERVICES.items()}
        self._action = ActionClient(node, Recalibrate, "recalibrate")
        self._cues = node.create_publisher(Cue, "cue", LOSSLESS)
        self._marks = node.create_publisher(Mark, "mark", LOSSLESS)
        node.create_subscription(Wearer, "wearer", partial(self._queue, "wearer"), LATCHED)
        node.create_subscription(Session, "session", partial(self._queue, "session"), LATCHED)
        node.create_subscription(ControllerInput, "controller/input", partial(self._queue, "input"), LATCHED)
        node.create_subscription(Opening, "motor/opening", partial(self._queue, "opening"), LOSSLESS)
        self._assist = node.create_publisher(Button, "assist", LOSSLESS)
        self._buttons = node.create_publisher(Button, "button", LOSSLESS)
        self._adaptation = watch_heartbeats(node)
        node.create_timer(0.2, self._update_subscriptions)

    def take_messages(self) -> Iterator[tuple[str, Any, float]]:
        """Each message since the last call, with its stream's name and when it came."""
        for _ in range(len(self._inbox)):
            yield self._inbox.popleft()

    @property
    def simulated(self) -> bool:
        return "simulator" in self.node.rig_nodes or self.offers("simulator/set_parameters")

    @property
    def adaptation_down(self) -> bool:
        return self._adaptation.is_down(time.monotonic())

    def offers(self, service: str) -> bool:
        down = _SERVICES[service][1] == _ADAPTATION and self.adaptation_down
        return bool(self._clients[service].service_is_ready()) and not down

    def cue(self, label: str, duration_s: float, time_ns: int = 0) -> None:
        header = header_at(time_ns or self.node.now_ns())
        self._cues.publish(Cue(header=header, label=label, strength=math.nan, duration_s=duration_s))

    def mark(self, text: str) -> None:
        """It names its frame, so the adaptation node leaves storing it to the console."""
        self._marks.publish(Mark(header=header_at(self.node.now_ns(), "console"), text=text))

    def press(self, time_ns: int, action: str) -> None:
        self._buttons.publish(Button(header=header_at(time_ns), action=action))

    def assist(self, action: str) -> None:
        self._assist.publish(Button(header=header_at(self.node.now_ns()), action=action))

    async def call(self, service: str, /, wait_s: float = ANSWER_WAIT_S, **fields: Any) -> Any:
        client, (kind, server) = self._clients[service], _SERVICES[service]
        if not self.offers(service):
            raise _out_of_reach(server)
        future = client.call_async(kind.Request(**fields))
        try:
            watch = self._watch() if server == _ADAPTATION else None
            answer = await _answer(future, client.service_is_ready, server, wait_s, watch)
        finally:
            client.remove_pending_request(future)
        if not getattr(answer, "success", True):
            if service == "correct":  # Its messages are written for a therapist.
                raise IntendonError(answer.message)
            raise TechnicalError(_REFUSALS.get(fields.get("action", service), _REFUSED), answer.message)
        return answer

    async def overview(self, wearer: str = "", *, whole: bool = False) -> dict[str, Any]:
        """The adaptation node's overview, with the wearer's therapy log inside their profile."""
        item = "history.json" if whole else ""
        try:
            answer = await self.call("read_profile", OVERVIEW_WAIT_S, wearer=wearer, item=item)
        except _NoAnswerError:
            answer = await self.call("read_profile", wearer=wearer, item=item)
        overview: dict[str, Any] = json.loads(bytes(answer.file.data))
        if overview["profile"]:
            overview["profile"]["therapy"] = overview.pop("therapy")
        return overview

    async def profile(self, wearer: str, *, whole: bool = False) -> dict[str, Any]:
        """With only the newest visits, unless `whole`."""
        if not (profile := (await self.overview(wearer, whole=whole))["profile"]):
            raise IntendonError("there is no such wearer; choose one under Calibrate")
        return dict(profile)

    async def download(self, wearer: str, item: str) -> AsyncIterator[bytes]:
        """A file of any size, in parts. Each answer's message names the next part."""
        item = f"parts:{item}"
        while item:
            answer = await self.call("read_profile", wearer=wearer, item=item)
            yield bytes(answer.file.data)
            item = answer.message

    async def edit(self, action: str, wearer: str, item: str, text: str = "", data: bytes = b"") -> str:
        asked = self.call(
            "edit_profile", action=action, wearer=wearer, item=item, text=text, data=array("B", data)
        )
        return str((await asked).message)

    async def run_goal(self, show: Callable[[Any], None], cancel: asyncio.Event, **fields: Any) -> Any:
        """Send a Recalibrate goal and return its result. `show` gets the feedback, on this thread."""
        ready, server, loop = self._action.server_is_ready, _ADAPTATION, asyncio.get_running_loop()
        if not ready() or self.adaptation_down:
            raise _out_of_reach(server)

        def pass_on(message: Any) -> None:
            if not self.node.ending:
                loop.call_soon_threadsafe(show, message.feedback)

        # Sent from any thread but the executor's, a goal can lose a quick answer and run on unwatched.
        send = partial(self._action.send_goal_async, Recalibrate.Goal(**fields), pass_on)
        while self.node.executor is None:
            await asyncio.sleep(_POLL_S)
        watch = self._watch()
        sent = await _answer(self.node.executor.create_task(send), ready, server, ANSWER_WAIT_S, watch)
        handle = await _answer(sent, ready, server, ANSWER_WAIT_S, watch)

        async def cancel_when_asked() -> None:
            await cancel.wait()
            handle.cancel_goal_async()

        canceller = asyncio.create_task(cancel_when_asked())
        try:
            return (await _answer(handle.get_result_async(), ready, server, math.inf, watch)).result
        except IntendonError:
            handle.cancel_goal_async()  # If it is only frozen, it must not go on with nobody watching.
            raise
        finally:
            canceller.cancel()

    def _watch(self) -> RequestWatch:
        return RequestWatch(self._adaptation, time.monotonic())

    def _queue(self, name: str, message: Any) -> None:
        self._inbox.append((name, message, time.monotonic()))

    def _update_subscriptions(self) -> None:
        if self.watched and not self._subscriptions:
            self._subscriptions = [
                self.node.create_subscription(kind, topic, partial(self._queue, name), _QOS.get(name, RECENT))
                for name, (kind, topic) in _STREAMS.items()
            ]
        while self._subscriptions and not self.watched:
            self.node.destroy_subscription(self._subscriptions.pop())


def _out_of_reach(server: str) -> TechnicalError:
    return TechnicalError(_AWAY, f"no {server} is in reach; check that the rig has one, and that it runs")


async def _answer(
    future: Any, ready: Callable[[], bool], server: str, wait_s: float, watch: RequestWatch | None
) -> Any:
    polls = missed = 0
    while not future.done():
        await asyncio.sleep(_POLL_S)
        polls, missed = polls + 1, 0 if ready() else missed + 1
        if watch and watch.is_lost(time.monotonic()) and not future.done():
            raise TechnicalError(
                "a part of the rig stopped part-way; wait until it has started again, and try again",
                f"the {server} stopped part-way",
            )
        if missed > _GONE_POLLS or polls * _POLL_S > wait_s:
            raise _NoAnswerError(_AWAY, f"the {server} does not answer; check that it runs, and try again")
    return future.result()

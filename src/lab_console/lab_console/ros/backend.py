"""Everything that a page can see and do, apart from HTTP. It runs on the web server's thread alone."""

import asyncio
import json
import math
import secrets
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from rclpy.parameter import Parameter, parameter_value_to_python

from emg_runtime.errors import IntendonError
from emg_runtime.selection.state import NOT_SAVED, SIMULATED_WEARER
from lab_console import page_requests
from lab_console.live_view import LiveView
from lab_console.report import history
from lab_console.ros.activities import Activity
from lab_console.ros.rig_link import RigLink

# With no viewer asking for frames for this long, the console stops listening to the rig.
UNWATCHED_S = 5.0
_READ_PERIOD_S = 0.2

Work = Callable[[Activity], Awaitable[dict[str, Any]]]


class ConsoleBackend:
    def __init__(self, link: RigLink) -> None:
        self._link, self._rig_nodes = link, link.node.rig_nodes
        self._view = LiveView(link.node.get_namespace(), self._rig_nodes)
        self._activity: Activity | None = None
        self._recording: Activity | None = None
        self._recording_since_s = 0.0
        self._viewed_s = -math.inf
        self._stops = secrets.token_hex(4)  # Changes at each stop.
        self._revision = 0  # Changes when pages should fetch the overview again.
        #: A command may return a warning for the page to show.
        self.commands: dict[str, tuple[type, Callable[[Any], Awaitable[str | None]]]] = {
            "stop": (page_requests.Nothing, self.stop),
            "arm": (page_requests.Arm, self._arm),
            "wearer": (page_requests.ChangeWearer, self._change_wearer),
            "calibrate": (page_requests.Calibrate, self._calibrate),
            "recover": (page_requests.Nothing, self._recover),
            "round": (page_requests.StartRound, self._play_round),
            "learn": (page_requests.Nothing, self._learn),
            "motion-test": (page_requests.StartMotionTest, self._test_motions),
            "dismiss": (page_requests.Nothing, self._dismiss),
            "record": (page_requests.Record, self._record),
            "simulate": (page_requests.Simulate, self._simulate),
        }

    @property
    def simulated(self) -> bool:
        return "simulator" in self._rig_nodes or self._link.offers("simulator/set_parameters")

    async def read_messages_forever(self) -> None:
        while True:
            self._read_messages()
            await asyncio.sleep(_READ_PERIOD_S)

    def cancel_all(self) -> None:
        for activity in filter(None, (self._activity, self._recording)):
            activity.cancel.set()

    def frame(self, columns_seen: int) -> dict[str, Any]:
        self._viewed_s = now_s = time.monotonic()
        self._read_messages()
        recording = self._recording
        return {
            **self._view.state(now_s),
            "traces": self._view.traces.since(columns_seen),
            "activity": self._activity and self._activity.state(),
            "recording": recording and {"for_s": now_s - self._recording_since_s, "result": recording.result},
            "simulated": self.simulated,
            "replay": "player" in self._rig_nodes,
            "adapts": self._link.offers("read_profile"),
            "has_motor": bool({"controller", "bridge"} & self._rig_nodes) or self._link.offers("stop"),
            "stops": self._stops,
            "revision": self._revision,
        }

    async def overview(self) -> dict[str, Any]:
        """What changes seldom. A part is missing if the rig has no node to give it."""
        overview: dict[str, Any] = {}
        if self._link.offers("read_profile"):
            overview = json.loads(await self.read(""))
            profile = overview.pop("profile")
            overview["history"] = history(profile) if profile and self._view.wearer else None
        with suppress(IntendonError):
            names = ["wearer.travel_m", "wearer.max_force_n"]
            described = await self._link.call("controller/describe_parameters", names=names)
            overview["ceilings"] = {
                each.name.removeprefix("wearer."): limits.to_value
                for each in described.descriptors
                for limits in each.floating_point_range
            }
        with suppress(IntendonError):
            names = list(page_requests.SIMULATOR_CONTROLS)
            values = (await self._link.call("simulator/get_parameters", names=names)).values
            overview["simulator"] = dict(zip(names, map(parameter_value_to_python, values), strict=False))
        return overview

    async def read(self, item: str, wearer: str = "") -> bytes:
        return bytes((await self._link.call("read_profile", wearer=wearer, item=item)).file.data)

    async def profile(self, wearer: str) -> dict[str, Any]:
        profile: dict[str, Any] | None = json.loads(await self.read("", wearer))["profile"]
        if not profile:
            raise IntendonError("there is no such wearer; choose one under Calibrate")
        return profile

    async def stop(self, _request: object = None) -> None:
        self._stops = secrets.token_hex(4)
        await self._link.call("stop")

    async def _arm(self, request: page_requests.Arm) -> None:
        if request.stops != self._stops:
            raise IntendonError("Stop was pressed meanwhile; press Arm again if the hand should move")
        try:
            await self._link.call("arm")
        finally:
            # The two services keep no order between them, so a stop may have overtaken this.
            if request.stops != self._stops:
                await self._link.call("stop")

    async def _change_wearer(self, request: page_requests.ChangeWearer) -> str:
        if request.name and request.name != self._view.wearer:
            if any(each and each.running for each in (self._activity, self._recording)):
                raise IntendonError("a session is under way; end it before changing the wearer")
            self._activity = self._recording = None
        return await self._change("set_wearer", **{**asdict(request), "name": request.name or self._wearer()})

    async def _change(self, service: str, **fields: Any) -> str:
        try:
            message = str((await self._link.call(service, **fields)).message)
        finally:
            self._bump_revision()
        return message if message.startswith(NOT_SAVED) else ""

    async def _calibrate(self, request: page_requests.Calibrate) -> None:
        self._begin("calibrate", self._wearer(), lambda activity: activity.calibrate(request))

    async def _recover(self, _request: object) -> None:
        self._begin("recover", self._wearer(), Activity.recover)

    async def _play_round(self, request: page_requests.StartRound) -> None:
        self._begin("round", self._wearer(), lambda activity: activity.play_round(self._classes(), request))

    async def _learn(self, _request: object) -> None:
        played = self._activity
        if not (played and played.kind == "round" and played.result and played.result.get("recording_id")):
            raise IntendonError("there is no round to learn from; play one first")
        recording_id = played.result["recording_id"]
        self._begin("learn", played.wearer, lambda activity: activity.learn(recording_id))

    async def _test_motions(self, request: page_requests.StartMotionTest) -> None:
        self._begin("motion_test", "", lambda activity: activity.test_motions(self._classes(), request))

    async def _dismiss(self, _request: object) -> None:
        """Cancel what is running, or put its result away."""
        if self._activity and self._activity.running:
            self._activity.cancel.set()
        else:
            self._activity = None

    async def _record(self, request: page_requests.Record) -> None:
        if self._recording and self._recording.running:
            if not request.on:
                self._recording.cancel.set()
        elif request.on:
            activity = Activity("record", self._link, self._wearer())
            self._recording = activity.start(activity.record(), self._bump_revision)
            self._recording_since_s = time.monotonic()

    async def _simulate(self, request: page_requests.Simulate) -> None:
        value = page_requests.SIMULATOR_CONTROLS[request.name](request.value)
        parameter = Parameter(request.name, value=value).to_parameter_msg()
        result = (await self._link.call("simulator/set_parameters", parameters=[parameter])).results[0]
        self._bump_revision()
        if not result.successful:
            raise IntendonError(result.reason)

    def _begin(self, kind: str, wearer: str, work: Work) -> None:
        if self._activity and self._activity.running:
            raise IntendonError("something else is under way; wait for it, or cancel it")
        if "player" in self._rig_nodes:
            raise IntendonError("a replay cannot follow cues; use a live rig")
        activity = Activity(kind, self._link, wearer)
        self._activity = activity.start(work(activity), self._bump_revision)

    def _wearer(self) -> str:
        """A person's recordings must not land in a profile that nobody chose."""
        if not (self._view.wearer or self.simulated):
            raise IntendonError("no wearer is chosen; pick or add one under Calibrate")
        return self._view.wearer or SIMULATED_WEARER

    def _classes(self) -> list[str]:
        if not self._view.intent:
            raise IntendonError("no gesture is being recognised; check the band, and calibrate first")
        return list(self._view.intent.classes)

    def _bump_revision(self) -> None:
        self._revision += 1

    def _read_messages(self) -> None:
        activity = self._activity
        for name, message, heard_s in self._link.take_messages():
            getattr(self._view, f"on_{name}")(message, heard_s)
            if activity and name == "intent":
                activity.on_intent(message)
        self._view.traces.gather()
        viewed = time.monotonic() - self._viewed_s < UNWATCHED_S
        self._link.watched = viewed or bool(activity and activity.running)

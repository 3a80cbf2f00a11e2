"""Everything that a page can see, and the commands for the motor. It runs on the web server's thread."""

import asyncio
import math
import secrets
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Annotated, Any

from msgspec import Meta
from rclpy.parameter import Parameter, parameter_value_to_python

from emg_runtime.errors import IntendonError
from lab_console.commands import TechnicalError, command
from lab_console.history.rows import history
from lab_console.live_view import LiveView
from lab_console.ros.activity import Activity, Result
from lab_console.ros.rig_link import RigLink
from orthosis_controller.session.state import PROFILE_LIMITS, SIMULATED_WEARER

# With no viewer asking for frames for this long, the console stops listening to the rig.
UNWATCHED_S = 5.0
# Not `recording`, which would let a page name a file.
SIMULATOR_CONTROLS: dict[str, type] = {
    **dict.fromkeys(("band_turn_deg", "fatigue", "weak_extension", "stiffness_n_m"), float),
    **dict.fromkeys(("no_open", "band_off", "plugged.myo", "plugged.servo"), bool),
    "dead_electrode": int,
}


class Console:
    def __init__(self, link: RigLink) -> None:
        self.link = link
        self.view = LiveView(link.node.get_namespace(), link.node.rig_nodes)
        #: The one on the stage, and a recording that may run beside it.
        self.activity: Activity | None = None
        self.recording: Activity | None = None
        #: The last model that a person tried and kept.
        self.kept_model_id = ""
        self.changing_wearer = False
        self.noting = asyncio.Lock()  # Or two screens could each replace the note that both had read.
        self.stops = secrets.token_hex(4)  # Changes at each stop.
        self._revision = 0
        self._viewed_s = -math.inf

    def changed(self) -> None:
        """Have every page fetch the overview again."""
        self._revision += 1

    def read_messages(self) -> None:
        listeners = self.activity.listeners if self.activity and self.activity.running else None
        for name, message, heard_s in self.link.take_messages():
            self.view.hear(name, message, heard_s)
            if listeners and name in listeners:
                listeners[name](message)
        self.view.traces.gather()
        self.link.watched = listeners is not None or time.monotonic() - self._viewed_s < UNWATCHED_S

    def state_tokens(self) -> dict[str, str]:
        """The parts of the state on which a request may act."""
        return {
            **self.view.state_tokens(),
            "activity": self.activity.token if self.activity else "",
            "recording": self.recording.token if self.recording else "",
        }

    def frame(self, columns_seen: int) -> dict[str, Any]:
        self._viewed_s = now_s = time.monotonic()
        self.read_messages()
        link, activity = self.link, self.activity
        if activity and not activity.running and self.view.wearer not in ("", activity.wearer):
            self.activity = None  # Another program has changed the wearer.
        return {
            **self.view.state(now_s),
            "activity": self.activity and self.activity.state(),
            "recording": self.recording and self.recording.state(),
            "kept_model_id": self.kept_model_id,
            "traces": self.view.traces.since(columns_seen),
            "simulated": link.simulated,
            "replay": "player" in link.node.rig_nodes,
            "adapts": link.offers("read_profile"),
            "corrects": link.offers("correct"),
            "adaptation_down": link.adaptation_down,
            "has_motor": bool({"controller", "bridge"} & link.node.rig_nodes) or link.offers("stop"),
            "stops": self.stops,
            "revision": self._revision,
            "seen": self.state_tokens(),
        }

    async def overview(self) -> dict[str, Any]:
        """What changes seldom. A part is missing if the rig has no node to give it."""
        overview = await self.link.overview() if self.link.offers("read_profile") else {}
        profile, key = overview.pop("profile", None), self.view.wearer_key
        if profile and key in (profile["code"], profile["name"]):
            overview |= {"wearer": key, "code": profile["code"], "steadiness": profile["steadiness"]}
            overview["history"] = history(profile, overview["visit_id"])
        with suppress(IntendonError):
            names = [f"wearer.{limit}" for limit in PROFILE_LIMITS]
            overview["ceilings"] = {
                each.name.removeprefix("wearer."): limits.to_value
                for each in (await self.link.call("controller/describe_parameters", names=names)).descriptors
                for limits in each.floating_point_range
            }
        with suppress(IntendonError):
            names = list(SIMULATOR_CONTROLS)
            values = (await self.link.call("simulator/get_parameters", names=names)).values
            overview["simulator"] = dict(zip(names, map(parameter_value_to_python, values), strict=False))
        return overview

    def wearer(self) -> str:
        """Their name. A person's recordings must not land in a profile that nobody chose."""
        if self.changing_wearer:
            raise IntendonError("the wearer is being changed; wait a moment")
        if not (self.view.wearer or self.link.simulated):
            raise IntendonError("no wearer is chosen; pick or add one under Calibrate")
        return self.view.wearer or SIMULATED_WEARER

    async def selected_wearer(self) -> str:
        """For a service that takes no name, or needs a profile. A simulation selects its own wearer."""
        if not self.view.wearer:
            await self.link.call("set_wearer", name=self.wearer())
        return self.wearer()

    def require_free(self, *, armed: bool = False) -> None:
        if self.activity and self.activity.running:
            raise IntendonError("something else is under way; wait for it, or cancel it")
        if "player" in self.link.node.rig_nodes:
            raise IntendonError("a replay cannot follow cues; use a live rig")
        if armed and not self.view.armed:
            raise IntendonError("this needs the motor; press Arm when the wearer is ready")

    def begin(
        self, kind: str, wearer: str, work: Callable[[Activity], Awaitable[Result]], **how: Any
    ) -> None:
        """Put an activity on the stage. `how` are its other fields."""
        self.require_free()
        self.activity = Activity(self.link, kind, wearer, **how)
        self.activity.start(work(self.activity), self.changed)

    def clear_stage(self, before: str) -> None:
        """Put the results away, so that none is taken for the next wearer's."""
        if any(each and each.running for each in (self.activity, self.recording)):
            raise IntendonError(f"a session is under way; end it before {before}")
        self.activity = self.recording = None

    def cancel_activities(self) -> None:
        for activity in filter(None, (self.activity, self.recording)):
            activity.cancel()


@command("stop")
async def stop(console: Console) -> None:
    console.stops = secrets.token_hex(4)
    await console.link.call("stop")


@command("arm", "wearer", "limits", "scheme")
async def arm(console: Console, stops: str) -> None:
    """`stops` is as the page last saw it. So an arm that was held up cannot undo a later stop."""
    if stops != console.stops:
        raise IntendonError("Stop was pressed meanwhile; press Arm again if the hand should move")
    try:
        await console.link.call("arm")
    finally:
        # The two services keep no order between them, so a stop may have overtaken this.
        if stops != console.stops:
            await console.link.call("stop")


@command("simulate")
async def simulate(console: Console, name: str, value: Annotated[float, Meta(ge=-1e6, le=1e6)]) -> None:
    if name not in SIMULATOR_CONTROLS:
        raise IntendonError(f"the console can change only: {', '.join(SIMULATOR_CONTROLS)}")
    parameter = Parameter(name, value=SIMULATOR_CONTROLS[name](value)).to_parameter_msg()
    result = (await console.link.call("simulator/set_parameters", parameters=[parameter])).results[0]
    if not result.successful:
        raise TechnicalError("the simulation refused that", result.reason)

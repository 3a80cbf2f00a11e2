"""What takes a while and fills the screen: a calibration, a round of the game, a Motion Test.

They live here and not in a page, so every viewer sees the same one and a reload loses nothing.
"""

import asyncio
import random
import secrets
from collections.abc import Awaitable, Callable
from dataclasses import asdict
from typing import Any

from emg_runtime.errors import IntendonError
from emg_runtime.stamps import stamp_ns
from lab_console.live_view import fields_of
from lab_console.page_requests import Calibrate, StartMotionTest, StartRound
from lab_console.play import LiveMotionTest, Round
from lab_console.ros.rig_link import RigLink

# Long enough to hold rest and two gestures more than once.
RECOVERY_USE_S = 30.0

_FEEDBACK = ("phase", "cue", "instruction", "countdown_s", "progress")
_RESULT = ("error", "message", "notes", "model_id", "recording_id", "accuracy_before", "accuracy_after")


class Activity:
    def __init__(self, kind: str, link: RigLink, wearer: str) -> None:
        self.kind, self._link, self.wearer = kind, link, wearer
        self.cancel = asyncio.Event()
        self.result: dict[str, Any] | None = None
        self._id = secrets.token_hex(4)
        self._feedback: dict[str, Any] | None = None
        self._play: Round | LiveMotionTest | None = None
        self._newest_ns = 0

    @property
    def running(self) -> bool:
        return self.result is None

    def start(self, work: Awaitable[dict[str, Any]], then: Callable[[], None]) -> "Activity":
        async def run() -> None:
            try:
                self.result = await work
            except IntendonError as error:
                self.result = {"error": "unreachable", "message": str(error)}
            finally:
                self.result = self.result or {"error": "failed", "message": "see the console's log"}
                then()

        self._task = asyncio.create_task(run())
        return self

    def on_intent(self, intent: Any) -> None:
        if self._play and self.running:
            self._newest_ns = stamp_ns(intent)
            self._play.push(self._newest_ns / 1e9, intent.label)

    def state(self) -> dict[str, Any]:
        play = self._play and self._play.state()
        return {
            "id": self._id,
            "kind": self.kind,
            "feedback": self._feedback,
            "play": play,
            "result": self.result,
        }

    def calibrate(self, request: Calibrate) -> Awaitable[dict[str, Any]]:
        return self._run_goal(source="guided", **asdict(request))

    def record(self) -> Awaitable[dict[str, Any]]:
        return self._run_goal(source="record")

    def learn(self, recording_id: str) -> Awaitable[dict[str, Any]]:
        return self._run_goal(source="bags", bags=[recording_id], method="awac")

    async def recover(self) -> dict[str, Any]:
        # Not the source `recent`: its seconds may be from before the band moved.
        use = await self._run_goal(source="record", duration_s=RECOVERY_USE_S)
        if self.cancel.is_set():
            return {**use, "error": "cancelled"}
        if use["error"]:
            return use
        return await self._run_goal(source="bags", bags=[use["recording_id"]], no_labels=True)

    def play_round(self, classes: list[str], request: StartRound) -> Awaitable[dict[str, Any]]:
        self._play = Round(classes, random.getrandbits(32), tempo=request.tempo, short=request.short)
        return self._run_goal(source="guided", method="none", protocol=self._play.protocol())

    def test_motions(self, classes: list[str], request: StartMotionTest) -> Awaitable[dict[str, Any]]:
        self._play = LiveMotionTest(classes, random.getrandbits(32), request.repeats)
        return self._prompt(self._play)

    async def _prompt(self, trials: LiveMotionTest) -> dict[str, Any]:
        cued = ""
        while not (trials.test.finished or self.cancel.is_set()):
            if self._newest_ns and trials.test.cue != cued:
                cued = trials.test.cue
                self._link.cue(self._newest_ns, cued, trials.longest_cue_s)
            await asyncio.sleep(0.05)
        if cued:
            self._link.cue(self._newest_ns, "", 0.0)
        return {"error": "" if trials.test.finished else "cancelled", "message": ""}

    async def _run_goal(self, **goal: Any) -> dict[str, Any]:
        return fields_of(
            await self._link.run_goal(self._show, self.cancel, wearer=self.wearer, **goal), _RESULT
        )

    def _show(self, feedback: Any) -> None:
        upcoming = feedback.upcoming[0] if feedback.upcoming else None
        self._feedback = {**fields_of(feedback, _FEEDBACK), "next": upcoming.label if upcoming else ""}
        if upcoming and isinstance(self._play, Round):
            self._play.align(feedback.progress, feedback.countdown_s, stamp_ns(upcoming) / 1e9)

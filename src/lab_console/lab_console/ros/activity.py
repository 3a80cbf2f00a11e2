"""What takes a while, such as a calibration, a round of the game or a recording.

It lives here and not in a page, so every viewer sees the same one and a reload loses nothing.
"""

import asyncio
import json
import secrets
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from emg_runtime.errors import IntendonError
from lab_console.commands import TechnicalError
from lab_console.live_view import fields_of
from lab_console.ros.rig_link import RigLink
from wearer_tasks.tasks import TaskRun

Result = dict[str, Any]
Listener = Callable[[Any], None]


@dataclass(eq=False)
class Activity:
    link: RigLink
    kind: str
    wearer: str
    #: What the page draws of it.
    play: Callable[[], dict[str, Any]] = dict
    #: What takes the rig's messages while it runs, by the name of their stream.
    listeners: dict[str, Listener] = field(default_factory=dict)
    #: Whether the motor follows the cues.
    assisted: bool = False
    #: What the page shows again if this one fails or is cancelled.
    fallback: "Activity | None" = None
    task: TaskRun | None = None

    def __post_init__(self) -> None:
        self.cancelled = asyncio.Event()
        self.feedback: dict[str, Any] | None = None
        self.result: Result | None = None
        self._id, self._began_s = secrets.token_hex(4), time.monotonic()

    @property
    def running(self) -> bool:
        return self.result is None

    @property
    def token(self) -> str:
        """It changes when the activity ends, so that a late Cancel cannot put its result away."""
        return f"{self._id} {self.running}"

    def start(self, work: Awaitable[Result], then: Callable[[], None]) -> None:
        async def run() -> None:
            try:
                self.result = await work
            except TechnicalError as error:
                self.result = {"error": "unreachable", "message": str(error), "plain": error.plain}
            finally:
                self.result = self.result or {"error": "failed", "message": "see the console's log"}
                then()

        self._task = asyncio.create_task(run())

    def cancel(self) -> None:
        """A round that has been played to its end is kept all the same."""
        if not self.play().get("finished"):
            self.cancelled.set()

    def state(self) -> dict[str, Any]:
        shown = fields_of(self, ("kind", "assisted", "feedback", "result"))
        return {**shown, "id": self._id, "play": self.play(), "for_s": time.monotonic() - self._began_s}

    async def run_goal(self, follow: Listener | None = None, **goal: Any) -> Result:
        """`follow` gets each feedback."""

        def show(feedback: Any) -> None:
            self.feedback = fields_of(feedback, ("phase", "cue", "instruction", "countdown_s", "progress"))
            self.feedback["next"] = feedback.upcoming[0].label if feedback.upcoming else ""
            if follow:
                follow(feedback)

        result = await self.link.run_goal(show, self.cancelled, wearer=self.wearer, **goal)
        return fields_of(result, ("error", "message", "notes", "model_id", "recording_id"))

    async def learn(self, **goal: Any) -> Result:
        """The result of a goal, with both models' scores and what the page may offer next."""
        result = await self.run_goal(**goal)
        if result["model_id"]:
            with suppress(IntendonError):  # The model is live all the same.
                overview = await self.link.overview(self.wearer)
                result |= {"model": overview["model"], **_about_new_model(overview["profile"], result)}
        return result

    async def store(self, scores: dict[str, Any], recording_id: str = "") -> Result:
        """`unstored` says why the scores are not in the wearer's history, if they are not."""
        result = {"error": "", "scores": scores, "unstored": "" if self.wearer else "no wearer is chosen"}
        try:
            if self.wearer:
                await self.link.edit("result", self.wearer, recording_id, json.dumps(scores))
        except TechnicalError as error:
            result |= {"unstored": error.plain, "unstored_detail": str(error)}
        return result


def _about_new_model(profile: dict[str, Any], result: Result) -> Result:
    models, recordings = ({entry["id"]: entry for entry in profile[key]} for key in ("models", "recordings"))
    entry = models.get(result["model_id"], {})
    previous = models.get(entry.get("previous"), {})
    scores = {"before": recordings.get(result["recording_id"], {}).get("score"), "after": entry.get("score")}
    return {
        "previous_id": previous["id"] if previous.get("own") else "",
        "own": entry.get("own", True),
        **{name: score for name, score in scores.items() if score and score.get("tries")},
    }

"""The adaptation node: the `recalibrate` action, and the services over wearer profiles."""

import logging
import os
import time
from array import array
from collections.abc import Callable
from concurrent import futures
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Annotated, Any

from diagnostic_msgs.msg import DiagnosticArray
from emg_msgs.action import Recalibrate
from emg_msgs.msg import File, Mark
from emg_msgs.srv import AllowGestures, Correct, EditProfile, ReadProfile, SetHelp, SetScheme, SetWearer
from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import QoSProfile
from rclpy.task import Future

from adaptation_server.outcome import Answer, Fault, Feedback, Outcome, explained, in_thread
from adaptation_server.profiles.folders import sweep
from adaptation_server.profiles.profile import checked_name
from adaptation_server.recalibration.corrections import Corrections
from adaptation_server.recalibration.goal import RECORD, Goal
from adaptation_server.recalibration.lab_methods import LabMethods
from adaptation_server.recalibration.recovery import Recovery
from adaptation_server.recalibration.run import Recalibration
from adaptation_server.recalibration.stream_buffer import KEPT_TOPICS
from adaptation_server.records import Records
from adaptation_server.ros.rig_link import RigLink, cue_message
from adaptation_server.ros.session_link import SessionLink
from adaptation_server.wearers import Wearers
from adaptation_server.wearers.selection import Selection
from emg_recordings.bags.provenance import provenance_of_rig
from emg_recordings.ros.taps import Taps
from emg_runtime.errors import IntendonError
from emg_runtime.files import home_dir
from emg_runtime.health import Health, Level, reports_in
from emg_runtime.ros.heartbeat import send_heartbeats
from emg_runtime.ros.node import RigNode, run_node
from emg_runtime.ros.qos import LOSSLESS
from orthosis_controller.ros.session_messages import fields_of
from orthosis_controller.schemes.settings import Help, SchemeSettings

FEEDBACK_PERIOD_S = 0.1
ENDING_WAIT_S = 3.0
STORAGE_PERIOD_S = 2.0


@dataclass(frozen=True)
class AdaptationSettings:
    wearer: Annotated[str, "The name of the wearer who is selected at the start."] = ""
    home: Annotated[str, "Where profiles live. Empty is INTENDON_HOME."] = ""
    temporary_home: Annotated[str, "Used if neither `home` nor INTENDON_HOME is set, as in the demo."] = ""
    auto_recover: Annotated[bool, "Answer a report of drift by recalibrating without labels."] = False
    method: Annotated[str, "For a goal with cues that names none: a method's name, or FILE.py:CLASS."] = ""
    methods: Annotated[dict[str, Any], "Names for a lab's classifiers: FILE.py:CLASS."] = field(
        default_factory=dict
    )
    prior: Annotated[str, "The file of a lab's own prior, from which each new wearer starts."] = ""
    topics: Annotated[
        tuple[str, ...], "More topics to keep in wearers' recordings, as for the recorder."
    ] = ()
    rig_file: Annotated[str, "Its text is kept in each recording. The launcher fills this in."] = ""


class AdaptationNode(RigNode):
    def __init__(self) -> None:
        super().__init__("adaptation")
        settings = self.settings(AdaptationSettings)
        temporary = "" if settings.home or os.environ.get("INTENDON_HOME") else settings.temporary_home
        home = Path(settings.home or temporary or home_dir()).expanduser().resolve()
        sweep(home)
        self._lab = LabMethods(settings.method, settings.methods, settings.prior)
        self._rig = RigLink(self, self._on_model, provenance_of_rig(settings.rig_file))
        self._taps = Taps(self, KEPT_TOPICS, settings.topics, self._rig.streams.add)
        selection = Selection(home, SessionLink(self, lambda: _tend(wearers.catch_up)))
        first = settings.wearer and checked_name(settings.wearer)
        self._wearers = wearers = Wearers(self._rig, selection, first)
        self._records = Records(wearers, self._lab, lambda: bool(self._running), bool(temporary))
        self._corrections = Corrections(wearers)
        self._pending: dict[futures.Future[Any], Any] = {}
        self._running: dict[bytes, Recalibration] = {}
        self._learning: futures.Future[Outcome] | None = None  # Of the last goal that was no mere recording.
        self._recovering: Recalibration | None = None  # That goal, if it was the server's own.
        self._recovery = Recovery()
        self._trouble = ""  # Why the last recovery failed.

        self._action = ActionServer(
            self,
            Recalibrate,
            "recalibrate",
            self._execute,
            callback_group=ReentrantCallbackGroup(),
            cancel_callback=self._cancel,
            feedback_pub_qos_profile=QoSProfile(depth=100),
        )
        self._serve(SetWearer, "set_wearer", wearers.change)
        self._serve(SetScheme, "set_scheme", self._set_scheme)
        self._serve(SetHelp, "set_help", lambda help: wearers.choose_help(Help(**fields_of(help))))
        self._serve(AllowGestures, "allow_gestures", wearers.allow_gestures)
        self._serve(Correct, "correct", self._correct)
        self._serve(ReadProfile, "read_profile", self._read_profile)
        self._serve(EditProfile, "edit_profile", self._records.edit)
        self.create_subscription(Mark, "mark", self._on_mark, LOSSLESS)
        if settings.auto_recover:
            self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)
        self.create_timer(0.05, self._wake)
        send_heartbeats(self)
        self._repeat(self._records.tend)
        self._repeat(wearers.catch_up)
        _tend(wearers.start)

    def health(self) -> Health:
        selected = self._wearers.selected
        values = {
            "wearer": self._wearers.selection.session.wearer,
            "unsaved": selected.unsaved_warning if selected else "",
            "model": self._rig.live_id,
            "connected": self._rig.connected(),
            "armed": self._rig.armed,
            "recording": bool(self._running),
            "newest_sample_ns": self._rig.buffer.now_ns,
        }
        if trouble := self._wearers.trouble or self._trouble:
            return Health(Level.WARN, trouble, values)
        return Health(Level.OK, "recalibrating" if self._busy() else "ready", values)

    def release(self) -> None:
        for work in filter(None, (*self._running.values(), self._recovering)):
            work.cancel()
        futures.wait([*self._pending, *filter(None, [self._learning])], ENDING_WAIT_S)
        self._wake()
        futures.wait([_tend(self._records.close)], ENDING_WAIT_S)

    async def _execute(self, handle: Any) -> Any:
        goal, key = Goal(**fields_of(handle.request)), bytes(handle.goal_id.uuid)
        work = Recalibration(goal, self._wearers, self._lab, _feedback_sender(handle))
        learns = goal.source != RECORD
        if learns and self._recovering and self._learning:
            self._recovering.cancel()  # A person's goal outranks the server's own.
            await self._result_of(self._learning)
        if self.ending or handle.is_cancel_requested:
            work.cancel()
        if learns and self._busy():
            outcome = Outcome(Fault.BUSY.value, "another recalibration is running; wait for it, or cancel it")
        else:
            self._running[key] = work
            running = in_thread(work.run)
            if learns:
                self._learning, self._recovering = running, None
            outcome = await self._result_of(running)
            del self._running[key]
        if outcome.model_id:
            self._trouble = ""
        # A cancel that comes after the swap is too late, and the result says so.
        if handle.is_cancel_requested and not (outcome.model_id and outcome.recording_id):
            handle.canceled()
        elif outcome.error:
            handle.abort()
        else:
            handle.succeed()
        return Recalibrate.Result(**asdict(outcome))

    def _cancel(self, handle: Any) -> Any:
        if work := self._running.get(bytes(handle.goal_id.uuid)):
            work.cancel()
        return CancelResponse.ACCEPT

    def _busy(self) -> bool:
        return self._learning is not None and not self._learning.done()

    def _serve(self, kind: Any, name: str, answer: Callable[..., Any]) -> None:
        """`answer` gets the request's fields, on a thread. It returns the message, or the response."""

        async def serve(request: Any, _response: Any) -> Any:
            try:
                reply = await self._result_of(in_thread(lambda: answer(**fields_of(request))))
            except Exception as error:
                return kind.Response(message=explained(error))
            return kind.Response(success=True, message=reply) if isinstance(reply, str) else reply

        self.create_service(kind, name, serve)

    def _set_scheme(self, scheme: Any) -> str:
        return self._wearers.choose_scheme(SchemeSettings(**fields_of(scheme)))

    def _correct(self, label: str) -> Any:
        try:
            if self._busy():
                raise IntendonError("a calibration is running; wait for it, or cancel it")
            success, message = True, self._corrections.correct(label)
        except IntendonError as error:
            success, message = False, str(error)
        return Correct.Response(success=success, message=message, model_id=self._rig.live_id)

    def _read_profile(self, wearer: str, item: str) -> Any:
        name, data, onward = self._records.read(wearer, item)
        return ReadProfile.Response(success=True, message=onward, file=File(name=name, data=array("B", data)))

    def _on_model(self, chosen: bool) -> None:
        if self._rig.live:
            self._lab.hear_model(self._rig.live)
        _tend(self._wearers.model.follow if chosen else self._wearers.model.resume)

    def _on_mark(self, message: Any) -> None:
        if not (message.header.frame_id or message.trial or message.protocol):
            self._records.hear_mark(message.text)

    def _on_diagnostics(self, message: Any) -> None:
        report = reports_in(message, self.get_namespace()).get("intent")
        if not report or self.ending or self._busy():
            return
        drifting = report.values.get("drift", "") not in ("", "False")
        # Adapting a model makes it the wearer's own, and only a person may ask for that.
        drifting = drifting and self._wearers.model.may_move(self._rig.live)
        self._trouble = self._trouble if drifting else ""
        if goal := self._recovery.goal(drifting, self._rig.buffer.now_ns / 1e9):
            self._recovering = Recalibration(goal, self._wearers, self._lab, lambda _feedback: None)
            self._learning = in_thread(self._recovering.run)
            self._learning.add_done_callback(lambda done: self._on_recovered(done.result()))

    def _on_recovered(self, outcome: Outcome) -> None:
        failed = outcome.error not in ("", Fault.CANCELLED.value)
        self._trouble = f"could not recover from drift: {outcome.message}" if failed else ""
        self.get_logger().info(f"recovering from drift: {'; '.join([outcome.message, *outcome.notes])}")

    def _repeat(self, chore: Callable[[], None]) -> None:
        def repeat() -> None:
            while not self.ending:
                time.sleep(STORAGE_PERIOD_S)
                _tend(chore).result()

        in_thread(repeat)

    async def _result_of(self, work: futures.Future[Answer]) -> Answer:
        """Wait for a thread without holding up the executor."""
        await self._pending.setdefault(work, Future())
        return work.result()

    def _wake(self) -> None:
        for work in [work for work in self._pending if work.done()]:
            self._pending.pop(work).set_result(None)


def _tend(chore: Callable[[], None]) -> futures.Future[None]:
    """Do work that nobody waits for."""

    def attempt() -> None:
        try:
            chore()
        except Exception as error:
            logging.getLogger(__name__).warning("%s", explained(error))

    return in_thread(attempt)


def _feedback_sender(handle: Any) -> Callable[[Feedback], None]:
    shown, shown_s = None, 0.0

    def send(feedback: Feedback) -> None:
        nonlocal shown, shown_s
        news = (feedback.phase, feedback.cue, feedback.instruction)
        if news != shown or time.monotonic() - shown_s >= FEEDBACK_PERIOD_S:
            shown, shown_s = news, time.monotonic()
            upcoming = [cue_message(*cue) for cue in feedback.upcoming]
            handle.publish_feedback(Recalibrate.Feedback(**{**vars(feedback), "upcoming": upcoming}))

    return send


def main() -> None:
    run_node(AdaptationNode)


if __name__ == "__main__":
    main()

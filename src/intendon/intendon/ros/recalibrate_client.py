"""The ROS side of `intendon recalibrate`. Its one argument is the command's options, as JSON."""

import io
import json
import math
import shutil
import signal
import sys
import time
from argparse import Namespace
from array import array
from collections.abc import Callable
from pathlib import Path
from typing import Any, TextIO

from action_msgs.srv import CancelGoal
from emg_msgs.action import Recalibrate
from emg_msgs.msg import ControlScheme, File, Help
from emg_msgs.srv import AllowGestures, ReadProfile, SetHelp, SetScheme, SetWearer
from rclpy.action import ActionClient

from adaptation_server.profiles.downloads import require_sendable, write_mcap
from emg_runtime.errors import IntendonError
from emg_runtime.liveness import RequestWatch
from emg_runtime.ros.heartbeat import watch_heartbeats
from intendon.commands.reading import open_recordings
from intendon.output import print_json, print_table, printable
from intendon.ros.client import INTERRUPTED, ClientNode, run_client

SEARCH_S = 15.0
HEARTBEAT_WAIT_S = 3.0
_NO_SERVER = "no adaptation node is in reach; start a rig that has one, with the same ROS_DOMAIN_ID"
_BAR_WIDTH = 20


class CueDisplay:
    """A line for each cue. On a terminal the line counts down, and a bell marks each new cue."""

    def __init__(self, out: TextIO) -> None:
        self._shown: tuple[str, str] | None = None
        self._out, self._terminal = out, out.isatty()

    def show(self, feedback: Any) -> None:
        words = feedback.instruction.upper() if feedback.cue else feedback.instruction
        words = printable(words)
        if new := (feedback.cue, words) != self._shown:
            self.finish()
            self._shown = (feedback.cue, words)
        if self._terminal:
            bar = "#" * round(_BAR_WIDTH * feedback.progress)
            seconds = f"{math.ceil(feedback.countdown_s)} s" if feedback.countdown_s else ""
            line = f"[{bar:{_BAR_WIDTH}}] {seconds:>6}  {words}"[: shutil.get_terminal_size().columns - 1]
            bell = "\a" if new and feedback.cue else ""
            print(
                f"{bell}\r\033[K\033[{1 if feedback.cue else 0}m{line}\033[0m",
                end="",
                flush=True,
                file=self._out,
            )
        elif new:
            print(words, flush=True, file=self._out)

    def finish(self) -> None:
        if self._terminal and self._shown:
            print(file=self._out)
        self._shown = None


class Client:
    def __init__(self, args: Namespace) -> None:
        self._args = args
        self._interrupts = 0
        self._node = ClientNode("recalibrate_client", args.namespace)
        self._server = watch_heartbeats(self._node)
        self._request = RequestWatch(self._server, time.monotonic())

    def run_goal(self) -> Any:
        args, display = self._args, CueDisplay(sys.stderr if self._args.json else sys.stdout)
        same = ("wearer", "method", "preset", "protocol", "gesture", "no_labels", "fresh", "seed")
        goal = Recalibrate.Goal(
            source=args.source or "",
            duration_s=args.duration or 0.0,
            uploads=[
                File(name="upload.mcap", data=array("B", _as_mcap(recording, Path(path))))
                for recording, path in zip(
                    open_recordings(args.recordings, args), args.recordings, strict=True
                )
            ],
            **{name: getattr(args, name) for name in same},
        )
        action = ActionClient(self._node, Recalibrate, "recalibrate")
        self._find(action.server_is_ready)
        # Without a heartbeat, the server's death is noticed only after 20 s.
        self._node.spin_until(lambda: self._server.living(time.monotonic()), HEARTBEAT_WAIT_S)
        # From here an interrupt must reach the server, or the cues would go on with nobody watching.
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, self._on_interrupt)
        show = (
            None if args.json and args.source != "screen" else lambda message: display.show(message.feedback)
        )
        handle = self._answer(action.send_goal_async(goal, show), action.server_is_ready)
        ending = handle.get_result_async()
        try:
            self._spin_until(lambda: ending.done() or self._interrupts > 0, action.server_is_ready)
            if not ending.done():
                handle.cancel_goal_async()
            result = self._answer(ending, action.server_is_ready).result
        except IntendonError:
            handle.cancel_goal_async()  # If it is only frozen, it must not go on with nobody watching.
            raise
        finally:
            display.finish()
        return result

    def cancel(self) -> int:
        """Cancel every goal, whoever sent it. In a CancelGoal request, an empty id means all."""
        service = self._node.create_client(CancelGoal, "recalibrate/_action/cancel_goal")
        self._find(service.service_is_ready)
        answer = self._answer(service.call_async(CancelGoal.Request()), service.service_is_ready)
        count = len(answer.goals_canceling)
        words = f"Cancelled {count} goal{'s' * (count > 1)}." if count else "No goal was running."
        print(json.dumps({"cancelled": count}) if self._args.json else words)
        return 0

    def roll_back(self) -> int:
        return self._set_wearer("Rolled back", model_id=self._args.roll_back or "previous")

    def select(self) -> int:
        return self._set_wearer("Done")

    def accept(self) -> int:
        return self._set_wearer("Accepted", model_id="accept")

    def allow(self) -> int:
        request = AllowGestures.Request(name=self._args.wearer, gestures=self._args.allow)
        message = self._call(AllowGestures, "allow_gestures", request).message
        return self._say("Done", message)

    def set_limits(self) -> int:
        travel_mm, force_n = self._args.limits
        done = f"Limits set to {travel_mm:g} mm and {force_n:g} N, or the rig's where those are lower"
        return self._set_wearer(done, travel_m=travel_mm / 1000, max_force_n=force_n)

    def set_scheme(self) -> int:
        return self._set(SetScheme, "set_scheme", scheme=ControlScheme(**self._args.scheme))

    def set_help(self) -> int:
        return self._set(SetHelp, "set_help", help=Help(**self._args.motor_help))

    def _set(self, kind: Any, service: str, **fields: Any) -> int:
        if self._args.wearer:
            self._call(SetWearer, "set_wearer", SetWearer.Request(name=self._args.wearer))
        return self._say("Done", self._call(kind, service, kind.Request(**fields)).message)

    def _set_wearer(self, done: str, **fields: Any) -> int:
        request = SetWearer.Request(name=self._args.wearer, **fields)
        message = self._call(SetWearer, "set_wearer", request).message
        return self._say(done, message)

    def _say(self, done: str, message: str) -> int:
        print(json.dumps({"message": message}) if self._args.json else printable(f"{done}: {message}."))
        return 0

    def overview(self, item: str = "") -> Any:
        request = ReadProfile.Request(wearer=self._args.wearer, item=item)
        return json.loads(bytes(self._call(ReadProfile, "read_profile", request).file.data))

    def history(self) -> int:
        overview = self.overview("history.json")
        if self._args.json:
            print_json(overview)
            return 0
        print(printable(f"Wearers: {', '.join(overview['wearers']) or 'none yet'}"))
        profile = overview["profile"] or {}
        columns = {"models": ("method", "source", "parent"), "recordings": ("source", "duration_s", "error")}
        for kind, names in columns.items():
            if entries := profile.get(kind):
                print(f"\nThe {kind} of {printable(profile['name'])} ({profile['code']}):")
                print_table([_row(entry, names, profile["model_id"]) for entry in entries])
        return 0

    def conclude(self, result: Any) -> int:
        if self._args.json:
            fields = {name: getattr(result, name) for name in result.get_fields_and_field_types()}
            print_json(fields)
        else:
            for note in result.notes:
                print(f"Note: {printable(note)}")
        if result.error:
            print(f"error: {result.error}: {printable(result.message)}", file=sys.stderr)
            return INTERRUPTED if self._interrupts else 1
        if not self._args.json:
            print(f"Done: {printable(result.message)}.")
            if result.model_id:
                print(f"Model {result.model_id}. To undo it: intendon recalibrate --roll-back")
        return 0

    def _on_interrupt(self, *_: object) -> None:
        self._interrupts += 1
        if self._interrupts > 2:
            raise KeyboardInterrupt

    def _call(self, kind: Any, name: str, request: Any) -> Any:
        service = self._node.create_client(kind, name)
        self._find(service.service_is_ready)
        response = self._answer(service.call_async(request), service.service_is_ready)
        if not response.success:
            raise IntendonError(printable(response.message))
        return response

    def _find(self, ready: Callable[[], bool]) -> None:
        for _ in range(round(SEARCH_S / 0.05)):
            if ready():
                return
            time.sleep(0.05)
        raise IntendonError(_NO_SERVER)

    def _answer(self, future: Any, ready: Callable[[], bool]) -> Any:
        self._spin_until(future.done, ready)
        return future.result()

    def _spin_until(self, done: Callable[[], bool], ready: Callable[[], bool]) -> None:
        missed = 0
        while not done():
            self._node.spin_once()
            # Its last answer may still be on the way when the server is seen to leave.
            missed = 0 if ready() else missed + 1
            if missed > 40 or self._request.is_lost(time.monotonic()):
                raise IntendonError("the adaptation node has gone; restart it, and see --history")


def _as_mcap(recording: Any, source: Path) -> bytes:
    require_sendable(recording, "cut it shorter, or use intendon calibrate")
    write_mcap(recording, source, file := io.BytesIO())
    return file.getvalue()


def _row(entry: dict[str, Any], names: tuple[str, ...], current_id: str) -> dict[str, Any]:
    return {
        "id": entry["id"] + (" (current)" if entry["id"] == current_id else ""),
        "time": entry["time"],
        **{name: entry[name] for name in names},
        "accuracy": entry["score"]["accuracy"] if entry["score"] else math.nan,
    }


def _command(args: Namespace) -> int:
    client = Client(args)
    if args.cancel:
        return client.cancel()
    if args.history:
        return client.history()
    if args.limits:
        return client.set_limits()
    if args.scheme:
        return client.set_scheme()
    if args.motor_help:
        return client.set_help()
    if args.allow is not None:
        return client.allow()
    if args.select:
        return client.select()
    if args.accept:
        return client.accept()
    return client.conclude(client.run_goal()) if args.roll_back is None else client.roll_back()


if __name__ == "__main__":
    sys.exit(run_client(_command))

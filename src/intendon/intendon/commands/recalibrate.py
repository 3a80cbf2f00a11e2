"""Adapt the model of a running rig, showing the cues. Ctrl-C cancels.

examples:
  intendon recalibrate --wearer P01                  follow the cues, for 20 s or more
  intendon recalibrate --wearer P01 --select         only select them
  intendon recalibrate --source recent               the last 40 s of use, without labels
  intendon recalibrate --protocol complete           a longer protocol, or your own FILE.yaml
  intendon recalibrate --source assisted             the armed hand follows the cues
  intendon recalibrate --gesture pinch               add a gesture by showing it once
  intendon recalibrate session1/ --method metaemg    recordings on this machine
  intendon recalibrate --roll-back                   return to the model before
  intendon recalibrate --cancel                      end a goal whose client has gone
  intendon recalibrate --wearer P01 --limits 20 12   their limits: 20 mm of travel and 12 N
  intendon recalibrate --scheme hold close           their control scheme, and its gesture
  intendon recalibrate --motor-help 60 2 finger      open 60 %, after 2 s, once the finger has begun
  intendon recalibrate --allow open                  let an unreliable gesture move the hand
"""

import argparse
import json
import math
import os
import signal
import sys
from pathlib import Path
from typing import Any

from emg_runtime.errors import IntendonError
from intendon.commands.reading import add_reading_options, open_recordings
from intendon.commands.rig_client import become_client
from intendon.output import cue_display, print_json, print_table, printable
from intent_inference.methods import METHODS
from orthosis_controller.schemes.settings import SCHEMES, Help, SchemeSettings

_SAME_IN_A_GOAL = ("method", "preset", "protocol", "gesture", "no_labels", "fresh")
_HISTORY = {"models": ("method", "source", "parent"), "recordings": ("source", "duration_s", "error")}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recordings", metavar="REC", nargs="*", type=Path, help="bags or importable files to learn from")
    add("--wearer", metavar="NAME", default="", help="added if new (default: the selected wearer)")
    add(
        "--source",
        choices=("guided", "assisted", "recent", "cued", "online", "record"),
        help="default: guided",
    )
    add(
        "--method",
        metavar="NAME",
        default="",
        help=f"{', '.join(METHODS)}, one of the rig's, or none to only keep and score",
    )
    add("--preset", metavar="NAME", default="", help="'paper' for a paper's own settings")
    add("--protocol", metavar="NAME", default="", help="a protocol's name or file (default: until-settled)")
    add("--gesture", metavar="NAME", default="", help="cue a new gesture once")
    add("--duration", metavar="S", type=float, help="seconds to look back, between updates, or to record")
    add("--no-labels", action="store_true", help="ignore the labels of each REC")
    add("--fresh", action="store_true", help="do not build on the wearer's current model")
    add("--seed", metavar="N", type=int, default=0, help="for training, and for the game's song")
    instead = parser.add_mutually_exclusive_group().add_argument
    instead(
        "--roll-back", metavar="ID", nargs="?", const="previous", help="go back one model, or to this one"
    )
    instead("--limits", metavar=("MM", "NEWTONS"), nargs=2, type=float, help="set travel and force")
    instead(
        "--scheme", metavar="NAME", nargs="+", help=f"{', '.join(SCHEMES)}; then hold's or toggle's gesture"
    )
    instead(
        "--motor-help", metavar="VALUE", nargs="+", help="percent of the travel, seconds to wait, 'finger'"
    )
    instead("--allow", metavar="GESTURE", nargs="*", help="the unreliable gestures that may move the hand")
    instead("--select", action="store_true", help="only select the wearer, with their limits and model")
    instead("--accept", action="store_true", help="take the live model as the wearer's own, on this device")
    instead("--history", action="store_true", help="list the wearer's models and recordings")
    instead("--cancel", action="store_true", help="cancel every running goal; a recording is kept")
    add("--namespace", metavar="NAME", default="", help="the rig's ROS namespace")
    add("--json", action="store_true", help="print only the result, as JSON")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    goal = {name: getattr(args, name) for name in _SAME_IN_A_GOAL}
    goal |= {"source": args.source or "", "duration_s": args.duration or 0.0}
    if not ((change := _change(args)) or args.history or args.cancel):
        if not 0 <= args.seed < 2**32:
            raise IntendonError(f"--seed must be from 0 to {2**32 - 1}, got {args.seed}")
        goal = checked_goal(args.recordings, wearer=args.wearer, seed=args.seed, **goal)
        become_client(f"{__name__}:send_goal", args, goal=goal)
    if args.recordings or any(goal.values()):
        raise IntendonError(
            "--roll-back, --history, --cancel, --limits, --scheme, --motor-help, --allow, --select "
            "and --accept train nothing; leave out the other options"
        )
    become_client(f"{__name__}:send_request", args, change=change)


def _change(args: argparse.Namespace) -> tuple[str, str, dict[str, Any]] | None:
    """What to say once it is done, the service to call, and the request's fields."""
    wearer = {"name": args.wearer}
    if args.limits:
        if not all(0 < limit < math.inf for limit in args.limits):
            raise IntendonError("--limits takes millimetres and newtons above 0, such as --limits 20 12")
        travel_mm, force_n = args.limits
        done = f"Limits set to {travel_mm:g} mm and {force_n:g} N, or the rig's where those are lower"
        return done, "set_wearer", {**wearer, "travel_m": travel_mm / 1000, "max_force_n": force_n}
    if args.scheme:
        name, *gesture = args.scheme
        return "Done", "set_scheme", {"scheme": SchemeSettings(name, " ".join(gesture)).chosen}
    if args.motor_help:
        return "Done", "set_help", {"help": vars(_help_of(args.motor_help))}
    if args.allow is not None:
        return "Done", "allow_gestures", {**wearer, "gestures": args.allow}
    if args.roll_back is not None:
        return "Rolled back", "set_wearer", {**wearer, "model_id": args.roll_back or "previous"}
    if args.accept:
        return "Accepted", "set_wearer", {**wearer, "model_id": "accept"}
    if args.select and not args.wearer:
        raise IntendonError("--select needs --wearer NAME")
    return ("Done", "set_wearer", wearer) if args.select else None


def _help_of(words: list[str]) -> Help:
    finger_first = words[-1] == "finger"
    try:
        percent, wait_s = map(float, words[: len(words) - finger_first])
    except ValueError as error:
        raise IntendonError(
            "--motor-help takes a percentage and seconds, such as 60 2 or 60 2 finger"
        ) from error
    return Help(percent / 100, wait_s, finger_first)


def checked_goal(recordings: list[Path], *, method: str, protocol: str, **more: Any) -> dict[str, Any]:
    """Refuse at once what the server would. In the fields returned, a protocol's file has become its text."""
    from adaptation_server.recalibration.goal import Goal
    from adaptation_server.recalibration.lab_methods import require_no_code
    from emg_runtime.yaml_files import read_text
    from wearer_tasks.protocols import MAX_TEXT_LENGTH, parse_protocol, protocol_names

    if protocol not in protocol_names() and os.path.isfile(protocol):  # noqa: PTH113
        parse_protocol(protocol := read_text(Path(protocol), 4 * MAX_TEXT_LENGTH))
    require_no_code(method)
    # Only the rig knows the names of its own classifiers.
    known = method if method in ("", "none", *METHODS) else f"the rig's:{method}"
    Goal(method=known, protocol=protocol, bags=list(map(str, recordings)), **more).completed()
    return {"method": method, "protocol": protocol, **more}


def send_goal(args: argparse.Namespace) -> int:
    from intendon.ros.adaptation_client import AdaptationClient, uploads_of

    client = AdaptationClient(args.namespace)
    goal = {**args.goal, "uploads": uploads_of(open_recordings(args.recordings, args), args.recordings)}
    with cue_display(sys.stdout) as show:
        result = client.run_goal(goal, (lambda _feedback: None) if args.json else show)
    return conclude(result, as_json=args.json, interrupted=bool(client.interrupts))


def conclude(result: Any, *, as_json: bool, interrupted: bool) -> int:
    if as_json:
        print_json({name: getattr(result, name) for name in result.get_fields_and_field_types()})
    else:
        for note in result.notes:
            print(f"Note: {printable(note)}")
    if result.error:
        print(f"error: {result.error}: {printable(result.message)}", file=sys.stderr)
        return 128 + signal.SIGINT if interrupted else 1
    if not as_json:
        print(f"Done: {printable(result.message)}.")
        if result.model_id:
            print(f"Model {result.model_id}. To undo it: intendon recalibrate --roll-back")
    return 0


def send_request(args: argparse.Namespace) -> None:
    from intendon.ros.adaptation_client import AdaptationClient

    client = AdaptationClient(args.namespace)
    if args.cancel:
        count = client.cancel_goals()
        words = f"Cancelled {count} goal{'s' * (count > 1)}." if count else "No goal was running."
        print(json.dumps({"cancelled": count}) if args.json else words)
    elif args.history:
        (print_json if args.json else _print_history)(client.overview(args.wearer, "history.json"))
    else:
        done, service, fields = args.change
        if args.wearer and "name" not in fields:
            client.call("set_wearer", name=args.wearer)
        message = client.call(service, **fields).message
        print(json.dumps({"message": message}) if args.json else printable(f"{done}: {message}."))


def _print_history(overview: dict[str, Any]) -> None:
    def row(entry: dict[str, Any], columns: tuple[str, ...]) -> dict[str, Any]:
        return {
            "id": entry["id"] + " (current)" * (entry["id"] == profile["model_id"]),
            **{name: entry[name] for name in ("time", *columns)},
            "accuracy": entry["score"]["accuracy"] if entry["score"] else math.nan,
        }

    print(printable(f"Wearers: {', '.join(overview['wearers']) or 'none yet'}"))
    profile = overview["profile"] or {}
    for kind, columns in _HISTORY.items():
        if entries := profile.get(kind):
            print(f"\nThe {kind} of {printable(profile['name'])} ({profile['code']}):")
            print_table([row(entry, columns) for entry in entries])

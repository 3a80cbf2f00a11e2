"""Find out whether a person can use the hand, and with which control scheme.

examples:
  intendon screen --wearer P01     follow the cues on the running rig, for about four minutes
  intendon screen session1/        from recordings with cues to open and close
"""

import argparse
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from emg_runtime.errors import IntendonError
from intendon.commands.reading import add_reading_options, open_recordings
from intendon.commands.recalibrate import checked_goal, conclude
from intendon.commands.rig_client import become_client
from intendon.output import cue_display, print_json, print_table, printable, progress_bar


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recordings", metavar="REC", nargs="*", type=Path, help="bags or importable files (default: live)")
    add("--wearer", metavar="NAME", default="", help="live: added if new (default: the selected wearer)")
    add("--protocol", metavar="NAME", default="", help="live: a protocol's name or file (default: screening)")
    add("--method", metavar="NAME", default="", help="the method to screen with (default: auto)")
    add("--namespace", metavar="NAME", default="", help="the rig's ROS namespace")
    add("--json", action="store_true", help="print only the result, as JSON")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    if not args.recordings:
        goal = checked_goal(
            [], wearer=args.wearer, source="screen", method=args.method, protocol=args.protocol
        )
        become_client(f"{__name__}:screen_live", args, goal=goal)
    if args.wearer or args.protocol:
        raise IntendonError("--wearer and --protocol are for a live screening; leave them out, or each REC")
    from intent_inference.calibration.screening import screen

    recordings = [recording.cut() for recording in open_recordings(args.recordings, args)]
    with progress_bar("Screening") as progress:
        _show(asdict(screen(recordings, args.method or "auto", progress)), as_json=args.json)


def screen_live(args: argparse.Namespace) -> int:
    from intendon.ros.adaptation_client import AdaptationClient

    client = AdaptationClient(args.namespace)
    with cue_display(sys.stderr if args.json else sys.stdout) as show:
        result = client.run_goal(args.goal, show)
    stored = client.overview(args.wearer)["therapy"]["results"] if result.recording_id else []
    if not (found := [each["screening"] for each in stored if each["id"] == result.recording_id]):
        return conclude(result, as_json=args.json, interrupted=bool(client.interrupts))
    _show(found[0], as_json=args.json)
    if not args.json:
        made = f"No model came of it: {printable(result.message)}" if result.error else "Their model is live"
        print(f"\n{made}. To choose the scheme: intendon recalibrate --scheme NAME [GESTURE]")
    return 0


def _show(screening: dict[str, Any], *, as_json: bool) -> None:
    if as_json:
        print_json(screening)
        return
    print(
        printable(" ".join(screening["advice"])), "On efforts that the model did not learn from:", sep="\n\n"
    )
    print_table([_row(name, scores) for name, scores in screening["schemes"].items()])


def _row(name: str, scores: dict[str, Any]) -> dict[str, str]:
    false = {way: scores[f"false_{way}s_per_min"] for way in ("open", "close")}
    return {
        "scheme": f"{name} {scores['gesture']}".strip(),
        "opened": "{} of {}".format(*scores["tries"]["open"]),
        "closed": "{} of {}".format(*scores["tries"]["close"]),
        **{f"unwanted {way}s/min": "-" if rate is None else f"{rate:.1f}" for way, rate in false.items()},
        "works": "yes" if scores["works"] else "no",
    }

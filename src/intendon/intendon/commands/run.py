"""Start the nodes that a rig names, live or on a recording. Ctrl-C releases the tendon and ends them.

A replay drives the simulated motor unless a rig says otherwise, and ends with the recording.

examples:
  intendon run my-lab.yaml --model monday.model --record session/
  intendon run --replay session/ --model monday.model --speed 10 --headless
"""

import argparse
from pathlib import Path
from typing import Any

from emg_runtime.errors import IntendonError
from intendon.commands.reading import add_reading_options, reading_options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("rig", metavar="RIG", nargs="?", help="a rig file, or a shipped rig such as lab")
    parser.add_argument("--replay", metavar="REC", type=Path, help="play this in place of the sensors")
    parser.add_argument("--speed", metavar="X", type=float, help="of the replay (default: 1)")
    parser.add_argument("--model", metavar="MODEL", type=Path, help="default: the rig's, or the bag's own")
    add_rig_options(parser)
    add_reading_options(parser)


def add_rig_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--record", metavar="BAG", type=Path, help="record every topic to this new bag")
    parser.add_argument("--force", action="store_true", help="replace BAG if it exists")
    parser.add_argument("--headless", action="store_true", help="leave out the web console")
    parser.add_argument("--port", metavar="N", type=int, help="of the web console")
    parser.add_argument("--namespace", metavar="NAME", default="", help="for a second rig in one ROS domain")


def run(args: argparse.Namespace) -> int:
    if not (args.rig or args.replay):
        raise IntendonError(
            "name a rig file, or a recording with --replay; intendon doctor writes a rig file"
        )
    rig, reading = args.rig or "replay", reading_options(args)
    return start(rig, args, replay=args.replay, speed=args.speed, reading=reading, model=args.model)


def start(rig: str, args: argparse.Namespace, **more: Any) -> int:
    """Run a rig with the options of `add_rig_options`, and with more of its `Choices`."""
    from intendon.rig.plan import Choices
    from intendon.rig.runner import run_rig

    common = {"record": args.record, "overwrite": args.force, "headless": args.headless, "port": args.port}
    return run_rig(Choices(rig, **common, **more), args.namespace)

"""Pick up a block with EMG: a recording, through the real nodes, moves a gripper simulated in MuJoCo.

The gripper must hold the block through relax, a dropout and stop, and let go on open. The exit code is 1
if it does not. The EMG is real after `intendon data get myo-readings`, and simulated until then.

examples:
  intendon gripper-demo
  intendon gripper-demo --headless --report gripper.html
"""

import argparse
import os
from pathlib import Path


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--headless", action="store_true", help="open no window")
    add("--report", metavar="FILE.html", type=Path, help="write a page that plays the run again")
    add("--force", action="store_true", help="replace the report if it exists")
    add(
        "--data",
        metavar="DIR",
        type=Path,
        default=os.environ.get("INTENDON_DATA") or "data",
        help="the data folder (default: INTENDON_DATA, or ./data)",
    )


def run(args: argparse.Namespace) -> int:
    from intendon.gripper_demo import run_demo

    return run_demo(args.data, args.report, headless=args.headless, overwrite=args.force)

"""Run the whole stack on a simulated wearer: the real drivers, talking to emulated devices.

examples:
  intendon demo
  intendon demo --headless --duration 30 --record demo-bag/
"""

import argparse

from intendon.commands.run import add_rig_options, start


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--duration", metavar="S", type=float, help="end this long after the first decision")
    add_rig_options(parser)


def run(args: argparse.Namespace) -> int:
    print("A simulated wearer is putting the band on. Press Ctrl-C to end.", flush=True)
    return start("demo", args, duration_s=args.duration)

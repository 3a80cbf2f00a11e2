"""Run the whole stack on a simulated wearer: the real drivers, talking to emulated devices.

examples:
  intendon demo
  intendon demo --headless --duration 30 --record demo-bag/
"""

import argparse

from intendon.commands.run import add_rig_options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--duration", metavar="S", type=float, help="end this long after the first decision")
    add_rig_options(parser)


def run(args: argparse.Namespace) -> int:
    from intendon.rig.plan import Choices
    from intendon.rig.runner import run_rig

    print("A simulated wearer is putting the band on. Press Ctrl-C to end.", flush=True)
    choices = Choices(
        "demo",
        record=args.record,
        overwrite=args.force,
        headless=args.headless,
        port=args.port,
        duration_s=args.duration,
    )
    return run_rig(choices, args.namespace)

"""Open and close a resting hand slowly three times, and measure how far it opens and how stiff it is.

The motor must be armed, and stays within the wearer's limits. Stop or Ctrl-C ends the test.
This is not a clinical scale.
"""

import argparse
from pathlib import Path

from emg_runtime.files import refuse_existing
from intendon.commands.rig_client import add_client_options, become_client


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="FILE.svg", type=Path, help="write the plot there too")
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")
    add_client_options(parser)


def run(args: argparse.Namespace) -> None:
    if args.output:
        refuse_existing(args.output, overwrite=args.force)
    become_client("intendon.ros.stretch_client:run", args)

"""Store a timed note in the recording of a running rig. It changes no label.

example:
  intendon mark "picked up the cup"
"""

import argparse
import time

from emg_runtime.errors import IntendonError
from intendon.commands.rig_client import add_client_options, become_client

MAX_LENGTH = 1000


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("text", metavar="TEXT", nargs="+", help="the note")
    add_client_options(parser)


def run(args: argparse.Namespace) -> None:
    # Finding the rig takes a second or two, which must not move the mark.
    time_ns = time.time_ns()
    text = " ".join(args.text).encode(errors="replace").decode()
    if not text.strip() or len(text) > MAX_LENGTH:
        raise IntendonError(f"a mark needs a text of 1 to {MAX_LENGTH} characters")
    become_client("intendon.ros.mark_client:run", args, text=text, time_ns=time_ns)

"""Store a timed note in the recording of a running rig. It changes no label.

example:
  intendon mark "picked up the cup"
"""

import argparse
import json
import os
import sys
import time

from emg_runtime.errors import IntendonError
from emg_runtime.install.ros_environment import python_module, ros_environment

MAX_LENGTH = 1000


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("text", metavar="TEXT", nargs="+", help="the note")
    parser.add_argument("--namespace", metavar="NAME", default="", help="the rig's ROS namespace")


def run(args: argparse.Namespace) -> None:
    # Finding the rig takes a second or two, which must not move the mark.
    time_ns = time.time_ns()
    text = " ".join(args.text).encode(errors="replace").decode()
    if not text.strip() or len(text) > MAX_LENGTH:
        raise IntendonError(f"a mark needs a text of 1 to {MAX_LENGTH} characters")
    options = json.dumps({"text": text, "time_ns": time_ns, "namespace": args.namespace})
    os.execve(sys.executable, [*python_module("intendon.ros.mark_client"), options], ros_environment())

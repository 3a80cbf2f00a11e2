"""What the commands that talk to a running rig share."""

import argparse
import json
import math
import os
import signal
import sys
from typing import NoReturn

from intendon.rig.domain_lock import domain_of


def add_client_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--namespace", metavar="NAME", default="", help="the rig's ROS namespace")
    parser.add_argument("--json", action="store_true", help="print only JSON")
    parser.add_argument(
        "--timeout",
        metavar="S",
        type=_seconds,
        default=10.0,
        help="how long to wait for the rig (default: 10)",
    )


def become_client(function: str, args: argparse.Namespace, **more: object) -> NoReturn:
    """Replace this process by one in the environment that ROS needs, which calls MODULE:FUNCTION(args)."""
    # `intendon stop` seldom needs this, and cannot wait for it.
    from emg_runtime.install.ros_environment import python_module, ros_environment

    options = json.dumps({**vars(args), **more}, default=str)
    domain_of()
    env = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **ros_environment()}
    # A Ctrl-C waits until the client can answer one.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    os.execve(sys.executable, [*python_module("intendon.ros"), function, options], env)


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise argparse.ArgumentTypeError(f"must be a positive number of seconds, got '{text}'")
    return seconds

"""What the commands that talk to a running rig share."""

import argparse
import json
import math
import os
import signal
import sys
from typing import NoReturn

from emg_runtime.errors import IntendonError
from emg_runtime.install.ros_environment import python_module, ros_environment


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


def become_client(module: str, args: argparse.Namespace, **more: object) -> NoReturn:
    """Replace this process by `module`, in the environment that ROS needs. It gets the options as JSON."""
    options = {name: value for name, value in vars(args).items() if name != "run_command"}
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    if not (domain.isdecimal() and int(domain) <= 232):
        raise IntendonError(f"ROS_DOMAIN_ID must be a number from 0 to 232, got '{domain}'")
    env = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **ros_environment()}
    # A Ctrl-C waits until the client can answer one.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    os.execve(sys.executable, [*python_module(module), json.dumps({**options, **more}, default=str)], env)


def _seconds(text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise argparse.ArgumentTypeError(f"must be a positive number of seconds, got '{text}'")
    return seconds

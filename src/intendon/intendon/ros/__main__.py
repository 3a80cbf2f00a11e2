"""A short-lived ROS client, which `become_client` starts with a function's name and the command's options."""

import json
import pkgutil
import signal
import sys
from argparse import Namespace

import rclpy
from rclpy.signals import SignalHandlerOptions

from emg_runtime.ros.exit_deadline import exit_if_stuck
from intendon.cli import run_guarded


def _work(args: Namespace) -> int:
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    work = pkgutil.resolve_name(sys.argv[1])
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})
    return int(work(args) or 0)


if __name__ == "__main__":
    code = run_guarded(_work, Namespace(**json.loads(sys.argv[2])), warn_once=True)
    with exit_if_stuck(code):
        rclpy.try_shutdown()
    sys.exit(code)

"""Let the motor of a running rig move. Stay with the wearer, with the quick release in reach.

It exits with 0 only when the rig reports that it is armed. If the rig gives no clear answer, or you press
Ctrl-C, it sends stop.
"""

import argparse

from intendon.commands.rig_client import add_client_options, become_client


def configure(parser: argparse.ArgumentParser) -> None:
    add_client_options(parser)


def run(args: argparse.Namespace) -> None:
    become_client("intendon.ros.motor_client:run", args, command="arm")

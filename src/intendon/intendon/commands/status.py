"""Show a running rig: its nodes, rates, electrodes, wearer, model, limits and motor.

It exits with 1 if anything is wrong, and names each problem. A motor that is not armed is no problem.
"""

import argparse

from intendon.commands.rig_client import add_client_options, become_client


def configure(parser: argparse.ArgumentParser) -> None:
    add_client_options(parser)


def run(args: argparse.Namespace) -> None:
    become_client("intendon.ros.status_client:run", args)

"""Release the tendon of a running rig. The motor stays off until intendon arm.

It exits with 0 only when the rig reports that the motor is at rest. This is not an emergency stop: it takes
a second or two to reach the rig. In an emergency, use the quick release and the power switch.
"""

import argparse

from emg_runtime.errors import IntendonError
from intendon.commands.rig_client import add_client_options, become_client
from intendon.stopping import not_confirmed


def configure(parser: argparse.ArgumentParser) -> None:
    add_client_options(parser)


def run(args: argparse.Namespace) -> None:
    try:
        become_client("intendon.ros.motor_client", args, command="stop")
    except IntendonError as error:
        raise IntendonError(not_confirmed(str(error))) from error

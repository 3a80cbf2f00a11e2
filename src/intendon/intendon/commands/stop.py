"""Release the tendon of a running rig. The motor stays off until intendon arm.

It exits with 0 only when the rig reports that the motor is at rest. On the rig's own computer it needs no
ROS. It is not an emergency stop: in an emergency, use the quick release and the power switch.
"""

import argparse
from contextlib import suppress

from emg_runtime.errors import IntendonError
from emg_runtime.stop_socket import send_stop
from intendon.commands.rig_client import add_client_options, become_client
from intendon.rig.domain_lock import domain_of


def configure(parser: argparse.ArgumentParser) -> None:
    add_client_options(parser)


def run(args: argparse.Namespace) -> int:
    connections = []
    with suppress(IntendonError):  # A bad domain is reported below.
        connections = send_stop(domain_of(), args.namespace)
    # Imported only now, so that the motor does not wait for it.
    from intendon.stopping import RestDetector, confirm_stop, not_confirmed, print_outcome

    if not connections:
        try:
            become_client("intendon.ros.motor_client:run", args, command="stop")
        except IntendonError as error:
            return print_outcome(False, not_confirmed(str(error)), None, as_json=args.json)
    for connection in connections:
        rest = RestDetector()
        try:
            message = confirm_stop(connection, rest, args.timeout)
        except IntendonError as error:
            return print_outcome(False, str(error), rest.state, as_json=args.json)
    return print_outcome(True, message, rest.state, as_json=args.json)

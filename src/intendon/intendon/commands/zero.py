"""Store the motor's zero: the position at which the tendon is just slack. All travel counts from it.

Do this once, with the rig stopped, and again after any change to the tendon or the spool. The motor's
power is cut and stays off. A DC motor forgets its zero whenever its board loses power.

examples:
  intendon zero my-lab.yaml          wait while you make the tendon slack
  intendon zero my-lab.yaml --yes    the tendon is slack already
"""

import argparse
import sys
from contextlib import suppress

from emg_runtime.errors import IntendonError

_INSTRUCTIONS = """\
The motor has no power. Make the tendon slack: if it is taut, open the quick release, and turn the spool
back by hand. With the tendon attached and the hand fully closed, it should be straight but not pulling."""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("rig", metavar="RIG", help="the rig file that names the motor")
    parser.add_argument("--yes", action="store_true", help="do not ask whether the tendon is slack")


def run(args: argparse.Namespace) -> int:
    if sys.platform == "win32":
        raise IntendonError("the drivers need Linux; run this on the computer that will run the rig")
    from intendon.doctor.motor import confirm, controller_of, unpowered_motor
    from orthosis_controller.motors import motor_file

    controller = controller_of(args.rig)
    file = motor_file(controller.motor, controller.device)
    with unpowered_motor(controller) as (motor, _):
        if not (store_zero := getattr(motor, "store_zero", None)):
            raise IntendonError("this motor cannot keep a zero; give it store_zero(), as in docs/hardware.md")
        if not args.yes:
            print(_INSTRUCTIONS)
            confirm(
                "Is the tendon slack?", "no zero was stored; run this again, and answer yes or pass --yes"
            )
        if file.read_error:
            print(f"{file.read_error}, so it is replaced. Repeat any check with a spring scale.")
            with suppress(OSError):
                file.path.replace(file.path.with_suffix(".old"))
        store_zero()
    print(f"Stored the zero in {file.path if controller.motor == 'dynamixel' else 'the motor'}")
    return 0

"""The whole stack on a simulated wearer: the real drivers, talking to emulated devices."""

from intendon.ros.launching import rig_launch


def generate_launch_description():
    return rig_launch(rig="demo", duration="")

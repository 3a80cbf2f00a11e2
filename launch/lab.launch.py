"""Real devices. The motor starts unpowered and moves only after `arm`."""

from intendon.ros.launching import rig_launch


def generate_launch_description():
    return rig_launch(rig="lab", model="")

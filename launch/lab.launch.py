"""Real devices. The motor starts unpowered and moves only after `arm`."""

import runpy
from pathlib import Path

HERE = Path(__file__).absolute().parent
rig_launch = runpy.run_path(str(HERE / "rig_actions.py"))["rig_launch"]


def generate_launch_description():
    return rig_launch(rig="lab", model="")

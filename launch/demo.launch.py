"""The whole stack on a simulated wearer: the real drivers, talking to emulated devices."""

import runpy
from pathlib import Path

HERE = Path(__file__).absolute().parent
rig_launch = runpy.run_path(str(HERE / "rig_actions.py"))["rig_launch"]


def generate_launch_description():
    return rig_launch(rig="demo", duration="")

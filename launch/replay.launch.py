"""A recording through the intent node and the controller, on the simulated motor. It ends with the recording."""

from emg_runtime.shipped import bags_dir
from intendon.ros.launching import rig_launch


def generate_launch_description():
    return rig_launch(
        rig="replay", recording=str(bags_dir() / "use"), model="", speed="1", rate="", labels=""
    )

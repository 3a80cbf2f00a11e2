"""A recording through the intent node, the controller and the simulated motor. It ends by itself."""

from emg_runtime.install.shipped import bags_dir
from intendon.ros.launching import rig_launch


def generate_launch_description():
    return rig_launch(
        rig="replay", recording=str(bags_dir() / "use"), model="", speed="1", rate="", labels=""
    )

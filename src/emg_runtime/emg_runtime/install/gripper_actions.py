"""The two gripper actions of control_msgs. There is no wheel of it, so they are built on first use."""

import importlib
import importlib.util
import sys
from pathlib import Path
from typing import Any

from emg_runtime.errors import IntendonError
from emg_runtime.install.ros_environment import build_once, on_wheels, ros_environment

SOURCE = Path(__file__).with_name("control_msgs")


def gripper_action(name: str) -> Any:
    """The type GripperCommand or ParallelGripperCommand. A sourced ROS 2 must bring its own."""
    provide_gripper_actions()
    try:
        return getattr(importlib.import_module("control_msgs.action"), name)
    except (ImportError, AttributeError) as error:
        raise IntendonError(
            f"the {name} action needs control_msgs: install ros-$ROS_DISTRO-control-msgs "
            "(Jazzy or newer for parallel_gripper) and source that ROS 2"
        ) from error


def provide_gripper_actions() -> None:
    """Build them, if ROS 2 is here as wheels and they are missing."""
    prefix = Path(sys.prefix)
    built = prefix / "share" / "control_msgs" / "built"
    not_ours = importlib.util.find_spec("control_msgs") and not built.with_suffix(".lock").exists()
    if not_ours or not on_wheels():
        return
    try:
        build_once(SOURCE, prefix, ros_environment(), built)
    except OSError as error:
        raise IntendonError(
            f"the gripper actions are built into {prefix} on first use; run this once as its owner"
        ) from error
    importlib.invalidate_caches()

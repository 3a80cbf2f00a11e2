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
    built = Path(sys.prefix, "share", "control_msgs", "built")
    ours = not importlib.util.find_spec("control_msgs") or built.with_suffix(".lock").exists()
    try:
        if on_wheels() and ours:
            build_once(SOURCE, Path(sys.prefix), ros_environment(), built)
            importlib.invalidate_caches()
        return getattr(importlib.import_module("control_msgs.action"), name)
    except OSError as error:
        raise IntendonError(
            f"the gripper actions are built into {sys.prefix} on first use; run this once as its owner"
        ) from error
    except (ImportError, AttributeError) as error:
        raise IntendonError(
            f"the {name} action needs control_msgs: install ros-$ROS_DISTRO-control-msgs "
            "(Jazzy or newer for parallel_gripper) and source that ROS 2"
        ) from error

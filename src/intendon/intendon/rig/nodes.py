"""The nodes that a rig can name."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

EMG_DRIVERS = ("myo", "lsl", "brainflow", "mindrove", "analog_emg")
OPTIONAL_SENSORS = ("fsr", "imu_hand", "imu_finger")
SENSORS = (*EMG_DRIVERS, *OPTIONAL_SENSORS)

#: The module of each node.
NODES = {
    "simulator": "orthosis_sim.simulator_node",
    "player": "emg_recordings.player_node",
    **dict.fromkeys(SENSORS, "emg_driver.driver_node"),
    "intent": "intent_inference.intent_node",
    "controller": "orthosis_controller.controller_node",
    "bridge": "orthosis_controller.bridge_node",
    "gripper_demo": "orthosis_sim.gripper_demo_node",
    "body": "orthosis_controller.body_node",
    "adaptation": "adaptation_server.server_node",
    "recorder": "emg_recordings.recorder_node",
    "console": "lab_console.console_node",
    "monitor": "intendon.monitor_node",
}

NODE_ENVIRONMENT = {
    # The matrices are tiny, and idle BLAS threads would spin on the control path's cores.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{name}] {message}",
}


def is_absent(name: str, parameters: Mapping[str, Any]) -> bool:
    """Whether this is an optional sensor that is not plugged in."""
    port = parameters.get("port") or f"/dev/intendon-{name.replace('_', '-')}"
    return name in OPTIONAL_SENSORS and parameters.get("optional") is True and not Path(str(port)).exists()

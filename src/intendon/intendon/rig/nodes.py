"""The nodes that a rig can name."""

from dataclasses import dataclass
from enum import Enum


class OnExit(Enum):
    """What happens when a node ends by itself, unless it refused its parameters, which ends the rig."""

    END_RIG = "end"
    RESTART = "restart"
    CARRY_ON = "carry on"


@dataclass(frozen=True)
class NodeKind:
    module: str
    on_exit: OnExit = OnExit.RESTART


NODES = {
    "simulator": NodeKind("orthosis_sim.simulator_node", OnExit.END_RIG),
    "player": NodeKind("emg_recordings.player_node", OnExit.END_RIG),
    "myo": NodeKind("emg_driver.myo_node"),
    "lsl": NodeKind("emg_driver.lsl_node"),
    "fsr": NodeKind("emg_driver.fsr_node"),
    "imu_hand": NodeKind("emg_driver.imu_node"),
    "imu_finger": NodeKind("emg_driver.imu_node"),
    # Restarted, it would put the rig file's model in charge of an armed hand, not the wearer's.
    "intent": NodeKind("intent_inference.intent_node", OnExit.CARRY_ON),
    "controller": NodeKind("orthosis_controller.controller_node"),
    "bridge": NodeKind("orthosis_controller.bridge_node"),
    "gripper_demo": NodeKind("orthosis_sim.gripper_demo_node", OnExit.END_RIG),
    "body": NodeKind("orthosis_controller.body_node"),
    "adaptation": NodeKind("adaptation_server.server_node"),
    # Restarted, it would refuse the bag that it had begun.
    "recorder": NodeKind("emg_recordings.recorder_node", OnExit.CARRY_ON),
    "console": NodeKind("lab_console.console_node"),
    "monitor": NodeKind("intendon.monitor_node", OnExit.CARRY_ON),
}

SENSORS = ("myo", "lsl", "fsr", "imu_hand", "imu_finger")

#: The exit code of a node that refused its parameters.
REFUSED = 2

#: How long a node may take to end before it is killed.
END_TIMEOUT_S = 30.0

NODE_ENVIRONMENT = {
    # The matrices are tiny, and idle BLAS threads would spin on the control path's cores.
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{name}] {message}",
}

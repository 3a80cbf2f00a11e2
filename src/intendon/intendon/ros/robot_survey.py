"""What the ROS graph shows of a robot, as JSON for `intendon doctor`."""

import json
import time
from argparse import Namespace
from dataclasses import asdict

from sensor_msgs.msg import JointState

from emg_runtime.ros.qos import RECENT
from intendon.ros.client import ClientNode
from orthosis_controller.bridge.checks import RobotSurvey
from orthosis_controller.ros.robot_survey import DISCOVERY_S, Surveyor

WAIT_S = 8.0


def run(args: Namespace) -> None:
    node = ClientNode("doctor", f"/{args.namespace.strip('/')}")
    surveyor, survey = Surveyor(node), RobotSurvey(node.resolve_topic_name(args.topic))

    def on_joints(message: JointState) -> None:
        survey.positions.update(zip(message.name, message.position, strict=False))

    node.create_subscription(JointState, args.joint_states, on_joints, RECENT)
    node.spin_until(
        lambda: survey.topic in surveyor.command_types() and set(args.joints) <= set(survey.positions), WAIT_S
    )
    node.spin_until(lambda: False, DISCOVERY_S)
    for _ in surveyor.fill(survey, time.monotonic() + WAIT_S):
        node.spin_once()
    print(json.dumps(asdict(survey)), flush=True)

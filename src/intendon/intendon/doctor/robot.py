"""Checking a bridge rig against the running robot, as `arm` does."""

import json
import subprocess
from collections.abc import Mapping
from typing import Any

from emg_runtime.errors import IntendonError
from emg_runtime.health import Level
from emg_runtime.install.ros_environment import python_module, ros_environment
from emg_runtime.settings import own_parameters, settings_from
from intendon.doctor.finding import Finding
from orthosis_controller.bridge.checks import RobotSurvey, judge_robot
from orthosis_controller.bridge.settings import BridgeSettings


def check_robot(parameters: Mapping[str, Any], namespace: str = "") -> list[Finding]:
    try:
        settings = settings_from(BridgeSettings, own_parameters(parameters))
        settings.require_fit_for_robot()
        return [Finding("bridge", *each) for each in judge_robot(settings, _survey(settings, namespace))]
    except IntendonError as error:
        return [Finding("bridge", "set-up", Level.ERROR, str(error))]


def _survey(settings: BridgeSettings, namespace: str) -> RobotSurvey:
    names = [namespace, settings.topic, settings.joint_states, *settings.joints]
    command = [*python_module("intendon.ros.robot_survey"), *names]
    done = subprocess.run(command, env=ros_environment(), capture_output=True, text=True, errors="replace")
    # The middleware may print lines of its own.
    for line in done.stdout.splitlines():
        if line.startswith('{"topic"'):
            return RobotSurvey(**json.loads(line))
    causes = [line for line in done.stderr.splitlines() if "Error" in line or "Exception" in line]
    cause = causes[-1].partition(": ")[2] if causes else f"exit code {done.returncode}"
    raise IntendonError(f"cannot look for the robot ({cause}); check topic, joint_states and the namespace")

"""A rig's plan as launch_ros actions, for the files in launch/."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction, RegisterEventHandler, Shutdown
from launch.event_handlers import OnProcessExit
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from emg_runtime.errors import IntendonError
from emg_runtime.install.ros_environment import python_module, ros_environment
from emg_runtime.install.shipped import launch_dir
from intendon.rig.claim import claim
from intendon.rig.nodes import NODE_ENVIRONMENT, REFUSED, OnExit
from intendon.rig.plan import Choices, PlannedNode, plan

_SWITCHES = ("headless", "rviz")
_DESCRIPTIONS = {
    "rig": "A rig file, or the name of a shipped rig. The nodes that it names are started.",
    "recording": "The bag or importable file to play.",
    "speed": "How many times faster than real time to play.",
    "rate": "The recording's samples a second, if it has no clock.",
    "labels": "Names for the recording's labels, such as 0=relax,2=open,7=close.",
    "model": "The model file. Empty uses the rig's, or the models that a bag recorded.",
    "duration": "End this many seconds after the first decision. Empty runs until Ctrl-C.",
    "record": "Record every topic to this new bag. Empty records nothing.",
    "headless": "Leave out the web console.",
    "port": "The web console's port. Empty uses the rig's, or the default.",
    "rviz": "Also start robot_state_publisher and rviz2.",
    "namespace": "The namespace of every node, for a second rig in one ROS domain.",
}


def rig_launch(**defaults: str) -> LaunchDescription:
    """Declare the given arguments and those that every launch file has, then start the rig."""
    for name, value in {
        "record": "",
        "headless": "false",
        "port": "",
        "rviz": "false",
        "namespace": "",
    }.items():
        defaults.setdefault(name, value)
    arguments = [
        DeclareLaunchArgument(
            name,
            default_value=value,
            description=_DESCRIPTIONS[name],
            choices=["true", "false"] if name in _SWITCHES else None,
        )
        for name, value in defaults.items()
    ]

    def start(context: Any) -> list[Any]:
        return _actions({name: context.launch_configurations[name] for name in defaults})

    return LaunchDescription([*arguments, OpaqueFunction(function=start)])


def _actions(given: Mapping[str, str]) -> list[Any]:
    run_dir = Path(tempfile.mkdtemp(prefix="intendon-"))
    atexit.register(shutil.rmtree, run_dir, ignore_errors=True)
    choices, namespace = _choices(given), given["namespace"]
    nodes = plan(choices, run_dir)
    env = {**NODE_ENVIRONMENT, **ros_environment()}
    atexit.register(claim(env, namespace).close)
    added = {name: value for name, value in env.items() if os.environ.get(name) != value}
    return [
        *(_viewers(namespace, added) if choices.rviz else ()),
        *(_node(node, namespace, added) for node in nodes),
    ]


def _choices(given: Mapping[str, str]) -> Choices:
    def read(name: str, kind: Any) -> Any:
        try:
            return kind(given[name]) if given.get(name) else None
        except ValueError as error:
            raise IntendonError(f"{name} must be a number, got '{given[name]}'") from error

    def path(text: str) -> Path:
        return Path(text).expanduser()

    reading = {"rate_hz": read("rate", float), "labels": read("labels", str)}
    return Choices(
        given["rig"],
        replay=read("recording", path),
        speed=read("speed", float),
        reading=reading,
        model=read("model", path),
        record=read("record", path),
        headless=given["headless"] == "true",
        port=read("port", int),
        duration_s=read("duration", float),
        rviz=given["rviz"] == "true",
    )


def _node(node: PlannedNode, namespace: str, env: dict[str, str]) -> Any:
    def on_exit(event: Any, context: Any) -> Any:
        ends_rig = node.on_exit is OnExit.END_RIG or event.returncode == REFUSED
        return (
            Shutdown(reason=f"the {node.name} node ended") if ends_rig and not context.is_shutdown else None
        )

    # Started as a module, so that a colcon install and a virtual environment work alike.
    python, *arguments = python_module(node.module)
    action = Node(
        executable=python,
        arguments=arguments,
        exec_name=node.name,
        name=node.name,
        namespace=namespace or None,
        parameters=[str(node.parameters_file)],
        additional_env=env,
        output="screen",
        respawn=node.on_exit is OnExit.RESTART,
        sigterm_timeout="15",
    )
    return GroupAction(
        [RegisterEventHandler(OnProcessExit(target_action=action, on_exit=on_exit)), action], scoped=False
    )


def _viewers(namespace: str, env: dict[str, str]) -> list[Any]:
    from orthosis_controller.body import urdf_path

    shared = {"namespace": namespace or None, "additional_env": env}
    description = ParameterValue(urdf_path().read_text(), value_type=str)
    return [
        Node(
            package="robot_state_publisher",
            executable="robot_state_publisher",
            parameters=[{"robot_description": description}],
            **shared,
        ),
        Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", str(launch_dir() / "intendon.rviz")],
            **shared,
        ),
    ]

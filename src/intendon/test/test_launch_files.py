"""The launch files, on a Python that has only the standard library, as `ros2` may have in a lab."""

import ast
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from command_line import refusal
from emg_recordings.bags import read_messages
from emg_runtime.install.shipped import launch_dir
from emg_runtime.liveness import LAUNCHER_VARIABLE
from intendon.rig.exits import MAX_RESTARTS
from waiting import wait_until

# The wheels have no launch. This keeps the arguments that launch would get; the last test uses the real one.
LAUNCH = """
import json, runpy, sys, types

def module(name, *actions):
    sys.modules[name] = types.ModuleType(name)
    for action in actions:
        keep = lambda *args, kind=action, **options: types.SimpleNamespace(kind=kind, args=args, **options)
        setattr(sys.modules[name], action, keep)

module("launch", "LaunchDescription")
actions = "DeclareLaunchArgument GroupAction OpaqueFunction RegisterEventHandler Shutdown"
module("launch.actions", *actions.split())
module("launch.event_handlers", "OnProcessExit")
module("launch_ros.actions", "Node")
module("launch_ros.parameter_descriptions", "ParameterValue")
*declared, start = runpy.run_path(sys.argv[1])["generate_launch_description"]().args[0]
given = {each.args[0]: each.default_value for each in declared}
given.update(each.split(":=") for each in sys.argv[2:])
try:
    groups = start.function(types.SimpleNamespace(launch_configurations=given))
except RuntimeError as error:
    sys.exit(f"error: {error}")
print(json.dumps([vars(group.args[0][1]) for group in groups]), flush=True)
handlers = {group.args[0][1].name: group.args[0][0].args[0].on_exit for group in groups}
ending = False
for name, code in map(str.split, sys.stdin):
    event = types.SimpleNamespace(returncode=int(code))
    action = handlers[name](event, types.SimpleNamespace(is_shutdown=ending))
    ending |= bool(action) and action.kind == "Shutdown"
    print(action and action.kind, flush=True)
"""


def launch(graph, name, *arguments, **variables):
    env = {**graph.env, "INTENDON_PYTHON": sys.executable, **variables}
    command = [sys.executable, "-I", "-S", "-c", LAUNCH, launch_dir() / f"{name}.launch.py", *arguments]
    return graph.start(*command, env=env, stdin=subprocess.PIPE)


def test_launch_files_import_only_the_standard_library_and_ros():
    for file in launch_dir().glob("*.py"):
        nodes = list(ast.walk(ast.parse(file.read_text())))
        names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
        names += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]

        assert {name.partition(".")[0] for name in names} <= {
            *sys.stdlib_module_names,
            "launch",
            "launch_ros",
        }


def test_the_planned_nodes_run_and_end_when_the_launcher_is_killed(graph, tmp_path):
    launcher = launch(graph, "replay", "headless:=true", INTENDON_PYTHON="", VIRTUAL_ENV=sys.prefix)
    nodes = {node["name"]: node for node in json.loads(wait_until(launcher.output))}
    node = nodes["controller"]
    command = [node["executable"], *node["arguments"], "--ros-args", "--params-file", *node["parameters"]]
    controller = graph.start(*command, env=node["additional_env"])
    wait_until(lambda: graph.node.count_publishers("motor/state"), "the controller")
    assert "another rig" in refusal("run", "lab", "--headless", env=graph.env)

    launcher.kill()
    launcher.wait()

    assert nodes.keys() == {"player", "intent", "controller", "monitor"}
    assert node["additional_env"][LAUNCHER_VARIABLE] == str(launcher.pid)
    assert controller.wait(60) == 0
    wait_until(lambda: not Path(node["parameters"][0]).parent.exists(), "the run's folder to be removed")


def test_launch_restarts_gives_up_and_fails_as_intendon_run_does(graph, tmp_path):
    launcher = launch(graph, "lab", "headless:=true", f"record:={tmp_path / 'bag'}")
    nodes = [node["name"] for node in json.loads(wait_until(launcher.output))]
    exits = ["recorder -9", *["myo 1"] * (MAX_RESTARTS + 1), "controller 2"]
    exits += [f"{name} 0" for name in nodes if name not in ("myo", "controller")]

    launcher.communicate("\n".join(exits).encode())

    actions = [line for line in launcher.output().splitlines() if line.isalpha()]
    assert actions[: MAX_RESTARTS + 3] == [*["GroupAction"] * (MAX_RESTARTS + 1), "None", "Shutdown"]
    assert launcher.returncode == 1 and "bag-2" in launcher.output() and "rig failed" in launcher.output()


def test_a_wrong_rig_is_refused_in_the_words_of_intendon_run(graph, tmp_path):
    (rig := tmp_path / "rig.yaml").write_text("controler:\n  ros__parameters:\n")

    launcher = launch(graph, "lab", f"rig:={rig}")

    assert launcher.wait() == 1 and launcher.output().strip() == refusal("run", rig)


def test_a_python_without_intendon_is_named(graph):
    launcher = launch(graph, "demo", INTENDON_PYTHON=shutil.which("false"))

    assert launcher.wait() == 1 and "run make setup" in launcher.output()


@pytest.mark.skipif(
    not shutil.which("ros2"), reason="ros2 launch comes with a full ROS 2, not with the wheels"
)
def test_ros2_launch_replays_a_bag_to_tendon_motion(graph, tmp_path):
    arguments = ["speed:=20", "headless:=true", f"record:={tmp_path / 'bag'}"]

    assert graph.start("ros2", "launch", launch_dir() / "replay.launch.py", *arguments).wait() == 0
    assert "open" in {command.action for _, _, command in read_messages(tmp_path / "bag", ["motor/command"])}

"""Write docs/reference.md from the code: `make reference`. With --check, fail if the page is stale.

The ROS names are read from a running demo rig, in a namespace of its own.
"""

import argparse
import dataclasses
import difflib
import importlib
import inspect
import json
import os
import pkgutil
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import yaml

from emg_driver.devices import DEVICES
from emg_runtime.install.ros_environment import ros_environment
from emg_runtime.install.shipped import launch_dir
from intendon import api
from intendon.cli import COMMANDS, build_parser
from intendon.commands.reading import add_reading_options
from intendon.commands.rig_client import add_client_options
from intendon.rig.nodes import NODES
from orthosis_controller.motors import MOTORS

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
SHARED_OPTIONS = {"READING": add_reading_options, "RIG OPTIONS": add_client_options}
#: The settings classes of each node that is no driver, as its module names them.
SETTINGS = {
    "intent": "IntentSettings",
    "controller": "ControllerSettings",
    "bridge": "BridgeSettings",
    "body": "BodySettings",
    "adaptation": "AdaptationSettings",
    "recorder": "RecorderSettings",
    "player": "PlayerSettings",
    "console": "ConsoleSettings",
    "monitor": "MonitorSettings",
    "simulator": "Settings Controls",
    "gripper_demo": "",  # Only `intendon gripper-demo` starts it.
}
MEANINGS = {
    "emg": "A packet of samples. Its publisher must be reliable",
    "emg/source": "The band or stream that `emg` comes from",
    "imu/forearm": "The armband's IMU",
    "imu/hand": "The IMU on the back of the hand",
    "imu/finger": "The IMU on a finger",
    "fsr/thumb": "The thumb's pressure: counts, and newtons once calibrated",
    "vibrate": "Buzzes the Myo: 1 to 3",
    "intent": "A decision, 50 times a second",
    "model": "The live model",
    "load_model": "Takes a model as bytes, if it is whole, runs and fits the stream",
    "roll_back": "The intent node's previous model",
    "forget_models": "Takes a deleted wearer's models out of the intent node",
    "cue": "What the wearer is asked to do: a bag's labels. An empty label is a pause",
    "mark": "A timed note",
    "arm": "Lets the motor move",
    "stop": "Releases the tendon",
    "button": "A held button of the `manual` scheme",
    "assist": "The cue that an assisted calibration or a stretch test has the hand follow",
    "motor/state": "The tendon's position and force, the state and its reason",
    "motor/command": "Each command, and why",
    "motor/opening": "Each opening, with the share that the wearer did",
    "controller/input": "Each arm, stop, button and change of settings, for replays",
    "session": "What is in force: the wearer's code, limits, scheme and own models",
    "set_session": "Changes that. With an adaptation node, call `set_wearer` instead",
    "wearer": "The selected wearer's name and settings, to read. No bag keeps it",
    "set_wearer": "Selects or adds a wearer; limits; steadiness; rolls back or accepts a model",
    "set_scheme": "The selected wearer's control scheme",
    "set_help": "How much the motor helps them",
    "allow_gestures": "Lets unreliable gestures move the hand",
    "correct": "Says what the last effort was",
    "read_profile": "The overview as JSON, or a recording, a model or `wearer.zip`",
    "edit_profile": "Notes and results; renames, deletes and imports a wearer",
    "recalibrate": "Records, trains, checks and swaps in a model",
    "recalibrate/heartbeat": "Twice a second. It changes when the adaptation node restarts",
    "start_recording": "Starts a bag in the recorder's `folder`",
    "stop_recording": "Ends it",
    "joint_states": "The drawn hand's joints",
    "markers": "The intent and the tendon, for rviz",
    "/diagnostics": "Each node's health, once a second",
}


def table(heading: str, rows: Iterable[Iterable[str]]) -> str:
    columns = heading.split(", ")
    lines = [columns, ["---"] * len(columns), *([cell.replace("|", "\\|") for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def usage(action: argparse.Action) -> str:
    value = action.metavar or "|".join(map(str, action.choices or ())) or action.dest.upper()
    value = " ".join(value) if isinstance(value, tuple) else value + "..." * (action.nargs in ("*", "+"))
    words = " ".join([*action.option_strings[:1], *([value] if action.nargs != 0 else [])])
    return words if action.required and action.nargs != "*" else f"[{words}]"


def shared_options(name: str) -> list[argparse.Action]:
    SHARED_OPTIONS[name](parser := argparse.ArgumentParser(add_help=False))
    return parser._actions


def commands() -> str:
    rows = []
    for name, (_, summary) in COMMANDS.items():
        choices: Any = build_parser([name])._actions[-1].choices
        parts = [usage(action) for action in choices[name]._actions[1:]]
        for group in SHARED_OPTIONS:
            if set(shared := list(map(usage, shared_options(group)))) <= set(parts):
                parts = [*(part for part in parts if part not in shared), f"[{group}]"]
        rows.append((f"`{' '.join([name, *parts])}`", summary[0].upper() + summary[1:]))
    groups = [
        table(
            f"{group}, Meaning",
            ((f"`{usage(each)[1:-1]}`", each.help or "") for each in shared_options(group)),
        )
        for group in SHARED_OPTIONS
    ]
    return "\n\n".join([table("Command, Does", rows), *groups])


def parameter_rows(shape: Any, prefix: str = "") -> Iterator[tuple[str, str, str]]:
    hints = get_type_hints(shape, include_extras=True)
    for field in dataclasses.fields(shape):
        kind, *notes = (
            get_args(hints[field.name]) if get_origin(hints[field.name]) is Annotated else [hints[field.name]]
        )
        if dataclasses.is_dataclass(kind):
            yield from parameter_rows(kind, f"{prefix}{field.name}.")
            continue
        default = "" if field.default in ("", (), dataclasses.MISSING) else f"`{json.dumps(field.default)}`"
        description = " ".join(note for note in notes if isinstance(note, str)).removesuffix(".")
        yield f"`{prefix}{field.name}{'.*' * (get_origin(kind) is dict)}`", default, description


def parameters() -> str:
    nodes: dict[tuple[type, ...], list[str]] = {}
    for node, device in DEVICES.items():
        nodes.setdefault((device.settings,), []).append(node)
    for node in sorted(NODES.keys() - DEVICES.keys(), key=list(SETTINGS).index):
        module = importlib.import_module(NODES[node])
        nodes.setdefault(tuple(getattr(module, name) for name in SETTINGS[node].split()), []).append(node)
    sections = {}
    for shapes, names in nodes.items():
        sections[", ".join(f"`{name}`" for name in names)] = [
            row for each in shapes for row in parameter_rows(each)
        ]
        for motor in MOTORS if names == ["controller"] else ():
            sections[f"`controller` with `motor: {motor}`"] = list(
                parameter_rows(pkgutil.resolve_name(MOTORS[motor]).Settings, "device.")
            )
    return "\n\n".join(
        f"### {title}\n\n{table('Parameter, Default, Meaning', rows)}"
        for title, rows in sections.items()
        if rows
    )


def ros_names() -> str:
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray

    namespace = f"/reference_{os.getpid()}"
    rig = yaml.safe_load((launch_dir() / "rigs" / "demo.yaml").read_text())
    rig |= {f"/**/{name}": {"ros__parameters": {}} for name in ("recorder", "body", "console")}
    rclpy.init(args=[])
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "rig.yaml").write_text(yaml.safe_dump(rig))
        command = [sys.executable, "-m", "intendon", "run", f"{folder}/rig.yaml", "--namespace", namespace]
        own_files = {**os.environ, "INTENDON_HOME": folder, "XDG_STATE_HOME": folder}
        with subprocess.Popen(command, env=own_files, stdout=subprocess.DEVNULL) as running:
            node = rclpy.create_node("reference", enable_rosout=False)
            # A client shows a name before its server has started. A node that reports has made all its own.
            silent = {name.replace("/**", namespace) for name in rig if name != "/**"}
            node.create_subscription(
                DiagnosticArray,
                "/diagnostics",
                lambda array: silent.difference_update(each.name for each in array.status),
                50,
            )
            deadline, found = time.monotonic() + 90, {}
            while (silent or MEANINGS.keys() - found) and time.monotonic() < deadline:
                rclpy.spin_once(node, timeout_sec=1)
                found = names_in(node, namespace)
            node.destroy_node()
            running.send_signal(signal.SIGINT)
    rclpy.shutdown()
    if differing := found.keys() ^ MEANINGS.keys():
        sys.exit(f"error: the rig and MEANINGS in {__file__} differ in {', '.join(sorted(differing))}")
    return table("Name, Type, Meaning", ((f"`{name}`", found[name], text) for name, text in MEANINGS.items()))


def names_in(node: Any, namespace: str) -> dict[str, str]:
    from rclpy.qos import DurabilityPolicy

    found = {}
    for full, (kind, *_) in [*node.get_topic_names_and_types(), *node.get_service_names_and_types()]:
        name = full.removeprefix(f"{namespace}/")
        standard = kind.startswith(("rcl_interfaces", "type_description_interfaces"))
        if (name == full and name not in MEANINGS) or standard:
            continue
        if name.endswith("/_action/send_goal"):
            found[name.partition("/")[0]] = f"`{kind.removesuffix('_SendGoal')}`"
        elif "/_action/" not in name:
            publishers = node.get_publishers_info_by_topic(full)
            latched = any(
                each.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for each in publishers
            )
            found[name] = f"`{kind}`" + ", latched" * latched
    return found


def extras() -> str:
    brings: dict[str, list[str]] = {}
    for line in metadata.requires("intendon") or ():
        if found := re.match(r"([\w.-]+).*extra == .([\w-]+)", line):
            brings.setdefault(found[2], []).append(
                "ROS 2 wheels" if found[1].startswith("ros-") else found[1]
            )
    return table(
        "Extra, Brings", ((f"`{name}`", ", ".join(dict.fromkeys(each))) for name, each in brings.items())
    )


def python() -> str:
    rows = []
    for name in api.__all__:
        thing = getattr(api, name)
        if inspect.isfunction(thing):
            bare = [
                each.replace(annotation=each.empty) for each in inspect.signature(thing).parameters.values()
            ]
            name += re.sub(r"=<function.*?>(?=[,)])", "=...", str(inspect.Signature(bare)))
        rows.append((f"`{name}`", (inspect.getdoc(thing) or "").partition("\n")[0].removesuffix(".")))
    return table("Name, Does", rows)


def main() -> int:
    if not os.environ.get("_IN_ROS"):
        os.execve(sys.executable, [sys.executable, *sys.argv], {**ros_environment(), "_IN_ROS": "1"})
    old = PAGE.read_text()
    writers = {each.__name__: each for each in (commands, parameters, ros_names, extras, python)}
    marked = re.compile(r"(<!-- (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
    new = marked.sub(lambda part: f"{part[1]}{writers.pop(part[2])()}\n{part[3]}", old)
    if writers:
        sys.exit(f"error: {PAGE} has no marks for {', '.join(writers)}")
    if "--check" not in sys.argv:
        PAGE.write_text(new)
    elif new != old:
        print(*difflib.unified_diff(old.splitlines(), new.splitlines(), n=0, lineterm=""), sep="\n")
        sys.exit("error: docs/reference.md is stale; run make reference")
    return 0


if __name__ == "__main__":
    sys.exit(main())

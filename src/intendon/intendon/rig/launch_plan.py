"""A rig's plan for `ros2 launch`, which runs on another Python. See launch/rig_actions.py.

The one argument is the request as JSON, and the answer is one line of JSON. The process then holds the
run's folder and the rig's lock until its input closes. Each line of input tells it that a node has exited,
and it answers with what to do.
"""

import json
import logging
import signal
import sys
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack, redirect_stdout
from importlib.resources import files
from pathlib import Path
from typing import Any

from emg_runtime.errors import IntendonError
from emg_runtime.install.ros_environment import python_module, ros_environment
from emg_runtime.liveness import LAUNCHER_VARIABLE
from intendon.rig.domain_lock import domain_lock
from intendon.rig.exits import ExitPolicy, Next
from intendon.rig.nodes import NODE_ENVIRONMENT, NODES
from intendon.rig.plan import Choices, PlannedNode, plan

_TEXT_READING_OPTIONS = ("labels", "signal", "columns", "clock_column", "label_column", "topic")


def main() -> None:
    logging.addLevelName(logging.WARNING, "warning")
    logging.addLevelName(logging.ERROR, "error")
    logging.basicConfig(format="%(levelname)s: %(message)s")
    with ExitStack() as held:
        nodes: list[PlannedNode] = []
        try:
            with redirect_stdout(sys.stderr):
                nodes, answer = _answer(json.loads(sys.argv[1]), held)
        except (IntendonError, OSError) as error:
            answer = {"error": str(error)}
        except KeyboardInterrupt:
            answer = {"error": "interrupted"}
        # The terminal's signals reach this process too, but the nodes need the folder until they end.
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN)
        print(json.dumps(answer), flush=True)
        if nodes:
            _judge_exits({node.name: node for node in nodes})


def _judge_exits(nodes: Mapping[str, PlannedNode]) -> None:
    policy = ExitPolicy()
    for name, code, ending in map(json.loads, sys.stdin):
        step = Next.CARRY_ON if ending else policy.on_exit(nodes[name], code)
        if ending:
            policy.on_end(nodes[name], code)
        print(json.dumps({"next": step.value, "failed": policy.failed}), flush=True)


def _answer(request: Mapping[str, Any], held: ExitStack) -> tuple[list[PlannedNode], dict[str, Any]]:
    run_dir = held.enter_context(tempfile.TemporaryDirectory(prefix="intendon-", ignore_cleanup_errors=True))
    choices = _choices(request["arguments"])
    nodes = plan(choices, Path(run_dir))
    env = {**NODE_ENVIRONMENT, **ros_environment(), LAUNCHER_VARIABLE: str(request["launcher"])}
    namespace = request["arguments"]["namespace"]
    if not namespace.startswith("/"):
        namespace = f"{request['outer_namespace'].rstrip('/')}/{namespace}"
    held.enter_context(domain_lock(env, namespace))
    return nodes, {
        "environment": env,
        # In full, as a node that is started again is outside the group that pushed a namespace.
        "namespace": f"/{namespace.strip('/')}",
        "urdf": str(files("orthosis_controller") / "orthosis.urdf") if choices.rviz else "",
        "nodes": [
            {
                "name": node.name,
                # Started as a module, so that a colcon install and a virtual environment work alike.
                "command": python_module(NODES[node.name]),
                "parameters_file": str(node.parameters_file),
                "end_timeout_s": node.end_timeout_s,
            }
            for node in nodes
        ],
    }


def _choices(given: Mapping[str, str]) -> Choices:
    def number(name: str, kind: Any) -> Any:
        try:
            return kind(given[name]) if given.get(name) else None
        except ValueError as error:
            raise IntendonError(f"{name} must be a number, got '{given[name]}'") from error

    def path(name: str) -> Path | None:
        return Path(given[name]).expanduser() if given.get(name) else None

    reading: dict[str, Any] = {name: given.get(name) or None for name in _TEXT_READING_OPTIONS}
    reading.update(
        rate_hz=number("rate", float), channels=number("channels", int), label_file=path("label_file")
    )
    return Choices(
        str(Path(given["rig"]).expanduser()),
        replay=path("recording"),
        speed=number("speed", float),
        reading=reading,
        model=path("model"),
        record=path("record"),
        headless=given["headless"] == "true",
        port=number("port", int),
        duration_s=number("duration", float),
        rviz=given["rviz"] == "true",
    )

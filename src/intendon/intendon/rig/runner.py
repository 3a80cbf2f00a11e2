"""Running a plan's nodes as child processes, for machines that have no `ros2 launch`."""

import ctypes
import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import IO

from emg_runtime.install.ros_environment import ros_environment
from intendon.rig.domain_lock import domain_lock
from intendon.rig.exits import ExitPolicy, Next
from intendon.rig.nodes import NODE_ENVIRONMENT
from intendon.rig.plan import Choices, PlannedNode, plan

_SET_PARENT_DEATH_SIGNAL = 1
# Ctrl-Z would suspend only this process, and leave a hand moving behind a free prompt.
_ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGTSTP)


def run_rig(choices: Choices, namespace: str = "", *, raise_on_signal: bool = False) -> int:
    """Run until the rig ends or a signal ends it, and return the exit code."""
    with tempfile.TemporaryDirectory(prefix="intendon-") as run_dir:
        nodes = plan(choices, Path(run_dir))
        env = {**NODE_ENVIRONMENT, **ros_environment()}
        lock = domain_lock(env, namespace, may_move=choices.replay is not None and choices.rig == "replay")
        if env["ROS_DOMAIN_ID"] != (os.environ.get("ROS_DOMAIN_ID") or "0").lstrip("0").zfill(1):
            logging.warning("another rig is running, so this one uses ROS_DOMAIN_ID=%s", env["ROS_DOMAIN_ID"])
        signalled: list[int] = []
        handlers = {each: signal.signal(each, lambda n, _: signalled.append(n)) for each in _ENDING_SIGNALS}
        with lock:
            failed = _supervise(nodes, namespace, env, signalled)
    if raise_on_signal:  # The caller has more to do, so it needs its handlers again.
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if signalled:
            raise KeyboardInterrupt
    return int(failed)


def _supervise(nodes: list[PlannedNode], namespace: str, env: dict[str, str], signalled: list[int]) -> bool:
    """Returns whether the rig has failed."""
    policy, running, step = ExitPolicy(), {}, Next.CARRY_ON
    try:
        for node in nodes:
            running[node] = start_node(node.command(namespace), env)
        while running and step is not Next.END_RIG and not signalled:
            ended = next((node for node, process in running.items() if process.poll() is not None), None)
            if ended is None:
                time.sleep(0.05)
            elif (step := policy.on_exit(ended, running.pop(ended).returncode)) is Next.RESTART:
                running[ended] = start_node(ended.command(namespace), env)
    finally:
        # All at once: each node outlives those that feed it, by itself.
        for process in running.values():
            process.terminate()
        told_s = time.monotonic()
        for node, process in running.items():
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(0.0, told_s + node.end_timeout_s - time.monotonic()))
            process.kill()
            policy.on_end(node, process.wait())
    return policy.failed


def start_node(
    command: list[str], env: dict[str, str], output: IO[str] | None = None
) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        command, env=env, stdin=subprocess.DEVNULL, stdout=output, stderr=output, preexec_fn=_tie_to_parent
    )


def _tie_to_parent() -> None:
    """Keep the terminal's Ctrl-C for the parent to pass on, and end if the parent is killed."""
    os.setpgid(0, 0)
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGTERM)

"""Running a plan's nodes as child processes, for machines that have no `ros2 launch`."""

import ctypes
import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import IO

from emg_runtime.install.ros_environment import ros_environment
from intendon.rig.domain_lock import domain_lock
from intendon.rig.nodes import END_TIMEOUT_S, NODE_ENVIRONMENT, REFUSED, OnExit
from intendon.rig.plan import Choices, PlannedNode, plan

_MAX_RESTARTS = 20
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
        handlers = {number: signal.getsignal(number) for number in _ENDING_SIGNALS}
        supervisor = _Supervisor(nodes, namespace, env)
        with lock:
            code = supervisor.run()
    if raise_on_signal:  # The caller has more to do, so it needs its handlers again.
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if supervisor.signalled:
            raise KeyboardInterrupt
    return code


class _Supervisor:
    def __init__(self, nodes: list[PlannedNode], namespace: str, env: dict[str, str]) -> None:
        self._nodes, self._namespace, self._env = nodes, namespace, env
        self._running: dict[PlannedNode, subprocess.Popen[bytes]] = {}
        self._restarts: Counter[str] = Counter()
        self.signalled = self._ending = self._failed = False

    def run(self) -> int:
        for number in _ENDING_SIGNALS:
            signal.signal(number, self._on_signal)
        try:
            for node in self._nodes:
                self._start(node)
            while self._running and not self._ending:
                time.sleep(0.05)
                for node, process in list(self._running.items()):
                    if process.poll() is not None and not self._ending:
                        self._on_exit(node, self._running.pop(node).returncode)
        finally:
            self._end_all()
        return int(self._failed)

    def _on_signal(self, *_: object) -> None:
        self.signalled = self._ending = True

    def _start(self, node: PlannedNode) -> None:
        self._running[node] = start_node(node.command(self._namespace), self._env)

    def _on_exit(self, node: PlannedNode, code: int) -> None:
        how = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"ended with code {code}"
        if code == REFUSED:  # It has said why.
            self._ending = self._failed = True
        elif node.on_exit is OnExit.END_RIG:
            self._ending, self._failed = True, self._failed or code != 0
            if code:
                print(f"error: the {node.name} node {how}, so the rig is stopping", file=sys.stderr)
        elif node.on_exit is OnExit.RESTART and self._restarts[node.name] < _MAX_RESTARTS:
            logging.warning("the %s node %s; starting it again", node.name, how)
            self._restarts[node.name] += 1
            self._start(node)
        else:
            logging.warning("the %s node %s, and the rig goes on without it; restart the rig", node.name, how)
            self._failed = True

    def _end_all(self) -> None:
        # All at once: each node outlives those that feed it, by itself.
        for process in self._running.values():
            process.terminate()
        deadline = time.monotonic() + END_TIMEOUT_S
        for node, process in self._running.items():
            try:
                code = process.wait(max(0.0, deadline + node.release_s - time.monotonic()))
            except subprocess.TimeoutExpired:
                process.kill()
                code = process.wait()
            # SIGTERM's own code means that the node was still starting up.
            if code not in (0, -signal.SIGTERM):
                self._failed = True
                if code != REFUSED:
                    logging.warning("the %s node did not end cleanly (code %d)", node.name, code)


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

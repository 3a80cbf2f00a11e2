"""The control path between two emulated serial lines, timed from outside: Myo bytes in, servo bytes out."""

import json
import os
import subprocess
import sys
import tempfile
import time
from bisect import bisect_left
from contextlib import ExitStack
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import Recording
from emg_runtime.errors import IntendonError
from emg_runtime.install.ros_environment import python_module, ros_environment
from intendon.rig.domain_lock import domain_lock
from intendon.rig.nodes import NODE_ENVIRONMENT, NODES
from intendon.rig.plan import Choices, plan
from intendon.rig.runner import start_node
from intent_inference.calibration.calibrate import calibrate
from intent_inference.model import Model
from orthosis_sim.emulators.dynamixel import DynamixelEmulator
from orthosis_sim.emulators.myo import MyoDongle
from orthosis_sim.emulators.myo_band import MyoBand
from orthosis_sim.pty_line import PtyLine, serving
from orthosis_sim.session import motions, simulate
from orthosis_sim.wearer import Wearer

CONTROL_PATH = ("myo", "intent", "controller")
_STAND_INS = "intendon_benchmarks.live.stand_in_node"
_START_TIMEOUT_S = 90.0
_SCRIPTED_INTENT = "intendon_benchmarks.live.scripted_intent_node"
# The band and the controller both work every 20 ms. A slow band passes through every phase between them.
_BAND_CLOCK_RATE = 0.995
_FIRST_COMMANDS = 20

# What the driver says to the dongle: connect, subscribe to the IMU and to EMG, set the mode, never sleep.
_HANDSHAKE = [
    "000F0603 D4D152C746DC 00 0600 0600 4000 0000",
    *(f"00060405 00 {handle}00 02 0100" for handle in ("1D", "2C", "2F", "32", "35")),
    "00090405 00 1900 05 0103020100",
    "00070405 00 1900 03 090101",
]


class Turn(NamedTuple):
    """What was measured over a stretch of time."""

    latencies_s: list[float]
    cores: float = 0.0  # The CPU time of the control path, over the time that passed.
    intent_node_mb: float = 0.0


@cache
def one_motion(take: int = 0) -> Recording:
    return simulate(motions(1), Wearer(impairment=0), take=take)


@cache
def _model() -> Model:
    return calibrate([one_motion()])


class _TimedDongle(MyoDongle):
    """Plays one motion again and again, and notes when each sample left."""

    def __init__(self, *, numbered: bool) -> None:
        self._stimulus = one_motion(take=1).load().emg
        self._taken = 0
        self.sent_s: list[float] = []
        self._numbered = numbered
        super().__init__(MyoBand(self._take))

    def _take(self, count: int) -> NDArray[Any]:
        self._taken += count
        if self._numbered:
            return np.frombuffer((self._taken - count).to_bytes(8 * count, "little"), np.int8)
        return self._stimulus[np.arange(self._taken - count, self._taken) % len(self._stimulus)]

    def exchange(self, received: bytes, now_s: float) -> bytes:
        output = super().exchange(received, now_s * _BAND_CLOCK_RATE)
        self.sent_s += [time.monotonic()] * (self._taken - len(self.sent_s))
        return output


class LineRig(ExitStack):
    """The real driver, intent node and controller, or `idle` stand-ins that do no work."""

    def __init__(self, *, idle: bool = False) -> None:
        super().__init__()
        self._idle = idle
        self._dongle, self._servo = _TimedDongle(numbered=idle), DynamixelEmulator()
        self.namespace = f"bench{os.getpid()}"
        self.env = {**NODE_ENVIRONMENT, **ros_environment()}
        self.processes: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> "LineRig":
        if sys.platform != "linux":
            raise IntendonError("this benchmark reads /proc, so it needs Linux")
        try:
            self._start()
        except BaseException:
            self.close()
            raise
        return self

    def measure(self, duration_s: float) -> Turn:
        start_s, before_s = time.monotonic(), self._cpu_s()
        time.sleep(duration_s)
        end_s, used_s = time.monotonic(), self._cpu_s() - before_s
        status = Path(f"/proc/{self.processes['intent'].pid}/status").read_text()
        peak_mb = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
        return Turn(self._latencies_s(start_s, end_s), used_s / (end_s - start_s), peak_mb)

    def _start(self) -> None:
        self.enter_context(domain_lock(self.env, self.namespace))
        self.folder = folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="intendon-")))
        myo_line = PtyLine(folder / "myo", self._dongle)
        if self._idle:
            for command in _HANDSHAKE:
                for received in (bytes.fromhex(command), b""):
                    self._dongle.exchange(received, time.monotonic())
                    time.sleep(0.01)  # One connection interval.
        self._servo_line = PtyLine(folder / "servo", self._servo)
        self.enter_context(serving(myo_line, self._servo_line))
        self.callback(self._end_nodes)
        for role in ("listener", *(CONTROL_PATH if self._idle else ())):
            stand_in = [*python_module(_STAND_INS), role, str(folder), "--ros-args"]
            self.processes[role] = start_node([*stand_in, "-r", f"__ns:=/{self.namespace}"], self.env)
        if not self._idle:
            for node in plan(self._choices(), folder):
                real = NODES["intent"]
                words = [_SCRIPTED_INTENT if word == real else word for word in node.command(self.namespace)]
                self.processes[node.name] = start_node(words, self.env)
        deadline_s = time.monotonic() + _START_TIMEOUT_S
        while len(self._commands()) < _FIRST_COMMANDS:
            if time.monotonic() > deadline_s or any(
                each.poll() is not None for each in self.processes.values()
            ):
                raise IntendonError("the benchmark's rig did not start; see that intendon demo runs")
            time.sleep(0.2)

    def _choices(self) -> Choices:
        _model().save(self.folder / "model")
        device = {"port": "{run_dir}/servo", "slack_tick": 3000, "watchdog_s": 2.5, "reply_timeout_s": 0.8}
        nodes = {
            "myo": {"port": "{run_dir}/myo", "address": self._dongle.bands[0].address},
            "intent": {"model": "{run_dir}/model"},
            "controller": {"motor": "dynamixel", "arm_on_start": True, "device": device},
        }
        rig = self.folder / "rig.json"
        rig.write_text(json.dumps({name: {"ros__parameters": values} for name, values in nodes.items()}))
        return Choices(rig, headless=True, monitor=False)

    def _end_nodes(self) -> None:
        for process in self.processes.values():
            process.terminate()
        for process in self.processes.values():
            process.wait()

    def _cpu_s(self) -> float:
        stats = [Path(f"/proc/{self.processes[name].pid}/stat").read_text() for name in CONTROL_PATH]
        ticks = [int(each) for stat in stats for each in stat.rpartition(")")[2].split()[11:13]]
        return sum(ticks) / os.sysconf("SC_CLK_TCK")

    def _commands(self) -> list[tuple[int, float]]:
        """The sample that caused each command, and when the controller had its intent."""
        log, ahead_s = self.folder / "commands", time.time() - time.monotonic()
        lines = log.read_text().split("\n")[:-1] if log.exists() else []
        return [(int(sample), int(time_ns) / 1e9 - ahead_s) for sample, time_ns in map(str.split, lines)]

    def _latencies_s(self, start_s: float, end_s: float) -> list[float]:
        with self._servo_line.lock:
            goals_s = [write.time_s for write in self._servo.writes if write.name == "goal_position"]
        commands, latencies_s = self._commands(), []
        for (sample, decided_s), (_, following_s) in pairwise(commands):
            sent_s, goal = self._dongle.sent_s[sample], bisect_left(goals_s, decided_s)
            # A command that leaves the goal where it is puts nothing on the line.
            if start_s <= sent_s < end_s and goal < len(goals_s) and goals_s[goal] < following_s:
                latencies_s.append(goals_s[goal] - sent_s)
        return latencies_s

"""The benchmarks' own nodes: the control path passing its messages with no work, and a log of commands."""

import sys
import threading
from array import array
from pathlib import Path

import serial
from emg_msgs.msg import Emg, Intent, MotorCommand, MotorState
from sensor_msgs.msg import Imu

from emg_runtime.ros.node import RigNode, run_node
from emg_runtime.ros.qos import LOSSLESS, RECENT
from emg_runtime.ros.stamps import header_at
from emg_runtime.stamps import stamp_ns
from intendon_benchmarks.live import DECISIONS_A_COMMAND

_EMG_FRAME = 25
_READ_STATE, _STATE_REPLY = bytes.fromhex("FFFFFD00 01 0700 02 7E00 0A00 36F9"), 21
_WRITE_GOAL, _GOAL_REPLY = bytes.fromhex("FFFFFD00 01 0900 03 7400 00020000 CA89"), 11


class IdleDriver(RigNode):
    def __init__(self, folder: Path) -> None:
        super().__init__("myo")
        self._emg = self.create_publisher(Emg, "emg", LOSSLESS)
        self._imu = self.create_publisher(Imu, "imu/forearm", LOSSLESS)
        self._reader = threading.Thread(target=self._read, args=(folder,))
        self._reader.start()

    def release(self) -> None:
        self._reader.join()

    def _read(self, folder: Path) -> None:
        emg, imu, received = Emg(samples=array("f", [0.0] * 16)), Imu(), b""
        with serial.Serial(str(folder / "myo"), timeout=0.1) as port:
            while not self.ending:
                received += port.read(port.in_waiting or 1)
                while len(received) > 1 and len(received) >= (length := 4 + received[1]):
                    if length == _EMG_FRAME:
                        # The band was streaming before this port opened, so it numbers its packets itself.
                        emg.first_sample = int.from_bytes(received[9:13], "little")
                        self._emg.publish(emg)
                    else:
                        self._imu.publish(imu)
                    received = received[length:]


class IdleIntent(RigNode):
    def __init__(self, _folder: Path) -> None:
        super().__init__("intent")
        self._intent = Intent(
            classes=["relax", "open", "close"], probabilities=[0.0] * 3, thresholds=[0.0] * 3
        )
        self._intents = self.create_publisher(Intent, "intent", LOSSLESS)
        self.create_subscription(Emg, "emg", self._on_emg, LOSSLESS)
        self.create_subscription(MotorState, "motor/state", lambda _state: None, RECENT)

    def _on_emg(self, emg: Emg) -> None:
        if emg.first_sample % 4:
            self._intent.sample = emg.first_sample + 1
            self._intents.publish(self._intent)


class IdleController(RigNode):
    def __init__(self, folder: Path) -> None:
        super().__init__("controller")
        self._port = serial.Serial(str(folder / "servo"), timeout=0.8)
        self._state = MotorState()
        self._states = self.create_publisher(MotorState, "motor/state", LOSSLESS)
        self._commands = self.create_publisher(MotorCommand, "motor/command", LOSSLESS)
        self.create_subscription(Intent, "intent", self._on_intent, RECENT)
        self.create_timer(0.02, self._on_timer)

    def _on_timer(self) -> None:
        self._port.write(_READ_STATE)
        self._port.read(_STATE_REPLY)
        self._states.publish(self._state)

    def _on_intent(self, intent: Intent) -> None:
        if intent.sample // 4 % DECISIONS_A_COMMAND == 0:
            now_ns = self.now_ns()
            self._port.write(_WRITE_GOAL)
            self._port.read(_GOAL_REPLY)
            self._commands.publish(
                MotorCommand(header=header_at(now_ns), reason="intent", sample=intent.sample)
            )


class Listener(RigNode):
    def __init__(self, folder: Path) -> None:
        super().__init__("listener")
        self._log = (folder / "commands").open("w", buffering=1)
        self.create_subscription(MotorCommand, "motor/command", self._on_command, LOSSLESS)

    def _on_command(self, command: MotorCommand) -> None:
        if command.reason.split()[0] == "intent":
            self._log.write(f"{command.sample} {stamp_ns(command)}\n")


if __name__ == "__main__":
    ROLES = {"myo": IdleDriver, "intent": IdleIntent, "controller": IdleController, "listener": Listener}
    run_node(lambda: ROLES[sys.argv[1]](Path(sys.argv[2])))

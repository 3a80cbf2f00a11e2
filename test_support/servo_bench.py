"""The controller, the Dynamixel back end and the emulator exchanging real packets on a virtual clock."""

import errno
import math
import os
import tempfile
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

from orthosis_controller.motors import create_motor, line
from orthosis_controller.safety.controller import Rules
from orthosis_controller.safety.freshness import Decision
from orthosis_controller.safety.tendon import Log, Tendon
from orthosis_sim.emulators.dynamixel import DynamixelEmulator


class ServoBench(ExitStack):
    MOTOR = "dynamixel"

    def __init__(self, servo=None, device=None, zeroed=True, **rules):
        super().__init__()
        self.servo = servo or DynamixelEmulator()
        self.now_s, self.clock_offset_s = 1000.0, 0.0
        self.plugged = True
        self.noise = self._received = b""
        self.log = Log([], [])
        self._rules, self.device = Rules(**rules), device or {}
        self.home = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self.enter_context(patch.dict(os.environ, INTENDON_HOME=str(self.home)))
        self.enter_context(patch.object(os, "fsync", lambda _file: None))  # It would take real time.
        self._wire_up(SimpleNamespace(monotonic=lambda: self.now_s))
        self.motor = None
        self.callback(self.finish_writing)
        if zeroed:
            self.zero()
        self.start_controller()

    def zero(self):
        """As `intendon zero` does it."""
        self.finish_writing()
        create_motor("dynamixel", self.device, self._rules.limits).store_zero()
        self.servo.writes.clear()

    def finish_writing(self):
        """The disk runs on real time, so let it catch up."""
        assert self.motor is None or self.motor.file.wait(60)

    def start_controller(self):
        """In place of the one before, as if that had been killed."""
        self.finish_writing()
        self.motor = create_motor(self.MOTOR, self.device, self._rules.limits)
        self.tendon = Tendon(self._rules, self.motor)
        self.controller = self.tendon.controller

    @property
    def now_ns(self):
        return round((self.now_s + self.clock_offset_s) * 1e9)

    def spring(self, stiffness_n_m):
        self.servo.load = lambda position_m: stiffness_n_m * position_m

    def sleep(self, seconds):
        """Let time pass with the host doing nothing."""
        self.now_s += seconds
        self._received += self.servo.exchange(b"", self.now_s)

    def run(self, seconds, label=None, **intent):
        """Tick at 50 Hz, each tick followed by an intent if there is a label."""
        for _ in range(round(seconds * 50)):
            self.sleep(0.02)
            self.tendon.tick(self.now_ns)
            if label:
                self.intend(label, **intent)
        for whole, part in zip(self.log, self.tendon.take_log(), strict=True):
            whole.extend(part)

    def intend(self, label, age_s=0.0, strength=math.nan, **flags):
        self.tendon.hear(Decision(self.now_ns - round(age_s * 1e9), 0, label, strength, **flags))
        self.tendon.obey(self.now_ns)

    def arm(self):
        """Arm, and wait for homing."""
        refusal = self.tendon.arm(self.now_ns)
        while self.controller.state == "homing":
            self.finish_writing()
            self.run(0.02)
        return refusal

    def stop(self):
        self.tendon.stop(self.now_ns)

    def written(self, name):
        return [write.value for write in self.servo.writes if write.name == name]

    def _wire_up(self, clock):
        port, select = lambda *_: self._port(), SimpleNamespace(select=self._select)
        self.enter_context(patch.multiple(line, time=clock, open_port=port, select=select))

    def _port(self):
        self._require_plugged()
        return SimpleNamespace(write=self._write, read=self._read, reset_input_buffer=self._read, close=list)

    def _require_plugged(self):
        if not self.plugged:
            raise OSError(errno.EIO, "unplugged")

    def _write(self, data):
        self._require_plugged()
        self._received += self.noise + self.servo.exchange(data, self.now_s)

    def _read(self, _size=0):
        data, self._received = self._received, b""
        return data

    def _select(self, ports, _writers, _errors, timeout_s):
        deadline_s = self.now_s + timeout_s
        while not self._received and self.now_s < deadline_s:
            self.sleep(0.004)
        return ports if self._received else [], [], []

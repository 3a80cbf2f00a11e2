"""The controller and the DC driver on a real pty, against the compiled sketch, on a virtual clock."""

import select
import termios
from contextlib import closing
from types import SimpleNamespace
from unittest.mock import patch

from arduino import BOOTLOADER_S, MotorBoard
from orthosis_controller.motors import create_motor, line
from orthosis_sim.pty_line import PtyLine
from servo_bench import ServoBench


class DcBench(ServoBench):
    MOTOR = "dc"

    def __init__(self, board=None, device=None, zeroed=True, **rules):
        super().__init__(board or MotorBoard(), device, zeroed, **rules)

    def zero(self):
        if self.motor:
            self._let_go()
        self.sleep(BOOTLOADER_S + 0.05)
        with closing(create_motor("dc", self.device, self._rules.limits)) as motor:
            motor.store_zero()

    def finish_writing(self):
        """The board keeps the zero."""

    def start_controller(self):
        self._let_go()
        super().start_controller()

    def sleep(self, seconds):
        if self.line.fileno() >= 0:
            select.select([self.line], [], [], 0)  # Waits for bytes that the kernel is still handing across.
        self.line.pump(self.now_s)
        self.now_s += seconds
        self.line.pump(self.now_s)

    def _let_go(self):
        """As when a process is killed. A port that hangs up drops DTR, and its next opening resets an Uno."""
        if self.motor:
            self.motor._board.close()
        if self.line.fileno() >= 0 and termios.tcgetattr(self.line)[2] & termios.HUPCL:
            self.servo.restart()

    def _wire_up(self, clock):
        self.line = self.enter_context(PtyLine(self.home / "board", self.servo))
        self.device = {**self.device, "port": str(self.line.path)}
        attributes = termios.tcgetattr(self.line)
        attributes[2] |= termios.HUPCL  # As a real port starts.
        termios.tcsetattr(self.line, termios.TCSANOW, attributes)
        self.enter_context(patch.multiple(line, time=clock, select=SimpleNamespace(select=self._select)))
        self.callback(lambda: self.motor and self.motor.close())

    def _select(self, ports, _writers, _errors, timeout_s):
        deadline_s = self.now_s + timeout_s
        while not (ready := select.select(ports, [], [], 0))[0] and self.now_s < deadline_s:
            self.sleep(0.001)
        return ready

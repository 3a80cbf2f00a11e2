"""Requests and replies to the sketch in firmware/dc_motor, whose packets.h has the same layouts."""

import termios
from enum import IntEnum
from typing import NamedTuple

import serial

from emg_runtime.serial_port import SKETCH_BAUD, Packets
from orthosis_controller.motors.interface import MotorFault
from orthosis_controller.motors.line import ATTEMPTS, Line


class Command(IntEnum):
    OFF, DRIVE, CLEAR_FAULT, SET_ZERO = range(4)


class Build(NamedTuple):
    travel_m: float
    max_speed_m_s: float
    max_force_n: float
    count_m: float
    stall_n: float
    free_speed_m_s: float
    damping_n_s_m: float
    sensor_n_v: float
    watchdog_s: float
    has_load_cell: bool


class Status(NamedTuple):
    fault: int
    zeroed: bool
    powered: bool
    position_m: float
    velocity_m_s: float
    force_n: float
    unsensed_n: float


_REQUESTS = Packets(b"IQ1", "BB12f?")
#: A request to answer, and to leave the motor unpowered. Its figures are never used to drive.
HELLO = _REQUESTS.encode(0, Command.OFF, *[1.0] * 12, False)


def replies() -> Packets:
    return Packets(b"IM1", "BB??4f")


class Board(Line):
    def __init__(self, port: str, build: Build, reply_timeout_s: float) -> None:
        super().__init__(port, SKETCH_BAUD, reply_timeout_s)
        self._build = build
        self._number = 0

    def ask(self, command: Command, demand: tuple[float, float, float] = (0.0, 0.0, 0.0)) -> Status:
        """The demand is a goal, a speed and a force."""
        for _ in range(ATTEMPTS):
            self._number = (self._number + 1) % 256
            request = _REQUESTS.encode(self._number, command, *demand, *self._build)
            if status := self._exchange(request, self._find_status):
                return status
        raise MotorFault(f"the board on {self._path} does not answer; upload the dc_motor sketch to it")

    def _find_status(self, received: bytes) -> Status | None:
        return next((Status(*each[1:]) for each in replies().push(received) if each[0] == self._number), None)

    def _open(self) -> serial.Serial:
        port = super()._open()
        # Keep DTR up when the port closes. Otherwise the next opening resets the board, which loses its zero.
        attributes = termios.tcgetattr(port)
        attributes[2] &= ~termios.HUPCL
        termios.tcsetattr(port, termios.TCSANOW, attributes)
        return port

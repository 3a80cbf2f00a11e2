"""What the motors on a serial port share: requests with their replies, and some settings."""

import select
import termios
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, TypeVar

import serial
from msgspec import Meta

from emg_runtime.errors import IntendonError
from emg_runtime.serial_port import open_port
from orthosis_controller.motors.interface import MotorFault

Reply = TypeVar("Reply")

ATTEMPTS = 3
#: How long a motor waits after a fault before it tries its device again.
RECONNECT_S = 0.5
_KEPT_BYTES = 1024


@dataclass(frozen=True, kw_only=True)
class LineSettings:
    spool_radius_m: Annotated[float, "Travel, speed and force follow from it.", Meta(ge=0.002, le=0.05)] = (
        0.01
    )
    watchdog_s: Annotated[float, "The motor halts after this much silence.", Meta(ge=0.06, le=2.54)] = 0.2
    reply_timeout_s: Annotated[float, "For each of three attempts.", Meta(ge=0.005)] = 0.04

    def __post_init__(self) -> None:
        if self.reply_timeout_s > self.watchdog_s / 2:
            raise IntendonError("device.reply_timeout_s must be at most half of device.watchdog_s")


class Line:
    """Opens the port when it is needed, so also after the device is plugged in again."""

    def __init__(self, path: str, baud: int, reply_timeout_s: float) -> None:
        self._path, self._baud, self._timeout_s = path, baud, reply_timeout_s
        self._port: serial.Serial | None = None
        #: How long the last reply took, less the time that its bytes spent on the wire.
        self.delay_s = 0.0

    def close(self) -> None:
        if self._port:
            with suppress(OSError):
                self._port.close()
        self._port = None

    def _open(self) -> serial.Serial:
        self._port = open_port(self._path, self._baud, self._timeout_s)
        return self._port

    def _exchange(
        self, request: bytes, find: Callable[[bytes], Reply | None], wire_s: float = 0.0
    ) -> Reply | None:
        """The reply that `find` sees in what comes back, or None if none comes in time."""
        try:
            port = self._port or self._open()
            port.reset_input_buffer()
            with suppress(serial.SerialTimeoutException):  # Also raised if only this process was held up.
                port.write(request)
            due_s, received = time.monotonic() + wire_s, b""
            while True:
                # Look once more after the deadline: it may be this process that was late, not the motor.
                left_s = due_s + self._timeout_s - time.monotonic()
                if select.select([port], [], [], max(left_s, 0))[0]:
                    received = received[-_KEPT_BYTES:] + port.read(_KEPT_BYTES)
                if reply := find(received):
                    self.delay_s = time.monotonic() - due_s
                    return reply
                if left_s <= 0:
                    return None
        except IntendonError as error:
            raise MotorFault(str(error)) from error
        except (OSError, termios.error) as error:
            self.close()
            raise MotorFault(f"{self._path} was unplugged; plug it in again") from error

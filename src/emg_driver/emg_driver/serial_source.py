"""The base of each sensor on a serial port."""

import errno
import os
import select
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path

import serial
from serial.tools import list_ports

from emg_driver.readings import READ_WAIT_S, SensorData
from emg_runtime.errors import IntendonError
from emg_runtime.health import Health, Level
from emg_runtime.serial_port import open_port

_LARGEST_READ = 2**17


class SerialSource(ABC):
    """Opens the port, also after it was unplugged. A subclass has the protocol, with no I/O or clock."""

    baud: int
    #: Sent before the port is closed.
    closing_bytes = b""

    def __init__(self, path: str) -> None:
        self.path = path
        self._port: serial.Serial | None = None
        self._problem = f"opening {path}"

    @abstractmethod
    def start(self) -> None:
        """The port has been opened, perhaps in the middle of a frame."""

    @abstractmethod
    def exchange(self, received: bytes, now_ns: int) -> tuple[bytes, list[SensorData]]:
        """Take what has arrived, perhaps nothing. Return the bytes to send and the new readings."""

    @abstractmethod
    def stream_health(self) -> Health: ...

    def read(self) -> list[SensorData]:
        readings: list[SensorData] = []
        try:
            if self._port is None:
                self._port = open_port(self.path, self.baud)
                self.start()
            reply, readings = self.exchange(_drain(self._port.fileno()), time.time_ns())
            if reply:
                self._port.write(reply)
        except (IntendonError, OSError) as error:
            unplugged = f"{self.path} was unplugged; plug it in again"
            self._problem = unplugged if isinstance(error, OSError) else str(error)
            self.close()
            time.sleep(READ_WAIT_S)
        return readings

    def health(self) -> Health:
        health = self.stream_health()
        return health if self._port else Health(Level.ERROR, self._problem, {**health.values, "rate_hz": 0.0})

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            with suppress(OSError), port:
                port.write(self.closing_bytes)


def usb_serial_number(port: str) -> str:
    """Empty for an adapter that has none."""
    device = str(Path(port).resolve())
    return next((each.serial_number or "" for each in list_ports.comports() if each.device == device), "")


def _drain(fd: int) -> bytes:
    """Read all that is waiting, so that one call clears a backlog."""
    received = b""
    while len(received) < _LARGEST_READ and select.select([fd], [], [], 0 if received else READ_WAIT_S)[0]:
        if not (chunk := os.read(fd, _LARGEST_READ)):
            raise OSError(errno.ENODEV, "readable, with nothing to read")
        received += chunk
    return received

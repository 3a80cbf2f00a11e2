"""The one place that touches a serial port."""

import errno
import os
import select
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

import serial

from emg_driver.readings import READ_WAIT_S, Reading
from emg_runtime.errors import IntendonError
from emg_runtime.health import Health, Level

_LARGEST_READ = 2**17


class Conversation(Protocol):
    """The host's side of a serial protocol, without I/O or a clock."""

    baud: int
    #: Sent before the port is closed.
    farewell: bytes

    def start(self) -> None:
        """The port has been opened, perhaps in the middle of a frame."""

    def exchange(self, received: bytes, now_ns: int) -> tuple[bytes, list[Reading]]:
        """Take what has arrived, perhaps nothing. Return the bytes to send and the new readings."""

    def health(self) -> Health: ...


def open_port(path: str, baud: int) -> serial.Serial:
    """Open a port for ourselves alone, or say what stands in the way."""
    try:
        return serial.Serial(path, baud, timeout=0, write_timeout=1, exclusive=True)
    except Exception as error:  # pyserial also lets termios.error and ValueError through.
        match getattr(error, "errno", None):
            case errno.ENOENT | errno.ENODEV | errno.ENXIO:
                advice = "does not exist; plug the device in, or find it with intendon doctor"
            case errno.EACCES | errno.EPERM:
                advice = "may not be opened; run sudo usermod -aG dialout $USER and log in again"
            case errno.EAGAIN | errno.EBUSY:
                advice = "is in use; stop the rig or program that holds it"
            case _:
                advice = "is not a working serial port; check the name, and plug the device in again"
        raise IntendonError(f"{path} {advice}") from error


class SerialSource:
    """Holds a conversation on a port, and opens the port again whenever it comes back."""

    def __init__(
        self,
        path: str,
        conversation: Conversation,
        now_ns: Callable[[], int] = time.time_ns,
        wait_s: float = READ_WAIT_S,
    ) -> None:
        self._path = path
        self._conversation = conversation
        self._now_ns = now_ns
        self._wait_s = wait_s
        self._port: serial.Serial | None = None
        self._problem = f"opening {path}"

    def read(self) -> list[Reading]:
        readings: list[Reading] = []
        try:
            if self._port is None:
                self._port = open_port(self._path, self._conversation.baud)
                self._conversation.start()
            received = self._drain(self._port.fileno())
            reply, readings = self._conversation.exchange(received, self._now_ns())
            if reply:
                self._port.write(reply)
        except (IntendonError, OSError) as error:
            unplugged = f"{self._path} was unplugged; plug it in again"
            self._problem = unplugged if self._port else str(error)
            self._drop()
            time.sleep(self._wait_s)
        return readings

    def health(self) -> Health:
        health = self._conversation.health()
        return health if self._port else Health(Level.ERROR, self._problem, {**health.values, "rate_hz": 0.0})

    def close(self) -> None:
        if self._port:
            with suppress(OSError):
                self._port.write(self._conversation.farewell)
        self._drop()

    def _drain(self, fd: int) -> bytes:
        # Everything at once, so that a backlog cannot outlast one turn.
        received, wait_s = b"", self._wait_s
        while len(received) < _LARGEST_READ and select.select([fd], [], [], wait_s)[0]:
            if not (chunk := os.read(fd, _LARGEST_READ)):
                raise OSError(errno.ENODEV, "readable, with nothing to read")
            received, wait_s = received + chunk, 0
        return received

    def _drop(self) -> None:
        port, self._port = self._port, None
        if port:
            with suppress(OSError):
                port.close()

"""Emulators behind pseudo-terminals, which a driver cannot tell from serial ports."""

from __future__ import annotations

import os
import select
import threading
import time
import tty
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol

TICK_S = 0.005


class Emulator(Protocol):
    """A device without I/O or a clock of its own.

    It may also have `on_plug()`, if it takes its power from the cable, and `on_open()`, if it
    notices the host opening the port.
    """

    def exchange(self, received: bytes, now_s: float) -> bytes:
        """Take what the host has sent, perhaps nothing, and return all that the device sends by `now_s`."""


class PtyLine:
    """One emulator on a pty, behind a symlink that stays the same when it is plugged in again."""

    def __init__(self, path: Path | str, emulator: Emulator) -> None:
        self.path = Path(path)
        self.emulator = emulator
        #: Hold this to change the emulator while a thread serves the line.
        self.lock = threading.RLock()
        self.host_has_it_open = False
        self._fd: int | None = None
        self.plug()

    def __enter__(self) -> PtyLine:
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def plug(self) -> None:
        with self.lock:
            if self._fd is not None:
                return
            self._fd, host_end = os.openpty()
            tty.setraw(host_end)
            os.set_blocking(self._fd, False)
            name = os.ttyname(host_end)
            os.close(host_end)
            self._tell("on_plug")
            if self.path.is_symlink():
                self.path.unlink()
            self.path.symlink_to(name)

    def unplug(self) -> None:
        """The path goes, and the host's reads and writes fail. Time still passes for the device."""
        with self.lock:
            if self._fd is not None:
                self.path.unlink(missing_ok=True)
                os.close(self._fd)
                self._fd, self.host_has_it_open = None, False

    def inject(self, data: bytes) -> None:
        """Send bytes to the host. Like a UART, it loses those that nobody is there to take."""
        with self.lock, suppress(OSError):
            if data and self._fd is not None and self.host_has_it_open:
                os.write(self._fd, data)

    def pump(self, now_s: float) -> None:
        """One exchange. A test with a clock of its own calls this in place of `serving`."""
        with self.lock:
            self.inject(self.emulator.exchange(self._receive(), now_s))

    def fileno(self) -> int:
        return -1 if self._fd is None else self._fd

    def _receive(self) -> bytes:
        if self._fd is None:
            return b""
        try:
            received = os.read(self._fd, 4096)
        except BlockingIOError:
            received = b""
        except OSError:  # EIO: nobody holds the other end.
            self.host_has_it_open = False
            return b""
        if not self.host_has_it_open:
            self.host_has_it_open = True
            self._tell("on_open")
        return received

    def _tell(self, event: str) -> None:
        if handler := getattr(self.emulator, event, None):
            handler()


class serving:
    """Serve lines from one thread while the block runs, then unplug them.

    A request is answered at once. Besides that, `on_tick(now_s)` and then every emulator run each
    TICK_S, in that thread and on `time.monotonic()`. An exception there is raised when the block ends.
    """

    def __init__(self, *lines: PtyLine, on_tick: Callable[[float], None] | None = None) -> None:
        self._lines = lines
        self._on_tick = on_tick
        self._ending = False
        self._thread = threading.Thread(target=self._run, name="pty lines", daemon=True)
        self.error: Exception | None = None

    def __enter__(self) -> serving:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ending = True
        self._thread.join()
        for line in self._lines:
            line.unplug()
        if self.error:
            raise self.error

    def _run(self) -> None:
        try:
            while not self._ending:
                self._tick()
        except Exception as error:
            self.error = error

    def _tick(self) -> None:
        now_s = time.monotonic()
        if self._on_tick:
            self._on_tick(now_s)
        for line in self._lines:
            line.pump(now_s)
        while (left_s := now_s + TICK_S - time.monotonic()) > 0:
            # A pty that nobody holds open is always readable.
            held = [line for line in self._lines if line.host_has_it_open]
            try:
                asking = select.select(held, [], [], left_s)[0]
            except (OSError, ValueError):  # Unplugged by another thread just now.
                continue
            for line in asking:
                line.pump(time.monotonic())

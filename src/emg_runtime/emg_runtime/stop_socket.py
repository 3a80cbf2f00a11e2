"""The socket file by which `intendon stop` reaches a motor on this computer without DDS.

The caller sends a line. The node stops, and then sends lines of JSON: its answer, and each later state.
"""

import hashlib
import json
import os
import socket
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from emg_runtime.errors import IntendonError

# Not TMPDIR or XDG_RUNTIME_DIR: every terminal and every user must find the same place.
_FOLDER = Path("/tmp")
_MAX_CALLERS = 32


def _name(domain: int, namespace: str) -> str:
    return f"intendon-stop-{domain}-{hashlib.sha256(os.fsencode(namespace.strip('/'))).hexdigest()[:12]}"


def send_stop(domain: int, namespace: str) -> list[socket.socket]:
    """Return a connection to each node that was told. One that is frozen stops as it wakes."""
    told = []
    for path in _FOLDER.glob(f"{_name(domain, namespace)}-*"):
        connection = socket.socket(socket.AF_UNIX)
        try:
            connection.setblocking(False)
            connection.connect(str(path))
            connection.sendall(b"stop\n")
            told.append(connection)
        except OSError:  # Its node was killed.
            connection.close()
    return told


class StopSocket:
    """The node's end. No call waits."""

    def __init__(self, domain: int, namespace: str) -> None:
        _remove_dead_sockets()
        self._path = _FOLDER / f"{_name(domain, namespace)}-{os.urandom(6).hex()}"
        self._listener = socket.socket(socket.AF_UNIX)
        try:
            self._listener.bind(str(self._path))
        except OSError as error:
            cause = f"cannot make the socket for intendon stop in {_FOLDER}: {error.strerror}"
            raise IntendonError(f"{cause}; make it writable") from error
        self._listener.listen()
        self._listener.setblocking(False)
        self._path.chmod(0o666)  # Anyone may stop a motor.
        self._connected: list[socket.socket] = []
        self._answered: list[socket.socket] = []

    def take_requests(self) -> list[socket.socket]:
        """The callers that have asked for a stop since the last call."""
        with suppress(OSError):
            for _ in range(_MAX_CALLERS):
                self._connected.append(self._listener.accept()[0])
        callers, silent = [], []
        for connection in self._connected:
            try:
                if connection.recv(64, socket.MSG_DONTWAIT):
                    callers.append(connection)
            except BlockingIOError:
                silent.append(connection)
            except OSError:
                pass
        self._connected = silent[-_MAX_CALLERS:]
        return callers

    def answer(self, callers: list[socket.socket], answer: Mapping[str, Any]) -> None:
        self._answered = [*self._answered, *_send(callers, answer)][-_MAX_CALLERS:]

    def report(self, state: Mapping[str, Any]) -> None:
        if self._answered:
            self._answered = _send(self._answered, state)

    def close(self) -> None:
        self._path.unlink(missing_ok=True)
        for each in (self._listener, *self._connected, *self._answered):
            each.close()


def _send(connections: list[socket.socket], fields: Mapping[str, Any]) -> list[socket.socket]:
    """Return those that took the whole line. The rest have gone or frozen."""
    line, taken = json.dumps(fields).encode() + b"\n", []
    for connection in connections:
        with suppress(OSError):
            if connection.send(line, socket.MSG_DONTWAIT) == len(line):
                taken.append(connection)
    return taken


def _remove_dead_sockets() -> None:
    for path in _FOLDER.glob("intendon-stop-*"):
        with socket.socket(socket.AF_UNIX) as probe, suppress(OSError):
            probe.setblocking(False)
            try:
                probe.connect(str(path))
            except ConnectionRefusedError:
                # A socket that was bound a moment ago refuses too, until it listens and its mode is set.
                if path.is_socket() and path.stat().st_mode & 0o777 == 0o666:
                    path.unlink()

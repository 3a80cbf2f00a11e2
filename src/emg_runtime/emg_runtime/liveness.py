"""Noticing that a process has died. DDS takes 20 s to say so, and never does if a successor has started."""

import math
import os
import secrets
import socket
import sys
from functools import cache
from pathlib import Path

HEARTBEAT_PERIOD_S = 0.5
#: A server on another computer counts as gone after this much silence.
REMOTE_SILENCE_S = 2.5
#: A server on this computer whose process still exists may only be short of CPU, so it gets longer.
FROZEN_SILENCE_S = 10.0
#: Holds the process id of `ros2 launch`, which leaves its nodes running when it is killed or gets SIGTERM.
LAUNCHER_VARIABLE = "INTENDON_LAUNCHER_PID"


def launcher_is_gone() -> bool:
    return bool(launcher := os.environ.get(LAUNCHER_VARIABLE, "")) and not _is_running(launcher)


def machine_lock(name: str) -> socket.socket | None:
    """Hold `name` against every user until the socket is closed or this process ends. None if it is taken."""
    holder = socket.socket(socket.AF_UNIX)
    try:
        if sys.platform == "linux":  # Only Linux has abstract sockets, which leave no file behind.
            holder.bind(f"\0intendon-{name}")
    except OSError:
        holder.close()
        return None
    return holder


def new_identity() -> str:
    """What a server sends as its heartbeat: its process, and a value that no successor will have."""
    return f"{_process_space()} {os.getpid()} {secrets.token_hex(4)}"


class ServerWatch:
    """Follows one server's heartbeats. A server that never sent one is not judged."""

    def __init__(self) -> None:
        self._heard = ("", -math.inf)  # One attribute, since another thread reads it.

    def on_heartbeat(self, identity: str, now_s: float) -> None:
        self._heard = identity, now_s

    def living(self, now_s: float) -> str:
        """The identity of the server that is alive now; empty if none is known to be."""
        identity, heard_s = self._heard
        space, _, rest = identity.partition(" ")
        if space != _process_space():
            return identity if now_s - heard_s <= REMOTE_SILENCE_S else ""
        running = _is_running(rest.partition(" ")[0])
        return identity if running and now_s - heard_s <= FROZEN_SILENCE_S else ""

    def is_down(self, now_s: float) -> bool:
        return bool(self._heard[0]) and not self.living(now_s)


class RequestWatch:
    """Whether the server that took a request is still there to answer it."""

    def __init__(self, server: ServerWatch, now_s: float) -> None:
        self._server = server
        self._identity = server.living(now_s)

    def is_lost(self, now_s: float) -> bool:
        living = self._server.living(now_s)
        self._identity = self._identity or living
        return living != self._identity or self._server.is_down(now_s)


@cache
def _process_space() -> str:
    """Equal for two processes only if a process id means the same to both."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot}/{Path('/proc/self/ns/pid').stat().st_ino}"
    except OSError:
        return secrets.token_hex(8)


def _is_running(pid: str) -> bool:
    try:
        os.kill(int(pid), 0)
        state = Path(f"/proc/{int(pid)}/stat").read_text().rpartition(")")[2].split()[0]
    except (ProcessLookupError, ValueError, OverflowError):
        return False
    except (OSError, IndexError):  # Another user's process.
        return True
    return state != "Z"

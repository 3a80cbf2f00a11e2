"""The console node: a web page from which to watch, calibrate and stop the rig."""

import os
import subprocess
import sys
from contextlib import suppress

from emg_runtime.errors import import_extra
from emg_runtime.health import Health, Level
from emg_runtime.ros.node import RigNode, run_node
from lab_console.access import ConsoleSettings, listen
from lab_console.ros.console import Console
from lab_console.ros.rig_link import RigLink


class ConsoleNode(RigNode):
    def __init__(self) -> None:
        super().__init__("console")
        settings = self.settings(ConsoleSettings)
        listener = listen(settings.host, settings.port, or_any_port="port" not in self.given)
        import_extra("aiohttp", "console")
        from lab_console.ros.web_server import WebServer

        self._console = Console(RigLink(self))
        self._server = WebServer(self._console, settings, listener)
        self._host, self._port = settings.host, listener.getsockname()[1]
        address = settings.address(self._port)
        with suppress(OSError):  # A closed pipe is no reason to end a rig.
            os.write(sys.stdout.fileno(), f"The console is at {address}\n".encode())
        if "simulator" in self.rig_nodes and sys.stdout.isatty() and _has_display():
            _open_browser(address)

    def health(self) -> Health:
        values = {"host": self._host, "port": self._port, "watched": self._console.link.watched}
        if not self._server.alive:
            return Health(Level.ERROR, "the web server has stopped; restart the rig", values)
        return Health(message="serving", values=values)

    def release(self) -> None:
        self._server.loop.call_soon_threadsafe(self._console.cancel_activities)

    def close(self) -> None:
        self._server.close()


def _has_display() -> bool:
    return sys.platform == "darwin" or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def _open_browser(address: str) -> None:
    # In a session of its own, the browser neither holds up this node nor ends with it.
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-I", "-m", "webbrowser", "-t", address]
    subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)


def main() -> None:
    run_node(ConsoleNode)


if __name__ == "__main__":
    main()

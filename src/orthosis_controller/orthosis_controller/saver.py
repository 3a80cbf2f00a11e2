"""Saving in a thread, so that a slow or hung disk delays neither the control tick nor the exit."""

import threading
from collections.abc import Callable
from typing import Any

#: The longest that anything waits for a save.
SAVE_S = 2.0


class Saver:
    def __init__(self, write: Callable[[Any], None]) -> None:
        self._write = write
        self._waiting: object = None
        self._lock = threading.Lock()
        self.idle = threading.Event()
        self.idle.set()

    def save(self, content: object) -> None:
        """Return at once. Of several contents that wait, only the last is written."""
        with self._lock:
            self._waiting = content
            if self.idle.is_set():
                self.idle.clear()
                # Python waits at its exit for the threads of a ThreadPoolExecutor, but not for a daemon.
                threading.Thread(target=self._write_waiting, name="saver", daemon=True).start()

    def _write_waiting(self) -> None:
        while True:
            with self._lock:
                content, self._waiting = self._waiting, None
                if content is None:
                    self.idle.set()
                    return
            self._write(content)

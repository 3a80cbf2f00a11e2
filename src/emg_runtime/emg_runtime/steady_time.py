"""A clock and a timer that no step of the wall clock can disturb."""

import threading
import time
from collections.abc import Callable
from typing import Any

_LEAST_STEP_NS = 1_000_000


class SteadyTime:
    """It agrees with the wall clock until that is stepped, as NTP does, and then runs on."""

    def __init__(self) -> None:
        self._base_ns = time.time_ns() - time.monotonic_ns()
        self._step_ns = 0

    def now_ns(self) -> int:
        return time.monotonic_ns() + self._base_ns

    def step_ns(self) -> int:
        """How far the wall clock is ahead of this one. It stays the same between steps."""
        # The process can be paused between two readings, so the step is known only to lie in a range.
        before_ns, wall_ns, after_ns = self.now_ns(), time.time_ns(), self.now_ns()
        if not wall_ns - after_ns - _LEAST_STEP_NS <= self._step_ns <= wall_ns - before_ns + _LEAST_STEP_NS:
            self._step_ns = wall_ns - (before_ns + after_ns) // 2
        return self._step_ns


class SteadyTimer:
    """Calls that fall due while the node is busy become one.

    rclpy's timers stop for the length of a backward step (ros2/rclpy#1490). Under the events executor of the
    wheels that includes timers on the steady clock. So a thread keeps time, and the executor calls back.
    """

    def __init__(self, node: Any, period_s: float, callback: Callable[[], Any]) -> None:
        self._node, self._period_s, self._callback = node, period_s, callback
        self._queued = self._cancelled = False
        self._lock = threading.Lock()
        threading.Thread(target=self._keep_time, daemon=True).start()

    def cancel(self) -> None:
        with self._lock:
            self._cancelled = True

    def _keep_time(self) -> None:
        start_s = time.monotonic()
        while True:
            time.sleep(self._period_s - (time.monotonic() - start_s) % self._period_s)
            with self._lock:
                if self._cancelled:
                    return
                if not self._queued and (executor := self._node.executor):
                    self._queued = True
                    executor.create_task(self._call)

    def _call(self) -> None:
        self._queued = False
        if not self._cancelled:
            self._callback()

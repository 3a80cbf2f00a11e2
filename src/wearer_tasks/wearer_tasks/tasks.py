"""A therapist's tasks, such as picking up a cup, and how long a visit lasts."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Literal

#: On a rig that was left running, what is done after so long a break belongs to a new visit.
LONGEST_BREAK = timedelta(hours=3)
MAX_TASKS = 50
MAX_NAME_LENGTH = 60
#: A timed task ends by itself after this long.
LONGEST_S = 1200.0
READY_S = 3.0


@dataclass(frozen=True)
class Task:
    """A timed task is scored in seconds. A counted one is scored by the number that the therapist enters."""

    name: str
    kind: Literal["timed", "counted"]
    limit_s: float = 0.0  # It ends after this long. 0 leaves the end to the therapist.

    def __post_init__(self) -> None:
        require_name(self.name)
        if not 0 <= self.limit_s <= LONGEST_S:
            raise ValueError(f"a task's time must be up to {LONGEST_S:g} s")


def require_name(name: str) -> None:
    if not (name.isprintable() and name.strip() and len(name) <= MAX_NAME_LENGTH):
        raise ValueError(f"a name must be one line of 1 to {MAX_NAME_LENGTH} characters")


FIRST_TASKS = (Task("Pick up a cup", "timed"), Task("Box and Block", "counted", 60.0))


class TaskRun:
    """A moment to get ready, the task, and then the count if it needs one."""

    def __init__(self, task: Task, now_s: float, *, motor: bool) -> None:
        self.task, self.motor = task, motor
        self.longest_s = task.limit_s or LONGEST_S
        self._start_s = now_s + READY_S
        self._end_s = self._start_s + self.longest_s
        self._value: float | None = None
        self._doubt = ""

    def has_begun(self, now_s: float) -> bool:
        return now_s >= self._start_s

    def going(self, now_s: float) -> bool:
        return self._start_s <= now_s < self._end_s

    def over(self, now_s: float) -> bool:
        return now_s >= self._end_s and (self.task.kind == "timed" or self._value is not None)

    def on_motor(self, now_s: float, *, armed: bool) -> None:
        if self.going(now_s) and armed != self.motor:
            self._doubt = f"the motor was {'armed' if armed else 'stopped'} part-way"

    def finish(self, now_s: float, count: int | None = None) -> None:
        if self.going(now_s):
            self._end_s = now_s
            self._value = round(now_s - self._start_s, 1) if self.task.kind == "timed" else None
        if self.task.kind == "counted" and self.has_begun(now_s):
            self._value = count

    def state(self, now_s: float) -> dict[str, Any]:
        phase = "going" if self.going(now_s) else "counting" if self.has_begun(now_s) else "ready"
        return {**vars(self.task), "motor": self.motor, "phase": phase, "time_s": now_s - self._start_s}

    def result(self, now_s: float, ending: str = "") -> dict[str, Any]:
        """The fields of a stored result."""
        return {
            "kind": "task",
            "name": self.task.name,
            "duration_s": round(min(now_s, self._end_s) - self._start_s, 2),
            "value": self._value,
            "unit": "s" if self.task.kind == "timed" else "",
            "motor": self.motor,
            "invalid": ending or self._doubt or "the time ran out" * (self._value is None),
        }

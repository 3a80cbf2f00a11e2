"""How a goal or a request is run, and how it ends. The names are those of the Recalibrate action."""

import logging
import math
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from enum import Enum
from typing import TypeVar

from emg_runtime.errors import IntendonError
from wearer_tasks.protocols import Step

Answer = TypeVar("Answer")
#: Called many times a second while waiting. To give up, it raises.
Poll = Callable[[], None] | None


class Fault(str, Enum):
    BAD_GOAL = "bad_goal"
    BUSY = "busy"
    NO_SIGNAL = "no_signal"
    MOTOR_NOT_ARMED = "motor_not_armed"
    TRAINING_FAILED = "training_failed"
    WORKER_DIED = "worker_died"
    DEAD_ELECTRODE = "dead_electrode"
    CUES_NOT_FOLLOWED = "cues_not_followed"
    NOT_SEPARABLE = "not_separable"
    WORSE_THAN_CURRENT = "worse_than_current"
    UNSURE = "unsure"
    LOAD_FAILED = "load_failed"
    STORAGE_FAILED = "storage_failed"
    CANCELLED = "cancelled"


class GoalError(IntendonError):
    def __init__(self, fault: Fault, message: str) -> None:
        super().__init__(message)
        self.fault = fault


@dataclass(frozen=True)
class Feedback:
    phase: str
    instruction: str = ""
    progress: float = 0.0
    countdown_s: float = 0.0
    cue: str = ""
    upcoming: Sequence[tuple[int, Step]] = ()  # Each with its start, in ns.


@dataclass
class Outcome:
    error: str = ""
    message: str = ""
    notes: list[str] = field(default_factory=list)
    model_id: str = ""
    recording_id: str = ""
    accuracy_before: float = math.nan
    accuracy_after: float = math.nan


def explained(error: BaseException) -> str:
    """One line for the caller, whatever went wrong: the server must outlive every request."""
    if isinstance(error, IntendonError):
        return str(error)
    logging.getLogger(__name__).error("a request failed", exc_info=error)
    return f"unexpected {type(error).__name__}; see the adaptation node's log"


def in_thread(function: Callable[[], Answer]) -> Future[Answer]:
    """On a daemon thread, which unlike a pool's cannot keep the node from ending."""
    future: Future[Answer] = Future()

    def run() -> None:
        try:
            future.set_result(function())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future

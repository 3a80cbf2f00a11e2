"""The Motion Test (Kuiken et al., 2009): make each prompted movement for 2 s in all, within 10 s."""

import random
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from wearer_tasks.game.movements import REST, playable
from wearer_tasks.game.score import stored_tries
from wearer_tasks.game.ticks import MAX_GAP_S, TICK_S, Ticks

NEEDED_TICKS = 40
TIMEOUT_TICKS = 200
PAUSE_TICKS = 60


@dataclass
class Attempt:
    label: str
    made: list[str] = field(default_factory=list)  # One for each tick since the prompt.

    @property
    def progress(self) -> float:
        return self.made.count(self.label) / NEEDED_TICKS


class MotionTest:
    """Fed with stamped intents. Its prompts depend on the player, so read `cue` after each push.

    A try during which the signal is lost starts again, after a rest.
    """

    def __init__(self, classes: Iterable[str], seed: int, repeats: int) -> None:
        prompts = sorted(playable(classes)) * repeats
        self.trials = [Attempt(label) for label in random.Random(seed).sample(prompts, len(prompts))]
        self.model_ids: set[str] = set()  # Of those that decided meanwhile.
        #: Of the newest intent, and of the last at which the signal was lost.
        self.stamp_s = self.lost_s = 0.0
        #: It stands still while the signal is lost.
        self.time_s = 0.0
        self._position = 0  # Of the trial that is under way, or comes next.
        self._pause, self._ticks = PAUSE_TICKS, Ticks()

    @property
    def finished(self) -> bool:
        return self._position == len(self.trials)

    @property
    def cue(self) -> str:
        return REST if self._pause else self.trials[self._position].label

    @property
    def longest_cue_s(self) -> float:
        return (PAUSE_TICKS if self._pause else TIMEOUT_TICKS) * TICK_S

    def push(self, stamp_s: float, label: str, *, lost: bool) -> None:
        step_s, self.stamp_s = stamp_s - self.stamp_s, stamp_s
        if self.finished:
            return
        attempt = self.trials[self._position]
        if lost or not 0 <= step_s <= MAX_GAP_S:
            self.lost_s, self._pause, attempt.made = stamp_s, PAUSE_TICKS, []
            return
        self.time_s += step_s
        for _, made in self._ticks.until(self.time_s, label):
            if self._pause:  # It is longer than any step, so one push never reaches the next try.
                self._pause -= 1
                continue
            attempt.made.append(made)
            if attempt.progress >= 1 or len(attempt.made) >= TIMEOUT_TICKS:
                self._position, self._pause = self._position + 1, PAUSE_TICKS

    def state(self) -> dict[str, Any]:
        attempt = self.trials[min(self._position, len(self.trials) - 1)]
        return {
            "cue": self.cue,
            "held": attempt.progress,
            "left_s": (TIMEOUT_TICKS - len(attempt.made)) * TICK_S,
            "done": self._position,
            "trials": len(self.trials),
        }

    def result(self, ending: str = "") -> dict[str, Any]:
        """The fields of a stored result, over the tries that have ended. `ending` says why it ended early."""
        ended = self.trials[: self._position]
        completed = [each for each in ended if each.progress >= 1]
        return {
            "kind": "motion_test",
            "duration_s": round(self.time_s, 2),
            "selection_time_s": _mean_s([each.made.index(each.label) + 1 for each in completed]),
            "completion_time_s": _mean_s([len(each.made) for each in completed]),
            **stored_tries([(each.label, each.progress >= 1) for each in ended], self.model_ids, ending),
        }


def _mean_s(ticks: list[int]) -> float:
    return statistics.fmean(ticks) * TICK_S if ticks else 0.0

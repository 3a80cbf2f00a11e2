"""The Motion Test (Kuiken et al., 2009): make each prompted movement for 2 s in all, within 10 s."""

import random
import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field

from emg_runtime.errors import IntendonError
from wearer_tasks.game.movements import REST, exact_match_ratio, macro_f1, playable
from wearer_tasks.game.ticks import TICK_S, Ticks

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

    @property
    def over(self) -> bool:
        return self.progress >= 1 or len(self.made) >= TIMEOUT_TICKS


class MotionTest:
    """Fed like a Scorer. Its prompts depend on the player, so read `cue` after each push."""

    def __init__(self, classes: Iterable[str], seed: int = 0, *, repeats: int = 3) -> None:
        if repeats < 1:
            raise IntendonError(f"the Motion Test needs 1 repeat or more, got {repeats}")
        prompts = sorted(playable(classes)) * repeats
        self.trials = [Attempt(label) for label in random.Random(seed).sample(prompts, len(prompts))]
        self.position = 0  # Of the trial that is under way, or comes next.
        self._pause = PAUSE_TICKS
        self._ticks = Ticks()

    @property
    def finished(self) -> bool:
        return self.position == len(self.trials)

    @property
    def cue(self) -> str:
        return REST if self._pause else self.trials[self.position].label

    def push(self, time_s: float, intent: str) -> None:
        for _, made in self._ticks.until(time_s, intent):
            if self.finished:
                return
            if self._pause:
                self._pause -= 1
                continue
            self.trials[self.position].made.append(made)
            if self.trials[self.position].over:
                self.position += 1
                self._pause = PAUSE_TICKS

    def restart_attempt(self) -> None:
        """Forget the attempt that is under way, and ask for it again after a pause."""
        if not self.finished:
            self.trials[self.position].made.clear()
            self._pause = PAUSE_TICKS

    def summary(self) -> dict[str, float | None]:
        """Over the trials that have ended. Times are means over those completed, and None if none was."""
        ended = self.trials[: self.position]
        completed = [trial for trial in ended if trial.progress >= 1]
        asked = [trial.label for trial in ended for _ in trial.made]
        made = [intent for trial in ended for intent in trial.made]
        return {
            "completion_rate": len(completed) / max(len(ended), 1),
            "selection_time_s": _mean_s([trial.made.index(trial.label) + 1 for trial in completed]),
            "completion_time_s": _mean_s([len(trial.made) for trial in completed]),
            "exact_match_ratio": exact_match_ratio(asked, made),
            "macro_f1": macro_f1(asked, made),
        }


def _mean_s(ticks: list[int]) -> float | None:
    return statistics.fmean(ticks) * TICK_S if ticks else None

"""The simulator's own cues, which give way to anyone else's."""

import itertools
import re
from collections.abc import Iterator

from emg_recordings.recording import CLOSE, OPEN, RELAX, UNLABELLED

HOLD_S = 3.0
# After another node's last cue has run out. If it names no length, the node may have died.
GRACE_S = 2.0
OPEN_ENDED_S = 60.0


class Prompter:
    """Relax, open, relax, close, and so on for ever."""

    def __init__(self) -> None:
        self._labels: Iterator[str] | None = None
        self._due_s = self._resume_s = -float("inf")

    def give_way(self, label: str, duration_s: float, now_s: float) -> None:
        """Another node has cued."""
        unknown_s = 0.0 if label == UNLABELLED else OPEN_ENDED_S
        self._resume_s = now_s + (duration_s if duration_s > 0 else unknown_s) + GRACE_S
        self._labels = None

    def giving_way(self, now_s: float) -> bool:
        return now_s < self._resume_s

    def next_label(self, now_s: float) -> str | None:
        """The label to cue now, if one is due."""
        if self.giving_way(now_s) or (self._labels and now_s < self._due_s):
            return None
        self._labels = self._labels or itertools.cycle((RELAX, OPEN, RELAX, CLOSE))
        self._due_s = now_s + HOLD_S
        return next(self._labels)


def arm_raised_by(instruction: str) -> bool | None:
    """Whether the words ask for the arm up or down; None if they do neither."""
    words = instruction.lower()
    if not re.search(r"\b(fore)?arm\b", words):
        return None
    if re.search(r"\b(raised?|lift(ed)?|up|(off|above) the table)\b", words):
        return True
    return False if re.search(r"\b(rest(ing)?|lower(ed)?|down|on the table)\b", words) else None

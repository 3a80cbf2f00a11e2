"""The reward that training sees, and the score that the player sees."""

from collections.abc import Iterable, Sequence
from typing import Any

from wearer_tasks.game.movements import REST
from wearer_tasks.game.song import Song
from wearer_tasks.game.ticks import Ticks


def reward(asked: str, made: str) -> int:
    """Resting when asked earns nothing, or a policy would learn never to move."""
    return -1 if made != asked else int(asked != REST)


def normalised_return(asked: Sequence[str], made: Sequence[str]) -> float:
    """The sum of rewards, from 0 for always wrong to 1 for always right."""
    best = sum(reward(label, label) + 1 for label in asked)
    return sum(reward(a, m) + 1 for a, m in zip(asked, made, strict=True)) / max(best, 1)


class Scorer:
    """One round, fed with each intent and its time since the song began."""

    def __init__(self, song: Song) -> None:
        self.song = song
        self.asked: list[str] = []  # One for each tick so far, as is `made`.
        self.made: list[str] = []
        self.points = 0  # The return plus one a tick: it ranks rounds alike, and never falls.
        # A note is a try, and works as any does: if the last gesture made during it is the right one.
        self.hit = [False] * len(song.notes)
        self.finished = False
        self._ticks = Ticks()

    def push(self, time_s: float, intent: str) -> None:
        for tick_s, made in self._ticks.until(time_s, intent):
            if tick_s >= self.song.duration_s:
                self.finished = True
                return
            asked = self.song.label_at(tick_s)
            self.asked.append(asked)
            self.made.append(made)
            self.points += reward(asked, made) + 1
            if made != REST and (position := self.song.note_at(tick_s)) is not None:
                self.hit[position] = made == asked


def stored_tries(tries: Iterable[tuple[str, bool]], model_ids: set[str], ending: str) -> dict[str, Any]:
    """Fields of a stored result. A try is a gesture and whether it worked."""
    by_gesture: dict[str, list[bool]] = {}
    for gesture, worked in sorted(tries, key=lambda each: (each[0] != "open", each[0])):
        by_gesture.setdefault(gesture, []).append(worked)
    return {
        "asked": sum(map(len, by_gesture.values())),
        "completed": sum(map(sum, by_gesture.values())),
        "tries": {gesture: (sum(each), len(each)) for gesture, each in by_gesture.items()},
        "model_id": min(model_ids, default=""),
        "invalid": "the model was changed part-way" if len(model_ids) > 1 else ending,
    }

"""The reward that training sees, and the score that the player sees."""

from collections.abc import Sequence

from wearer_tasks.game.movements import REST
from wearer_tasks.game.song import Song
from wearer_tasks.game.ticks import TICK_S, Ticks

# A note counts as hit once this share of it was played; the rest allows for the decoder's delay.
HIT_SHARE = 0.4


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
        self.played = [0.0] * len(song.notes)  # The share of each note that was matched.
        self.finished = False
        self._ticks = Ticks()

    @property
    def notes_hit(self) -> int:
        return sum(share >= HIT_SHARE - 1e-9 for share in self.played)

    def push(self, time_s: float, intent: str) -> None:
        for tick_s, made in self._ticks.until(time_s, intent):
            if tick_s >= self.song.duration_s:
                self.finished = True
                return
            asked = self.song.label_at(tick_s)
            self.asked.append(asked)
            self.made.append(made)
            self.points += reward(asked, made) + 1
            if made == asked and (position := self.song.note_at(tick_s)) is not None:
                share = self.played[position] + TICK_S / self.song.notes[position].duration_s
                self.played[position] = min(share, 1.0)

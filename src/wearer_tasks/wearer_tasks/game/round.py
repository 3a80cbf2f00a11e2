"""A round of the game, fed with stamped intents.

Lost signal is never charged to the wearer: the round pauses, and what cannot be repeated makes it invalid.
"""

import json
import math
from collections.abc import Sequence
from typing import Any

from wearer_tasks.game.movements import parts_of, playable
from wearer_tasks.game.score import Scorer, stored_tries
from wearer_tasks.game.song import PLAYABLE_LENGTHS_S, compose
from wearer_tasks.game.ticks import MAX_GAP_S, TICK_S

#: A round is invalid if more of it than this had no intents to score.
MAX_MISSED_SHARE = 0.05


class Round:
    """The adaptation node gives the cues and keeps the recording; this follows its clock, and scores."""

    def __init__(self, classes: Sequence[str], seed: int, *, tempo: float, short: bool) -> None:
        repeats = 1 if short else None
        self._song = compose(classes, seed, tempo=tempo, repeats=repeats, lengths_s=PLAYABLE_LENGTHS_S)
        self._tempo = tempo
        self.model_ids: set[str] = set()  # Of those that decided meanwhile.
        self._lanes = list(dict.fromkeys(part for name in playable(classes) for part in parts_of(name)))
        self._scorer = Scorer(self._song)
        self._start_s: float | None = None  # None until the server says where the song is.
        self._time_s = 0.0
        self._stamp_s = -math.inf
        self._lost_s = -math.inf
        self._scored_s = 0.0  # How far into the song the scoring has got.
        self._missed_s = 0.0
        #: Whether every cue has been given.
        self.finished = False

    @property
    def started(self) -> bool:
        return self._time_s > 0

    def protocol(self) -> str:
        steps = [{"label": cue.label, "duration_s": round(cue.duration_s, 4)} for cue in self._song.cues()]
        return json.dumps({"protocol_format": 1, "parts": [{"steps": steps}]}, ensure_ascii=False)

    def align(self, progress: float, countdown_s: float, next_cue_s: float) -> None:
        """Take the song's start from a goal's feedback. It moves if the server gave a cue late, or again."""
        now_s = next_cue_s - countdown_s
        if now_s > self._lost_s:
            self._start_s = now_s - progress * self._song.duration_s

    def push(self, stamp_s: float, label: str, *, lost: bool) -> None:
        if lost or MAX_GAP_S < stamp_s - self._stamp_s < math.inf:
            self._lost_s = stamp_s
            self._start_s = None
        self._stamp_s = stamp_s
        if self._start_s is None:
            return
        self._time_s = min(stamp_s - self._start_s, self._song.duration_s + TICK_S)
        self._miss_until(self._time_s)
        self._scorer.push(self._time_s, label)

    def state(self) -> dict[str, Any]:
        notes = [
            {**note._asdict(), "hit": hit}
            for note, hit in zip(self._song.notes, self._scorer.hit, strict=True)
        ]
        return {
            "lanes": self._lanes,
            "notes": notes,
            "finished": self.finished,
            "started": self.started,
            "time_s": self._time_s,
            "duration_s": self._song.duration_s,
            "points": self._scorer.points,
            "notes_hit": sum(self._scorer.hit),
        }

    def result(self, ending: str = "") -> dict[str, Any]:
        """The fields of a stored result. `ending` says why the round ended early, if it did."""
        song = self._song
        end_s = max(0.0, self._time_s) if ending else song.duration_s
        self._miss_until(min(end_s, song.notes[-1].start_s + song.notes[-1].duration_s))
        if self._missed_s > MAX_MISSED_SHARE * song.duration_s:
            ending = ending or f"the signal was lost for {self._missed_s:.0f} s"
        notes = zip(song.notes, self._scorer.hit, strict=True)
        ended = [(note.label, hit) for note, hit in notes if note.start_s + note.duration_s <= end_s]
        return {
            "kind": "round",
            "duration_s": round(end_s, 2),
            "points": self._scorer.points,
            "tempo": self._tempo,
            **stored_tries(ended, self.model_ids, ending),
        }

    def _miss_until(self, time_s: float) -> None:
        """Count the part of the song's notes that scoring skips to reach `time_s`."""
        if time_s - self._scored_s > MAX_GAP_S:
            self._missed_s += max(0.0, time_s - max(self._scored_s, self._song.notes[0].start_s))
        self._scored_s = max(self._scored_s, time_s)

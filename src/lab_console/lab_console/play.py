"""A round of the game and a Motion Test, fed with stamped intents and described for the page."""

import json
from collections.abc import Sequence
from typing import Any

from emg_runtime.errors import IntendonError
from wearer_tasks.game.movements import REST, parts_of, playable
from wearer_tasks.game.score import HIT_SHARE, Scorer
from wearer_tasks.game.song import compose
from wearer_tasks.game.ticks import TICK_S
from wearer_tasks.motion_test import PAUSE_TICKS, TIMEOUT_TICKS, MotionTest


class Round:
    """The adaptation node gives the cues and keeps the recording; this follows its clock, and scores."""

    def __init__(self, classes: Sequence[str], seed: int, *, tempo: float, short: bool) -> None:
        self._song = compose(classes, seed, tempo=tempo, repeats=1 if short else None)
        self._lanes = list(dict.fromkeys(part for name in playable(classes) for part in parts_of(name)))
        self._scorer = Scorer(self._song)
        self._start_s: float | None = None
        self._time_s = 0.0

    def protocol(self) -> str:
        steps = [{"label": cue.label, "duration_s": round(cue.duration_s, 4)} for cue in self._song.cues()]
        return json.dumps({"protocol_format": 1, "parts": [{"steps": steps}]}, ensure_ascii=False)

    def align(self, progress: float, countdown_s: float, next_cue_s: float) -> None:
        """Take the song's start from a goal's feedback. It moves if the server gave a cue late."""
        self._start_s = next_cue_s - countdown_s - progress * self._song.duration_s

    def push(self, stamp_s: float, label: str) -> None:
        if self._start_s is not None:
            self._time_s = min(stamp_s - self._start_s, self._song.duration_s + TICK_S)
            self._scorer.push(self._time_s, label)

    def state(self) -> dict[str, Any]:
        notes = [
            {**note._asdict(), "hit": played >= HIT_SHARE - 1e-9}
            for note, played in zip(self._song.notes, self._scorer.played, strict=True)
        ]
        return {
            "lanes": self._lanes,
            "notes": notes,
            "started": self._start_s is not None,
            "time_s": self._time_s,
            "duration_s": self._song.duration_s,
            "points": self._scorer.points,
            "notes_hit": self._scorer.notes_hit,
        }


class LiveMotionTest:
    def __init__(self, classes: Sequence[str], seed: int, repeats: int) -> None:
        if repeats > 10:
            raise IntendonError(f"the Motion Test takes up to 10 repeats, got {repeats}")
        self.test = MotionTest(classes, seed, repeats=repeats)
        self._start_s: float | None = None

    @property
    def longest_cue_s(self) -> float:
        return (PAUSE_TICKS if self.test.cue == REST else TIMEOUT_TICKS) * TICK_S

    def push(self, stamp_s: float, label: str) -> None:
        self._start_s = stamp_s if self._start_s is None else self._start_s
        self.test.push(stamp_s - self._start_s, label)

    def state(self) -> dict[str, Any]:
        test = self.test
        trial = test.trials[min(test.position, len(test.trials) - 1)]
        return {
            "cue": test.cue,
            "held": trial.progress,
            "left_s": (TIMEOUT_TICKS - len(trial.made)) * TICK_S,
            "done": test.position,
            "trials": len(test.trials),
            "summary": test.summary() if test.finished else None,
        }

"""A round of the game and a Motion Test, fed with stamped intents and described for the page.

Lost signal is never charged to the wearer. Both pause, and what cannot be repeated makes the result invalid.
A result covers the tries that have ended, so it can be taken part-way.
"""

import json
import math
from collections.abc import Iterable, Sequence
from typing import Any

from wearer_tasks.game.movements import REST, parts_of, playable
from wearer_tasks.game.score import Scorer
from wearer_tasks.game.song import PLAYABLE_LENGTHS_S, compose
from wearer_tasks.game.ticks import MAX_GAP_S, TICK_S
from wearer_tasks.motion_test import PAUSE_TICKS, TIMEOUT_TICKS, MotionTest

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
            "notes_hit": self._scorer.notes_hit,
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
            **_scores(ended, self.model_ids, ending),
        }

    def _miss_until(self, time_s: float) -> None:
        """Count the part of the song's notes that scoring skips to reach `time_s`."""
        if time_s - self._scored_s > MAX_GAP_S:
            self._missed_s += max(0.0, time_s - max(self._scored_s, self._song.notes[0].start_s))
        self._scored_s = max(self._scored_s, time_s)


class LiveMotionTest:
    """A try during which the signal is lost starts again, after a rest."""

    def __init__(self, classes: Sequence[str], seed: int, repeats: int) -> None:
        self.test = MotionTest(classes, seed, repeats=repeats)
        self.model_ids: set[str] = set()
        self.stamp_s: float | None = None
        self.time_s = 0.0  # It stands still while the signal is lost.
        self._lost_s = 0.0

    @property
    def cue_key(self) -> tuple[str, int]:
        """It changes whenever the cue must be given anew."""
        return self.test.cue, int(self._lost_s)

    @property
    def longest_cue_s(self) -> float:
        return (PAUSE_TICKS if self.test.cue == REST else TIMEOUT_TICKS) * TICK_S

    def push(self, stamp_s: float, label: str, *, lost: bool) -> None:
        step_s = 0.0 if self.stamp_s is None else stamp_s - self.stamp_s
        self.stamp_s = stamp_s
        if lost or not 0 <= step_s <= MAX_GAP_S:
            self._lost_s = stamp_s
            self.test.restart_attempt()
            return
        self.time_s += step_s
        self.test.push(self.time_s, label)

    def state(self) -> dict[str, Any]:
        test = self.test
        attempt = test.trials[min(test.position, len(test.trials) - 1)]
        return {
            "cue": test.cue,
            "held": attempt.progress,
            "left_s": (TIMEOUT_TICKS - len(attempt.made)) * TICK_S,
            "done": test.position,
            "trials": len(test.trials),
        }

    def result(self, ending: str = "") -> dict[str, Any]:
        summary, ended = self.test.summary(), self.test.trials[: self.test.position]
        return {
            "kind": "motion_test",
            "duration_s": round(self.time_s, 2),
            "selection_time_s": summary["selection_time_s"] or 0.0,
            "completion_time_s": summary["completion_time_s"] or 0.0,
            **_scores([(attempt.label, attempt.progress >= 1) for attempt in ended], self.model_ids, ending),
        }


def _scores(tries: Iterable[tuple[str, bool]], model_ids: set[str], ending: str) -> dict[str, Any]:
    """From each try's gesture, and whether it worked."""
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

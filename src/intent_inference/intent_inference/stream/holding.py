"""From probabilities to candidates, and from those to intents."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise

import numpy as np

from emg_recordings.recording import RELAX, Signal
from intent_inference.features.filters import Floats
from intent_inference.model import Model
from intent_inference.stream.contact import window_frames

# After a cold start the filters have seen too little to be believed.
WARM_UP_S = 0.2

#: Judges the signal up to a frame. Frames count from 1 at a cold start.
Check = Callable[[int], bool]
#: Judges a change at a frame, from one intent to another. It is also told where later changes may come.
Doubt = Callable[[int, str, str, Iterable[int]], bool]


class Thresholds:
    """In each frame, the candidate is the likeliest class that reaches its threshold.

    A masked gesture counts as relax, and also towards relax when no class reaches its threshold. Otherwise
    the last intent would hold for as long as the decoder wavered between relax and a masked gesture.
    """

    def __init__(self, model: Model) -> None:
        classes = model.classes
        self._thresholds = np.array(model.thresholds)
        # By position. The last is for no candidate.
        self._names = np.array([*(RELAX if name in model.masked else name for name in classes), None])
        self._still = self._names[:-1] == RELAX if model.masked else None
        self._letting_go = model.thresholds[classes.index(RELAX)] if RELAX in classes else 0.5

    def __call__(self, probabilities: Floats) -> list[str | None]:
        reached = probabilities * (probabilities >= self._thresholds)
        none = ~reached.any(axis=1)
        candidates = self._names[np.where(none, -1, reached.argmax(axis=1))]
        if self._still is not None:
            candidates[none & (probabilities @ self._still >= self._letting_go)] = RELAX
        return list(candidates.tolist())


class IntentLatch:
    """The last candidate holds, but not in a warm-up, after a swap or off the arm."""

    def __init__(self, signal: Signal) -> None:
        self._warm_up_frames = math.ceil(WARM_UP_S / signal.frame_period_s)
        self._check_frames = window_frames(signal)
        self._frames = 0
        self._held = self._intent = RELAX
        self._awaited: str | None = None  # While this is set, only it or relax ends the wait.
        self._lost = False  # The signal was lost during a gesture, or at its start.
        #: Whether the newest intent is a relax that stands in for no decision.
        self.unknown = False

    def hand_over(self, past: Sequence[str | None]) -> None:
        """Hold what a new model makes of the past, but wait until it relaxes or agrees."""
        self._held = next(filter(None, reversed(past)), RELAX)
        self._awaited = self._intent

    def push(
        self, candidates: Sequence[str | None], doubted: Doubt, is_lost: Check
    ) -> tuple[list[str], list[bool]]:
        """Each frame's intent, and whether it is unknown."""
        first, intents, unknown = self._frames + 1, [], []
        self._frames += len(candidates)
        changes = (frame for frame, (a, b) in enumerate(pairwise(candidates), first + 1) if a != b and b)
        for frame, candidate in enumerate(candidates, first):
            if candidate != self._held and candidate and frame >= self._warm_up_frames:
                if not doubted(frame, self._held, candidate, changes):
                    self._held = candidate
                self._update(frame, is_lost)
            elif self._awaited or frame % self._check_frames == 0:
                self._update(frame, is_lost)
            intents.append(self._intent)
            unknown.append(self.unknown)
        return intents, unknown

    def _update(self, frame: int, is_lost: Check) -> None:
        if self._held in (RELAX, self._awaited):
            self._awaited = None
        wanted = RELAX if self._awaited else self._held
        starting = wanted not in (RELAX, self._intent) and not self._lost
        if starting or frame % self._check_frames == 0:
            self.unknown = is_lost(frame)
            # At rest it is only flagged, since an envelope may rest flat, and its next effort must count.
            if self._lost or (self.unknown and wanted != RELAX):
                # Putting the band back on is not a gesture: wait for the wearer to relax first.
                self._lost, self._awaited, wanted = self.unknown, RELAX, RELAX
        self._intent = RELAX if self._lost else wanted

"""Sampling a stream of intents at the paper's 20 Hz, so that scores do not depend on a model's rate."""

import math
from collections.abc import Iterator

from wearer_tasks.game.movements import REST

TICK_S = 0.05
# As in the controller: an intent older than this moves nothing.
STALE_S = 0.2
#: A longer gap in the EMG is lost signal: cues pause, and are repeated.
MAX_GAP_S = 0.3


class Ticks:
    def __init__(self) -> None:
        self._count = 0
        self._intent = REST
        self._intent_s = -math.inf

    def until(self, time_s: float, intent: str) -> Iterator[tuple[float, str]]:
        """The middle of each tick before `time_s`, with the intent then in force. Old times are ignored."""
        if not self._intent_s <= time_s < math.inf:
            return
        while (tick_s := (self._count + 0.5) * TICK_S) < time_s:
            self._count += 1
            yield tick_s, self._intent if tick_s - self._intent_s <= STALE_S else REST
        self._intent = intent
        self._intent_s = time_s

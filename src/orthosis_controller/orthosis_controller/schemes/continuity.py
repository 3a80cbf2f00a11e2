"""Rule 10: unknown is not relax. Tells true relaxing from the relax that stands in for no decision."""

import math
from typing import NamedTuple

RELAX = "relax"
#: Over a longer gap the intent stream starts afresh, and says relax while it warms up.
MAX_GAP_NS = 150_000_000
WARM_UP_NS = 200_000_000


class Intent(NamedTuple):
    """One decision about a signal that is sound."""

    time_ns: int
    label: str
    likeliest: str = ""  # The class with the highest probability, if it is known.
    model_id: str = ""
    finger_rate_rad_s: float = math.nan  # Flexion is positive.
    pressure_rate_counts_s: float = math.nan


class Continuity:
    """Follows a stream of intents, and says how much known time each one adds."""

    def __init__(self) -> None:
        self._last: Intent | None = None
        self._began_ns = 0
        self._known = False

    def interrupt(self) -> None:
        self._last = None

    def step_ns(self, intent: Intent) -> int | None:
        """The time since the intent before; 0 if this one is the first to be known; None if unknown."""
        last, self._last = self._last, intent
        step_ns = intent.time_ns - last.time_ns if last and intent.model_id == last.model_id else 0
        if not 0 < step_ns <= MAX_GAP_NS:
            self._began_ns = intent.time_ns
            self._known = False
        elif self._known:
            return step_ns
        # The stream also says relax while it waits for an effort to end, as after a model swap.
        warm = intent.time_ns - self._began_ns >= WARM_UP_NS
        self._known = intent.label != RELAX or (warm and intent.likeliest in ("", RELAX))
        return 0 if self._known else None

"""When to answer the intent node's report of drift with a recalibration."""

from adaptation_server.recalibration.goal import RECENT, Goal

# Only what came after the drift was noticed shows how the band sits now.
LISTEN_S = 20.0
LONGEST_S = 60.0
# After failures the wait doubles, so that a hopeless case does not fill the profile.
LONGEST_WAIT_S = 600.0


class Recovery:
    """Runs on the stream's time."""

    def __init__(self) -> None:
        self._since_s: float | None = None
        self._tried_s = self._wait_s = 0.0

    def goal(self, drifting: bool, now_s: float) -> Goal | None:
        if not drifting:
            self._since_s = None
            return None
        if self._since_s is None or now_s < self._tried_s:
            self._since_s = self._tried_s = now_s
            self._wait_s = LISTEN_S
        if now_s - self._tried_s < self._wait_s:
            return None
        self._tried_s, self._wait_s = now_s, min(2 * self._wait_s, LONGEST_WAIT_S)
        return Goal(source=RECENT, method="auto", duration_s=min(now_s - self._since_s, LONGEST_S))

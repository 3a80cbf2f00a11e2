"""The moves that follow `arm`. None draws the tendon in further than it was."""

import statistics

from orthosis_controller.motors.interface import MotorFault
from orthosis_controller.safety.stall import ARRIVED_M

ZERO_ADVICE = "stop the rig, make the tendon slack, and run intendon zero RIG"
HOME_M = 0.0005
# The motor has stuck if it covers less than this in so many readings, 50 to the second.
PROGRESS_M = 0.0001
STUCK_READS = 100
TRIAL_M = 0.002


class Move:
    """Follows the tendon to one goal."""

    def __init__(self, goal_m: float) -> None:
        self.goal_m = goal_m
        self._least_left_m = float("inf")
        self._idle_reads = 0

    def arrived(self, position_m: float) -> bool:
        left_m = abs(self.goal_m - position_m)
        self._idle_reads += 1
        if left_m < self._least_left_m - PROGRESS_M:
            self._least_left_m = left_m
            self._idle_reads = 0
        stuck = self._idle_reads > STUCK_READS
        if stuck and left_m > ARRIVED_M:
            raise MotorFault("the tendon does not pay out; use the quick release, then free the spool")
        return stuck or left_m <= HOME_M


class SlackTrial:
    """Measures the tendon's pull by paying out a little and coming back.

    A motor at rest shows nothing, because the gears hold the load. A moving motor supplies the pull plus
    friction one way, and the pull minus friction the other way. The mean of the two is the pull.
    """

    def __init__(self, position_m: float) -> None:
        self.move = Move(position_m - TRIAL_M)
        self._start_m = self._last_m = position_m
        self._out_n: list[float] = []
        self._in_n: list[float] = []

    def step(self, position_m: float, force_n: float) -> float | None:
        """Take a reading. Returns the pull, once the tendon is back."""
        returning = self.move.goal_m == self._start_m
        if returning and position_m > self._last_m:
            self._in_n.append(force_n)
        elif not returning and position_m < self._last_m:
            self._out_n.append(force_n)
        self._last_m = position_m
        if not self.move.arrived(position_m):
            return None
        if not returning:
            self.move = Move(self._start_m)
            return None
        if not (self._in_n and self._out_n):
            raise MotorFault("the spool does not turn; free it, or allow more force than its gears need")
        return (statistics.median(self._in_n) + statistics.median(self._out_n)) / 2

"""Finds zero, where the tendon goes slack. It only ever pays out, so it cannot pull on the hand."""

from orthosis_controller.motors.interface import MotorFault

READS_PER_S = 50
# The holding force takes a moment to build after the power comes on.
SETTLE_READS = 10
SPEED_M_S = 0.015
# The pull fades below notice a little before the tendon is slack.
MARGIN_M = 0.003


class Homing:
    def __init__(self, position_m: float, travel_m: float, speed_m_s: float, slack_force_n: float) -> None:
        self.speed_m_s = min(SPEED_M_S, speed_m_s)
        self.zero_m: float | None = None
        self._end_m = position_m - travel_m - MARGIN_M
        self._slack_force_n = slack_force_n
        self._reads = 0
        self._max_reads = SETTLE_READS + 2 * READS_PER_S * (travel_m + MARGIN_M) / self.speed_m_s

    def step(self, position_m: float, force_n: float) -> float | None:
        """Take a reading, and return a new goal if one is needed. Sets `zero_m` when done."""
        self._reads += 1
        if self._reads < SETTLE_READS:
            return None
        settled_now = self._reads == SETTLE_READS
        if settled_now and force_n < -self._slack_force_n:
            raise MotorFault("the tendon pulls the wrong way; change device.reverse, or rewind the spool")
        if force_n <= self._slack_force_n:
            self.zero_m = position_m if settled_now else position_m - MARGIN_M
            return position_m
        if self._reads > self._max_reads:
            raise MotorFault("homing found no slack; free the tendon, or raise device.slack_force_n")
        return self._end_m if settled_now else None

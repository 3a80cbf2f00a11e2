"""The first question of a wearer's own decoder: is this an effort, and how has it gone so far?"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from intent_inference.features.filters import Floats
from intent_inference.methods.auto.decoding.recurrence import Averages, linear_recurrence
from intent_inference.model import Model

#: An effort's phases end at these ages. The last phase, the hold, has no end.
PHASE_ENDS_S = np.array([0.15, 0.35, 0.7])
PHASES = len(PHASE_ENDS_S) + 1
#: At rest, what is known of the last effort is forgotten with this time constant.
FORGET_S = 0.15
#: An effort that shows this soon after a cold start began unseen, so it is taken to be in its hold.
COLD_S = 0.3
BASELINE_S = 1.5
#: The level is averaged over these times: now, a moment ago, and of late.
LEVEL_S = (0.15, 0.6, 3.0)
PEAK_SMOOTHING_S, PEAK_FROM_S, MOST_SAG = 0.3, 0.5, 1.0
#: Added to the log odds of an effort for each unit by which the log amplitude lies over its late average,
#: up to a limit. This finds a faint effort, and the true start of any.
PER_RISE, MOST_RISE = 8.5, 0.3
#: The rest of a wearer with a faint gesture is much of their effort, so this share of it is left in.
FAINT_BASELINE_KEPT = 0.55
# An age that fell exactly on a limit would be over or under it by rounding, which differs with the block.
_OFF_GRID = 1 + 1e-6


def activity(log_powers: Floats) -> Floats:
    """The cube root of power, which is nearly Gaussian (Wilson and Hilferty, 1931)."""
    return np.asarray(np.exp(log_powers / 3))


class Effort(NamedTuple):
    """One row for each frame."""

    probability: Floats
    on: Floats  # 1 in an effort, else 0.
    keep: Floats  # The share of a sum over this effort that is carried on from the frame before.
    age_s: Floats
    climb: Floats  # The log amplitude over that of a moment ago.
    rises: Floats  # Each channel's activity over the rest before, scaled to the effort's peak so far.

    @property
    def phase(self) -> NDArray[np.intp]:
        return PHASE_ENDS_S.searchsorted(self.age_s)


class EffortTracker:
    def __init__(self, model: Model) -> None:
        channels, self._period_s = model.signal.channels, model.signal.frame_period_s
        self._live, self._faint = model.tensors["live"][:channels], model.settings["faint"]
        # Calibration tracks the efforts before it knows their share.
        self._per_rise = PER_RISE * model.settings.get("own_share", 1)
        self._levels = Averages(LEVEL_S, self._period_s)
        self._size = Averages(PEAK_SMOOTHING_S, self._period_s)
        self._baseline = activity(model.tensors["means"][0, :channels])
        self._frames, self._age_s, self._peak = 0, PHASE_ENDS_S[-1] + 0.1, -math.inf

    def __call__(self, log_powers: Floats, log_odds: Floats) -> Effort:
        """`log_odds` is the network's, for each gesture against rest."""
        period_s, activities = self._period_s, activity(log_powers)
        now, before, of_late = self._levels(np.log(np.exp(log_powers / 2) @ self._live)[:, None]).T
        rise = np.minimum(np.maximum(now - of_late, 0), MOST_RISE)
        odds = np.exp(log_odds).sum(axis=1) * np.exp(self._per_rise * rise)
        resting, on = 1 / (1 + odds), (odds > 1).astype(float)

        warm = np.arange(self._frames, self._frames + len(on)) >= round(COLD_S / period_s)
        keep = np.exp((on - 1) * warm * (period_s / FORGET_S))
        age_s = linear_recurrence(keep, on * period_s * _OFF_GRID, self._age_s)
        still = np.exp(resting**2 * (1 - on) * warm * (-period_s / BASELINE_S))[:, None]
        baselines = linear_recurrence(still, (1 - still) * activities, self._baseline)
        self._frames, self._age_s, self._baseline = self._frames + len(on), age_s[-1], baselines[-1]

        rises = activities - (1 - FAINT_BASELINE_KEPT * self._faint) * baselines
        return Effort(1 - resting, on, keep, age_s, now - before, rises * self._sag(rises, age_s)[:, None])

    def _sag(self, rises: Floats, age_s: Floats) -> Floats:
        """The effort's peak over its size now. A fist that weakens must not pass for a weaker gesture."""
        size = np.log(self._size(np.sqrt(rises**2 @ self._live)) + 1e-30)
        forgotten = np.add.accumulate((age_s < PEAK_FROM_S) * MOST_SAG)
        peaks = np.maximum(np.maximum.accumulate(size + forgotten), self._peak) - forgotten
        self._peak = peaks[-1]
        return np.asarray(np.exp(np.minimum(peaks - size, MOST_SAG)))

"""The second question of a wearer's own decoder: which of their two gestures is this effort?

Two gestures that look alike when held often begin differently. So the linear discriminant, from
discriminant.py, has weights for each phase of an effort, and its evidence adds up as the effort goes on.
"""

import numpy as np

from emg_recordings.recording import OPEN
from intent_inference.features.filters import Floats
from intent_inference.methods.auto.decoding.effort import PHASE_ENDS_S, Effort
from intent_inference.methods.auto.decoding.recurrence import leaky_minimum, linear_recurrence
from intent_inference.model import Model

#: Each phase of the onset adds its mean. The limit lets a wearer go on to the other gesture with no rest.
PHASE_LENGTHS_S = np.diff(PHASE_ENDS_S, prepend=0, append=np.inf)
ONSET_WEIGHT, MOST_ONSET = 0.9, 8.0
#: The hold and the effort's shape are averaged over the first time. A sudden fist shows in the second.
HOLD_WEIGHT, HOLD_S, SUDDEN_S = 0.55, 1.2, 0.15
#: Its log odds then fade at this rate, so that a fist that comes in pulses does not open between them.
FADE_PER_S = 4.0
LEAST_NETWORK_SHARE = 0.3
#: Open is in doubt while its shape round the arm is far from the wearer's open,
NEAR_LOG_ODDS = 8.0
#: while the effort is younger than the model's `wait_s`,
WAIT_SOFTNESS_S = 0.05
#: and, if it is a weaker close, while the effort still climbs: every close starts weak.
MOST_CLIMB, CLIMB_SOFTNESS = 0.17, 0.03


class WhichGesture:
    def __init__(self, model: Model) -> None:
        self._period_s, settings = model.signal.frame_period_s, model.settings
        self._own, self._weaker = settings["own_share"], settings["weaker_close"]
        self._clear = self._own * (1 - settings["faint"])
        self._reach, self._wait_s = settings["reach"], settings["wait_s"]
        self._live = model.tensors["live"][: model.signal.channels]
        self._discriminant = model.tensors["discriminant"]
        self._open = model.gestures.index(OPEN) if OPEN in model.gestures else None
        self._shapes = model.tensors["shapes"][self._open or 0]
        self._evidence, self._fist = np.zeros(4), np.zeros(1)

    def __call__(self, effort: Effort, log_odds: Floats) -> Floats:
        """Frames × (rest and the two gestures) of probability."""
        onset, hold, sudden, nearness = self._accumulate(effort)
        fist = leaky_minimum(sudden[:, None], FADE_PER_S * self._period_s, self._fist)
        self._fist = fist[-1]
        hold = hold + self._weaker * np.minimum(fist[:, 0] - np.minimum(hold, 0), 0) / 2
        own = np.minimum(np.maximum(ONSET_WEIGHT * onset, -MOST_ONSET), MOST_ONSET) + HOLD_WEIGHT * hold
        leading = self._clear + self._weaker
        network_share = 1 - leading * (1 - LEAST_NETWORK_SHARE)
        first = _sigmoid(self._own * own + network_share * (log_odds[:, 0] - log_odds[:, 1]))
        gestures = effort.probability * np.array([first, 1 - first])
        if self._open is not None:
            doubts = (
                self._clear * _sigmoid(-NEAR_LOG_ODDS * nearness),
                leading * _sigmoid((self._wait_s - effort.age_s) / WAIT_SOFTNESS_S),
                self._weaker * _sigmoid((effort.climb - MOST_CLIMB) / CLIMB_SOFTNESS),
            )
            # A doubted open shares with rest, so that neither wins and the intent holds.
            gestures[self._open] *= 1 - np.max(doubts, axis=0) / 2
        return np.asarray(np.concatenate(([1 - gestures.sum(axis=0)], gestures))).T

    def _accumulate(self, effort: Effort) -> Floats:
        """Log odds of the first gesture from the onset, the hold and just now; and how near the shape is."""
        phase, rises = effort.phase, effort.rises
        weights = self._discriminant[phase]
        for_first = (rises * weights[:, :-1]).sum(axis=1) + weights[:, -1]
        cosine = (rises * self._shapes[phase]).sum(axis=1) / np.sqrt(rises**2 @ self._live + 1e-60)
        nearness = np.maximum(1 - (2 - 2 * cosine) / self._reach, -1)

        step_s, holding = effort.on * self._period_s, phase == len(PHASE_ENDS_S)
        rates = step_s * np.array([0 * phase, holding / HOLD_S, holding / SUDDEN_S, 0 * phase + 1 / HOLD_S])
        drive = rates * [for_first, for_first, for_first, nearness]
        drive[0] = step_s / PHASE_LENGTHS_S[phase] * for_first
        evidence = linear_recurrence((effort.keep * (1 - rates)).T, drive.T, self._evidence)
        self._evidence = evidence[-1]
        return evidence.T


def _sigmoid(log_odds: Floats) -> Floats:
    return np.asarray(0.5 + 0.5 * np.tanh(log_odds / 2))

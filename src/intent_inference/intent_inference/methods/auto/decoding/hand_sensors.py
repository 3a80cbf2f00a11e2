"""What the finger, the thumb and the motor's encoder add to the EMG. A stale sensor adds nothing.

A finger that starts to extend is evidence of open, unless a fist is letting go or the motor is pulling.
A pressed thumb holds something, so opening then needs more evidence. The encoder only ever takes evidence
away: in a calibration the motor follows the cues, so it would give the labels away.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emg_recordings.recording import CLOSE, OPEN, RELAX, SIDE_INPUTS
from intent_inference.features.filters import Floats
from intent_inference.methods.auto.decoding.recurrence import Averages, leaky_minimum
from intent_inference.methods.auto.decoding.strength import USUAL_STRENGTH
from intent_inference.model import Model

ENCODER, FINGER, THUMB = SIDE_INPUTS
#: In a model's settings: the threshold of each sensor that it uses.
SENSORS = "sensors"
#: The motor pulls while its speed, averaged over this time, is over this.
PULL_S, PULLING_M_S = 0.5, 0.004
#: The finger extends as the flexors let go, or waver. Their strength is averaged over these two times, and
#: so many rad/s are taken off for each unit of its fall, and of its size.
FIST_S, PER_FALL, PER_STRENGTH = (0.1, 0.5), 2.0, 0.3
#: The finger moves before the EMG falls, so it is also ignored while close is, or just was, this likely.
CLOSING, CLOSING_S = 0.5, 0.8
#: A movement is brief, so its evidence fades with this time constant.
MOVEMENT_S = 1.5
SHARPNESS = 8
#: Pressure is only known by its rate. It is taken over its lowest value, which creeps up at this rate.
CREEP_COUNTS_S = 1.0
HOLDING_LOG_ODDS = 2.0


class Readings(NamedTuple):
    extension_rad_s: Floats  # The finger's own.
    pressure_counts: Floats


class HandSensors:
    def __init__(self, period_s: float) -> None:
        self._period_s = period_s
        self._pull, self._fist = Averages(PULL_S, period_s), Averages(FIST_S, period_s)
        self._closing = Averages(CLOSING_S, period_s)
        self._tendon_m, self._pressure, self._lowest = math.nan, 0.0, np.zeros(1)

    def __call__(self, side: Floats, closing: Floats, fist: Floats) -> Readings:
        """`closing` is the probability of close in each frame, and `fist` its strength."""
        tendon_m, finger_rad_s, thumb_counts_s = side.T
        speeds = np.nan_to_num(np.diff(tendon_m, prepend=self._tendon_m)) / self._period_s
        now, before = self._fist(fist[:, None]).T
        own_rad_s = (
            -np.nan_to_num(finger_rad_s) - PER_FALL * np.maximum(before - now, 0) - PER_STRENGTH * before
        )
        free = (self._pull(speeds) < PULLING_M_S) & (np.maximum(closing, self._closing(closing)) < CLOSING)
        pressure = self._pressure + np.cumsum(np.nan_to_num(thumb_counts_s)) * self._period_s
        lowest = leaky_minimum(pressure[:, None], CREEP_COUNTS_S * self._period_s, self._lowest)
        self._tendon_m, self._pressure, self._lowest = tendon_m[-1], pressure[-1], lowest[-1]
        pressed = np.where(np.isnan(thumb_counts_s), 0, pressure - lowest[:, 0])
        return Readings(free * np.maximum(own_rad_s, 0), pressed)


class Fusion:
    def __init__(self, model: Model) -> None:
        self._settings, period_s = model.settings[SENSORS], model.signal.frame_period_s
        self._rest, self._open, self._close = map(model.classes.index, (RELAX, OPEN, CLOSE))
        self._read, self._leak, self._slowest = (
            HandSensors(period_s),
            period_s / MOVEMENT_S,
            np.full(1, np.inf),
        )

    def __call__(self, probabilities: Floats, strengths: Floats, side: Floats) -> tuple[Floats, Floats]:
        extension, pressure = self._read(side, probabilities[:, self._close], strengths[:, self._close - 1])
        fused, opening = probabilities.copy(), np.eye(probabilities.shape[1])[self._open]
        if not self._settings.get("emg_opens", True):
            fused[:, self._rest] += fused[:, self._open]
            fused[:, self._open] = 0
        if threshold := self._settings.get(FINGER):
            slowness = leaky_minimum(
                -np.log(extension[:, None] / threshold + 1e-3), self._leak, self._slowest
            )
            self._slowest = slowness[-1]
            moved = (fused[:, self._close, None] < 0.5) / (1 + np.exp(SHARPNESS * slowness))
            fused += moved * (opening - fused)
            # A movement has no strength in the EMG.
            strengths = np.maximum(strengths, moved * USUAL_STRENGTH * opening[1:])
        if threshold := self._settings.get(THUMB):
            fused *= np.exp(-HOLDING_LOG_ODDS * (pressure > threshold)[:, None] * opening)
            fused /= fused.sum(axis=1, keepdims=True)
        return fused, strengths


def with_sensors(model: Model, sensors: dict[str, float]) -> Model:
    """`sensors` has their thresholds. If the finger opens the hand, EMG that shows no open is left out."""
    inputs = (ENCODER, FINGER) * (FINGER in sensors) + (THUMB,) * (THUMB in sensors)
    if not inputs or not {RELAX, OPEN, CLOSE} <= set(model.classes):
        return model
    if FINGER in sensors and OPEN in model.unreliable:
        sensors = {**sensors, "emg_opens": False}
        model = replace(model, unreliable=tuple(name for name in model.unreliable if name != OPEN))
    return replace(model, inputs=inputs, settings={**model.settings, SENSORS: sensors})

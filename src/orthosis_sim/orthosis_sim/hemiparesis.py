"""What makes a paretic arm hard to decode. `intendon bench simulator` sets it beside real wearers."""

import math
from collections.abc import Mapping
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import CLOSE, MYO, OPEN

TRAITS = ("lingering", "co_contraction", "weak_extension", "drift", "inconsistency")

# Each constant is the effect of its trait at 1. Spreads are standard deviations of log amplitude.
LINGERING_SHARE = 0.8  # Of an effort, the most that stays when it ends.
LINGERING_FADE_S = 25.0
LETTING_GO_EVERY_S = 20.0  # On average. What lingers may also drop at once.
LETTING_GO_KEEPS = 0.3
CO_CONTRACTION_SHARE = 0.7  # The flexors' part in opening, as a share of a fist.
EXTENSION_LOST = 1.0
# A rested arm tries more weakly than one that has worked, so a first motion is unlike the later ones.
COLD_EFFORT_LOST = {OPEN: 0.9, CLOSE: 0.5}
WARMING_S = 6.0  # Of closing.
COOLING_S = 300.0
DRIFT_SPREAD = 0.3
DRIFT_S = 60.0
EFFORT_SPREAD = 0.4
WAVER_SPREAD = 0.4  # Within one effort.
WAVER_S = 1.5
PATTERN_SPREAD = 0.3
HESITATION_S = 0.6  # The mean of what is added to the reaction time.


class Traits(Protocol):
    @property
    def lingering(self) -> float: ...
    @property
    def co_contraction(self) -> float: ...
    @property
    def weak_extension(self) -> float: ...
    @property
    def drift(self) -> float: ...
    @property
    def inconsistency(self) -> float: ...


class Hemiparesis:
    """Changes the muscles' drives, where 1 is a usual gesture. With every trait at 0 it changes nothing."""

    def __init__(self, random: np.random.Generator, step_s: float) -> None:
        self._random, self._step_s = random, step_s
        self._lingering = {OPEN: 0.0, CLOSE: 0.0}
        self._share_that_stays = 0.0
        self._warmth = 0.0
        self._waver = 0.0
        self._drift = np.zeros(1 + MYO.channels)  # Of all electrodes together, then of each.
        self._drift_gains: NDArray[np.float64] | float = 1.0
        self._pattern_gains: dict[str, NDArray[np.float64]] = {}

    def attempt(self, aims: Mapping[str, float], traits: Traits) -> tuple[dict[str, float], float]:
        """The efforts that the wearer makes for a cue this time, and how many seconds late."""
        random, spread = self._random, traits.inconsistency
        if aims:
            self._share_that_stays = random.uniform(0.3, 1.0) * LINGERING_SHARE
        for name in aims:
            self._pattern_gains[name] = random.lognormal(0, 2 * PATTERN_SPREAD * spread, MYO.channels)
        efforts = {name: aim * random.lognormal(0, EFFORT_SPREAD * spread) for name, aim in aims.items()}
        for name in efforts.keys() & COLD_EFFORT_LOST:
            efforts[name] *= 1 - COLD_EFFORT_LOST[name] * traits.drift * (1 - self._warmth)
        return efforts, random.exponential(HESITATION_S * spread)

    def step(
        self, drives: Mapping[str, float], aims: Mapping[str, float], traits: Traits
    ) -> tuple[dict[str, float], float]:
        """The drives that reach the muscles, and the drive with which the flexors join in opening."""
        closing = CLOSE in aims
        self._warmth += (closing - self._warmth) * self._step_s / (WARMING_S if closing else COOLING_S)
        self._drift_gains = self._drifted(traits.drift) if traits.drift else 1.0
        reaching = dict(drives)
        if traits.lingering:
            reaching.update(self._linger(drives, resting=not aims, amount=traits.lingering))
        if traits.inconsistency:
            self._waver = float(self._wandered(np.array([self._waver]), WAVER_S)[0])
            for name in (OPEN, CLOSE):
                reaching[name] *= math.exp(WAVER_SPREAD * traits.inconsistency * self._waver)
        joining_in = CO_CONTRACTION_SHARE * traits.co_contraction * reaching[OPEN]
        reaching[OPEN] *= 1 - EXTENSION_LOST * traits.weak_extension
        return reaching, joining_in

    def power_gains(self, name: str) -> NDArray[np.float64] | float:
        """The factor on the power that each electrode picks up from this source now."""
        return self._drift_gains * self._pattern_gains.get(name, 1.0)

    def _linger(self, drives: Mapping[str, float], *, resting: bool, amount: float) -> dict[str, float]:
        kept = math.exp(-self._step_s / LINGERING_FADE_S)
        if resting and self._random.random() < self._step_s / LETTING_GO_EVERY_S:
            kept = LETTING_GO_KEEPS
        for name, level in self._lingering.items():
            self._lingering[name] = max(level * kept, amount * self._share_that_stays * drives[name])
        return {name: max(drives[name], level) for name, level in self._lingering.items()}

    def _drifted(self, amount: float) -> NDArray[np.float64]:
        self._drift = self._wandered(self._drift, DRIFT_S)
        log_gains = DRIFT_SPREAD * amount * (self._drift[0] + self._drift[1:]) / math.sqrt(2)
        return np.asarray(np.exp(2 * log_gains))

    def _wandered(self, values: NDArray[np.float64], time_constant_s: float) -> NDArray[np.float64]:
        """One step of an Ornstein-Uhlenbeck process of unit variance."""
        rate = self._step_s / time_constant_s
        return values * (1 - rate) + math.sqrt(2 * rate) * self._random.standard_normal(len(values))

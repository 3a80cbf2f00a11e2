"""The decoder of `auto`, from EMG to the probability of each class. docs/methods.md follows its steps."""

import math

import numpy as np

from emg_recordings.recording import Signal
from intent_inference.features.filters import Floats, softmax
from intent_inference.features.hum import HumFilter
from intent_inference.methods.auto.decoding.effort import EffortTracker
from intent_inference.methods.auto.decoding.features import CovarianceFeatures, window_s
from intent_inference.methods.auto.decoding.hand_sensors import Fusion
from intent_inference.methods.auto.decoding.holding_on import Hangover, Sustain
from intent_inference.methods.auto.decoding.inputs import NetworkInputs, RecentRange
from intent_inference.methods.auto.decoding.linear_filter import LINEAR_LAYER, LinearFilter
from intent_inference.methods.auto.decoding.network import TransitionNetwork
from intent_inference.methods.auto.decoding.strength import Levels
from intent_inference.methods.auto.decoding.which_gesture import WhichGesture
from intent_inference.model import Model
from intent_inference.model.decoders import Evidence

DECODER = "auto3"
#: The decoders whose models hold a wearer's statistics. `auto2` stops after the network and the hangover.
AUTO_DECODERS = ("auto", "auto2", DECODER)
#: The most that is decoded at once. Much more would underflow in `linear_recurrence`.
BLOCK_S = 10.5


class LogOdds:
    """From patterns to each gesture's log odds against rest, by the weights that serve every wearer."""

    def __init__(self, model: Model) -> None:
        period_s, gestures = model.signal.frame_period_s, len(model.gestures)
        self._channels = model.signal.channels
        self.range = RecentRange(self._channels, period_s)
        self._inputs = NetworkInputs(model.tensors, gestures)
        self._network = TransitionNetwork(model.tensors, period_s)
        self._linear = LinearFilter(model.tensors[LINEAR_LAYER], gestures, period_s)
        hang_s = model.settings["hang_s"]
        self._hangover = Hangover(hang_s, gestures, period_s) if hang_s else None
        rests = len(model.classes) > gestures
        self._levels = Levels(model) if rests and model.decoder == DECODER else None
        self._sustains = [Sustain(period_s) for _ in range(gestures)]

    def __call__(self, patterns: Floats) -> tuple[Floats, Floats | None]:
        """Frames × gestures of log odds, and of strength if the model can tell it."""
        log_powers = patterns[:, : self._channels]
        inputs = self._inputs(patterns, self.range(log_powers))
        log_odds = self._network(inputs) + self._linear(inputs)
        if self._hangover:
            log_odds = self._hangover(log_odds)
        if not self._levels:
            return log_odds, None
        levels = self._levels(log_powers)
        by_gesture = zip(self._sustains, log_odds.T.tolist(), levels.T.tolist(), strict=True)
        return np.array([sustain(*rows) for sustain, *rows in by_gesture]).T, self._levels.strengths(levels)


class PatternDecoder:
    def __init__(self, model: Model) -> None:
        self.log_odds = LogOdds(model)
        self._signal, self._rests = model.signal, len(model.classes) - len(model.gestures)
        self._own = (EffortTracker(model), WhichGesture(model)) if "discriminant" in model.tensors else None
        self._fusion = Fusion(model) if model.inputs else None

    def __call__(self, patterns: Floats, side: Floats) -> Evidence:
        probabilities, strengths = self.from_emg(patterns)
        if strengths is None:
            return Evidence(probabilities)
        if self._fusion:
            probabilities, strengths = self._fusion(probabilities, strengths, side)
        return Evidence(
            probabilities, strengths[np.arange(len(patterns)), probabilities[:, 1:].argmax(axis=1)]
        )

    def from_emg(self, patterns: Floats) -> tuple[Floats, Floats | None]:
        log_odds, strengths = self.log_odds(patterns)
        if self._own:
            track, which = self._own
            probabilities = which(track(patterns[:, : self._signal.channels], log_odds), log_odds)
        else:
            # Rest, if there is one, has log odds of 0 against itself.
            probabilities = softmax(
                np.concatenate((np.zeros((len(patterns), self._rests)), log_odds), axis=1)
            )
        return probabilities, strengths


def block_length(signal: Signal) -> int:
    return math.ceil(BLOCK_S / signal.frame_period_s)


class AutoDecoder:
    #: The network remembers the last few efforts.
    history_s = 20.0
    cancels_hum = True

    def __init__(self, model: Model) -> None:
        self._block = block_length(model.signal)
        self._hum_filter = HumFilter(model.signal)
        self._features = CovarianceFeatures(model.signal, model.settings["floor"], window_s(model.signal))
        self._decode = PatternDecoder(model)

    def push(self, emg: Floats, side: Floats) -> Evidence:
        emg, length = self._hum_filter(emg), self._block
        parts = [
            self._decode(self._features(emg[start : start + length]), side[start : start + length])
            for start in range(0, len(emg), length)
        ]
        if len(parts) == 1:
            return parts[0]
        probabilities, strengths = zip(*parts, strict=True)
        strength = None if strengths[0] is None else np.concatenate(strengths)
        return Evidence(np.concatenate(probabilities), strength)

    @property
    def slow_state(self) -> Floats:
        return self._decode.log_odds.range.extremes

    @slow_state.setter
    def slow_state(self, state: Floats) -> None:
        self._decode.log_odds.range.extremes = state

"""Today's recordings, set against the wearer's history if there is one."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import MYO, RELAX
from intent_inference.calibration.examples import Features, collect_examples
from intent_inference.calibration.request import Request
from intent_inference.features.filters import Floats
from intent_inference.features.hum import HumFilter
from intent_inference.methods.auto.decoding.decoder import AUTO_DECODERS, DECODER
from intent_inference.methods.auto.decoding.effort import activity
from intent_inference.methods.auto.decoding.features import CovarianceFeatures, window_s
from intent_inference.methods.auto.fitting.discriminant import own_decoder
from intent_inference.methods.auto.fitting.effort_table import EffortTable
from intent_inference.methods.auto.fitting.forecast import FORECAST_LAYER
from intent_inference.methods.auto.fitting.matching import Match, Matcher
from intent_inference.methods.auto.fitting.placement import Placement, level_features, placements
from intent_inference.methods.auto.fitting.projection import projection_tensors
from intent_inference.methods.auto.fitting.signal_stats import SignalStats, bridge
from intent_inference.methods.auto.fitting.tuning import (
    decoder_weights,
    faintness_of,
    hang_of,
    roughness_of,
    thresholds_of,
)
from intent_inference.methods.auto.fitting.wearer_stats import WearerStats
from intent_inference.methods.auto.prior import Population, shipped_prior
from intent_inference.model import Model

FLOOR_OF_QUIET = 0.2
#: Past this misfit, today looks like no new session of the same wearer.
WORST_MISFIT = 3.0
#: The most seconds that a class's history is worth, at each misfit. While today looks like the same
#: sitting, every earlier cue counts in full. On a new day they say less, however many they are.
MISFITS, MOST_HISTORY_S = (0.3, 1.3, WORST_MISFIT), (100.0, 1.5, 0.4)
#: The least and the most that a class's history counts for, in corrected efforts. What was learned of an
#: unreliable gesture did not work, so it soon gives way.
REST_LIMITS, GESTURE_LIMITS, UNRELIABLE_LIMITS = (6.0, 20.0), (4.0, 6.0), (0.0, 0.5)


@dataclass(frozen=True)
class Recipe:
    """The ingredients that the benchmarks vary, and the one that a live correction sets."""

    correction: float = 0.0  # The trust in one effort, from the same sitting as the earlier model.
    own_decoder: bool = True
    find_efforts: bool = True
    bridge_pauses: bool = True
    use_linear_filter: bool = True
    use_prior: bool = True
    search_placement: bool = True
    pattern_groups: int | None = None  # Use only the first so many.


@dataclass(frozen=True)
class History:
    """What the earlier model knew, as the band sits today."""

    wearer: WearerStats
    efforts: EffortTable
    worth: Floats  # For each class, of one of its seconds or efforts against one of today.
    shared_shift: Floats

    def joined(self, today: WearerStats, live: NDArray[np.bool_]) -> WearerStats:
        joined = self.wearer.joined(today, self.worth, self.shared_shift, live)
        return dataclasses.replace(joined, seconds=joined.seconds / np.maximum(self.worth, 1))

    def efforts_for(self, joined: WearerStats, today: EffortTable | None = None) -> EffortTable:
        """The earlier efforts move with their gesture's mean, and keep their time course and scatter."""
        shifts = (joined.means - self.wearer.means)[:, : self.efforts.rises.shape[2]]
        earlier = self.efforts.scaled(joined.classes, activity(shifts), self.worth)
        both = earlier + today if today else earlier
        # No effort counts for more than one.
        return both.scaled(joined.classes, np.ones(shifts.shape), 1 / np.maximum(self.worth, 1))


class Session:
    def __init__(self, request: Request) -> None:
        self.recipe = recipe = request.options or Recipe()
        self._given_prior = request.prior is not None
        self._prior: Population = request.prior or shipped_prior()
        self.forecast_layer = self._prior.weights[FORECAST_LAYER]
        self.signal = signal = request.signal
        self.period_s, self.levels = signal.frame_period_s, level_features(signal)
        self.stats = SignalStats.of(request.recordings, signal, lambda done: request.progress(0.2 * done))
        self.live = self.stats.live_features(signal)
        if recipe.correction and request.earlier:
            self.live = request.earlier.tensors["live"] > 0
        filling = bridge(self.live, signal)
        if recipe.pattern_groups:
            self.live[recipe.pattern_groups * signal.channels :] = False
        self.notes = [f"electrode {channel + 1} is dead, and is left out" for channel in self.stats.dead]
        self._floor = FLOOR_OF_QUIET * float(np.exp(self.stats.quiet))
        self._comparable = self.live
        self.history = self._recall(request)
        self.examples = collect_examples(
            request.recordings,
            signal,
            self._create_features,
            lambda done: request.progress(0.2 + 0.7 * done),
        )
        if self.stats.dead or recipe.correction:
            self.examples = dataclasses.replace(self.examples, features=self.examples.features @ filling.T)

    def matcher(self, history: WearerStats) -> Matcher:
        candidates = placements(self.signal) if self.recipe.search_placement else [Placement()]
        return Matcher(history, self._population(history), self.signal, self._comparable, candidates)

    def aligned(self, history: WearerStats, today: WearerStats, match: Match) -> History:
        """The history, turned as the band now sits."""
        if not (history.seconds * today.seconds)[int(history.rests) :].any():
            self.notes.append("no earlier gesture was made today, so the band is taken to sit as it did")
            match = dataclasses.replace(match, placement=Placement())
        elif match.misfit <= WORST_MISFIT:
            self.notes.insert(0, match.placement.describe(self.signal))
        else:
            self.notes.append("today's gestures are unlike the earlier ones, which now count for little")
        misfit = max(match.misfit, MISFITS[1]) if match.placement.has_moved(self.signal) else match.misfit
        most_s = np.exp(np.interp(misfit, MISFITS, np.log(MOST_HISTORY_S)))
        turn, channels = match.placement.matrix(self.signal), self.signal.channels
        efforts = dataclasses.replace(
            self.earlier_efforts, rises=self.earlier_efforts.rises @ turn[:channels, :channels].T
        )
        return History(history.mapped(turn), efforts, 1 / (1 + history.seconds / most_s), match.shared_shift)

    def before_correction(
        self, history: WearerStats, today: WearerStats, unreliable: Sequence[str]
    ) -> History:
        """The history as it is, weighed so that one effort counts, but cannot take over."""
        limits = [
            REST_LIMITS if n == RELAX else UNRELIABLE_LIMITS if n in unreliable else GESTURE_LIMITS
            for n in history.classes
        ]
        seconds = np.clip(history.seconds, *np.transpose(limits) * today.seconds / self.recipe.correction)
        worth = np.divide(
            seconds, history.seconds, np.ones(len(seconds)), where=seconds * history.seconds > 0
        )
        return History(history, self.earlier_efforts, worth, np.zeros(len(self.live)))

    def model(self, wearer: WearerStats, efforts: EffortTable | None = None) -> Model:
        """Without `efforts`, the network decides alone."""
        population, channels = self._population(wearer), self.signal.channels
        tensors = projection_tensors(wearer, population.covariances, self.levels, self.live)
        roughness = roughness_of(self.examples.features[:, self.live & (self.levels > 0)])
        tensors |= wearer.tensors() | decoder_weights(
            self._prior.weights, wearer, roughness, use_linear_filter=self.recipe.use_linear_filter
        )
        settings = {"floor": self._floor, "hang_s": hang_of(wearer), **wearer.habits()}
        if wearer.rests and len(wearer.classes) == 3 and self.recipe.own_decoder:
            live = tensors["live"][:channels]
            settings["faint"] = faint = faintness_of(wearer, live)
            if efforts:
                efforts = efforts.covering(wearer)
                more, own = own_decoder(efforts, wearer, live, int(self.live.sum()), faint)
                settings, tensors = settings | more, tensors | own | efforts.tensors(wearer.classes)
        return Model(
            self.signal,
            wearer.classes,
            thresholds_of(wearer, settings.get("weaker_close", 0)),
            DECODER,
            settings,
            tensors,
            notes=tuple(self.notes),
        )

    def _create_features(self) -> Features:
        hum_filter, features = (
            HumFilter(self.signal),
            CovarianceFeatures(self.signal, self._floor, window_s(self.signal)),
        )
        return lambda emg: features(hum_filter(emg))

    def _population(self, wearer: WearerStats) -> Population:
        fits = self._given_prior and len(self._prior.own_shift) == len(self.levels)
        if self.recipe.use_prior and (self.signal.matches(MYO) or fits):
            return self._prior
        return Population.guessed_from(wearer, self.signal)

    def _recall(self, request: Request) -> WearerStats | None:
        """The wearer that the earlier model knew, at today's gain."""
        earlier, live_levels = request.earlier, self.live & (self.levels > 0)
        if earlier and earlier.decoder in AUTO_DECODERS:
            history = WearerStats.in_model(earlier)
        elif earlier and not request.labelled:
            history, self._comparable = _wearer_in_lda(earlier, self.levels), live_levels
        else:
            return None
        gain = self.stats.gain_over(history.means[:, live_levels].mean(axis=1)) * (not self.recipe.correction)
        if abs(gain) > 1:
            self.notes.append(
                f"the signal is about {float(f'{np.exp(gain / 2):.2g}'):g} times as strong as before"
            )
        if earlier.decoder in AUTO_DECODERS:
            self._floor = earlier.settings["floor"] * float(np.exp(gain))
        efforts = EffortTable.in_model(earlier)
        self.earlier_efforts = dataclasses.replace(efforts, rises=efforts.rises * activity(np.array(gain)))
        return history.shifted(gain * self.levels)


def _wearer_in_lda(model: Model, levels: Floats) -> WearerStats:
    """An lda model's log amplitudes, as log powers. Nothing is known of the other features."""
    channels, counts = model.signal.channels, model.tensors["counts"]
    # The power of Gaussian noise is π/2 times its mean absolute value squared.
    offset = 0.0 if model.signal.envelope else np.log(np.pi / 2)
    into = 2 * np.eye(channels, len(levels))
    spread = into.T @ model.tensors["scatter"][:channels, :channels] @ into / counts.sum()
    means = model.tensors["means"][:, :channels] @ into + offset * levels
    return WearerStats(model.classes, counts * model.signal.frame_period_s, means, np.array([spread, spread]))

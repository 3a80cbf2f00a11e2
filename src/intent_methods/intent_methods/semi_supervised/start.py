"""Starting an ensemble: from cues, or from an earlier model of any kind and some use with no labels."""

from dataclasses import dataclass, replace

import numpy as np

from emg_recordings.recording import Signal
from emg_runtime.errors import IntendonError
from intent_inference.calibration.class_amplitudes import WINDOW_S
from intent_inference.calibration.examples import (
    FLAT,
    Examples,
    classes_of,
    collect_examples,
    positions,
    recorded_inputs,
)
from intent_inference.calibration.gaussians import ClassStatistics
from intent_inference.calibration.request import Progress, Request, sub_progress
from intent_inference.features.amplitudes import Amplitudes
from intent_inference.features.filters import Floats
from intent_inference.model import Model
from intent_inference.model.class_amplitudes import class_amplitudes
from intent_inference.stream.frames import side_columns
from intent_inference.stream.holding import WARM_UP_S
from intent_inference.stream.pipeline import decide
from intent_methods.semi_supervised.decoder import scale_amplitudes
from intent_methods.semi_supervised.ensemble import Ensemble

OFF_THE_ARM = "The band seems to be off the arm"
# How much an earlier model's class weighs when only its mean is known, or when today has labels.
_HISTORY_S = 2.0


@dataclass(frozen=True)
class Layout:
    """How a new ensemble is built. One that is adapted keeps its own."""

    members: tuple[int, int] = (10, 10)  # The least and the most.
    channel_share: float = 0.75
    side_inputs: bool = True
    logarithmic: bool = True
    window_s: float = WINDOW_S
    median_s: float = 0.25
    shrinkage: float = 0.03
    voting_entropy: float = 1.0  # Members less sure than this have no vote.

    def empty(
        self, signal: Signal, classes: tuple[str, ...], inputs: tuple[str, ...], amplitudes: Floats, seed: int
    ) -> Ensemble:
        count = int(np.random.default_rng(seed).integers(*self.members, endpoint=True))
        # Each member sees a share of the EMG channels, so it is never blind; half see each side input.
        random, seen = np.random.default_rng(seed), np.ceil(self.channel_share * signal.channels)
        emg = random.permuted(np.tile(np.arange(signal.channels) < seen, (count, 1)), axis=1)
        side = random.permuted(np.tile(np.arange(count)[:, None] < count / 2, (1, len(inputs))), axis=0)
        masks = np.hstack((emg, side))
        kept = ("logarithmic", "window_s", "median_s", "shrinkage", "voting_entropy")
        # With so high a floor a fading gesture soon looks like rest, and not like another gesture.
        settings = {"floor": float(amplitudes.mean()), **{name: getattr(self, name) for name in kept}}
        nothing = ClassStatistics.of(np.empty((0, masks.shape[1])), np.empty(0, np.str_), classes)
        return Ensemble(signal, classes, inputs, settings, masks, (nothing,) * count)


PAPER = Layout((5, 10), 0.5, logarithmic=False, window_s=0.1, shrinkage=0.001, voting_entropy=0.6)


def fit_labelled(request: Request, layout: Layout) -> Model:
    """Train every member on the cues, after what an earlier ensemble knows."""
    history, collected = _history_and_amplitudes(request, layout, request.progress)
    classes = classes_of(collected, request.signal, history.classes if history else ())
    examples, as_paper = collected.settled(), request.preset == "paper"
    if not examples.features.any():
        raise IntendonError(FLAT)
    if history:
        members = [member.for_classes(history.classes, classes) for member in history.members]
        ensemble = replace(history, classes=classes, members=members)
        if not as_paper:
            ensemble = _aligned_with(examples, ensemble).with_memory_limit(_HISTORY_S)
    else:
        inputs = recorded_inputs(examples, encoder=as_paper) if layout.side_inputs else ()
        ensemble = layout.empty(request.signal, classes, inputs, examples.features, request.seed)
        examples = examples[np.flatnonzero(np.isfinite(examples.side[:, side_columns(inputs)]).all(axis=1))]
    updated = ensemble.updated(ensemble.features(examples), positions(examples.labels, classes))
    return updated.to_model(request.earlier)


class Use:
    """Recordings with no labels, and what the earlier model knows and makes of them."""

    def __init__(self, request: Request, layout: Layout) -> None:
        assert request.earlier, "check_choice refuses this"
        earlier = self.earlier = request.earlier
        history, examples = _history_and_amplitudes(request, layout, sub_progress(request.progress, 0, 0.5))
        known = history or _on_class_means(earlier, layout, request.seed)
        self.has_means = known is not None
        self.ensemble = known or layout.empty(
            earlier.signal, earlier.classes, (), examples.features, request.seed
        )
        off_arm, probabilities = [], []
        for decisions in (each for recording in request.recordings for each in decide(earlier, recording)):
            request.progress(0.5)
            off_arm += decisions.off_arm
            probabilities.append(decisions.probabilities)
        # Handling the band disturbs the signal for a while on either side.
        margin = self.ensemble.rows_in(0.5)
        near_off = np.convolve(off_arm, np.ones(2 * margin + 1))[margin:-margin] > 0
        usable = ~near_off & (examples.age_s >= WARM_UP_S) & examples.features.any(axis=1)
        #: Of the rows that are fit to learn from.
        self.features = self.ensemble.features(examples[usable])
        self.probabilities = np.concatenate(probabilities)[usable]

    def unchanged(self, reason: str) -> Model:
        doubt = f"{reason}, so the model is unchanged. Make every gesture and try again, or follow cues."
        return replace(self.earlier, notes=(), doubts=(doubt,))


def _history_and_amplitudes(
    request: Request, layout: Layout, progress: Progress
) -> tuple[Ensemble | None, Examples]:
    signal, earlier = request.signal, request.earlier
    history = Ensemble.of(earlier) if earlier and earlier.decoder == "ensemble" else None
    window_s = history.settings["window_s"] if history else layout.window_s
    examples = collect_examples(request.recordings, signal, lambda: Amplitudes(signal, window_s), progress)
    return history, examples


def _on_class_means(earlier: Model, layout: Layout, seed: int) -> Ensemble | None:
    amplitudes = class_amplitudes(earlier)
    if amplitudes is None or not amplitudes.any():
        return None
    ensemble = layout.empty(earlier.signal, earlier.classes, (), amplitudes, seed)
    counts = np.full(len(amplitudes), _HISTORY_S / earlier.signal.frame_period_s)
    # Within a class, log amplitudes vary by about 0.2 together and 0.2 each.
    lower, means, upper = (
        scale_amplitudes(amplitudes * gain, ensemble.settings) for gain in (1 / 1.1, 1, 1.1)
    )
    spread = (upper - lower).mean(axis=0)
    member = ClassStatistics(counts, means, (np.outer(spread, spread) + np.diag(spread**2)) * counts.sum())
    return ensemble.with_members([member] * len(ensemble.members))


def _aligned_with(examples: Examples, ensemble: Ensemble) -> Ensemble:
    emg = ensemble.features(examples)[:, : ensemble.signal.channels]
    today = ClassStatistics.of(emg, examples.labels, ensemble.classes)
    shared = (today.counts > 0) & (ensemble.members[0].counts > 0)
    if shared.sum() < 3:  # Rest and one gesture fit too many positions.
        return ensemble
    old, new = ensemble.shapes(ensemble.means[shared]), ensemble.shapes(today.means[shared])
    return ensemble.moved_to(min(ensemble.positions, key=lambda each: ((each.move(old) - new) ** 2).sum()))

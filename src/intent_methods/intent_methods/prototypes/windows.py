"""The presets of `prototypes`, and the labelled windows that each makes of a wearer's recordings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emg_recordings.recording import CLOSE, OPEN, RELAX, Recording, Signal
from intent_inference.calibration.examples import REACTION_S, Examples, collect_examples
from intent_inference.calibration.request import Progress
from intent_inference.features.filters import Floats
from intent_inference.model import Model
from intent_methods.prototypes.bank import EmgBank, SideBank
from intent_methods.prototypes.features import FEATURES, SIDE_FEATURES

# A channel that was nearly silent in calibration must not have its noise blown up.
_MIN_RELATIVE_SCALE = 0.1


@dataclass(frozen=True)
class Preset:
    features: tuple[str, ...] = tuple(FEATURES)
    side_inputs: bool = True
    hampel: bool = True
    logarithmic: bool = False
    window_s: float = 0.888
    step_s: float = 0.0556
    k_best: int = 80
    # The paper gives three layers and the learning rate, but no sizes.
    hidden: tuple[int, ...] = (128, 64)
    embedding: int = 32
    learning_rate: float = 5e-4
    shrinkage: float | None = None  # None is Euclidean distance; a share, Mahalanobis distance.
    smoothing_s: float = 0.0
    threshold: float = 0.01  # So low that the nearest prototype always takes over.


PRESETS = {
    "paper": Preset(),
    "default": Preset(
        features=("rms", "wl", "mf", "wt_approximation", "wt_detail"),
        side_inputs=False,
        hampel=False,
        logarithmic=True,
        window_s=0.25,
        step_s=0.0,
        learning_rate=2e-3,
        shrinkage=0.5,
        smoothing_s=0.1,
        threshold=0.7,
    ),
}


def untrained(signal: Signal, preset: str, inputs: tuple[str, ...] = ()) -> Model:
    """A model with every candidate column, and as yet no encoder or prototypes."""
    chosen, classes = PRESETS[preset], (RELAX, OPEN, CLOSE)
    columns = [f"{name}:{channel}" for name in chosen.features for channel in range(signal.channels)]
    columns += [f"{name}:{channel}" for channel in inputs for name in SIDE_FEATURES[channel]]
    stored = ("window_s", "step_s", "hampel", "logarithmic", "shrinkage", "smoothing_s")
    settings = {name: getattr(chosen, name) for name in stored} | {"preset": preset, "columns": columns}
    return Model(
        signal, classes, (chosen.threshold,) * 3, "prototypes", settings, {}, "prototypes", inputs=inputs
    )


def channel_scale(amplitudes: Examples) -> Floats:
    """Each channel's mean amplitude, with every class counting alike however long it was held."""
    features, labels = amplitudes.features, amplitudes.labels
    scale = np.mean([features[labels == name].mean(axis=0) for name in np.unique(labels)], axis=0)
    return np.asarray(np.maximum(scale, _MIN_RELATIVE_SCALE * scale.mean()))


def collect_windows(
    recordings: Sequence[Recording], model: Model, scale: Floats, progress: Progress
) -> Examples:
    """The model's columns, for the windows that lie within a held gesture."""
    signal, settings, window_s = model.signal, model.settings, model.settings["window_s"]
    frames = collect_examples(recordings, signal, lambda: EmgBank(signal, settings, scale), progress)
    starts = np.flatnonzero(frames.age_s == 0)
    if model.inputs:
        side = [SideBank(signal, settings)(rows) for rows in np.split(frames.side, starts[1:])]
        frames = replace(frames, features=np.hstack((frames.features, np.concatenate(side))))
    # A stream's first windows are not full. Of a stream too short to wait, the later half will do.
    held = frames.settled(REACTION_S + max(0.0, window_s - 0.25))
    ends_s = np.maximum.reduceat(frames.age_s, starts)[held.stream]
    full = held.age_s >= np.minimum(window_s, ends_s / 2)
    return held[full | ~np.isin(held.labels, held.labels[full])]

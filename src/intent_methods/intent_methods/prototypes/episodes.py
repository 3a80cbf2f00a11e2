"""Episodic training of the embedding network (Snell et al., 2017)."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emg_runtime.limits import MAX_CLASSES
from intent_inference.calibration.examples import Examples, holds_of
from intent_inference.calibration.request import Progress
from intent_inference.features.filters import Floats
from intent_inference.model import Model
from intent_methods.networks.dense import network_tensors, standardise
from intent_methods.networks.gradient_descent import Schedule, minimise
from intent_methods.networks.torch_network import Adam, Network, Parameters, Weights, as_parameters
from intent_methods.prototypes.bank import of_side_inputs
from intent_methods.prototypes.decoder import compress, logarithmic_columns
from intent_methods.prototypes.windows import PRESETS, Preset

MAX_SHOTS = 5
QUERIES = 12
STATISTICS_EPISODES = 200


class Episode(NamedTuple):
    support: Floats  # gestures × shots × features
    query: Floats  # gestures × queries × features


Draw = Callable[[np.random.Generator], Episode]


class SessionWindows:
    """One wearer's windows while the band stayed in one place."""

    def __init__(self, windows: Examples) -> None:
        self._features, labels, holds = windows.features, windows.labels, holds_of(windows)
        self._holds = [
            [np.flatnonzero((labels == name) & (holds == hold)) for hold in np.unique(holds[labels == name])]
            for name in np.unique(labels)
        ]

    def draw(self, random: np.random.Generator, ways: int = MAX_CLASSES) -> Episode:
        """Queries come from another showing than the support, where there is one."""
        shots = int(random.integers(1, MAX_SHOTS + 1))
        support, query = [], []
        for gesture in random.permutation(len(self._holds))[:ways]:
            holds = self._holds[gesture]
            shown, asked = (holds[position] for position in np.resize(random.permutation(len(holds)), 2))
            support.append(shown[random.integers(len(shown), size=shots)])
            query.append(asked[random.integers(len(asked), size=QUERIES)])
        return Episode(self._features[np.array(support)], self._features[np.array(query)])


def train_embedding(draw: Draw, preset: Preset, episodes: int, seed: int, progress: Progress) -> Weights:
    """Each episode makes prototypes of its support, and is scored by how near its queries fall."""
    network = Network(preset.hidden, "relu")

    def loss(parameters: Parameters, random: np.random.Generator) -> Any:
        episode = draw(random)
        shots = episode.support.shape[1]
        embedded = network.outputs(parameters, as_parameters([np.concatenate(episode, axis=1)])[0])
        prototypes = embedded[:, :shots].mean(dim=1)
        queries = embedded[:, shots:]
        similarity = 2 * queries @ prototypes.T - prototypes.square().sum(dim=1)
        return -similarity.log_softmax(dim=-1).diagonal(dim1=0, dim2=2).mean()

    start = network.initial(draw(np.random.default_rng(seed)).query.shape[-1], preset.embedding, seed)
    return minimise(start, loss, Schedule(Adam(preset.learning_rate), episodes, decay=0.7), seed, progress)


def train_encoder(template: Model, draw: Draw, episodes: int, seed: int, progress: Progress) -> Model:
    """Keep the K best of an untrained model's columns, and train its encoder on them."""
    preset, random = PRESETS[template.settings["preset"]], np.random.default_rng(seed)
    logarithmic, found = logarithmic_columns(template), []
    for _ in range(STATISTICS_EPISODES):
        sample = compress(np.concatenate(draw(random), axis=1), logarithmic)
        # Gestures are compared within an episode, since two wearers may make one with different muscles.
        found.append((sample.mean(axis=(0, 1)), sample.var(axis=(0, 1)), anova_f(sample)))
    means, variances, scores = np.swapaxes(found, 0, 1)
    kept = k_best(np.median(scores, axis=0), preset.k_best)
    mean = means.mean(axis=0)[kept]
    deviation = np.sqrt(variances.mean(axis=0) + means.var(axis=0))[kept] + 1e-9
    chosen = [template.settings["columns"][position] for position in kept]
    from_side = of_side_inputs(chosen)

    def prepared(random: np.random.Generator) -> Episode:
        # Some episodes lack the side inputs, as the wearer will when one goes stale.
        present = ~(from_side & (random.random() < 0.3))
        parts = (compress(part[..., kept], logarithmic[kept]) for part in draw(random))
        return Episode(*(standardise(part, mean, deviation) * present for part in parts))

    encoder = network_tensors(train_embedding(prepared, preset, episodes, seed, progress), "encoder")
    return replace(
        template,
        settings={**template.settings, "columns": chosen},
        tensors={"feature_mean": mean, "feature_deviation": deviation, **encoder},
        inputs=tuple(name for name in template.inputs if any(each.endswith(f":{name}") for each in chosen)),
    )


def anova_f(gestures: Floats) -> Floats:
    """From gestures × rows × columns, each column's F statistic. It is 0 for one that never varies."""
    from scipy.stats import f_oneway

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.asarray(np.nan_to_num(f_oneway(*gestures).statistic, posinf=1e12))


def k_best(scores: Floats, count: int) -> NDArray[np.intp]:
    """The positions of the highest scores, in their own order."""
    return np.sort(np.argsort(-scores, kind="stable")[:count])

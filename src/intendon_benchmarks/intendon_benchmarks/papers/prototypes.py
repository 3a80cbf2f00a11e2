"""Sarwat et al., with the paper's settings and budget, on each person of cote-allard left out in turn.

The shot is one window of each of seven gestures. The test is single windows of the last seven trials.
"""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_runtime.errors import IntendonError
from intendon_benchmarks.datasets import read
from intendon_benchmarks.harness import Options, run_trials
from intendon_benchmarks.papers import Comparison
from intent_inference.features.filters import Floats
from intent_methods.networks.dense import DenseNetwork, network_tensors, standardise
from intent_methods.networks.gradient_descent import Schedule, minimise
from intent_methods.networks.torch_network import Adam, Batch, Network, Weights
from intent_methods.prototypes.bank import EmgFilter, Selection
from intent_methods.prototypes.episodes import MAX_SHOTS, Episode, anova_f, k_best, train_embedding
from intent_methods.prototypes.windows import PRESETS, untrained

PAPER = PRESETS["paper"]
ROUNDS = ("training0", "Test0", "Test1")
GESTURES, TRIALS = 7, 12
# Where in each 5 s hold a window ends. The shot is the second.
ENDS_S, SHOT = (1.5, 2.5, 3.5, 4.0), 1
EPOCHS, BATCH = 200, 20


def compare(options: Options) -> list[Comparison]:
    people = sorted(path.parent for path in options.data_set("cote-allard").glob("EvaluationDataset/*/Test1"))
    if len(people) < 3:
        raise IntendonError(
            "cote-allard has fewer than 3 people; fetch it with intendon data get cote-allard"
        )
    people, epochs = (people[:3], 5) if options.quick else (people, EPOCHS)
    trials = run_trials(_fold, [(people, left_out, epochs) for left_out in range(len(people))], options)
    controls = {"prototypes": "transfer learning", "transfer learning": "plain network"}
    return [Comparison("prototypes: one-shot accuracy", trials, controls)]


def _fold(people: Sequence[Path], left_out: int, epochs: int) -> dict[str, float]:
    everyone = np.stack([_features(person) for person in people])
    rows, labels = _rows(np.delete(everyone, left_out, axis=0))
    mean, deviation = rows.mean(axis=0), rows.std(axis=0) + 1e-9
    by_gesture = np.array([rows[labels == each] for each in range(GESTURES)])
    best = k_best(anova_f(standardise(by_gesture, mean, deviation)), PAPER.k_best)
    everyone = standardise(everyone, mean, deviation)[..., best]
    shot = everyone[left_out, :1, :, SHOT].swapaxes(0, 1)
    rows, labels = _rows(np.delete(everyone, left_out, axis=0)[..., SHOT : SHOT + 1, :])
    steps, pool = epochs * len(rows) // BATCH, rows.reshape(-1, GESTURES, rows.shape[1]).swapaxes(0, 1)

    def draw(random: np.random.Generator) -> Episode:
        """As the paper trains it: the new person's shot is the support, and other people are the queries."""
        return Episode(shot, pool[:, random.integers(pool.shape[1], size=-(-BATCH // GESTURES))])

    plain = _train(rows, labels, steps)
    embedding = train_embedding(draw, PAPER, steps, 0, lambda _done: None)
    networks = embedding, _train(*_rows(shot), epochs, plain), plain
    embed, tuned, untuned = (DenseNetwork(network_tensors(weights), "relu") for weights in networks)
    test, cued = _rows(everyone[left_out, MAX_SHOTS:])
    decided = {
        "prototypes": ((embed(test)[:, None] - embed(shot).mean(axis=1)) ** 2).sum(axis=-1).argmin(axis=1),
        "transfer learning": tuned(test).argmax(axis=1),
        "plain network": untuned(test).argmax(axis=1),
    }
    return {name: float(np.mean(each == cued)) for name, each in decided.items()}


@lru_cache(maxsize=64)
def _features(person: Path) -> Floats:
    """Trials × gestures × windows × features. Only the first trial sets the channels' scale."""
    holds = [read(person / each / f"classe_{file}.dat") for each in ROUNDS for file in range(28)]
    signal, emg = holds[0].signal, [hold.load().emg[:800].astype(float) for hold in holds]
    scale = np.concatenate(emg[:GESTURES]).std(axis=0)
    # Side by side as channels, all holds go through the filters in one pass.
    wide = np.hstack(emg).reshape(200, 4, -1)
    filtered = EmgFilter(signal, np.tile(scale, len(emg)), hampel=True)(wide).T.reshape(len(emg), 8, -1)
    length, ends = round(PAPER.window_s * signal.rate_hz), [round(end_s * signal.rate_hz) for end_s in ENDS_S]
    windows = np.stack([filtered[..., end - length : end] for end in ends], axis=1).reshape(-1, 8, length)
    values = Selection(untrained(signal, "paper").settings["columns"], range(8), signal.rate_hz)(windows)
    return values.reshape(TRIALS, GESTURES, len(ENDS_S), -1)


def _rows(values: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """From … × gestures × windows × features to rows and their gestures."""
    labels = np.broadcast_to(np.arange(GESTURES)[:, None], values.shape[:-1])
    return values.reshape(-1, values.shape[-1]), labels.ravel()


def _train(rows: Floats, labels: NDArray[np.intp], steps: int, start: Weights | None = None) -> Weights:
    network, examples = Network(PAPER.hidden, "relu"), Batch.of(rows, np.eye(GESTURES)[labels])

    def loss(parameters: Any, random: np.random.Generator) -> Any:
        drawn = random.choice(len(rows), min(BATCH, len(rows)), replace=False)
        return network.loss(parameters, Batch(examples.inputs[drawn], examples.targets[drawn]))

    start = start or network.initial(rows.shape[1], GESTURES, 0)
    return minimise(start, loss, Schedule(Adam(PAPER.learning_rate), steps), 0)

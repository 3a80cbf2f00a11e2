"""The training set's sessions as patterns, and the covariances that they show."""

from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from emg_recordings.data_sets import sessions_by_person
from emg_recordings.recording import CLOSE, MYO, OPEN, RELAX
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError
from intent_inference.features.filters import Floats
from intent_inference.methods.auto.features import CovarianceFeatures
from intent_inference.methods.auto.first_decoder import GATE_PERIOD_S
from intent_inference.methods.auto.placement import Placement, level_features, placements
from intent_inference.methods.auto.prior import Population
from intent_inference.methods.auto.wearer_stats import WearerStats
from intent_inference.training.examples import REACTION_S, collect_examples

CLASSES = (RELAX, OPEN, CLOSE)
FILES = ("0.txt", "2.txt", "7.txt")
# What calibration chooses for a Myo at rest, in counts squared.
_FLOOR = 0.3

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Take:
    """One file: rest alone, or rest and one gesture in turn."""

    gesture: str
    patterns: Floats
    cued: Flags
    active: Flags  # When the muscles, not the cues, were on.

    def settled(self) -> Flags:
        rows = np.arange(len(self.active))
        changed = np.maximum.accumulate(np.where(np.diff(self.active, prepend=self.active[0]), rows, -30))
        return np.asarray(rows - changed > REACTION_S / GATE_PERIOD_S)


People = dict[str, list[list[Take]]]


def read_people(folder: Path) -> People:
    people = {
        person: [list(map(_read_take, map(session.joinpath, FILES), CLASSES)) for session in sessions]
        for person, sessions in sessions_by_person(folder).items()
        if len(sessions) > 1
    }
    if len(people) < 2:
        raise IntendonError(f"{folder} lacks two people with two sessions each; name a clone of myo-readings")
    return people


def wearer_of(session: list[Take], motion: int | None = None) -> WearerStats:
    """From a whole session, or from one motion: that repetition of each gesture, and the rest before it."""
    patterns, labels = [], []
    for take in session:
        rows = take.settled()
        if motion is not None:
            repetition = np.cumsum(np.diff(take.active.astype(int), prepend=0) < 0)
            rows &= (repetition == min(motion, repetition[-1] - 1)) & take.active.any()
        patterns.append(take.patterns[rows])
        labels.append(np.where(take.active[rows], take.gesture, RELAX))
    return WearerStats.of(np.concatenate(patterns), np.concatenate(labels), CLASSES, GATE_PERIOD_S)


def typical_covariances(people: People) -> Floats:
    covariances = [wearer_of(session).covariances for sessions in people.values() for session in sessions]
    return _for_any_placement(np.mean(covariances, axis=0))


def session_shifts(people: People, covariances: Floats) -> tuple[Floats, Floats]:
    """The covariances of a class's own shift between sessions, and of the shift that classes share."""
    turns = np.array([placement.matrix(MYO) for placement in placements(MYO)])
    pairs = [
        pair
        for sessions in people.values()
        for pair in permutations([(wearer_of(each).means, wearer_of(each, 0).means) for each in sessions], 2)
    ]
    residuals = np.array([today - before @ turns.transpose(0, 2, 1) for (before, _), (_, today) in pairs])
    together = residuals.mean(axis=2)
    apart, count = residuals - together[:, :, None], len(CLASSES)
    guess = Population.guessed_from(WearerStats(CLASSES, np.ones(count), pairs[0][0][0], covariances), MYO)
    own, shared = guess.own_shift, guess.shared_shift
    # The placements are not known either, so they and the covariances are estimated in turn.
    for _ in range(3):
        cost = (apart @ np.linalg.inv(own) * apart).sum(axis=(2, 3))
        cost += (together @ np.linalg.inv(shared + own / count) * together).sum(axis=2)
        best = np.arange(len(cost)), cost.argmin(axis=1)
        own = _for_any_placement(np.einsum("pcf,pcg->fg", apart[best], apart[best]) / len(cost) / (count - 1))
        values, axes = np.linalg.eigh(
            _for_any_placement(together[best].T @ together[best] / len(cost)) - own / count
        )
        shared = axes * np.maximum(values, 1e-4) @ axes.T
        own = 0.9 * own + 0.1 * np.diag(np.diag(own))
    # Skin and gel differ more in the world than in one lab's recordings.
    return own, shared + 0.05 * np.diag(level_features(MYO))


def _for_any_placement(covariances: Floats) -> Floats:
    turns = [Placement(pods, flip).matrix(MYO) for pods in range(MYO.channels) for flip in (False, True)]
    return np.asarray(np.mean([turn @ covariances @ turn.T for turn in turns], axis=0))


def _read_take(path: Path, gesture: str) -> Take:
    examples = collect_examples([open_recording(path)], MYO, lambda: CovarianceFeatures(MYO, _FLOOR))
    cued = examples.labels != RELAX
    return Take(gesture, examples.features, cued, _when_active(examples.features[:, :8].mean(axis=1), cued))


def _when_active(level: Floats, cued: Flags, reach: int = 130) -> Flags:
    """Move each cue to the likeliest step in level near it: in some files they are seconds apart."""
    edges = [0, *(np.flatnonzero(np.diff(cued)) + 1).tolist(), len(cued)]
    active = cued.copy()
    for before, cue, after in zip(edges, edges[1:], edges[2:], strict=False):
        start, stop = max(0, (before + cue) // 2 - 20, cue - reach), min(cue + reach, after)
        if stop - cue >= 40:
            length = stop - start
            counts = np.arange(1, length)
            contrast = np.cumsum(level[start:stop] - level[start:stop].mean())[:-1]
            contrast *= (-1 if cued[cue] else 1) / np.sqrt(counts * (length - counts))
            step = start + 11 + int(contrast[10:-10].argmax())
            active[min(step, cue) : max(step, cue)] = cued[cue] if step < cue else cued[cue - 1]
    return active

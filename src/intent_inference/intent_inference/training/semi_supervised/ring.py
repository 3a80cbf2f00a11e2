"""The ways in which a band of eight pods can sit: turned by any angle, and either way up."""

from typing import NamedTuple

import numpy as np

from intent_inference.features.filters import Floats
from intent_inference.training.gaussians import ClassStatistics

PODS = 8
_STEPS_PER_POD = 4
# What a change of effort counts for, against an equal change of shape.
EFFORT_WEIGHT = 0.5


class Placing(NamedTuple):
    turn_deg: float = 0.0
    flipped: bool = False

    def __str__(self) -> str:
        return f"turned by about {abs(self.turn_deg):.0f}°" + (" and flipped" if self.flipped else "")

    def matrix(self, features: int) -> Floats:
        """Multiplies rows of features that begin with one amplitude for each pod."""
        matrix = np.eye(features)
        if self != Placing():
            pods, part = divmod(self.turn_deg * PODS / 360, 1)
            ring = np.eye(PODS)[::-1] if self.flipped else np.eye(PODS)
            lower, upper = (np.roll(ring, int(pods) + step, axis=1) for step in (0, 1))
            matrix[:PODS, :PODS] = (1 - part) * lower + part * upper
        return matrix

    def moved(self, statistics: ClassStatistics) -> ClassStatistics:
        matrix = self.matrix(len(statistics.scatter))
        scatter = matrix.T @ statistics.scatter @ matrix
        # Blending neighbours would average away noise that each pod still has.
        scatter += np.diag(np.maximum(np.diag(statistics.scatter) @ matrix - np.diag(scatter), 0))
        return ClassStatistics(statistics.counts, statistics.means @ matrix, scatter)


def placings(channels: int) -> list[Placing]:
    """Other counts of electrodes need not form a ring, and are taken to sit as before."""
    if channels != PODS:
        return [Placing()]
    turns_deg = np.linspace(-180, 180, PODS * _STEPS_PER_POD, endpoint=False).tolist()
    return [Placing(turn_deg, flipped) for flipped in (False, True) for turn_deg in turns_deg]


def patterns(logs: Floats) -> Floats:
    """Rows of log amplitudes as points, between which effort counts for less than shape."""
    return np.asarray(
        (logs - (1 - EFFORT_WEIGHT) * logs.mean(axis=1, keepdims=True)) / np.sqrt(logs.shape[1])
    )


def squared_distances(first: Floats, second: Floats) -> Floats:
    squares = (first**2).sum(axis=1)[:, None] - 2 * first @ second.T + (second**2).sum(axis=1)
    return np.asarray(np.maximum(squares, 0))

"""What was played in the rounds so far. It travels in the model, so the next round needs nothing else."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Eight of the paper's songs fit: 20 minutes of play. Older ticks are dropped.
MAX_TICKS = 24_000

Actions = NDArray[np.intp]


class Buffer(NamedTuple):
    """One row for each tick. Movements are positions in the model's classes."""

    states: NDArray[np.float16]
    asked: NDArray[np.uint8]
    made: NDArray[np.uint8]
    continues: NDArray[np.bool_]  # The next row is of the same round.

    @staticmethod
    def of(tensors: Mapping[str, NDArray[Any]]) -> "Buffer":
        return Buffer(*(tensors[f"buffer.{name}"] for name in Buffer._fields))

    def added_to(self, tensors: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
        """A model's tensors, with these ticks after any that they hold."""
        joined = dict(tensors)
        for name, column in self._asdict().items():
            older = tensors.get(f"buffer.{name}", column[:0])
            joined[f"buffer.{name}"] = np.concatenate((older, column))[-MAX_TICKS:]
        return joined


def randomise_wrong_notes(
    asked: Actions, made: Actions, class_count: int, chance: float, random: np.random.Generator
) -> Actions:
    """Exploration after the fact, so that the player never feels it."""
    swapped = (made != asked) & (random.random(len(made)) < chance)
    return np.where(swapped, random.integers(class_count, size=len(made)), made)

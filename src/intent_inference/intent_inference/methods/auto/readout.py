"""From a wearer's statistics to the projection that the decoder reads each pattern through."""

import numpy as np
from numpy.typing import NDArray

from intent_inference.features.filters import Floats
from intent_inference.methods.auto.first_decoder import LINEAR_CLUES
from intent_inference.methods.auto.wearer_stats import WearerStats

POPULATION_SHARE = 0.35
SHRINKAGE = 0.1
#: The variance of log power from one try at a gesture to the next, which one try cannot show.
EFFORT_VARIANCE = 0.3


def readout(
    wearer: WearerStats, typical_covariances: Floats, levels: Floats, live: NDArray[np.bool_]
) -> dict[str, Floats]:
    """The tensors of `Clues`. Dead features get no weight, exactly as if they had never been there."""
    size, levels = int(live.sum()), levels[live]
    shrinkage = max(SHRINKAGE, size / (size + 30 * wearer.seconds.sum()))
    blended = (1 - POPULATION_SHARE) * wearer.covariances + POPULATION_SHARE * typical_covariances
    at_rest, in_gesture = (
        (1 - shrinkage) * spread + np.diag(shrinkage * np.diag(spread) + 1e-4)
        for spread in blended[:, live][:, :, live]
    )
    whiten = np.linalg.inv(np.linalg.cholesky(in_gesture + EFFORT_VARIANCE * np.outer(levels, levels)))
    origin = wearer.means[0, live]
    steps = wearer.means[int(wearer.rests) :, live] - origin
    axes = np.linalg.solve((at_rest + in_gesture) / 2, steps.T).T

    rows, offsets = [whiten], [np.zeros(size)]
    for step, axis in zip(steps, axes, strict=True):
        separation = max(axis @ step, 1e-3)
        # The electrodes that this gesture works, each by how much.
        worked = levels * (np.maximum(step, 0) + 1e-3)
        worked /= worked.sum()
        rise, average, nothing = max(worked @ step, 0.5), levels / levels.sum(), np.zeros(size)
        block = [
            (-2 * whiten.T @ whiten @ step, np.sum((whiten @ step) ** 2)),
            (2 * axis / separation, -1),  # From -1 at rest to 1 at the gesture, by the discriminant,
            (2 * worked / rise, -1),  # and by power alone.
            (worked / 2, -rise / 2),  # Log power against the gesture's, on its own electrodes,
            (average / 2, -average @ step / 2),  # and on all.
            (nothing, np.log(separation) / 2 - 2),
            (nothing, rise / 2 - 2),
        ]
        assert len(block) == 1 + LINEAR_CLUES
        rows.append(np.array([row for row, _ in block]))
        offsets.append(np.array([offset for _, offset in block]))

    projection = np.zeros((size + len(steps) * (1 + LINEAR_CLUES), len(live)))
    projection[:, live] = np.vstack(rows)
    offset = np.concatenate(offsets) - projection[:, live] @ origin
    return {"projection": projection, "offsets": offset, "live": live.astype(float)}

"""From a wearer's statistics to the projection that gives the network its inputs.

No input has a unit or names a channel. Most are linear in the pattern; four are squared distances; the
rest are constants that say how clear this wearer's calibration was.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from intent_inference.features.filters import Floats
from intent_inference.methods.auto.decoding.inputs import INPUTS
from intent_inference.methods.auto.fitting.wearer_stats import WearerStats

#: Of the covariances. The population made two gestures, so it says less of a wearer who makes more.
POPULATION_SHARE, MANY_GESTURES_POPULATION_SHARE = 0.35, 0.15
SHRINKAGE = 0.1
#: The variance of log power from one try at a gesture to the next, which one try cannot show:
#: of all channels together, and of each alone.
EFFORT_VARIANCE, CHANNEL_VARIANCE = 0.3, 0.03
#: Among many gestures, one made harder or more gently is easily taken for another. So the level counts less.
MANY_GESTURES_EFFORT_VARIANCE = 2.0
#: Classes that lie closer than this, in squared Mahalanobis distance or in log power, are scaled as if
#: they did not. Otherwise noise would look like a whole gesture.
LEAST_SEPARATION, LEAST_RISE = 3.0, 0.7
MOST_RIVALS = 6
#: A model with no rest takes it to lie this far under its quietest gesture, in log power.
ASSUMED_RISE = 3.0

#: Where the inputs of each kind lie in a gesture's block.
DISTANCES, CONSTANTS = slice(0, 4), slice(16, 26)
DISCRIMINANT, MARGIN = 4, INPUTS - 1


@dataclass(frozen=True)
class _Input:
    """weights · (pattern - origin) + offset, plus weights on the resting levels and the peaks."""

    weights: Floats
    offset: float = 0.0
    resting: Floats | float = 0.0
    peak: Floats | float = 0.0


def projection_tensors(
    wearer: WearerStats, typical_covariances: Floats, levels: Floats, live: NDArray[np.bool_]
) -> dict[str, Floats]:
    """The tensors of `NetworkInputs`. Dead features get no weight, as if they had never been there."""
    geometry = _Geometry(wearer, typical_covariances, levels, live)
    residuals = [_Input(row) for row in (*geometry.whiten, *geometry.whiten_rest, *geometry.centring)]
    blocks = [geometry.block(gesture) for gesture in range(len(geometry.steps))]
    inputs = residuals + [each for block in blocks for each in block]

    channels, powers = int(levels.sum()), geometry.levels > 0
    weights = np.zeros((3, len(inputs), geometry.size))
    for row, each in enumerate(inputs):
        weights[0, row] = each.weights
        weights[1, row] = each.resting
        weights[2, row] = -each.peak
    on_pattern, on_resting, on_peak = weights @ np.eye(len(live))[live]
    origin = geometry.origin * powers
    offsets = (
        [each.offset for each in inputs] - weights[0] @ geometry.origin - (weights[1] - weights[2]) @ origin
    )

    pooling = np.zeros((len(residuals), len(blocks[0])))
    pooling[: geometry.size, :2] = 1 / geometry.size
    pooling[geometry.size : 2 * geometry.size, 2] = 1 / geometry.size
    pooling[2 * geometry.size :, 3] = 1
    projection = np.hstack((on_pattern, on_resting[:, :channels], on_peak[:, :channels]))
    return {"projection": projection, "offsets": offsets, "pooling": pooling, "live": live.astype(float)}


class _Geometry:
    """The wearer's classes in the live features, as steps from rest."""

    def __init__(
        self, wearer: WearerStats, typical_covariances: Floats, levels: Floats, live: NDArray[np.bool_]
    ) -> None:
        self.size = size = int(live.sum())
        self.levels = levels = levels[live]
        self._wearer = wearer
        self._own_covariances = wearer.covariances[:, live][:, :, live]
        means = wearer.means[:, live]
        self.origin = means[0]
        if not wearer.rests:
            self.origin = np.where(levels, means.min(axis=0) - ASSUMED_RISE, means.mean(axis=0))
        self.steps = means[int(wearer.rests) :] - self.origin

        shrinkage = max(SHRINKAGE, size / (size + 30 * wearer.seconds.sum()))
        share, effort_variance = POPULATION_SHARE, EFFORT_VARIANCE
        if len(self.steps) > 2:
            share, effort_variance = MANY_GESTURES_POPULATION_SHARE, MANY_GESTURES_EFFORT_VARIANCE
        blended = (1 - share) * self._own_covariances
        blended += share * typical_covariances[:, live][:, :, live]
        at_rest, in_gesture = (
            (1 - shrinkage) * each + np.diag(shrinkage * np.diag(each) + CHANNEL_VARIANCE * levels + 1e-4)
            for each in blended
        )
        self._pooled = (at_rest + in_gesture) / 2
        self.whiten = np.linalg.inv(
            np.linalg.cholesky(in_gesture + effort_variance * np.outer(levels, levels))
        )
        self.whiten_rest = np.linalg.inv(np.linalg.cholesky(at_rest))
        self._average = levels / levels.sum()
        # The shape of the log powers round the arm, whatever their common level.
        self.centring = (np.eye(size)[levels > 0] - self._average) / np.sqrt(levels.sum())

    def block(self, gesture: int) -> list[_Input]:
        step, nothing = self.steps[gesture], np.zeros(self.size)
        rivals = self._rivals(gesture)
        axis = np.linalg.solve(self._pooled, step)
        separation = max(axis @ step, 1e-3)
        worked = self._where_positive(step)
        rise = worked @ step
        own = self._where_positive(step - np.maximum(np.max(rivals, axis=0), 0))
        difference = step - rivals[0]
        contrast = self.centring.T @ self.centring @ difference
        contrast_size = contrast @ difference
        contrast = 2 * contrast / (contrast_size + 0.05)
        at_rest, in_gesture = worked @ self._own_covariances @ worked

        distances = [
            _distance(self.whiten / np.sqrt(self.size), step),
            _Input(nothing),  # From rest, which is the origin: as gestures vary,
            _Input(nothing),  # and as rest does.
            _distance(self.centring, step),
        ]
        linear = [
            # From -1 at rest to 1 at the gesture, by the linear discriminant and by power alone.
            _Input(2 * axis / max(separation, LEAST_SEPARATION), -1),
            _Input(2 * worked / max(rise, LEAST_RISE), -1),
            # From -1 at the nearest rival to 1 at the gesture by shape, then the same over the resting level.
            _Input(contrast, -contrast @ (step + rivals[0]) / 2),
            _Input(contrast, -contrast @ (step + rivals[0]) / 2, resting=-contrast),
            _Input(own, -own @ step),
            _Input(own, resting=-own),
        ]
        for weights in (worked, self._average):
            linear += [
                _Input(weights, -weights @ step),
                _Input(weights, resting=-weights),
                _Input(-weights, peak=weights),
            ]
        constants = [
            np.log(separation) / 2 - 1.5,
            rise / 2 - 1.5,
            np.log(np.sum((self.whiten @ difference) ** 2) + 1e-3) / 2 - 1.5,
            np.log(contrast_size + 0.02) / 2,
            self._average @ difference / 2,
            float(len(self.steps) > 1),
            np.log(at_rest + 0.01) / 2 + 0.5,
            np.log(in_gesture + 0.01) / 2 + 0.5,
            4 * self._wearer.fill - 3,
            np.log(self.size) / 2 - 1.5,
        ]
        block = [*distances, *linear, *(_Input(nothing, value) for value in constants)]
        assert len(block) == INPUTS - 1
        return block + [self._margin(step, rival) for rival in rivals]

    def _rivals(self, gesture: int) -> Floats:
        """The other gestures, nearest first. The rival of an only gesture is rest."""
        others = np.delete(self.steps, gesture, axis=0)
        if not len(others):
            return np.zeros((1, self.size))
        distances = (((others - self.steps[gesture]) @ self.whiten.T) ** 2).sum(axis=1)
        return np.asarray(others[np.argsort(distances)[:MOST_RIVALS]])

    def _margin(self, step: Floats, rival: Floats) -> _Input:
        """The linear discriminant, from -1 at the rival to 1 at the gesture."""
        axis = self.whiten.T @ self.whiten @ (step - rival)
        axis = 2 * axis / max(float(axis @ (step - rival)), LEAST_SEPARATION)
        return _Input(axis, float(-axis @ (step + rival) / 2))

    def _where_positive(self, step: Floats) -> Floats:
        """Weights on the channels, each by how much its log power rises."""
        weights = self.levels * (np.maximum(step, 0) + 0.02)
        return np.asarray(weights / weights.sum())


def _distance(whiten: Floats, step: Floats) -> _Input:
    """|W(x - step)|² less |Wx|², which the pooled residuals add."""
    return _Input(-2 * whiten.T @ whiten @ step, np.sum((whiten @ step) ** 2))

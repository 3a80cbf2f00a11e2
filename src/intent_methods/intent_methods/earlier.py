"""What a method takes over from an earlier model."""

from collections.abc import Sequence

import numpy as np

from intent_inference.calibration.gaussians import ClassStatistics
from intent_inference.calibration.request import Request
from intent_inference.features.filters import Floats
from intent_inference.model import Model

_STATISTICS = ("counts", "means", "scatter")


def own_earlier(request: Request, decoder: str) -> tuple[Model | None, str, list[str]]:
    """The earlier model if it has this decoder, the preset that then applies, and any note on that."""
    earlier = request.earlier
    if earlier is None or earlier.decoder != decoder:
        return None, request.preset, []
    preset = earlier.settings["preset"]
    overruled = request.preset not in ("default", preset)
    return earlier, preset, [f"It keeps the earlier model's preset, {preset}."] if overruled else []


def stacked(several: Sequence[ClassStatistics]) -> dict[str, Floats]:
    """As a model's tensors, so that a later calibration can add to them."""
    return {name: np.stack([getattr(each, name) for each in several]) for name in _STATISTICS}


def unstacked(model: Model) -> list[ClassStatistics]:
    return [
        ClassStatistics(*each) for each in zip(*(model.tensors[name] for name in _STATISTICS), strict=True)
    ]


def with_counts(statistics: ClassStatistics, counts: Floats) -> ClassStatistics:
    """The same means and covariance, as if from so many rows of each class."""
    share = counts.sum() / statistics.counts.sum()
    return ClassStatistics(counts, statistics.means, statistics.scatter * share)

"""The paper's measures of a round's EMG, which no policy affects."""

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import RELAX
from emg_runtime.errors import import_extra
from intent_inference.features.filters import Floats


def snr_db(amplitudes: Floats, labels: NDArray[np.str_]) -> float:
    """The best ratio of a movement's mean absolute value to rest's, over movements and channels."""
    moving = [amplitudes[labels == name].mean(axis=0) for name in np.unique(labels) if name != RELAX]
    return float(10 * np.log10(np.max(moving / amplitudes[labels == RELAX].mean(axis=0))))


def mutual_information(features: Floats, labels: NDArray[np.str_]) -> float:
    """Between each feature and the cue, in nats, by nearest neighbours; the mean over features."""
    selection = import_extra("sklearn.feature_selection", "bench")
    return float(selection.mutual_info_classif(features, labels, random_state=0).mean())


def population_stability(base: Floats, target: Floats) -> float:
    """PSI, averaged over features. Bins are a third of the base's deviation wide, about its median."""
    indices = []
    for known, new in zip(base.T, target.T, strict=True):
        inner = np.median(known) + np.arange(-3, 4) * known.std() / 3
        edges = np.unique([np.nextafter(known.min(), -np.inf), *inner, known.max()])
        counts = np.array(
            [np.bincount(np.searchsorted(edges, x), minlength=len(edges) + 1) for x in (known, new)]
        )
        # Half a count stands in where only one of the two has none, or the index would be infinite.
        counts = np.maximum(counts[:, counts.any(axis=0)], 0.5)
        p, q = counts / counts.sum(axis=1, keepdims=True)
        indices.append(((p - q) * np.log(p / q)).sum())
    return float(np.mean(indices))

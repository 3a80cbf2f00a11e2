"""A few rows of each class from earlier sessions, to substitute for a movement that is missing today."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from intent_inference.features.filters import Floats
from intent_inference.features.hudgins import AMPLITUDE_FEATURES
from intent_inference.features.ring import turned
from intent_methods.maml.learner import Sample
from intent_methods.meta_learning.sessions import Session

ROWS_PER_CLASS = 48
MAX_SESSIONS = 8


class ReplayMemory(NamedTuple):
    features: Floats  # sessions × classes × rows × kinds × channels
    strength: Floats  # sessions × classes × rows

    @staticmethod
    def of(sessions: Sequence[Session]) -> "ReplayMemory":
        """Of the classes that were cued, from the last few sessions."""
        last = sessions[-MAX_SESSIONS:]
        kept = [(each, each.evenly_spaced(ROWS_PER_CLASS).reshape(-1, ROWS_PER_CLASS)) for each in last]
        features = np.array([each.features[rows] for each, rows in kept])
        return ReplayMemory(features, np.array([each.strength[rows] for each, rows in kept]))

    @staticmethod
    def read(tensors: Mapping[str, NDArray[Any]]) -> "ReplayMemory":
        return ReplayMemory(*(tensors[f"memory.{name}"].astype(float) for name in ReplayMemory._fields))

    def tensors(self) -> dict[str, NDArray[np.float32]]:
        return {f"memory.{name}": column.astype(np.float32) for name, column in self._asdict().items()}

    def after(self, today: Session) -> "ReplayMemory":
        """This memory with today added, if today had every class: substitutes are never stored."""
        if today.missing:
            return self
        pairs = zip(self, ReplayMemory.of([today]), strict=True)
        return ReplayMemory(*(np.concatenate(pair)[-MAX_SESSIONS:] for pair in pairs))

    def substitutes(self, today: Session) -> Sample:
        """The missing classes, from the sessions, band positions and gains that best match today's others."""
        absent = np.isin(today.names, today.missing)
        wanted = _log_amplitudes(ReplayMemory.of([today]).features[0].mean(axis=1))
        # One movement cannot tell a band that is upside down from one that is turned.
        mirrors = (False, True) if len(wanted) > 2 else (False,)
        positions = [(pods, flip) for flip in mirrors for pods in np.arange(0, wanted.shape[-1], 0.25)]
        means = self.features[:, ~absent].mean(axis=2)
        errors = wanted - _log_amplitudes(
            np.array([turned(means, at, mirrored=flip) for at, flip in positions])
        )
        # Rest is mostly the amplifier's noise, so the gain is taken from movements alone.
        log_gains = errors[:, :, 1:].mean(axis=(2, 3, 4))
        misfit = errors[:, :, 1:].var(axis=-1).mean(axis=(2, 3))

        samples = []
        for session in np.argsort(misfit.min(axis=0), kind="stable")[:3]:
            best = misfit[:, session].argmin()
            pods, flip = positions[best]
            features = turned(self.features[session, absent], pods, mirrored=flip)
            features[..., AMPLITUDE_FEATURES, :] *= np.exp(log_gains[best, session])
            targets = np.eye(len(absent))[absent, None, 1:] * self.strength[session, absent, :, None]
            samples.append(Sample(np.concatenate(features), np.concatenate(targets)))
        return Sample.join(samples)


def _log_amplitudes(features: Floats) -> Floats:
    amplitudes = features[..., AMPLITUDE_FEATURES, :]
    return np.asarray(np.log(amplitudes + 0.05 * amplitudes.mean(axis=-1, keepdims=True) + 1e-30))

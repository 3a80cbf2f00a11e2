"""All that `auto` remembers of a wearer: where each class's patterns lie, and how they spread."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import RELAX
from intent_inference.calibration.gaussians import ClassStatistics
from intent_inference.features.filters import Floats
from intent_inference.methods.auto.decoding.strength import USUAL_STRENGTH
from intent_inference.model import Model

#: However long the history, today's recording keeps the rest of the say.
HISTORY_SHARE_OF_COVARIANCES = 0.75
HABITS = ("fill", "pause_s", "strength")


@dataclass(frozen=True)
class WearerStats:
    classes: tuple[str, ...]
    seconds: Floats  # classes
    means: Floats  # classes × features
    covariances: Floats  # 2 × features × features: the covariance within rest, and within a gesture
    fill: float = 1.0  # The share of a cue that the typical effort filled.
    pause_s: float = 0.0  # How long an effort typically paused within its cue.
    strength: float = USUAL_STRENGTH  # What the cues asked for.

    @staticmethod
    def of(
        patterns: Floats, labels: NDArray[np.str_], classes: Sequence[str], period_s: float
    ) -> WearerStats:
        resting = labels == RELAX
        parts = [ClassStatistics.of(patterns[rows], labels[rows], classes) for rows in (resting, ~resting)]
        whole = parts[0] + parts[1]
        covariances = [
            (part if part.counts.any() else whole).scatter / (part.counts.sum() or whole.counts.sum() or 1)
            for part in parts
        ]
        return WearerStats(tuple(classes), whole.counts * period_s, whole.means, np.array(covariances))

    @staticmethod
    def in_model(model: Model) -> WearerStats:
        seconds, means, covariances = (model.tensors[name] for name in ("seconds", "means", "spreads"))
        habits = {name: model.settings[name] for name in HABITS if name in model.settings}
        return WearerStats(model.classes, seconds, means, covariances, **habits)

    def habits(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in HABITS}

    def tensors(self) -> dict[str, Floats]:
        return {"seconds": self.seconds, "means": self.means, "spreads": self.covariances}

    @property
    def rests(self) -> bool:
        return self.classes[0] == RELAX

    def with_classes(self, classes: Sequence[str]) -> WearerStats:
        """The same, with no seconds of each new class."""
        moves = (np.array(classes)[:, None] == np.array(self.classes)).astype(float)
        return dataclasses.replace(
            self, classes=tuple(classes), seconds=moves @ self.seconds, means=moves @ self.means
        )

    def mapped(self, matrix: Floats) -> WearerStats:
        """As if every pattern had been multiplied by `matrix`."""
        return dataclasses.replace(
            self, means=self.means @ matrix.T, covariances=matrix @ self.covariances @ matrix.T
        )

    def shifted(self, shift: Floats) -> WearerStats:
        return dataclasses.replace(self, means=self.means + shift)

    def joined(
        self, today: WearerStats, worth: Floats, shared_shift: Floats, live: NDArray[np.bool_]
    ) -> WearerStats:
        """This history, already turned as the band sits today, with today's recording.

        `worth` is what a second of each class's history counts for, against one of today. A class that was
        not made today moves by the shift that all classes share.
        """
        seconds = worth * self.seconds + today.seconds
        unseen = np.exp(-2 * today.seconds) * (self.seconds > 0)
        share = (unseen + (1 - unseen) * worth * self.seconds / seconds)[:, None]
        means = share * (self.means + unseen[:, None] * shared_shift) + (1 - share) * today.means
        past = self.seconds.sum() / (self.seconds + today.seconds).sum()
        # A history that is worth more than today, as against a correction, keeps more of the say.
        covariance_share = 1 - (1 - HISTORY_SHARE_OF_COVARIANCES * past) / np.sqrt(max(worth.max(), 1))
        covariances = covariance_share * self.covariances + (1 - covariance_share) * today.covariances
        # What a dead electrode would have read is best remembered, not learned.
        means = np.where(live | (self.seconds == 0)[:, None], means, self.means + shared_shift)
        return dataclasses.replace(today, seconds=seconds, means=means, covariances=covariances)

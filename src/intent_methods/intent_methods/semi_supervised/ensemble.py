"""An ensemble of linear discriminants, held as statistics so that each member can go on learning."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import RELAX, Signal
from intent_inference.calibration.examples import Examples
from intent_inference.calibration.gaussians import ClassStatistics
from intent_inference.features.filters import Floats
from intent_inference.features.ring import BandPosition, band_positions
from intent_inference.methods.lda.fit import discriminants
from intent_inference.model import Model
from intent_inference.stream.frames import side_columns
from intent_methods.earlier import stacked, unstacked, with_counts
from intent_methods.semi_supervised.decoder import member_probabilities, scale_amplitudes

THRESHOLD = 0.6
# A wrong open or close moves the hand. Among more classes, the members are seldom so united.
THRESHOLD_OF_TWO_GESTURES = 0.85
# What a change of effort counts for, against an equal change of shape.
EFFORT_WEIGHT = 0.5
_MYO_PODS = 8

#: A position in the classes for each row; -1 is no label.
Choices = NDArray[np.intp]


@dataclass(frozen=True)
class Ensemble:
    """Features are the EMG channels, then `inputs`. A member has statistics of all, but uses a few."""

    signal: Signal
    classes: tuple[str, ...]
    inputs: tuple[str, ...]
    settings: Mapping[str, Any]
    masks: NDArray[np.bool_]  # members × features
    members: Sequence[ClassStatistics]

    @staticmethod
    def of(model: Model) -> Ensemble:
        masks = model.tensors["masks"].astype(bool)
        return Ensemble(model.signal, model.classes, model.inputs, model.settings, masks, unstacked(model))

    def to_model(self, earlier: Model | None, notes: tuple[str, ...] = ()) -> Model:
        """Thresholds that were set for an earlier ensemble stay."""
        strict = THRESHOLD_OF_TWO_GESTURES if len(self.classes) <= 3 else THRESHOLD
        thresholds = tuple(THRESHOLD if name == RELAX else strict for name in self.classes)
        if earlier and earlier.decoder == "ensemble" and earlier.classes == self.classes:
            thresholds = earlier.thresholds
        weights, offsets = self._discriminants
        tensors: dict[str, Any] = {"weights": weights, "offsets": offsets, **stacked(self.members)}
        tensors["masks"] = self.masks.astype(np.uint8)
        model = Model(self.signal, self.classes, thresholds, "ensemble", self.settings, tensors)
        return replace(model, inputs=self.inputs, notes=notes)

    @property
    def means(self) -> Floats:
        """Classes × features, averaged over the members."""
        return np.asarray(np.mean([member.means for member in self.members], axis=0))

    @property
    def positions(self) -> list[BandPosition]:
        """How the band may sit. Other counts of electrodes than the Myo's are taken to sit as before."""
        return band_positions(_MYO_PODS) if self.signal.channels == _MYO_PODS else [BandPosition()]

    def rows_in(self, seconds: float) -> int:
        return round(seconds / self.signal.frame_period_s)

    def features(self, examples: Examples) -> Floats:
        side = examples.side[:, side_columns(self.inputs)]
        return np.hstack((scale_amplitudes(examples.features, self.settings), side))

    def shapes(self, features: Floats) -> Floats:
        """Rows of features as points, between which effort counts for less than shape."""
        floor, scaled = self.settings["floor"], features[:, : self.signal.channels]
        amplitudes = np.exp(scaled) - floor if self.settings["logarithmic"] else scaled
        logs = np.log(np.maximum(amplitudes, 0) + 0.02 * floor)
        effort = logs.mean(axis=1, keepdims=True)
        return np.asarray((logs - (1 - EFFORT_WEIGHT) * effort) / np.sqrt(logs.shape[1]))

    def probabilities(self, features: Floats) -> Floats:
        """Frames × members × classes."""
        return member_probabilities(features, *self._discriminants)

    def likeliest(self, features: Floats) -> Choices:
        return np.asarray(self.probabilities(features).mean(axis=1).argmax(axis=1))

    def statistics(self, features: Floats, choices: Choices) -> ClassStatistics:
        return ClassStatistics.of(features, np.array([*self.classes, ""])[choices], self.classes)

    def with_members(self, members: Iterable[ClassStatistics]) -> Ensemble:
        return replace(self, members=tuple(members))

    def updated(self, features: Floats, choices: Choices) -> Ensemble:
        """Each member as if refitted with these rows too. `choices` may have a column for each member."""
        columns = np.broadcast_to(choices.reshape(len(features), -1), (len(features), len(self.members))).T
        members = []
        for member, own in zip(self.members, columns, strict=True):
            rows, own = features[own >= 0], own[own >= 0]
            # A stale input is taken to have the mean and spread that the member knows, so neither changes.
            stale = np.isnan(rows)
            new = self.statistics(np.where(stale, member.means[own], rows), own)
            spread = np.diag(np.diag(member.scatter) * stale.sum(axis=0) / max(member.counts.sum(), 1))
            members.append(member + replace(new, scatter=new.scatter + spread))
        return self.with_members(members)

    def with_memory_limit(self, seconds: float) -> Ensemble:
        """A copy in which the past of each class weighs no more than that many seconds of new samples."""
        most = seconds / self.signal.frame_period_s
        return self.with_members(with_counts(each, np.minimum(each.counts, most)) for each in self.members)

    def moved_to(self, position: BandPosition) -> Ensemble:
        channels, matrix = self.signal.channels, np.eye(self.masks.shape[1])
        matrix[:channels, :channels] = position.move(np.eye(channels))

        def moved(member: ClassStatistics) -> ClassStatistics:
            scatter = matrix.T @ member.scatter @ matrix
            # Blending neighbours would average away noise that each pod still has.
            scatter += np.diag(np.maximum(np.diag(member.scatter) @ matrix - np.diag(scatter), 0))
            return ClassStatistics(member.counts, member.means @ matrix, scatter)

        return self.with_members(map(moved, self.members))

    @cached_property
    def _discriminants(self) -> tuple[Floats, Floats]:
        members, shrinkage = zip(self.members, self.masks, strict=True), self.settings["shrinkage"]
        fitted = [discriminants(member, shrinkage, len(self.inputs), mask) for member, mask in members]
        weights, offsets = (np.stack(column, axis=1) for column in zip(*fitted, strict=True))
        return weights, offsets


def stable(choices: Choices, margin: int) -> Choices:
    """The choices that are the same for `margin` rows on either side, and -1 elsewhere."""
    run = np.pad(np.cumsum(np.diff(choices, prepend=choices[:1]) != 0), margin, mode="edge")
    return np.where(run[2 * margin :] == run[: len(choices)], choices, -1)

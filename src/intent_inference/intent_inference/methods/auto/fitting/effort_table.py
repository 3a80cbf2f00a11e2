"""The wearer's own efforts, one row each. A model keeps them, so that later cues add to them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from intent_inference.calibration.examples import Examples, holds_of
from intent_inference.features.filters import Floats
from intent_inference.methods.auto.decoding.effort import PHASES, Effort, activity
from intent_inference.methods.auto.fitting.wearer_stats import WearerStats
from intent_inference.model import Model

#: An effort may begin this long before its cue.
EARLY_S = 0.5
MOST_EFFORTS = 60


@dataclass(frozen=True)
class EffortTable:
    gestures: NDArray[np.str_]
    rises: Floats  # efforts × PHASES × channels
    weights: Floats  # efforts × PHASES: 1 for an effort of today, and 0 for a phase that was not seen.

    @staticmethod
    def of(examples: Examples, rows: NDArray[np.bool_], effort: Effort, model: Model) -> EffortTable:
        """One row for each cue of a gesture. Its hold is the frames among `rows`."""
        holds, in_phase = holds_of(examples), effort.on[:, None] * np.eye(PHASES)[effort.phase]
        cues = np.unique(holds[rows & np.isin(examples.labels, model.gestures)])
        members = np.zeros((len(cues), PHASES))
        sums, names = np.zeros((*members.shape, model.signal.channels)), []
        for row, cue in enumerate(cues):
            own = np.flatnonzero(holds == cue)
            early = round(min(EARLY_S, examples.age_s[own[0]]) / model.signal.frame_period_s)
            span = slice(own[0] - early, own[-1] + 1)
            shares = np.column_stack((in_phase[span, :-1], rows[span] & (holds[span] == cue)))
            members[row], sums[row] = shares.sum(axis=0), shares.T @ effort.rises[span]
            names.append(examples.labels[own[0]])
        return EffortTable(np.array(names, str), sums / np.maximum(members, 1)[:, :, None], np.sign(members))

    @staticmethod
    def in_model(model: Model) -> EffortTable:
        """Empty for a model that has none."""
        tensors = model.tensors
        if "efforts" not in tensors:
            return EffortTable(
                np.zeros(0, str), np.zeros((0, PHASES, model.signal.channels)), np.zeros((0, PHASES))
            )
        gestures = np.array(model.classes)[tensors["effort_classes"]]
        return EffortTable(gestures, tensors["efforts"], tensors["effort_weights"])

    def tensors(self, classes: tuple[str, ...]) -> dict[str, NDArray[Any]]:
        positions = np.array([classes.index(name) for name in self.gestures], np.int64)
        return {"effort_classes": positions, "efforts": self.rises, "effort_weights": self.weights}

    def __add__(self, later: EffortTable) -> EffortTable:
        columns = zip(vars(self).values(), vars(later).values(), strict=True)
        return EffortTable(*(np.concatenate(pair)[-MOST_EFFORTS:] for pair in columns))

    def scaled(self, classes: tuple[str, ...], gains: Floats, worth: Floats) -> EffortTable:
        """Each class's rises times its `gains`, classes × channels, and its weights times its `worth`."""
        at = [classes.index(name) for name in self.gestures]
        return replace(self, rises=self.rises * gains[at, None], weights=self.weights * worth[at, None])

    def covering(self, wearer: WearerStats) -> EffortTable:
        """With a hold from the wearer's means for each gesture that has no row, as in an older model."""
        activities = activity(wearer.means[:, : self.rises.shape[2]])
        lacking = [at for at, name in enumerate(wearer.classes) if at and name not in self.gestures]
        holds = np.repeat(activities[lacking, None] - activities[0], PHASES, axis=1)
        return self + EffortTable(
            np.array(wearer.classes)[lacking], holds, np.eye(PHASES)[[-1] * len(lacking)]
        )

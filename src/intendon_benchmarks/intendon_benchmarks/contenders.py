"""Who takes part in the accuracy benchmarks: our methods, and LibEMG."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emg_evaluation.study.contender import Contender
from emg_recordings.recording import OPEN, Recording
from intendon_benchmarks import libemg_peer
from intendon_benchmarks.events import pooled_scores
from intent_inference.calibration.advice import NEEDS_ONE_GESTURE
from intent_inference.calibration.calibrate import calibrate_unmasked
from intent_inference.calibration.faults import CheckError
from intent_inference.calibration.scores import Timeline
from intent_inference.methods import METHODS


@dataclass(frozen=True)
class Ours(Contender):
    def scores(self, lines: Sequence[Timeline]) -> dict[str, float]:
        return pooled_scores(lines)


@dataclass(frozen=True)
class Uncued(Ours):
    """A new wearer gives no labels, only some use of the hand. A refusal is scored as always relax."""

    def can_run(self, arm: str) -> bool:
        return self.method in METHODS and METHODS[self.method].from_use

    def calibrate(
        self, recordings: Sequence[Recording], public_name: str, earlier: Any = None, *, labelled: bool = True
    ) -> Any:
        cued = [each for each in recordings if each.load().labels is not None]
        use = [each for each in recordings if each not in cued] or cued
        try:
            return self.answer(super().calibrate(use, public_name, labelled=False), cued, public_name)
        except CheckError:
            some = calibrate_unmasked(cued, "lda")
            return replace(some, unreliable=some.gestures, doubts=("refused",))

    def answer(self, model: Any, cued: Sequence[Recording], public_name: str) -> Any:
        return model

    def describe(self, model: Any) -> dict[str, Any]:
        asked = bool(model.settings.get(NEEDS_ONE_GESTURE))
        return super().describe(model) | {
            "asked": float(asked),
            "refused": float(model.method != self.method),
        }


@dataclass(frozen=True)
class OneGesture(Uncued):
    """The same wearer gives one cued close, if the model asks for it."""

    def answer(self, model: Any, cued: Sequence[Recording], public_name: str) -> Any:
        if not model.settings.get(NEEDS_ONE_GESTURE):
            return model
        without_open = [each for each in cued if OPEN not in np.asarray(each.load().labels)]
        return Contender.calibrate(self, without_open, public_name, model)


@dataclass(frozen=True)
class Peer(Ours):
    """LibEMG. Its model is what it will train on: recordings, repeated by their weight."""

    name: str = "LibEMG"
    method: str = "LibEMG"
    weight: int | None = None  # Of today's cues against the history. None drops the history.
    rejection: float = 0.0
    rejected_as_relax: bool = False

    def can_run(self, arm: str) -> bool:
        return True

    def calibrate(
        self, recordings: Sequence[Recording], public_name: str, earlier: Any = None, *, labelled: bool = True
    ) -> Any:
        if not labelled:
            return earlier
        return [*earlier, *[*recordings] * self.weight] if earlier and self.weight else recordings

    def timelines(self, model: Any, tests: Sequence[Recording]) -> list[Timeline]:
        return libemg_peer.peer_timelines(
            model, tests, self.rejection, rejected_as_relax=self.rejected_as_relax
        )

    def describe(self, model: Any) -> dict[str, Any]:
        return {}

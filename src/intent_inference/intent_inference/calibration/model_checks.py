"""Whether a new model may go live, judged by what it and the current one decide on a recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import CLOSE, OPEN, RELAX, Recording
from intent_inference.calibration.faults import CheckError, CheckFault
from intent_inference.features.amplitudes import Amplitudes
from intent_inference.model import Model, ordered_classes
from intent_inference.stream import decide
from intent_inference.training.examples import collect_examples

MIN_RECALL = 0.5
# Two good models differ by this much by chance.
ACCURACY_MARGIN = 0.05
# With no labels: how much more of the quietest time a new model may call a movement,
# and how many more changes of mind a second it may add to twice the current model's.
QUIET_SHARE = 0.2
RESTLESS_MARGIN = 0.2
FLICKER_MARGIN_HZ = 0.5


@dataclass(frozen=True)
class Score:
    accuracy: float  # The mean, over the cued classes, of the share of their time that was decided rightly.
    classes: list[str]
    confusion: list[list[int]]  # Decisions, as cued × decided.

    def share(self, cued: str, decided: str) -> float:
        if cued not in self.classes or decided not in self.classes:
            return 0.0
        row = self.confusion[self.classes.index(cued)]
        return row[self.classes.index(decided)] / max(1, sum(row))


class Trial:
    """Recordings on which models are compared."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        signal = recordings[0].signal
        self._recordings = recordings
        frames = collect_examples(recordings, signal, lambda: Amplitudes(signal, 0.5))
        self._duration_s = len(frames.labels) * signal.frame_period_s
        loudness = frames.features.mean(axis=1)
        self._quiet = loudness <= np.quantile(loudness, QUIET_SHARE)
        self._cued_rows = frames.is_settled()
        self._cued = frames.labels[self._cued_rows]
        self._decided: dict[str, NDArray[np.str_]] = {}

    def score(self, model: Model) -> Score | None:
        """The score once the wearer has had time to react; None if nothing was cued."""
        if not len(self._cued):
            return None
        decided = self._intents(model)[self._cued_rows]
        classes = ordered_classes({*self._cued.tolist(), *model.classes})
        confusion = (np.array(classes)[:, None] == self._cued) @ (decided[:, None] == classes).astype(int)
        cued = confusion.sum(axis=1)
        accuracy = np.mean(np.diag(confusion)[cued > 0] / cued[cued > 0])
        return Score(float(accuracy), list(classes), confusion.tolist())

    def check(self, new: Model, current: Model | None) -> list[str]:
        """Refuse a model that must not go live; otherwise return what is worth knowing about it."""
        if new.doubts:
            raise CheckError(CheckFault.UNSURE, "; ".join(new.doubts))
        notes = []
        if current and (lost := [name for name in current.classes if name not in new.classes]):
            notes.append(f"the new model no longer knows: {', '.join(lost)}")
        if after := self.score(new):
            notes += _check_scores(after, self.score(current) if current else None)
        elif current:
            self._check_manner(self._intents(new), self._intents(current))
        return notes

    def _intents(self, model: Model) -> NDArray[np.str_]:
        if model.id not in self._decided:
            runs = (run for recording in self._recordings for run in decide(model, recording))
            self._decided[model.id] = np.concatenate([run.intents for run in runs])
        return self._decided[model.id]

    def _check_manner(self, new: NDArray[np.str_], current: NDArray[np.str_]) -> None:
        restless = [np.mean(intents[self._quiet] != RELAX) for intents in (new, current)]
        flicker_hz = [np.sum(intents[1:] != intents[:-1]) / self._duration_s for intents in (new, current)]
        if restless[0] > restless[1] + RESTLESS_MARGIN:
            habit = "would move the hand while the muscles are quiet"
        elif flicker_hz[0] > 2 * flicker_hz[1] + FLICKER_MARGIN_HZ:
            habit = "changes its mind far more often than the current one"
        else:
            return
        raise CheckError(
            CheckFault.WORSE_THAN_CURRENT, f"the new model {habit}; record one guided motion instead"
        )


def _check_scores(after: Score, before: Score | None) -> list[str]:
    if before and after.accuracy < before.accuracy - ACCURACY_MARGIN:
        raise CheckError(
            CheckFault.WORSE_THAN_CURRENT,
            f"the new model gets {after.accuracy:.0%} of this recording right, and the current one "
            f"{before.accuracy:.0%}; keep the current one, or try another method",
        )
    for name, row in zip(after.classes, after.confusion, strict=True):
        if sum(row) and after.share(name, name) < MIN_RECALL:
            mistaken = max(set(after.classes) - {name}, key=lambda other: (after.share(name, other), other))
            share = after.share(name, mistaken)
            raise CheckError(
                CheckFault.NOT_SEPARABLE,
                f"the new model takes '{name}' for '{mistaken}' {share:.0%} of the time; "
                "let the wearer rest and try again, starting afresh if the band has moved",
            )
    if before and min(before.share(OPEN, CLOSE), before.share(CLOSE, OPEN)) > 0.5:
        return ["the old model had open and close the other way round; unless the band moved, roll back"]
    return []

"""A model's steady accuracy on cued recordings, with what it took each class for."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import RELAX, Recording
from intent_inference.calibration.scores import steady_rows, timeline
from intent_inference.model import Model, ordered_classes

#: For each recording, the (start, stop) ranges of its samples.
Spans = Sequence[Sequence[tuple[int, int]]]
#: Decisions, by (cued, decided).
Counts = dict[tuple[str, str], float]


@dataclass(frozen=True)
class Score:
    accuracy: float  # The steady accuracy of `scores.score`.
    classes: list[str]
    confusion: list[list[int]]  # Decisions, as cued × decided.

    @staticmethod
    def of(counts: Counts, masked: Collection[str] = ()) -> "Score | None":
        """None if nothing was counted. Decisions for a `masked` gesture count as relax."""
        if not sum(counts.values()):
            return None
        classes = ordered_classes({RELAX, *(name for pair in counts for name in pair)})
        table = np.zeros((len(classes), len(classes)))
        for (cued, decided), count in counts.items():
            table[classes.index(cued), classes.index(RELAX if decided in masked else decided)] += count
        return Score(float(np.trace(table) / table.sum()), list(classes), np.rint(table).astype(int).tolist())

    def time_share(self, name: str) -> float:
        """The share of the scored time in which this class was cued."""
        cued = sum(self.confusion[self.classes.index(name)]) if name in self.classes else 0
        return cued / max(1, sum(map(sum, self.confusion)))

    def was_cued(self, name: str) -> bool:
        return self.time_share(name) > 0

    def share(self, cued: str, decided: str) -> float:
        if cued not in self.classes or decided not in self.classes:
            return 0.0
        row = self.confusion[self.classes.index(cued)]
        return row[self.classes.index(decided)] / max(1, sum(row))


def count_decisions(model: Model, recordings: Sequence[Recording], spans: Spans | None = None) -> Counts:
    """Run each recording whole from a cold start, and count its steady samples, or only those in `spans`."""
    counts: Counts = {}
    for position, recording in enumerate(recordings):
        if spans is not None and not spans[position]:
            continue
        line = timeline(model, recording)
        counted = steady_rows(line)
        if spans is not None:
            counted &= inside(spans[position], 0, len(counted))
        size = len(line.classes)
        pairs = line.cued[counted].astype(np.intp) * size + line.decided[counted]
        table = np.bincount(pairs, minlength=size**2).reshape(size, size) / model.signal.frame_length
        for (cued, decided), count in np.ndenumerate(table):
            pair = (line.classes[cued], line.classes[decided])
            counts[pair] = counts.get(pair, 0.0) + float(count)
    return counts


def inside(spans: Sequence[tuple[int, int]], first: int, count: int) -> NDArray[np.bool_]:
    """Which of `count` samples, from the sample `first` on, lie in a span."""
    rows = np.zeros(count, bool)
    for start, stop in spans:
        rows[max(0, start - first) : max(0, stop - first)] = True
    return rows

"""What a report draws, gathered while a recording streams past: EMG range, probabilities and tendon."""

import math

import numpy as np

from emg_recordings.recording import Block
from intent_inference.features.filters import Floats
from intent_inference.model import Model
from intent_inference.stream import Decisions
from orthosis_controller.replay import Replay

_MAX_POINTS = 16_000


class Trace:
    """The lowest and highest values along the rows of a recording, thinned so that memory stays flat."""

    def __init__(self) -> None:
        self.rows = np.empty(0)
        self.low: Floats = np.empty((0, 0))
        self.high: Floats = np.empty((0, 0))
        self._spacing = 1

    def add(self, rows: Floats, low: Floats, high: Floats) -> None:
        if len(self.rows):
            rows, low, high = (
                np.concatenate(pair) for pair in zip(self._all(), (rows, low, high), strict=True)
            )
        self.rows, self.low, self.high = rows, low, high
        while len(self.rows) > _MAX_POINTS:
            self._spacing *= 2
            self.rows, self.low, self.high = self.binned(self._spacing)

    def binned(self, width: float) -> tuple[Floats, Floats, Floats]:
        if not len(self.rows):
            return self._all()
        starts = np.flatnonzero(np.diff(self.rows // width, prepend=-1))
        return self.rows[starts], np.fmin.reduceat(self.low, starts), np.fmax.reduceat(self.high, starts)

    def _all(self) -> tuple[Floats, Floats, Floats]:
        return self.rows, self.low, self.high


class Traces:
    def __init__(self, model: Model) -> None:
        self.emg, self.probabilities, self.tendon_m = Trace(), Trace(), Trace()
        self._classes = model.classes
        self._step = model.signal.frame_length
        self._controller = Replay()
        self._position_m = 0.0
        self._rows = 0

    def add(self, block: Block, made: list[Decisions]) -> None:
        starts = np.arange(0, len(block), self._step)
        emg = np.where(np.isfinite(block.emg), block.emg, np.nan).astype(float)
        self.emg.add(
            self._rows + starts.astype(float), np.fmin.reduceat(emg, starts), np.fmax.reduceat(emg, starts)
        )
        for decisions in made:
            rows = self._rows + block.rows_of(decisions.at).astype(float)
            columns = (np.array(decisions.model.classes)[:, None] == np.array(self._classes)).astype(float)
            probabilities = decisions.probabilities @ columns
            self.probabilities.add(rows, probabilities, probabilities)
            positions_m = self._drive(decisions)[:, None]
            self.tendon_m.add(rows, positions_m, positions_m)
        self._rows += len(block)

    def _drive(self, decisions: Decisions) -> Floats:
        positions_m = []
        for row, intent in enumerate(decisions.intents):
            strength = math.nan if decisions.strength is None else float(decisions.strength[row])
            time_ns, sample = int(decisions.at.time_ns[row]), int(decisions.at.index[row])
            _, states = self._controller.feed(time_ns, sample, intent, strength, decisions.off_arm[row])
            self._position_m = states[-1].position_m if states else self._position_m
            positions_m.append(self._position_m)
        return np.array(positions_m)

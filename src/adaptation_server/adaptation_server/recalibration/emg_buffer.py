"""The last minutes of the live stream, from which recordings are cut. One thread fills it as others read."""

import math
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adaptation_server.outcome import Fault, GoalError
from emg_recordings.recording import SIDE_INPUTS, UNLABELLED, Block, Recording, Signal

KEEP_S = 300.0
# Stamps may jitter, but a longer step back is another stream.
RESTART_NS = 10**9


class Cued(NamedTuple):
    time_ns: int
    label: str
    strength: float = math.nan


class EmgBuffer:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._packets: deque[Block] = deque()
        self._sides: deque[tuple[int, int, Sequence[float]]] = deque()
        self._cues: deque[Cued] = deque(maxlen=10_000)
        self._holds: list[int] = []
        self.signal: Signal | None = None
        #: Counts up when the signal changes or its clock steps back.
        self.stream = 0
        #: When the oldest and the newest sample were taken: the only clock shared with the rig.
        self.oldest_ns = self.now_ns = 0

    def add_emg(self, signal: Signal, packet: Block) -> None:
        with self._lock:
            same = self.signal and self.signal.matches(signal)
            if not same or packet.time_ns[0] < self.now_ns - RESTART_NS:
                self._packets.clear()
                self._sides.clear()
                if self.signal:
                    self._cues.clear()
                self.signal, self.stream = signal, self.stream + 1
            self._packets.append(packet)
            self.now_ns = int(packet.time_ns[-1])
            keep_ns = min([self.now_ns - int(KEEP_S * 1e9), *self._holds])
            while self._packets[0].time_ns[-1] < keep_ns and len(self._packets) > 1:
                self._packets.popleft()
            while self._sides and self._sides[0][0] < keep_ns:
                self._sides.popleft()
            self.oldest_ns = int(self._packets[0].time_ns[0])

    def clear(self) -> None:
        """Another person wears the band now, and must not be learned from this one's muscles."""
        with self._lock:
            for kept in (self._packets, self._sides, self._cues):
                kept.clear()
            self.oldest_ns, self.stream = self.now_ns, self.stream + 1

    def add_side(self, time_ns: int, sample: int, side: Sequence[float]) -> None:
        """Note the side inputs that the decision at `sample` saw."""
        if len(side) == len(SIDE_INPUTS) and self.signal:
            with self._lock:
                self._sides.append((time_ns, sample, side))

    def add_cue(self, cue: Cued) -> None:
        with self._lock:
            self._cues.append(cue)

    def cues(self) -> list[Cued]:
        with self._lock:
            return list(self._cues)

    @contextmanager
    def holding(self) -> Iterator[None]:
        """Forget nothing that comes during the block."""
        since_ns = self.now_ns
        with self._lock:
            self._holds.append(since_ns)
        try:
            yield
        finally:
            with self._lock:
                self._holds.remove(since_ns)

    def cut(self, start_ns: int, stop_ns: int, cues: Sequence[Cued] = ()) -> Block | None:
        """The samples from `start_ns` to just before `stop_ns`, labelled by `cues`, if there are any."""
        with self._lock:
            packets, sides = list(self._packets), list(self._sides)
        first = len(packets)
        while first and packets[first - 1].time_ns[-1] >= start_ns:
            first -= 1
        if first == len(packets):
            return None
        block = Block.join(packets[first:])
        block = block[(block.time_ns >= start_ns) & (block.time_ns < stop_ns)]
        if not len(block):
            return None
        seen = {sample: side for time_ns, sample, side in sides if time_ns >= start_ns - RESTART_NS}
        if block.side is None and seen:
            stale = [math.nan] * len(SIDE_INPUTS)
            side = [seen.get(sample, stale) for sample in block.index.tolist()]
            block = replace(block, side=np.array(side, np.float32))
        return _labelled(block, cues) if cues else block

    def recording(self, start_ns: int, stop_ns: int, cues: Sequence[Cued] = ()) -> Recording:
        signal, block = self.signal, self.cut(start_ns, stop_ns, cues)
        if signal is None or block is None:
            raise GoalError(Fault.NO_SIGNAL, "no EMG came in that time; check the band and try again")
        return Recording.from_block("the recording", signal, block)


def _labelled(block: Block, cues: Sequence[Cued]) -> Block:
    times_ns, labels, strengths = zip(*sorted(cues, key=lambda cue: cue.time_ns), strict=True)
    rows = np.searchsorted(times_ns, block.time_ns, side="right")
    return replace(
        block,
        labels=np.array([UNLABELLED, *labels])[rows],
        strength=np.array([math.nan, *strengths], np.float32)[rows],
    )

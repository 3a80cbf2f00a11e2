"""A bag as a recording: its EMG, labelled by its cues and joined with its side inputs."""

import dataclasses
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_recordings.bags.reader import Bag
from emg_recordings.labels import cue_names
from emg_recordings.packets import block_of, sample_count_of, signal_of, stamp_ns
from emg_recordings.recording import SIDE_INPUTS, UNLABELLED, Block, Recording, Signal
from emg_recordings.side_inputs import SIDE_TOPICS, SideJoiner
from emg_runtime.errors import IntendonError

# A cue or an intent finds its sample if it was logged within this much EMG of it.
_BATCH_S = 20.0
# A sensor's reading counts if it was logged at most this long after the EMG.
_SENSOR_DELAY_NS = 5 * 10**8


def open_bag(path: Path, labels: Mapping[str, str]) -> Recording:
    bag = Bag(path)
    first = next((message for _, _, message in bag.messages(["emg"]) if _count(bag, message)), None)
    if first is None:
        raise IntendonError(f"{path} holds no EMG on a topic of type emg_msgs/Emg; name another recording")
    signal, packets = signal_of(first), bag.count("emg")
    names = cue_names(labels)

    def blocks() -> Iterator[Block]:
        try:
            yield from _annotated(_batches(bag, signal), _Cues(bag, names))
        except (AttributeError, TypeError) as error:
            raise _other_version(bag) from error

    name = path.resolve().name if path.is_dir() else path.stem
    return Recording(name, signal, blocks, packets and packets * _count(bag, first))


def _other_version(bag: Bag) -> IntendonError:
    return IntendonError(f"{bag.path} has messages from another version of Intendon; read it with that one")


def _count(bag: Bag, packet: Any) -> int:
    try:
        if 0 < packet.channels < 2**16 and packet.rate_hz > 0:
            signal_of(packet)  # Past a limit, the bag is refused.
        try:
            return sample_count_of(packet)
        except IntendonError:
            bag.warn(f"{bag.path}: malformed EMG packets were skipped")
            return 0
    except (AttributeError, TypeError) as error:
        raise _other_version(bag) from error


@dataclasses.dataclass
class _Batch:
    """Samples, with the cues and intents logged among them. Rows count from the start of the bag."""

    block: Block
    start: int
    cues: list[tuple[int, Any]]
    intents: list[tuple[int, Any]]


def _batches(bag: Bag, signal: Signal) -> Iterator[_Batch]:
    blocks: list[Block] = []
    notes: dict[str, list[tuple[int, Any]]] = {"cue": [], "intent": []}
    start = row = 0
    for topic, item in _with_side_inputs(bag, signal):
        if topic != "emg":
            notes[topic].append((row, item))
            continue
        if row - start >= _BATCH_S * signal.rate_hz:
            yield _Batch(Block.join(blocks), start, notes["cue"], notes["intent"])
            blocks, notes, start = [], {"cue": [], "intent": []}, row
        blocks.append(item)
        row += len(item)
    if blocks:
        yield _Batch(Block.join(blocks), start, notes["cue"], notes["intent"])


def _with_side_inputs(bag: Bag, signal: Signal) -> Iterator[tuple[str, Any]]:
    """Cues, intents and blocks of EMG in the order of logging, each block joined with the sensors."""
    joiner = SideJoiner()
    sensors = [topic for topic in SIDE_TOPICS if bag.count(topic) != 0]
    waiting: deque[tuple[str, int, Any]] = deque()

    def release() -> tuple[str, Any]:
        topic, _, item = waiting.popleft()
        if topic == "emg" and sensors and item.side is None:
            item = Block(item.index, item.time_ns, item.emg, side=joiner.at(item.time_ns))
        return topic, item

    for topic, time_ns, message in bag.messages(["emg", "cue", "intent", *sensors]):
        while waiting and (not sensors or time_ns - waiting[0][1] > _SENSOR_DELAY_NS):
            yield release()
        if topic in sensors:
            joiner.add(topic, message)
        elif topic != "emg":
            waiting.append((topic, time_ns, message))
        elif _count(bag, message):
            if (found := signal_of(message)) is not signal and not found.matches(signal):
                raise IntendonError(f"{bag.path} changes from {signal} to {found}; split it there")
            waiting.append((topic, time_ns, block_of(message)))
    while waiting:
        yield release()


def _annotated(batches: Iterator[_Batch], cues: "_Cues") -> Iterator[Block]:
    """Apply each batch's notes to it and to its two neighbours, then let the oldest go."""
    window: list[_Batch] = []
    for batch in batches:
        window.append(batch)
        if len(window) > 1:
            _apply(window[-2], window, cues)
        if len(window) > 2:
            yield cues.label(window.pop(0))
    if window:
        _apply(window[-1], window, cues)
    yield from map(cues.label, window)


def _apply(batch: _Batch, window: list[_Batch], cues: "_Cues") -> None:
    start = window[0].start
    cues.place(batch.cues, np.concatenate([part.block.time_ns for part in window]), start)
    seen = [(row, intent) for row, intent in batch.intents if len(intent.side) == len(SIDE_INPUTS)]
    if not seen:
        return
    # The index alone repeats when a driver starts again.
    sides = {(intent.sample, stamp_ns(intent)): intent.side for _, intent in seen}
    for part in window:
        block = part.block
        keys = zip(block.index.tolist(), block.time_ns.tolist(), strict=True)
        if found := {row: sides[key] for row, key in enumerate(keys) if key in sides}:
            side = (
                np.full((len(block), len(SIDE_INPUTS)), np.nan, np.float32)
                if block.side is None
                else block.side
            )
            side[list(found)] = list(found.values())
            part.block = dataclasses.replace(block, side=side)


class _Cues:
    """Cues label samples by stamp. Where time went back and a stamp fits twice, the log's order decides."""

    def __init__(self, bag: Bag, names: Callable[[str], str]) -> None:
        self._bag, self._names = bag, names
        self._early: list[tuple[int, Any]] = []
        self._marks: list[tuple[int, int, str, float]] = [(0, -(2**63), UNLABELLED, math.nan)]

    def place(self, cues: list[tuple[int, Any]], times_ns: NDArray[np.int64], start: int) -> None:
        cues, self._early = self._early + cues, []
        edges = [0, *(np.flatnonzero(np.diff(times_ns) < 0) + 1).tolist(), len(times_ns)]
        for logged_row, cue in cues:
            time_ns = stamp_ns(cue)
            row = _row_of(time_ns, logged_row - start, times_ns, edges)
            if start and row == 0 and time_ns < times_ns[0]:
                self._bag.warn(
                    f"{self._bag.path}: a cue logged long after its stamp labels only later samples"
                )
            if row == len(times_ns):
                self._early.append((logged_row, cue))
            else:
                self._marks.append((start + row, time_ns, self._names(cue.label), float(cue.strength)))

    def label(self, batch: _Batch) -> Block:
        if self._bag.count("cue") == 0:
            return batch.block
        self._marks.sort(key=lambda mark: mark[:2])
        stop = batch.start + len(batch.block)
        rows, _, names, strengths = zip(*(mark for mark in self._marks if mark[0] < stop), strict=True)
        del self._marks[: len(rows) - 1]
        lengths = np.diff(np.maximum(rows, batch.start), append=stop)
        strength = np.repeat(np.array(strengths, np.float32), lengths)
        return dataclasses.replace(
            batch.block,
            labels=np.repeat(names, lengths),
            strength=None if np.isnan(strength).all() else strength,
        )


def _row_of(time_ns: int, logged_row: int, times_ns: NDArray[np.int64], edges: list[int]) -> int:
    """The first sample at or after a time. `edges` bound the passes, within which time only rises."""
    here = min(max(int(np.searchsorted(edges, logged_row, "right")) - 1, 0), len(edges) - 2)
    fits = []
    for number in range(max(here - 1, 0), min(here + 2, len(edges) - 1)):
        begin, end = edges[number : number + 2]
        row = begin + int(np.searchsorted(times_ns[begin:end], time_ns))
        inside = times_ns[begin] <= time_ns and row < end
        if inside or number == here:
            # A stamp just outside the pass in which it was logged still belongs to that pass.
            outside_s = max(int(times_ns[begin]) - time_ns, time_ns - int(times_ns[end - 1]), 0) / 1e9
            period_s = int(times_ns[end - 1] - times_ns[begin]) / 1e9 / (end - begin) or 1.0
            fits.append((abs(row - logged_row) + outside_s / period_s, row))
    return min(fits)[1]

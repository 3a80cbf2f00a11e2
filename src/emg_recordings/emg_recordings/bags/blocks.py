"""A bag as a recording: its EMG, labelled by its cues and joined with its side inputs."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_recordings.bags.reader import Bag
from emg_recordings.importers import NO_COLUMN, Overrides
from emg_recordings.importers.tables.names import distinct_names, listed, select
from emg_recordings.recording import SIDE_INPUTS, UNLABELLED, Block, Findings, Recording, Signal
from emg_recordings.recording.channel_names import with_channels
from emg_recordings.recording.labels import cue_names
from emg_recordings.recording.packets import sample_count_of, signal_of
from emg_recordings.recording.side_inputs import SIDE_TOPICS, SideJoiner
from emg_runtime.errors import IntendonError
from emg_runtime.stamps import stamp_ns

# A cue or an intent finds its sample if it was logged within this much EMG of it.
_BATCH_S = 20.0
# A reading counts if it was logged at most this long after the EMG. One from further back is stale.
_DELAY_NS, _MEMORY_NS = 5 * 10**8, 15 * 10**8
#: The side inputs that decisions recorded, by their sample and its time: an index alone may repeat.
_Decided = Mapping[tuple[int, int], NDArray[np.float32]]


def open_bag(path: Path, given: Overrides) -> Recording:
    from emg_recordings.importers.messages import open_messages

    bag = Bag(path, given.topic)
    recording = _open_ours(bag, given) if bag.emg_topic else open_messages(bag, given)
    name = path.resolve().name if path.is_dir() else path.stem
    return dataclasses.replace(recording, name=name).with_findings(topic=given.topic)


def _open_ours(bag: Bag, given: Overrides) -> Recording:
    with bag.of_this_version():
        opening = [message for _, _, message in itertools.islice(bag.messages(["emg"]), 200)]
        sizes = [_sample_count(bag, message) for message in opening]
    if not any(sizes):
        raise IntendonError(f"{bag.path} holds no EMG on {bag.emg_topic}; name another recording")
    signal = signal_of(opening[sizes.index(max(sizes))])
    if abs((given.rate_hz or signal.rate_hz) / signal.rate_hz - 1) > 0.02:
        bag.warn(f"{bag.path}: it states {signal.rate_hz:g} Hz, so --rate {given.rate_hz:g} is not used")
    if given.channels not in (None, signal.channels):
        bag.warn(f"{bag.path}: it states {signal.channels} channels, so --channels is not used")
    cued = bool(bag.count("cue")) and given.label_column != NO_COLUMN

    def blocks() -> Iterator[Block]:
        topics = ["emg", *["cue"] * cued, *["intent"] * given.side_inputs]
        cues, sensors = _Cues(bag, signal, given), _Sensors(bag) if given.side_inputs else None
        with bag.of_this_version():
            for batch, decided in _settled(_batches(bag, signal, topics), cues):
                side = _side_inputs(batch, signal, decided, sensors) if sensors else None
                block = dataclasses.replace(batch.block, side=side)
                yield cues.label(block, batch.start) if cued else block

    names = bag.topics[str(bag.emg_topic)].channel_names
    names = distinct_names(names) if len(names) == signal.channels else ()
    findings = Findings("ROS 2 bag", f"the topic {bag.emg_topic}", "its stamps", labels="its cues" * cued)
    count = bag.count("emg") * sum(sizes) // len(sizes)
    recording = Recording(bag.path.name, signal, blocks, count, channel_names=names, findings=findings)
    if not given.columns:
        return recording
    chosen = select(bag.path, recording.titles, given.columns, "--columns")
    reason = f"{listed([recording.titles[at] for at in chosen])}: chosen with --columns"
    return with_channels(recording, chosen).with_findings(emg=reason)


def _sample_count(bag: Bag, packet: Any) -> int:
    """Zero for a malformed packet, with a warning."""
    try:
        return sample_count_of(packet)
    except IntendonError:
        if 0 < packet.channels < 2**16 and packet.rate_hz > 0:
            signal_of(packet)  # Past a limit, the bag is refused.
        bag.warn(f"{bag.path}: malformed EMG packets were skipped")
        return 0


class _Batch:
    """Packets of EMG, and the cues and intents logged among them. Rows count from the bag's start."""

    def __init__(self, start: int) -> None:
        self.start = self.stop = start
        self.packets: list[tuple[int, int, Any]] = []  # Each after its log time and its count of samples.
        self.cues: list[tuple[int, Any]] = []  # Each after the row at which it was logged.
        self.decided: dict[tuple[int, int], NDArray[np.float32]] = {}

    @cached_property
    def block(self) -> Block:
        """With no side inputs. Joining a block for each packet would take twice as long."""
        _, counts, packets = zip(*self.packets, strict=True)
        within = np.arange(sum(counts)) - np.repeat(np.cumsum(counts) - counts, counts)
        offsets_ns = np.rint(within * np.repeat([1e9 / each.rate_hz for each in packets], counts))
        return Block(
            np.repeat([each.first_sample for each in packets], counts) + within,
            np.repeat(list(map(stamp_ns, packets)), counts) + offsets_ns.astype(np.int64),
            np.concatenate([each.samples for each in packets], dtype="f4").reshape(len(within), -1),
        )


def _batches(bag: Bag, signal: Signal, topics: list[str]) -> Iterator[_Batch]:
    batch, full = _Batch(0), round(_BATCH_S * signal.rate_hz)
    for topic, logged_ns, message in bag.messages(topics):
        if topic == "cue":
            batch.cues.append((batch.stop, message))
        elif topic == "intent":
            if len(message.side) == len(SIDE_INPUTS):
                batch.decided[message.sample, stamp_ns(message)] = message.side
        elif count := _sample_count(bag, message):
            if (found := signal_of(message)) is not signal and not found.matches(signal):
                raise IntendonError(f"{bag.path} changes from {signal} to {found}; split it")
            # A batch ends between decisions if it can.
            spare = batch.stop - batch.start - full
            if spare >= 0 and (message.first_sample % signal.frame_length == 0 or spare > full):
                yield batch
                batch = _Batch(batch.stop)
            batch.packets.append((logged_ns, count, message))
            batch.stop += count
    if batch.packets:
        yield batch


def _settled(batches: Iterator[_Batch], cues: "_Cues") -> Iterator[tuple[_Batch, _Decided]]:
    """Each batch, once the cues and intents of both its neighbours are known."""
    window: list[_Batch] = []
    before: _Decided = {}
    for batch in itertools.chain(batches, [None]):
        newest = window[-1:]
        window += [batch] if batch else []
        for each in newest:
            cues.place(each.cues, np.concatenate([part.block.time_ns for part in window]), window[0].start)
        while len(window) > (2 if batch else 0):
            oldest = window.pop(0)
            yield oldest, {**before, **oldest.decided, **(window[0].decided if window else {})}
            before = oldest.decided


class _Cues:
    """Cues label samples by stamp. Where time went back and a stamp fits twice, the log's order decides."""

    def __init__(self, bag: Bag, signal: Signal, given: Overrides) -> None:
        self._bag, self._period_ns, self._names = bag, 1e9 / signal.rate_hz, cue_names(given.labels)
        self._early: list[tuple[int, Any]] = []
        self._marks: list[tuple[int, int, str, float]] = [(0, -(2**63), UNLABELLED, math.nan)]

    def place(self, cues: list[tuple[int, Any]], times_ns: NDArray[np.int64], start: int) -> None:
        """Find each cue, given with the row at which it was logged, among the samples from row `start`."""
        cues, self._early = self._early + cues, []
        for logged_row, cue in cues:
            ahead = (times_ns - stamp_ns(cue)) / self._period_ns
            before, after = np.r_[-np.inf, ahead], np.r_[ahead, np.inf]
            # It lies between two samples; or, where time goes back, after one pass or before the next.
            past, short = before < 0, after >= 0
            rows = np.flatnonzero(np.where(after < before, past | short, past & short))
            away = np.minimum(np.abs(before[rows]), np.abs(after[rows]))
            row = int(rows[np.argmin(np.abs(start + rows - logged_row) + away)])
            if start and row == 0 and ahead[0] > 0:
                self._bag.warn(f"{self._bag.path}: a cue logged very late labels only later samples")
            if row == len(times_ns):
                self._early.append((logged_row, cue))
            else:
                self._marks.append((start + row, stamp_ns(cue), self._names(cue.label), float(cue.strength)))

    def label(self, block: Block, start: int) -> Block:
        """Label the oldest samples, which begin at row `start` of the bag."""
        self._marks.sort(key=lambda mark: mark[:2])
        stop = start + len(block)
        rows, _, names, strengths = zip(*(mark for mark in self._marks if mark[0] < stop), strict=True)
        del self._marks[: len(rows) - 1]
        lengths = np.diff(np.maximum(rows, start), append=stop)
        strength = np.repeat(np.array(strengths, np.float32), lengths)
        cued = None if np.isnan(strength).all() else strength
        return dataclasses.replace(block, labels=np.repeat(names, lengths), strength=cued)


class _Sensors:
    """Reads only as far as it is asked to: decoding the sensors costs several times more than the EMG."""

    def __init__(self, bag: Bag) -> None:
        self.decoders = {topic: bag.decoder(topic) for topic in SIDE_TOPICS if bag.count(topic)}
        self._messages, self._joiner = bag.raw_messages(self.decoders), SideJoiner()
        self._next = next(self._messages, None)

    def at(self, times_ns: NDArray[np.int64], logged_ns: int) -> NDArray[np.float32] | None:
        """The side inputs of a packet's samples. Ask in the order of logging."""
        while self._next and self._next[1] <= logged_ns + _DELAY_NS:
            (topic, time_ns, data), self._next = self._next, next(self._messages, None)
            if time_ns >= logged_ns - _MEMORY_NS and (message := self.decoders[topic](data)) is not None:
                self._joiner.add(topic, message)
        return self._joiner.at(times_ns)


def _side_inputs(batch: _Batch, signal: Signal, decided: _Decided, sensors: _Sensors) -> Any:
    """From the packet if it carries them, else as a decision recorded them, else from the sensors."""
    block, length = batch.block, signal.frame_length
    side, known = np.full((len(block), len(SIDE_INPUTS)), np.nan, np.float32), np.zeros(len(block), bool)
    if decided and (found := {row: decided[key] for row, key in enumerate(block.stamps()) if key in decided}):
        # Only a decision's newest sample counts, so the samples around it may share its values.
        decisions, rows = np.array(list(found)), np.arange(len(block))
        nearest = np.searchsorted(decisions, rows).clip(max=len(decisions) - 1)
        ahead = decisions[nearest] - rows
        # Rows after the last decision, too few to make another, need no reading either.
        known = (ahead < length) & ((ahead >= 0) | (len(block) - decisions[-1] <= length))
        side[known] = np.array(list(found.values()))[nearest[known]]
    heard, part = bool(known.any()), slice(0)
    for logged_ns, count, packet in batch.packets:
        part = slice(part.stop, part.stop + count)
        if len(packet.side):
            side[part], heard = packet.side.reshape(count, -1), True
        elif sensors.decoders and not known[part].all():
            joined = sensors.at(block.time_ns[part], logged_ns)
            if joined is not None:
                side[part], heard = np.where(known[part, None], side[part], joined), True
    return side if heard else None

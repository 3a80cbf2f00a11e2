"""A bag as a recording: its EMG, labelled by its cues and joined with its side inputs."""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_recordings.bags.cues import CueLabels
from emg_recordings.bags.reader import Bag
from emg_recordings.bags.sensors import SensorInputs
from emg_recordings.importers import NO_COLUMN, Overrides
from emg_recordings.importers.tables.names import distinct_names, listed, select
from emg_recordings.recording import SIDE_INPUTS, Block, Findings, Recording, Signal
from emg_recordings.recording.channel_names import with_channels
from emg_recordings.recording.labels import cue_names
from emg_recordings.recording.packets import sample_count_of, signal_of
from emg_runtime.errors import IntendonError
from emg_runtime.stamps import stamp_ns

# A cue or an intent finds its sample if it was logged within this much EMG of it.
_BATCH_S = 20.0
#: The side inputs that decisions recorded, by their sample and its time: an index alone may repeat.
_Decided = Mapping[tuple[int, int], NDArray[np.float32]]


def open_bag(path: Path, given: Overrides) -> Recording:
    bag = Bag(path, given.topic)
    if bag.emg_topic is None:
        from emg_recordings.importers.messages import open_messages

        recording = open_messages(bag, given)
    else:
        recording = _chosen(_open_ours(bag, given), given)
    return dataclasses.replace(recording, name=path.resolve().name if path.is_dir() else path.stem)


def _open_ours(bag: Bag, given: Overrides) -> Recording:
    other_version = IntendonError(f"{bag.path} is from another version of Intendon; read it with that one")
    opening = [message for _, _, message in itertools.islice(bag.messages(["emg"]), 200)]
    try:
        sizes = [_sample_count(bag, message) for message in opening]
    except (AttributeError, TypeError) as error:
        raise other_version from error
    if not any(sizes):
        raise IntendonError(f"{bag.path} holds no EMG on {bag.emg_topic}; name another recording")
    signal = signal_of(opening[sizes.index(max(sizes))])
    if abs((given.rate_hz or signal.rate_hz) / signal.rate_hz - 1) > 0.02:
        bag.warn(f"{bag.path}: it states {signal.rate_hz:g} Hz, so --rate {given.rate_hz:g} is not used")
    if given.channels not in (None, signal.channels):
        bag.warn(f"{bag.path}: it states {signal.channels} channels, so --channels is not used")

    def blocks() -> Iterator[Block]:
        batches = _batches(bag, signal, with_intents=given.side_inputs)
        sensors = SensorInputs(bag) if given.side_inputs else None
        try:
            yield from _annotated(batches, CueLabels(bag, cue_names(given.labels)), sensors)
        except (AttributeError, TypeError, ValueError, IndexError) as error:
            raise other_version from error

    names = bag.topics[str(bag.emg_topic)].channel_names
    labels = "its cues" if bag.count("cue") else ""
    return Recording(
        bag.path.name,
        signal,
        blocks,
        bag.count("emg") * sum(sizes) // len(sizes),
        channel_names=distinct_names(names) if len(names) == signal.channels else (),
        findings=Findings("ROS 2 bag", f"the topic {bag.emg_topic}", "its stamps", labels=labels),
    )


def _chosen(recording: Recording, given: Overrides) -> Recording:
    if given.label_column == NO_COLUMN:
        recording = recording.without_labels().with_findings(labels="")
    if not given.columns:
        return recording
    titles = recording.channel_names or [f"emg{number}" for number in range(recording.signal.channels)]
    chosen = select(recording.name, titles, given.columns, "--columns")
    reason = f"{listed([titles[at] for at in chosen])}: chosen with --columns"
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


@dataclass
class _Batch:
    """Packets of EMG, and the cues and intents logged among them. Rows count from the bag's start."""

    signal: Signal
    start: int
    packets: list[Any] = field(default_factory=list)
    ends: list[int] = field(default_factory=list)  # For each packet, the row after it.
    logged_ns: list[int] = field(default_factory=list)
    cues: list[tuple[int, Any]] = field(default_factory=list)  # Each with the row at which it was logged.
    decided: dict[tuple[int, int], NDArray[np.float32]] = field(default_factory=dict)

    @cached_property
    def block(self) -> Block:
        """What `block_of` would make of each packet, joined; with no side inputs."""
        counts = np.diff(self.ends, prepend=self.start)
        within = np.arange(self.start, self.ends[-1]) - np.repeat(self.ends - counts, counts)
        periods_ns = np.repeat([1e9 / each.rate_hz for each in self.packets], counts)
        return Block(
            np.repeat([each.first_sample for each in self.packets], counts) + within,
            np.repeat(list(map(stamp_ns, self.packets)), counts)
            + np.rint(within * periods_ns).astype(np.int64),
            np.concatenate([each.samples for each in self.packets], dtype="f4").reshape(len(within), -1),
        )


def _batches(bag: Bag, signal: Signal, *, with_intents: bool) -> Iterator[_Batch]:
    batch, row, checked = _Batch(signal, 0), 0, None
    full = round(_BATCH_S * signal.rate_hz)
    for topic, logged_ns, message in bag.messages(["emg", "cue", *["intent"] * with_intents]):
        if topic == "cue":
            batch.cues.append((row, message))
        elif topic == "intent":
            if len(message.side) == len(SIDE_INPUTS):
                batch.decided[message.sample, stamp_ns(message)] = message.side
        elif count := _sample_count(bag, message):
            if (described := (message.rate_hz, message.channels, message.envelope)) != checked:
                if not signal_of(message).matches(signal):
                    raise IntendonError(f"{bag.path} changes from {signal} to {signal_of(message)}; split it")
                checked = described
            # A batch ends between decisions if it can.
            spare = row - batch.start - full
            if spare >= 0 and (message.first_sample % signal.frame_length == 0 or spare > full):
                yield batch
                batch = _Batch(signal, row)
            row += count
            batch.packets.append(message)
            batch.ends.append(row)
            batch.logged_ns.append(logged_ns)
    if batch.packets:
        yield batch


def _annotated(batches: Iterator[_Batch], cues: CueLabels, sensors: SensorInputs | None) -> Iterator[Block]:
    """A batch is finished once the cues and intents of both its neighbours are known."""
    window: list[_Batch] = []
    before: _Decided = {}
    for batch in itertools.chain(batches, [None]):
        newest = window[-1:]
        window += [batch] if batch else []
        for each in newest:
            cues.place(each.cues, np.concatenate([part.block.time_ns for part in window]), window[0].start)
        while len(window) > (2 if batch else 0):
            oldest = window.pop(0)
            decided = {**before, **oldest.decided, **(window[0].decided if window else {})}
            side, before = _side_inputs(oldest, decided, sensors) if sensors else None, oldest.decided
            yield cues.label(dataclasses.replace(oldest.block, side=side), oldest.start)


def _side_inputs(batch: _Batch, decided: _Decided, sensors: SensorInputs) -> NDArray[np.float32] | None:
    """From the packet if it carries them, else as a decision recorded them, else from the sensors."""
    block, length = batch.block, batch.signal.frame_length
    side = np.full((len(block), len(SIDE_INPUTS)), np.nan, np.float32)
    known = np.zeros(len(block), bool)
    if decided and (found := {row: decided[key] for row, key in enumerate(block.stamps()) if key in decided}):
        # Only a decision's newest sample counts, so the samples around it may share its values.
        decisions, rows = np.array(list(found)), np.arange(len(block))
        nearest = np.searchsorted(decisions, rows).clip(max=len(decisions) - 1)
        ahead = decisions[nearest] - rows
        # Rows after the last decision, too few to make another, need no reading either.
        known = (ahead < length) & ((ahead >= 0) | (len(block) - decisions[-1] <= length))
        side[known] = np.array(list(found.values()))[nearest[known]]
    edges = np.array([batch.start, *batch.ends]) - batch.start
    for number, packet in enumerate(batch.packets):
        if len(packet.side):
            part = slice(edges[number], edges[number + 1])
            side[part], known[part] = packet.side.reshape(-1, len(SIDE_INPUTS)), True
    heard = bool(known.any())
    unsettled = np.diff(np.append(0, np.cumsum(~known))[edges]) > 0
    for number in np.flatnonzero(unsettled & sensors.present).tolist():
        part = slice(edges[number], edges[number + 1])
        if (joined := sensors.at(block.time_ns[part], batch.logged_ns[number])) is not None:
            side[part], heard = np.where(known[part, None], side[part], joined), True
    return side if heard else None

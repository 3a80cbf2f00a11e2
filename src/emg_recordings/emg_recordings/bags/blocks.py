"""A bag as a recording: its EMG, labelled by its cues and joined with its side inputs."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_recordings.bags.cues import Cues
from emg_recordings.bags.other_drivers import open_other_driver
from emg_recordings.bags.reader import Bag
from emg_recordings.bags.sensors import Sensors
from emg_recordings.channel_names import chosen_channels
from emg_recordings.importers import Hints
from emg_recordings.importers.clock import warn_of_unused_rate
from emg_recordings.importers.tables.names import distinct_names
from emg_recordings.labels import cue_names
from emg_recordings.packets import sample_count_of, signal_of
from emg_recordings.recording import SIDE_INPUTS, Block, Findings, Recording, Signal
from emg_runtime.errors import IntendonError
from emg_runtime.stamps import stamp_ns

# A cue or an intent finds its sample if it was logged within this much EMG of it.
_BATCH_S = 20.0

# The side inputs that decisions recorded, by their sample and its time: an index alone may repeat.
_Sides = dict[tuple[int, int], NDArray[np.float32]]


def open_bag(path: Path, hints: Hints) -> Recording:
    bag = Bag(path, hints.topic)
    topic = bag.topic("emg")
    if topic is None or not bag.has_our_emg:
        return dataclasses.replace(open_other_driver(bag, hints), name=_name_of(path))
    opening = [message for _, _, message in itertools.islice(bag.messages(["emg"]), 200)]
    sizes = [_count(bag, message) for message in opening]
    if not any(sizes):
        raise IntendonError(f"{path} holds no EMG on a topic of type emg_msgs/Emg; name another recording")
    signal, packets = signal_of(opening[sizes.index(max(sizes))]), bag.count("emg")
    names = cue_names(hints.labels)
    warn_of_unused_rate(str(path), signal.rate_hz, hints.rate_hz)

    def blocks() -> Iterator[Block]:
        try:
            yield from _annotated(_batches(bag, signal), Cues(bag, names), Sensors(bag))
        except (AttributeError, TypeError) as error:
            raise _other_version(bag) from error

    findings = Findings(
        format="ROS 2 bag",
        emg=f"the topic {topic.name}",
        clock="the stamps of its messages",
        labels="" if bag.count("cue") == 0 else "its cues",
    )
    recording = Recording(
        _name_of(path),
        signal,
        blocks,
        packets and packets * sum(sizes) // len(sizes),
        channel_names=distinct_names(topic.channel_names)
        if len(topic.channel_names) == signal.channels
        else (),
        findings=findings,
    )
    return chosen_channels(recording, hints)


def _name_of(path: Path) -> str:
    return path.resolve().name if path.is_dir() else path.stem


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


class _Batch:
    """Packets as one block, with the cues and intents that were logged among them."""

    def __init__(self, start: int, frame_length: int) -> None:
        #: The row of its first sample, counted from the start of the bag.
        self.start = start
        self.cues: list[tuple[int, Any]] = []
        self.sides: _Sides = {}
        self.frame_length = frame_length
        self.packets: list[Any] = []
        self.logged_ns: list[int] = []
        self.edges = [0]

    @functools.cached_property
    def block(self) -> Block:
        """What `block_of` would make of each packet, in bulk."""
        counts = np.diff(self.edges)
        within = np.arange(self.edges[-1]) - np.repeat(self.edges[:-1], counts)
        heads = [(packet.first_sample, stamp_ns(packet)) for packet in self.packets]
        first, start_ns = np.repeat(np.array(heads, np.int64), counts, axis=0).T
        periods_ns = np.repeat([1e9 / packet.rate_hz for packet in self.packets], counts)
        emg = np.concatenate([packet.samples for packet in self.packets], dtype=np.float32)
        time_ns = start_ns + np.rint(within * periods_ns).astype(np.int64)
        return Block(first + within, time_ns, emg.reshape(len(within), -1))


def _batches(bag: Bag, signal: Signal) -> Iterator[_Batch]:
    length, full = signal.frame_length, _BATCH_S * signal.rate_hz
    batch = _Batch(0, length)
    for topic, logged_ns, message in bag.messages(["emg", "cue", "intent"]):
        rows = batch.edges[-1]
        if topic == "cue":
            batch.cues.append((batch.start + rows, message))
        elif topic == "intent":
            if len(message.side) == len(SIDE_INPUTS):
                batch.sides[message.sample, stamp_ns(message)] = message.side
        elif count := _count(bag, message):
            if (found := signal_of(message)) is not signal and not found.matches(signal):
                raise IntendonError(f"{bag.path} changes from {signal} to {found}; split it there")
            # A batch ends between decisions if it can.
            if rows >= full and (message.first_sample % length == 0 or rows >= 1.1 * full):
                yield batch
                batch, rows = _Batch(batch.start + rows, length), 0
            batch.packets.append(message)
            batch.logged_ns.append(logged_ns)
            batch.edges.append(rows + count)
    if batch.packets:
        yield batch


def _annotated(batches: Iterator[_Batch], cues: Cues, sensors: Sensors) -> Iterator[Block]:
    """A batch is finished once the cues and intents of both its neighbours are known."""
    window: list[_Batch] = []
    earlier: _Sides = {}

    def place_cues(batch: _Batch) -> None:
        cues.place(batch.cues, np.concatenate([part.block.time_ns for part in window]), window[0].start)

    def finish_oldest() -> Block:
        nonlocal earlier
        batch = window.pop(0)
        nearby = earlier | batch.sides | (window[0].sides if window else {})
        side, earlier = _side_inputs(batch, nearby, sensors), batch.sides
        return cues.label(dataclasses.replace(batch.block, side=side), batch.start)

    for batch in batches:
        window.append(batch)
        if len(window) > 1:
            place_cues(window[-2])
        if len(window) > 2:
            yield finish_oldest()
    if window:
        place_cues(window[-1])
    while window:
        yield finish_oldest()


def _side_inputs(batch: _Batch, recorded: _Sides, sensors: Sensors) -> NDArray[np.float32] | None:
    """From the packet if it carries them, else as a decision recorded them, else from the sensors."""
    block = batch.block
    side = np.full((len(block), len(SIDE_INPUTS)), np.nan, np.float32)
    known = np.zeros(len(block), bool)
    if decided := _decided_rows(block, recorded):
        # Only a decision's newest sample counts, so the samples around it may share its values.
        rows, decisions = np.arange(len(block)), np.array(list(decided))
        nearest = np.searchsorted(decisions, rows).clip(max=len(decisions) - 1)
        ahead = decisions[nearest] - rows
        # Rows after the last decision, too few to make another, need no reading either.
        known = (ahead < batch.frame_length) & (
            (ahead >= 0) | (len(block) - decisions[-1] <= batch.frame_length)
        )
        side[known] = np.array(list(decided.values()))[nearest[known]]
    settled = np.logical_and.reduceat(known, batch.edges[:-1]).tolist()
    found = bool(known.any())
    for number, packet in enumerate(batch.packets):
        part = slice(batch.edges[number], batch.edges[number + 1])
        if len(packet.side):
            side[part], found = packet.side.reshape(-1, len(SIDE_INPUTS)), True
        elif sensors.present and not settled[number]:
            joined = sensors.at(block.time_ns[part], batch.logged_ns[number])
            if joined is not None:
                side[part], found = np.where(known[part, None], side[part], joined), True
    return side if found else None


def _decided_rows(block: Block, recorded: _Sides) -> dict[int, NDArray[np.float32]]:
    keys = zip(block.index.tolist(), block.time_ns.tolist(), strict=True) if recorded else ()
    return {row: recorded[key] for row, key in enumerate(keys) if key in recorded}

"""Writing recordings as a bag, with other messages among their packets."""

import itertools
import os
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from emg_recordings.bags.definitions import (
    TOPIC_TYPES,
    RawMessage,
    StoredModel,
    new_message,
    own_message,
    types_of,
)
from emg_recordings.bags.live import LiveBag
from emg_recordings.bags.provenance import Provenance, read_provenance
from emg_recordings.bags.reader import Bag, BagClock
from emg_recordings.bags.wearer_names import WearerNames
from emg_recordings.export.protection import require_replaceable
from emg_recordings.importers.folders import is_bag, whole_of
from emg_recordings.recording import IMU_PARTS, Block, ImuReading, Recording, Signal
from emg_recordings.recording.channel_names import telling_names
from emg_recordings.recording.joining import joined, require_length, within_limits
from emg_recordings.recording.packets import packets_of
from emg_runtime.files import staged

# A cut or a bad byte costs at most one chunk.
_CHUNK_NS = 10**9


class SessionWriter:
    """Logs each message at its time, moved later where times go back, so that the bag plays in order."""

    def __init__(self, bag: LiveBag) -> None:
        self._bag = bag
        self._waiting: deque[Iterator[RawMessage]] = deque()
        self._next: RawMessage | None = None
        self._shift_ns = self._newest_ns = 0
        self._chunk_ns = -_CHUNK_NS

    def add(self, messages: Iterable[RawMessage]) -> None:
        """They are written as the EMG reaches their time."""
        self._waiting.append(iter(messages))

    def write(self, blocks: Iterable[Block], signal: Signal, models: Iterable[StoredModel] = ()) -> None:
        """A model is logged just before the packet from which it decides."""
        waiting, time_ns = deque(models), 0
        for packet in packets_of(blocks, signal):
            time_ns = packet.time_ns
            self._shift_ns = max(self._shift_ns, self._newest_ns - time_ns)
            self._newest_ns = time_ns + self._shift_ns
            messages = list(self._due(time_ns))
            while waiting and waiting[0][0] < packet.first_sample + len(packet.emg):
                messages.append(_model_message(time_ns, *waiting.popleft()))
            if packet.cue:
                cue = {"label": packet.cue[0], "strength": packet.cue[1]}
                messages.append(own_message("cue", time_ns, **cue, duration_s=0.0, instruction=""))
            self._log([*messages, own_message("emg", time_ns, **packet.fields(signal))])
        self._log([*(_model_message(time_ns, *model) for model in waiting), *self._due(2**63)])

    def _due(self, time_ns: int) -> Iterator[RawMessage]:
        while self._waiting:
            self._next = self._next or next(self._waiting[0], None)
            if self._next is None:
                self._waiting.popleft()
            elif self._next.time_ns > time_ns:
                return
            else:
                yield self._next
                self._next = None

    def _log(self, messages: Iterable[RawMessage]) -> None:
        if self._newest_ns - self._chunk_ns >= _CHUNK_NS:
            self._bag.end_chunk()
            self._chunk_ns = self._newest_ns
        for topic, time_ns, data in messages:
            self._bag.write(topic, data, time_ns + self._shift_ns)


def write_session(
    path: Path,
    recording: Recording,
    others: Iterable[RawMessage],
    provenance: Provenance | None = None,
    models: Iterable[StoredModel] = (),
    *,
    overwrite: bool = True,
) -> None:
    """A recording with the other streams of its session, which stay as the bytes that came."""
    with staged(path, overwrite=overwrite) as draft, closing(LiveBag(draft, provenance=provenance)) as bag:
        bag.channel_names = telling_names(recording.channel_names)
        writer = SessionWriter(bag)
        writer.add(others)
        writer.write(recording.blocks(), recording.signal, models)
        bag.finish()
        require_replaceable(path, overwrite=overwrite)  # A recording may have begun meanwhile.


def write_bag(
    path: str | os.PathLike[str],
    recordings: Sequence[Recording],
    *,
    overwrite: bool = False,
    models: Iterable[StoredModel] = (),
) -> None:
    """Write recordings one after another, with a gap between."""
    whole = joined(recordings)
    require_length(str(path), whole.sample_count or 0, whole.signal, slack=1.5)
    limited = replace(whole, blocks=lambda: within_limits(str(path), whole))
    write_session(Path(path), limited, map(_imu_message, whole.imu()), models=models, overwrite=overwrite)


def write_copy(path: Path, recording: Recording, source: Path) -> None:
    """`recording` was opened from `source`. If that is a bag, its other streams and its rig come along."""
    if not is_bag(source := whole_of(source)):
        write_bag(path, [recording])
        return
    bag = Bag(source, recording.findings.topic)
    wearers = WearerNames(bag)
    # The marks bring the protocols with them.
    provenance = Provenance(rig=wearers.removed_from(read_provenance(source).rig))
    write_session(path, recording, _other_messages(bag, wearers), provenance)


def _other_messages(bag: Bag, wearers: WearerNames) -> Iterator[RawMessage]:
    names = {topic.name: f"/{name.lstrip('/')}" for name in TOPIC_TYPES if (topic := bag.topic(name))}
    taken = {f"/{name.lstrip('/')}" for name in TOPIC_TYPES}
    topics = {
        full: replace(topic, name=names.get(full, full))
        for full, topic in bag.topics.items()
        if topic.type != TOPIC_TYPES["emg"] and names.get(full) != "/cue"
        if (full in names or full not in taken) and bag.can_decode(full)
    }
    if not topics or not bag.emg_topic:
        return
    clock, messages = BagClock(bag), bag.raw_messages(topics)
    decoders = {full: bag.decoder(full) for full in topics}
    while batch := list(itertools.islice(messages, 1000)):
        logged_ns = np.array([time_ns for _, time_ns, _ in batch], np.int64)
        times_ns, _ = clock.place(np.zeros_like(logged_ns), logged_ns)
        for (full, _, data), time_ns in zip(batch, times_ns.tolist(), strict=True):
            topic = topics[full]
            if not wearers:
                yield RawMessage(topic, time_ns, data)
            elif (message := decoders[full](data)) is not None:
                cleaned = types_of(topic).serialize_cdr(wearers.removed_from(message), topic.type)
                yield RawMessage(topic, time_ns, bytes(cleaned))


def _model_message(time_ns: int, first_sample: int, model_id: str, data: bytes) -> RawMessage:
    file = np.frombuffer(data, np.uint8)
    return own_message("model", time_ns, model_id=model_id, first_sample=first_sample, data=file)


def _imu_message(reading: ImuReading) -> RawMessage:
    fields, values = {}, iter(reading.values)
    for name, axes in IMU_PARTS.items():
        kind = "geometry_msgs/msg/Quaternion" if "w" in axes else "geometry_msgs/msg/Vector3"
        fields[name] = new_message(kind, **{axis: next(values) for axis in axes})
        fields[f"{name}_covariance"] = np.zeros(9)
    return own_message("imu/forearm", reading.time_ns, **fields)

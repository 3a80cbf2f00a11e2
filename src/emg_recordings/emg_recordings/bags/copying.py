"""Writing a recording together with the other streams of its session, which stay as the bytes that came."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from emg_recordings.bags.definitions import TOPIC_TYPES, RawMessage, types_of
from emg_recordings.bags.provenance import Provenance, read_provenance
from emg_recordings.bags.reader import Bag, BagClock
from emg_recordings.bags.wearer_names import WearerNames
from emg_recordings.bags.writer import new_bag, write_bag
from emg_recordings.importers.folders import is_bag
from emg_recordings.recording import Recording
from emg_runtime.files import staged

#: A Recording holds these itself.
IN_A_RECORDING = ("emg", "cue")


def write_session(
    path: Path, recording: Recording, others: Iterable[RawMessage], provenance: Provenance | None = None
) -> None:
    with staged(path, overwrite=True) as draft, new_bag(draft, recording.channel_names, provenance) as writer:
        writer.add(others)
        writer.write(recording.blocks(), recording.signal)


def write_copy(path: Path, recording: Recording, source: Path) -> None:
    """`recording` was opened from `source`. If that is a bag, its other streams and its rig come along."""
    if not is_bag(source):
        write_bag(path, [recording])
        return
    bag = Bag(source, recording.findings.topic)
    wearers = WearerNames(bag)
    # The marks bring the protocols with them.
    provenance = Provenance(rig=wearers.removed_from(read_provenance(source).rig))
    write_session(path, recording, _other_messages(bag, wearers), provenance)


def _other_messages(bag: Bag, wearers: WearerNames) -> Iterator[RawMessage]:
    own = {name: topic for name in TOPIC_TYPES if (topic := bag.topic(name))}
    names = {topic.name: f"/{name.lstrip('/')}" for name, topic in own.items()}
    taken = {f"/{name.lstrip('/')}" for name in TOPIC_TYPES}
    topics = {
        full: replace(topic, name=names.get(full, full))
        for full, topic in bag.topics.items()
        if topic.type != TOPIC_TYPES["emg"] and names.get(full) != "/cue"
        if (full in names or full not in taken) and bag.can_decode(full)
    }
    if not topics or "emg" not in own:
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

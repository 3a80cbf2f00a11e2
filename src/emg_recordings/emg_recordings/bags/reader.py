"""The messages in a bag of ROS 2 or ROS 1: a folder, or one of its files."""

import contextlib
import functools
import itertools
import logging
import os
from array import array
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zstandard
from numpy.typing import NDArray

from emg_recordings.bags import definitions as known
from emg_recordings.bags.definitions import TOPIC_TYPES, StoredModel, Topic, types_of
from emg_recordings.bags.files import open_files
from emg_recordings.recording.elapsed import ElapsedTime
from emg_runtime.errors import IntendonError
from emg_runtime.stamps import stamp_ns

# A stamp further than this from the EMG logged beside it was taken on another clock.
_SAME_CLOCK_NS = 30 * 10**9
_SLACK_NS = 10**9
Times = NDArray[np.int64]

log = logging.getLogger(__name__)


class Bag:
    """Everything is read from the storage files, so `metadata.yaml` may be missing or wrong."""

    def __init__(self, path: Path, emg_topic: str | None = None) -> None:
        """`emg_topic` chooses among several rigs."""
        self.path = path
        #: Once, however often the bag is read.
        self.warn: Callable[[str], None] = functools.cache(log.warning)
        if not path.exists():
            raise IntendonError(f"{path} does not exist; check the path")
        self._files = open_files(path, self.warn)
        #: By their full names.
        self.topics = {name: topic for file in self._files for name, topic in file.topics.items()}
        streams = sorted(name for name, topic in self.topics.items() if topic.is_our_emg)
        streams = [name for name in streams if self.count(name)] or streams
        if emg_topic is not None:
            streams = [name for name in streams if name.strip("/") == emg_topic.strip("/")]
        if len(streams) > 1 and "/emg" not in streams:
            raise IntendonError(f"{path} holds EMG on {' and '.join(streams)}; choose one with --topic")
        if len(streams) > 1:
            self.warn(f"{path} holds EMG on {' and '.join(streams)}; reading /emg, unless you pass --topic")
        #: The topic of type emg_msgs/Emg, if there is one.
        self.emg_topic = "/emg" if "/emg" in streams else next(iter(streams), None)

    def topic(self, name: str) -> Topic | None:
        """The bag's topic for a name that is absolute, or relative to the namespace of the bag's EMG."""
        if name.startswith("/"):
            return self.topics.get(name)
        if self.emg_topic is None:
            full = min((full for full in self.topics if full.endswith(f"/{name}")), key=len, default="")
        else:
            full = self.emg_topic if name == "emg" else f"{self.emg_topic.rpartition('/')[0]}/{name}"
        topic = self.topics.get(full)
        return topic if topic and topic.type == TOPIC_TYPES.get(name, topic.type) else None

    def count(self, name: str) -> int:
        return sum(file.counts[topic.name] for file in self._files) if (topic := self.topic(name)) else 0

    def raw_messages(self, names: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        asked = {topic.name: name for name in names if (topic := self.topic(name))}
        for file in self._files if asked else ():
            yield from file.messages(asked, self.warn)

    def decoder(self, name: str) -> Callable[[bytes], Any]:
        """Gives a topic's messages from their bytes, or None and a warning for one that is corrupt."""
        if (topic := self.topic(name)) is None:
            return lambda _data: None
        try:
            store = types_of(topic)
            store.get_msgdef(topic.type)
        except Exception as error:  # rosbags compiles a definition, and a damaged one can raise anything.
            raise IntendonError(f"{self.path} does not define {topic.type!r}; record it again") from error
        deserialize = store.deserialize_ros1 if topic.encoding == "ros1" else store.deserialize_cdr

        def decode(data: bytes) -> Any:
            try:
                if data[:4] == known.ZSTD_MAGIC:  # rosbag2 can compress each message by itself.
                    data = zstandard.decompress(data, known.LARGEST_CHUNK_BYTES)
                return deserialize(data, topic.type)
            except Exception:
                self.warn(f"{self.path}: corrupt messages on {topic.name} were skipped")
                return None

        return decode

    def can_decode(self, name: str) -> bool:
        try:
            self.decoder(name)
        except IntendonError:
            self.warn(f"{name} is left out: {self.path} has no usable definition of its messages")
            return False
        return True

    def messages(self, names: Collection[str]) -> Iterator[tuple[str, int, Any]]:
        decoders = {name: self.decoder(name) for name in names}
        for name, time_ns, data in self.raw_messages(names):
            if (message := decoders[name](data)) is not None:
                yield name, time_ns, message

    @contextlib.contextmanager
    def of_this_version(self) -> Iterator[None]:
        """For code that takes our messages to have today's fields."""
        try:
            yield
        except (AttributeError, TypeError, ValueError, IndexError) as error:
            raise IntendonError(f"{self.path} is from another version of Intendon; use that one") from error


class BagClock:
    """A message keeps a stamp that is on the EMG's clock. Any other is placed by when it was logged."""

    def __init__(self, bag: Bag) -> None:
        found = array("q")
        for _, logged_ns, packet in bag.messages(["emg"]):
            if packet.channels and packet.rate_hz > 0 and len(packet.samples):
                length_ns = round((len(packet.samples) // packet.channels - 1) * (1e9 / packet.rate_hz))
                found.extend((logged_ns, stamp_ns(packet), stamp_ns(packet) + length_ns))
        packets = np.array(found, np.int64).reshape(-1, 3)
        self._logged_ns = np.maximum.accumulate(packets[:, 0])
        self._newest_ns = packets[:, 2]
        #: For each packet, what to add to a time to get the time elapsed. A restart changes it.
        self._shift_ns = ElapsedTime().advance(packets[:, 1:].ravel())[1::2] - self._newest_ns
        restarts = np.flatnonzero(np.diff(self._shift_ns)) + 1
        self._pass_start = np.append(0, restarts)[np.searchsorted(restarts, np.arange(len(packets)), "right")]

    def place(self, stamps_ns: Times, logged_ns: Times) -> tuple[Times, Times]:
        """The time of each message, and the time elapsed by then. A message with no stamp has 0."""
        packet = self._packet_at(logged_ns)
        # Just after a restart, messages about the samples before it are still arriving.
        earlier = np.maximum(self._pass_start[packet] - 1, 0)
        from_earlier_ns, from_newest_ns = np.abs(stamps_ns - self._newest_ns[np.stack([earlier, packet])])
        late = logged_ns - self._logged_ns[earlier] < _SAME_CLOCK_NS
        late &= from_earlier_ns + _SLACK_NS < from_newest_ns
        late &= (stamps_ns != 0) & (stamps_ns <= self._newest_ns[earlier])
        packet = np.where(late, earlier, packet)
        expected_ns = self._newest_ns[packet] + logged_ns - self._logged_ns[packet]
        stamped = (stamps_ns != 0) & (np.abs(stamps_ns - expected_ns) < _SAME_CLOCK_NS)
        # In a replay, a node may stamp by the recorder's clock while the EMG keeps its own.
        seen_ns = np.where(np.abs(stamps_ns - logged_ns) < _SAME_CLOCK_NS, stamps_ns, logged_ns)
        packet = np.where(stamped, packet, self._packet_at(seen_ns))
        times_ns = np.where(stamped, stamps_ns, self._newest_ns[packet] + seen_ns - self._logged_ns[packet])
        # Stamp 0 is a true time in a recording whose clock starts there.
        times_ns[(stamps_ns == 0) & (packet == 0) & (np.abs(times_ns) < _SLACK_NS // 10)] = 0
        return times_ns, times_ns + self._shift_ns[packet]

    def _packet_at(self, logged_ns: Times) -> NDArray[np.intp]:
        return np.maximum(np.searchsorted(self._logged_ns, logged_ns, "right") - 1, 0)


def stamp_or_zero(message: Any) -> int:
    """From its header, or from a field of its own."""
    stamp = getattr(getattr(message, "header", message), "stamp", None)
    return int(getattr(stamp, "sec", 0)) * 10**9 + int(getattr(stamp, "nanosec", 0))


def read_messages(path: str | os.PathLike[str], topics: Collection[str]) -> Iterator[tuple[str, int, Any]]:
    """Topic as asked for, log time and message, in the order of logging. Numeric arrays are NumPy's."""
    return Bag(Path(path)).messages(topics)


def recorded_models(path: str | os.PathLike[str], emg_topic: str | None = None) -> list[StoredModel]:
    """The first sample, id and file of each model that went live."""
    with (bag := Bag(Path(path), emg_topic)).of_this_version():
        found = (message for _, _, message in bag.messages(["model"]))
        # One with no file says that no model is live.
        models = ((each.first_sample, each.model_id, bytes(each.data)) for each in found if len(each.data))
        return [model for model, _ in itertools.groupby(models)]

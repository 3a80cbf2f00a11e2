"""A bag being written: an MCAP file and its `metadata.yaml`, which survive a kill and a full disk."""

import contextlib
import shutil
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import yaml
from rosbags.serde import SerdeError

from emg_recordings.bags import definitions as known
from emg_recordings.bags.definitions import LATCHED_TOPICS, TOPIC_TYPES, Topic, our_types, types_of
from emg_recordings.bags.mcap_writer import McapWriter
from emg_recordings.bags.provenance import Provenance
from emg_recordings.export.protection import require_replaceable
from emg_recordings.importers.folders import METADATA
from emg_runtime.errors import IntendonError
from emg_runtime.files import make_private_folder

# The newest version that ROS 2 Humble also reads. It gives QoS policies as numbers.
_ROSBAG2_VERSION = 8
_CHUNK_BYTES = 2**20
_FOR_EVER = "{sec: 9223372036, nsec: 854775807}"
_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


class LiveBag:
    """A path that ends in .mcap becomes that one file; any other becomes a rosbag2 folder.

    After an IntendonError it is closed, and what was flushed before can be read.
    """

    def __init__(self, path: Path, *, overwrite: bool = False, provenance: Provenance | None = None) -> None:
        self.path, self._provenance = path, provenance or Provenance()
        #: Stored with the topic of EMG, if they are set before its first message.
        self.channel_names: tuple[str, ...] = ()
        self._file = path if path.suffix == ".mcap" else path / f"{path.name}_0.mcap"
        require_replaceable(path, overwrite=overwrite)
        our_types()  # Slow the first time, so not left until messages are waiting.
        try:
            if overwrite and path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            elif overwrite:
                path.unlink(missing_ok=True)
            make_private_folder(self._file.parent)
            self._mcap = McapWriter(self._file)
        except OSError as error:
            raise IntendonError(f"cannot record to {path}: {error.strerror}; choose another place") from error
        self._channels: dict[str, tuple[int, dict[str, str]]] = {}  # Each topic's number and description.
        # Messages are logged as they arrive, on a clock that a change of the system's time cannot move.
        self._epoch_ns, self._newest_ns = time.time_ns() - time.monotonic_ns(), 0
        # A slow disk must not keep messages waiting in memory, where a kill would lose them.
        self._disk = ThreadPoolExecutor(1)
        self._synced = self._disk.submit(self._mcap.sync)
        self.flush()

    def __contains__(self, topic: str) -> bool:
        return topic in self._channels

    def write(self, topic: Topic, data: bytes, time_ns: int | None = None) -> None:
        """Log a message at `time_ns`, or now. The mark that starts a protocol joins the provenance."""
        if topic.name not in self:
            self._add_topic(topic)
        if topic.type == TOPIC_TYPES["mark"]:
            with contextlib.suppress(SerdeError):
                if protocol := getattr(types_of(topic).deserialize_cdr(data, topic.type), "protocol", ""):
                    self._provenance = self._provenance.with_protocol(protocol)
        time_ns = self._epoch_ns + time.monotonic_ns() if time_ns is None else time_ns
        # Readers sort by log time, which must therefore keep the order of writing.
        self._newest_ns = max(time_ns, self._newest_ns + 1)
        self._mcap.add_message(self._channels[topic.name][0], self._newest_ns, data)
        if self._mcap.pending.count > _CHUNK_BYTES:
            self.end_chunk()

    def end_chunk(self) -> None:
        with self._writing():
            self._mcap.flush()

    def flush(self) -> None:
        self.end_chunk()
        with self._writing():
            if self._file != self.path:
                self._write_metadata()
            if self._synced.done():
                self._synced.result()
                self._synced = self._disk.submit(self._mcap.sync)

    def finish(self) -> None:
        self.flush()
        with self._writing():
            self._mcap.finish("rosbag2", {"serialized_metadata": _yaml(self._metadata())})
            self._mcap.sync()
        self.close()

    def close(self) -> None:
        self._disk.shutdown()
        self._mcap.close()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.close()
            raise IntendonError(
                f"the recording has stopped: cannot write {self.path}: {error.strerror}; "
                "what came before is kept; free some disk space and record again"
            ) from error

    def _add_topic(self, topic: Topic) -> None:
        types, latched = types_of(topic), topic.type in map(TOPIC_TYPES.get, LATCHED_TOPICS)
        # A player that offers reliable delivery suits every subscriber, whatever the publisher offered.
        qos = (
            f"- history: 1\n  depth: {1 if latched else 2000}\n  reliability: 1\n"
            f"  durability: {1 if latched else 2}\n  deadline: {_FOR_EVER}\n  lifespan: {_FOR_EVER}\n"
            f"  liveliness: 1\n  liveliness_lease_duration: {_FOR_EVER}\n"
            "  avoid_ros_namespace_conventions: false"
        )
        offered, digest = {"offered_qos_profiles": qos}, types.hash_rihs01(topic.type)
        metadata = {**offered, "topic_type_hash": digest}
        if self.channel_names and topic.type == known.EMG:
            metadata[known.CHANNEL_NAMES] = "\n".join(self.channel_names)
        definition = types.generate_msgdef(topic.type, ros_version=2)[0]
        described = {"name": topic.name, "type": topic.type, "serialization_format": "cdr", **offered}
        described["type_description_hash"] = digest
        self._channels[topic.name] = self._mcap.add_channel(topic, definition, metadata), described

    def _write_metadata(self) -> None:
        draft = self.path / f".{METADATA}"
        try:
            draft.touch(mode=0o600)
            draft.write_text(_yaml({"rosbag2_bagfile_information": self._metadata()}), encoding="utf-8")
            draft.replace(self.path / METADATA)
        finally:
            draft.unlink(missing_ok=True)

    def _metadata(self) -> dict[str, Any]:
        def extent() -> dict[str, Any]:
            return {
                "starting_time": {"nanoseconds_since_epoch": self._mcap.start_ns},
                "duration": {"nanoseconds": self._mcap.end_ns - self._mcap.start_ns},
                "message_count": self._mcap.counts.total(),
            }

        return {
            "version": _ROSBAG2_VERSION,
            "storage_identifier": "mcap",
            **extent(),
            "topics_with_message_count": [
                {"topic_metadata": described, "message_count": self._mcap.counts[channel]}
                for channel, described in self._channels.values()
            ],
            **dict.fromkeys(("compression_format", "compression_mode", "ros_distro"), ""),
            "relative_file_paths": [self._file.name],
            "files": [{"path": self._file.name, **extent()}],
            "custom_data": self._provenance.custom_data(),
        }


def _yaml(value: Any) -> str:
    return str(yaml.dump(value, Dumper=_DUMPER, sort_keys=False, allow_unicode=True, width=2**30))

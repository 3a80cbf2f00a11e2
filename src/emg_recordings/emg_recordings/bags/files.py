"""The files that make up a bag, and the messages in each. `rosbags` reads those that are intact."""

import dataclasses
import io
import itertools
import mmap
import re
import shutil
import struct
import tempfile
import weakref
import zlib
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import zstandard
from rosbags import rosbag1
from rosbags.rosbag2.storage_mcap import McapReader, read_string
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader
from zstandard import ZstdError

from emg_recordings.bags import definitions as known
from emg_recordings.bags.definitions import RawMessage, Topic
from emg_recordings.bags.provenance import read_metadata
from emg_recordings.importers.folders import METADATA, storage_files
from emg_runtime.errors import IntendonError

_SPLIT = re.compile(r"(.*)_\d+\.(?:mcap|db3)")
_MOST_WARNINGS = 10
Warn = Callable[[str], None]


class BagFile:
    """Read by the library. If that fails, at any point, the rest is salvaged."""

    def __init__(self, path: Path) -> None:
        self.path = self._plain = path
        #: What is wrong with the file, as a warning; empty if nothing is known to be.
        self.fault = ""
        self.topics: dict[str, Topic] = {}
        self.counts: Counter[str] = Counter()
        if path.suffix == ".zstd":
            self._unpack()
        try:
            with _open_intact(self._plain) as reader:
                found = [(_topic(reader, each), each.msgcount) for each in reader.connections]
                if found and not getattr(reader, "was_closed", True):
                    self.fault = f"{path} was not closed, so it may be cut short; reading its intact part"
        except Exception:
            found = list(Counter(message.topic for message in self._salvaged()).items())
        for topic, count in found:
            if topic.encoding in ("cdr", "ros1"):
                self.topics[_name(topic.name)] = dataclasses.replace(topic, name=_name(topic.name))
                self.counts[_name(topic.name)] += count

    def messages(self, names: Mapping[str, str], warn: Warn) -> Iterator[tuple[str, int, bytes]]:
        """Topic as `names` renames it, log time and data, by log time."""
        newest_ns = -1
        try:
            with _open_intact(self._plain) as reader:
                wanted = [each for each in reader.connections if _name(each.topic) in names]
                titles = {each.id: names[_name(each.topic)] for each in wanted}
                # With no index to tell, only the count shows that a rare topic has no more messages.
                count = sum(each.msgcount for each in wanted) if isinstance(reader, _OwnMcapReader) else None
                messages = reader.messages(wanted) if wanted else ()
                for connection, time_ns, data in itertools.islice(messages, count):
                    yield titles[connection.id], (newest_ns := int(time_ns)), data
        except Exception:
            for topic, time_ns, data in self._salvaged():
                if newest_ns < time_ns < 2**63 and _name(topic.name) in names:
                    yield names[_name(topic.name)], time_ns, data
            if self.fault:
                warn(self.fault)

    def _salvaged(self) -> Iterator[RawMessage]:
        from emg_recordings.bags.salvage import Salvage

        yield from (salvage := Salvage(self._plain))
        if salvage.damaged:
            self.fault = f"{self.path} is damaged or cut short; reading its intact part"

    def _unpack(self) -> None:
        self._plain = Path(tempfile.mkdtemp(prefix="intendon-bag-"), "copy")
        weakref.finalize(self, shutil.rmtree, self._plain.parent, ignore_errors=True)
        # If it is damaged, the copy is cut short.
        with self._plain.open("wb") as plain, zstandard.open(self.path) as packed, suppress(ZstdError):
            shutil.copyfileobj(packed, plain)


def _name(topic: str) -> str:
    """ROS 1 may leave out the first slash."""
    return f"/{str(topic).lstrip('/')}"


def _topic(reader: Any, connection: Any) -> Topic:
    pairs = reader.channels[connection.id].metadata if hasattr(reader, "channels") else b""
    rest = pairs.partition(known.CHANNEL_NAMES.encode())[2]
    names = tuple(read_string(io.BytesIO(rest)).split("\n")) if rest else ()
    encoding = getattr(connection.ext, "serialization_format", "ros1")
    return Topic(connection.topic, str(connection.msgtype), str(connection.msgdef.data), names, encoding)


@contextmanager
def _open_intact(path: Path) -> Iterator[Any]:
    """It may raise anything on a file that is not intact."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if data[:64].startswith(known.ROS1_MAGIC):
            reader: Any = _Ros1Reader(path)
        elif data[:64].startswith(known.SQLITE_MAGIC):
            # SQLite would fill a cut page with zeros, and the library ignores a killed recorder's log.
            if len(data) % 512 or path.with_name(f"{path.name}-wal").exists():
                raise ValueError("it was not closed")
            reader = Sqlite3Reader(path)
        else:
            # The library trusts the summary, where one wrong byte could hide a chunk.
            start, _, checksum = struct.unpack("<QQI", data[-28 : -len(known.MCAP_MAGIC)])
            if start and checksum not in (0, zlib.crc32(memoryview(data)[start:-12])):
                raise ValueError("its summary is damaged")
            reader = _OwnMcapReader(path) if known.MCAP_LIBRARY.encode() in data[:64] else McapReader(path)
    reader.open()
    with closing(reader):
        yield reader


class _OwnMcapReader(McapReader):
    """Our files are in order, so they are read without their index, which has 9000 chunks an hour."""

    def open(self) -> None:
        self.chunks = deque(maxlen=1)  # type: ignore[assignment]
        super().open()
        self.was_closed = bool(self.chunks)
        self.chunks.clear()


class _Ros1Reader(rosbag1.Reader):
    """The library would index every message: 110 MB an hour at 200 Hz. Here it indexes one chunk."""

    def open(self) -> None:
        super().open()
        self.connections = [
            each._replace(msgcount=sum(chunk.connection_counts.get(each.id, 0) for chunk in self.chunk_infos))
            for each in self.connections
        ]

    def read_index_data(self, pos: int, indexes: Any) -> None:
        pass

    def messages(self, connections: Any = (), start: int | None = None, stop: int | None = None) -> Any:
        assert self.bio
        for chunk in sorted(self.chunk_infos, key=lambda chunk: chunk.start_time):
            self.indexes = defaultdict(list)
            self.bio.seek(self.chunks[chunk.pos].datapos + self.chunks[chunk.pos].datasize)
            for _ in chunk.connection_counts:
                super().read_index_data(chunk.pos, self.indexes)
            yield from super().messages(connections)


def open_files(path: Path, warn: Warn) -> list[BagFile]:
    """One bad file costs only its own messages."""
    opened = []
    for first, *copies in _listed_files(path, warn) if path.is_dir() else [[path]]:
        file = BagFile(first)
        others = [BagFile(copy) for copy in copies if file.fault]
        opened.append(max([file, *others], key=lambda each: (not each.fault, each.counts.total())))
    if all(file.fault and not file.topics for file in opened):
        raise IntendonError(f"{opened[0].path} is damaged, or is no bag; name another")
    for fault in [file.fault for file in opened if file.fault][:_MOST_WARNINGS]:
        warn(fault)
    return opened


def _listed_files(folder: Path, warn: Warn) -> list[list[Path]]:
    """Those that the metadata lists, and later splits that a killed recorder had no time to list.

    `ros2 bag play` unpacks a compressed file beside itself, so each comes with any copy, listed one first.
    """
    paths = read_metadata(folder).get("relative_file_paths")
    listed = [Path(str(path)).name for path in paths] if isinstance(paths, list) else []
    if not (folder / METADATA).exists():
        warn(f"{folder} has no {METADATA}, as if its recorder was killed; reading its intact part")
    elif not listed:
        warn(f"{folder / METADATA} is damaged; reading the bag without it")
    copies: dict[str, list[Path]] = {}
    for file in storage_files(folder):
        copies.setdefault(file.name.removesuffix(".zstd"), []).append(file)
    if not copies:
        raise IntendonError(f"{folder} holds no .mcap or .db3 file; name a bag")
    wanted = [name.removesuffix(".zstd") for name in listed]
    stems = {name: found[1] for name in copies if (found := _SPLIT.fullmatch(name))}
    bases = {stem for name, stem in stems.items() if name in wanted or not copies.keys() & wanted}
    kept = [name for name in copies if name in wanted or stems.get(name) in bases] or list(copies)
    for name in copies.keys() - kept:
        warn(f"{copies[name][0]} was left out: it is not one of the bag's files; to read it, name it alone")
    if len(wanted) > len(kept):
        missing = ", ".join(name for name in wanted if name not in copies)[:300]
        warn(f"{folder} has {len(kept)} of its {len(wanted)} files; reading those, without {missing}")
    return [sorted(copies[name], key=lambda file: file.name not in listed) for name in kept]

"""Reading an MCAP file without trusting its ending, so that a damaged one yields its intact part."""

import contextlib
import heapq
import io
import struct
import zlib
from array import array
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import BinaryIO

import lz4.frame
import zstandard

from emg_recordings.bags.definitions import Topic
from emg_recordings.bags.mcap_records import (
    CHANNEL_NAMES,
    CHUNK,
    FOOTER,
    LIBRARY,
    MAGIC,
    MESSAGE,
    RECORD,
    Op,
    read_strings,
    sized,
)
from emg_runtime.errors import IntendonError
from emg_runtime.limits import MAX_MODEL_BYTES

# The largest message is a model.
LARGEST_CHUNK_BYTES = 2 * MAX_MODEL_BYTES
_LOOSE_RUN_BYTES = 2**20
_ENDING_BYTES = RECORD.size + FOOTER.size + len(MAGIC)


class McapFile:
    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self._path, self._warn = path, warn
        self._schemas: dict[int, tuple[str, str]] = {}
        self._channels: dict[int, Topic] = {}
        #: Messages on each topic, if the file says.
        self.counts: dict[str, int] = {}
        with path.open("rb") as file:
            self._size = file.seek(0, 2)
            file.seek(0)
            head = file.read(64)
            if not MAGIC.startswith(head[: len(MAGIC)]):
                raise IntendonError(f"{path} is not an MCAP file; name a bag")
            if not self._read_summary(file, ours=LIBRARY.encode() in head):
                for _, start, stop in self._stretches(file):
                    self._define(self._content(file, start, stop))
        self.topics = list(self._channels.values())

    def messages(self, names: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        """Topic, log time and data, by log time. Only chunks that overlap in time are held together."""
        wanted = {number: topic.name for number, topic in self._channels.items() if topic.name in names}
        with self._path.open("rb") as file:
            places = array("Q", (value for stretch in self._stretches(file) for value in stretch))
            order = range(0, len(places), 3)
            rising = all(places[at - 3] <= places[at] for at in order[1:])
            waiting: list[tuple[int, int, str, bytes]] = []
            for at in order if rising else sorted(order, key=places.__getitem__):
                start_ns, start, stop = places[at : at + 3]
                while waiting and waiting[0][0] < start_ns:
                    time_ns, _, name, data = heapq.heappop(waiting)
                    yield name, time_ns, data
                content = self._content(file, start, stop)
                for op, begin, end in _records(content):
                    if op == 5 and end - begin >= MESSAGE.size:  # Op.MESSAGE: an enum is slow here.
                        channel, _, time_ns, _ = MESSAGE.unpack_from(content, begin)
                        if channel in wanted:
                            data = content[begin + MESSAGE.size : end]
                            heapq.heappush(waiting, (time_ns, (start << 32) + begin, wanted[channel], data))
            yield from ((name, time_ns, data) for time_ns, _, name, data in sorted(waiting))

    def _read_summary(self, file: BinaryIO, *, ours: bool) -> bool:
        file.seek(max(0, self._size - _ENDING_BYTES))
        ending = file.read()
        if len(ending) < _ENDING_BYTES or not ending.endswith(MAGIC):
            self._warn(f"{self._path} is cut short; reading its intact part")
            return False
        start, _, crc = FOOTER.unpack_from(ending, RECORD.size)
        if not (start and _ENDING_BYTES <= self._size - start < LARGEST_CHUNK_BYTES):
            return False
        file.seek(start)
        summary = file.read(self._size - start - len(MAGIC) - 4)
        if crc and zlib.crc32(summary) != crc:
            return False
        self._define(summary)
        if ours and not any(op == Op.METADATA_INDEX for op, _, _ in _records(summary)):
            self._warn(f"{self._path} was not closed, so it may be cut short; reading its intact part")
        return bool(self._channels)

    def _define(self, content: bytes) -> None:
        for op, begin, end in _records(content):
            if op == 5:
                continue
            body = content[begin:end]
            with contextlib.suppress(struct.error, KeyError):
                number, schema = struct.unpack_from("<HH", body)
                if op == Op.SCHEMA:
                    name, _, definition = read_strings(body, 2, 3)
                    self._schemas[number] = name, definition
                elif op == Op.CHANNEL:
                    name, encoding = read_strings(body, 4, 2)
                    if encoding == "cdr":
                        self._channels[number] = Topic(name, *self._schemas[schema], _channel_names(body))
                elif op == Op.STATISTICS:
                    counts = dict(struct.iter_unpack("<HQ", body[46:]))
                    self.counts = {topic.name: counts.get(key, 0) for key, topic in self._channels.items()}

    def _stretches(self, file: BinaryIO) -> Iterator[tuple[int, int, int]]:
        """The first log time, start and end of each chunk, and of each run of records outside chunks."""
        offset = len(MAGIC)
        loose: list[int] = []
        while offset + RECORD.size + 14 <= self._size:
            file.seek(offset)
            head = file.read(RECORD.size + 14).ljust(RECORD.size + 14, b"\0")
            op, length = RECORD.unpack_from(head)
            end = min(offset + RECORD.size + length, self._size)
            if op in (Op.DATA_END, Op.FOOTER) and length <= FOOTER.size:
                break
            if op == 0 or end < offset + RECORD.size + length:
                self._damaged(offset)
            if op == 0:
                break
            if loose and (op == Op.CHUNK or end - loose[1] > _LOOSE_RUN_BYTES):
                yield loose[0], loose[1], loose[2]
                loose = []
            if op == Op.CHUNK:
                yield struct.unpack_from("<Q", head, RECORD.size)[0], offset, end
            elif op in (Op.SCHEMA, Op.CHANNEL, Op.MESSAGE):
                loose = loose or [2**64 - 1, offset, end]
                loose[2] = end
                if op == Op.MESSAGE:
                    loose[0] = min(loose[0], struct.unpack_from("<Q", head, RECORD.size + 6)[0])
            offset = end
        if loose:
            yield loose[0], loose[1], loose[2]

    def _content(self, file: BinaryIO, start: int, stop: int) -> bytes:
        file.seek(start)
        data = file.read(min(stop - start, LARGEST_CHUNK_BYTES))
        op, length = RECORD.unpack_from(data.ljust(RECORD.size, b"\0")[: RECORD.size])
        if op != Op.CHUNK:
            return data
        with contextlib.suppress(struct.error):
            _, _, size, crc = CHUNK.unpack_from(data, RECORD.size)
            (compression,) = read_strings(data, RECORD.size + CHUNK.size, 1)
            packed = data[RECORD.size + CHUNK.size + len(compression) + 12 :]
            if size <= LARGEST_CHUNK_BYTES:
                content = decompress(packed, compression, size)
                if len(content) == size and crc in (0, zlib.crc32(content)):
                    return content
                # What comes before a cut is sound, but a wrong checksum condemns all of a chunk.
                if start + RECORD.size + length > self._size:
                    return content
        self._damaged(start)
        return b""

    def _damaged(self, offset: int) -> None:
        self._warn(f"{self._path} is damaged or cut short at byte {offset}; reading its intact part")


def _channel_names(channel: bytes) -> tuple[str, ...]:
    at = channel.find(sized(CHANNEL_NAMES))
    return () if at < 0 else tuple(read_strings(channel, at, 2)[1].split("\n"))


def decompress(packed: bytes, compression: str, limit: int) -> bytes:
    """As much as can be had, up to `limit` bytes."""
    if not compression:
        return packed[:limit]
    content = bytearray()
    with contextlib.suppress(zstandard.ZstdError, RuntimeError, EOFError):
        source = io.BytesIO(packed)
        stream = lz4.frame.open(source) if compression == "lz4" else zstandard.open(source)
        while piece := stream.read(min(2**16, limit - len(content))):
            content += piece
    return bytes(content)


def _records(content: bytes) -> Iterator[tuple[int, int, int]]:
    """The opcode, start and end of each whole record's body."""
    end, size, head, unpack = 0, len(content), RECORD.size, RECORD.unpack_from
    while end + head <= size:
        op, length = unpack(content, end)
        end += head + length
        if end > size or not op:
            return
        yield op, end - length, end

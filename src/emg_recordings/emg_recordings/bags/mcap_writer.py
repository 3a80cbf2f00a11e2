"""An MCAP file (https://mcap.dev/spec) that is whole after every flush.

The `mcap` library's writer (1.6) ends a file only when it is closed: after 3000 messages and a flush, its
own indexed reader read none. Here each flush writes a chunk and a new ending in one call, so any tool
opens what a killed recorder left.
"""

import contextlib
import functools
import os
import tempfile
import zlib
from collections import Counter
from pathlib import Path
from typing import Any

import zstandard
from mcap import records
from mcap.data_stream import RecordBuilder

from emg_recordings.bags.definitions import MCAP_LIBRARY, MCAP_MAGIC, Topic
from emg_recordings.export.protection import lock


class McapWriter:
    def __init__(self, path: Path) -> None:
        #: Of what has been flushed: messages for each channel, and the first and last log time.
        self.counts: Counter[int] = Counter()
        self.start_ns = self.end_ns = 0
        #: The chunk being filled.
        self.pending: Any = RecordBuilder()
        self._entries: dict[int, list[tuple[int, int]]] = {}
        self._schemas: dict[str, records.Schema] = {}
        self._channels: list[records.Channel] = []
        self._chunk_count = 0
        self._chunk_indexes = tempfile.TemporaryFile(dir=path.parent)  # noqa: SIM115
        self._file = open(path, "xb", buffering=0, opener=functools.partial(os.open, mode=0o600))  # noqa: SIM115
        lock(self._file)
        self._offset, self._ending = 0, b""
        self._append(MCAP_MAGIC + _bytes(records.Header("ros2", MCAP_LIBRARY)))

    def add_channel(self, topic: Topic, definition: str, metadata: dict[str, str]) -> int:
        new = records.Schema(len(self._schemas) + 1, definition.encode(), "ros2msg", topic.type)
        schema = self._schemas.setdefault(topic.type, new)
        channel = records.Channel(len(self._channels) + 1, topic.name, "cdr", metadata, schema.id)
        self._channels.append(channel)
        self.pending.write(_bytes(schema, channel))
        return channel.id

    def add_message(self, channel: int, log_time_ns: int, data: bytes) -> None:
        """Log times must not go back."""
        self._entries.setdefault(channel, []).append((log_time_ns, self.pending.count))
        records.Message(channel, log_time_ns, data, log_time_ns, 0).write(self.pending)

    def flush(self) -> None:
        if not self._entries:
            return
        content, entries, self._entries = self.pending.end(), self._entries, {}
        start_ns = min(times[0][0] for times in entries.values())
        end_ns = max(times[-1][0] for times in entries.values())
        packed, size, offset, places = zstandard.compress(content), len(content), self._offset, {}
        data = chunk = _bytes(records.Chunk("zstd", packed, end_ns, start_ns, zlib.crc32(content), size))
        for channel, times in entries.items():
            places[channel] = offset + len(data)
            data += _bytes(records.MessageIndex(channel, times))
            self.counts[channel] += len(times)
        self.start_ns, self.end_ns = self.start_ns if self._chunk_count else start_ns, end_ns
        self._chunk_count += 1
        self._append(data)
        where, rest = (len(chunk), offset, "zstd", len(packed)), len(data) - len(chunk)
        self._chunk_indexes.write(_bytes(records.ChunkIndex(*where, end_ns, rest, places, start_ns, size)))

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def finish(self, name: str, metadata: dict[str, str]) -> None:
        """Add a metadata record and the index of chunks. Call `flush` before, and `close` after."""
        described = _bytes(records.Metadata(name, metadata))
        place = _bytes(records.MetadataIndex(self._offset, len(described), name))
        self._chunk_indexes.seek(0)
        self._append(described, self._chunk_indexes.read(), place)

    def close(self) -> None:
        self._file.close()
        with contextlib.suppress(OSError):
            self._chunk_indexes.close()

    def _append(self, data: bytes, *indexes: bytes) -> None:
        ending = self._ending_at(self._offset + len(data), indexes)
        try:
            self._write(data + ending)
        except OSError:
            # The disk is full, but the last ending has fitted before.
            with contextlib.suppress(OSError):
                self._write(self._ending)
                self._file.truncate()
            raise
        self._offset, self._ending = self._offset + len(data), ending

    def _write(self, data: bytes) -> None:
        self._file.seek(self._offset)
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) :]

    def _ending_at(self, offset: int, indexes: tuple[bytes, ...]) -> bytes:
        messages = self.counts, self._chunk_count, self.counts.total(), self.end_ns, self.start_ns
        statistics = records.Statistics(0, len(self._channels), *messages, bool(indexes), len(self._schemas))
        start, summary, places = offset + len(data_end := _bytes(records.DataEnd(0))), b"", b""
        groups = _bytes(*self._schemas.values()), _bytes(*self._channels), _bytes(statistics), *indexes
        for group in filter(None, groups):  # Each begins with the opcode of its records.
            places += _bytes(records.SummaryOffset(group[0], start + len(summary), len(group)))
            summary += group
        checked = summary + places + _bytes(records.Footer(start, start + len(summary), 0))[:-4]
        return data_end + checked + zlib.crc32(checked).to_bytes(4, "little") + MCAP_MAGIC


def _bytes(*some: records.McapRecord) -> bytes:
    builder: Any = RecordBuilder()
    for record in some:
        record.write(builder)
    return bytes(builder.end())

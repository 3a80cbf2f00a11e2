"""Where the messages of an MCAP file lie, found by walking its records and not from its ending."""

import struct
from array import array
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import BinaryIO

import numpy as np

from emg_recordings.bags.mcap_records import FOOTER, MAGIC, RECORD, Op

_LOOSE_RUN_BYTES = 2**20
# Enough for a chunk's two times, a message's log time, and an index's channel.
_HEAD_BYTES = RECORD.size + 16
_SHORTEST_BYTES = RECORD.size + 14
_INDEX_HEAD_BYTES, _INDEX_ENTRY_BYTES = 6, 16
_LAST = 2**64 - 1
# Channels share these many bits of a mask. A shared bit only makes a chunk be read in vain.
_MASK_BITS = 64


class Stretches:
    """Each chunk, and each run of records outside chunks."""

    def __init__(self, file: BinaryIO, size: int, damaged: Callable[[int], None]) -> None:
        # For each: its first and last log time, its start and end, and a mask of the channels in its index.
        self._found = array("Q")
        self._indexed: Counter[int] = Counter()
        self._walk(file, size, damaged)
        self._rows = np.array(self._found, np.uint64).reshape(-1, 5)
        self._by_time = self._rows[np.argsort(self._rows[:, 0], kind="stable")]

    def in_file_order(self) -> Iterator[list[int]]:
        """The first log time, start and end of each."""
        return (row.tolist() for row in self._rows[:, [0, 2, 3]])

    def places(
        self, channels: Collection[int], totals: Mapping[int, int], since_ns: int
    ) -> Iterator[list[int]]:
        """The same by log time, for those that may hold messages of `channels` from `since_ns` on."""
        rows = self._by_time
        needed = rows[:, 1] >= np.uint64(max(since_ns, 0))
        # Indexes have no checksum. They are believed only if they list as many messages as the file has.
        if all(self._indexed[channel] == totals.get(channel) for channel in channels):
            mask = sum({1 << channel % _MASK_BITS for channel in channels})
            needed &= (rows[:, 4] & np.uint64(mask)) != 0
        return (rows[row, [0, 2, 3]].tolist() for row in np.flatnonzero(needed))

    def _walk(self, file: BinaryIO, size: int, damaged: Callable[[int], None]) -> None:
        found, offset = self._found, len(MAGIC)
        loose: list[int] = []
        while offset + _SHORTEST_BYTES <= size:
            file.seek(offset)
            head = file.read(_HEAD_BYTES).ljust(_HEAD_BYTES, b"\0")
            op, length = RECORD.unpack_from(head)
            end = offset + RECORD.size + length
            if op == 7 and found and end <= size:  # Op.MESSAGE_INDEX: most records are, and an enum is slow.
                channel = head[RECORD.size] | head[RECORD.size + 1] << 8
                self._indexed[channel] += (length - _INDEX_HEAD_BYTES) // _INDEX_ENTRY_BYTES
                found[-1] |= 1 << channel % _MASK_BITS
                offset = end
                continue
            if op in (Op.DATA_END, Op.FOOTER) and length <= FOOTER.size:
                break
            if op == 0 or end > size:
                damaged(offset)
            if op == 0:
                break
            end = min(end, size)
            if loose and (op == Op.CHUNK or end - loose[2] > _LOOSE_RUN_BYTES):
                found.extend(loose)
                loose = []
            if op == Op.CHUNK:
                found.extend((*struct.unpack_from("<QQ", head, RECORD.size), offset, end, 0))
            elif op in (Op.SCHEMA, Op.CHANNEL, Op.MESSAGE):
                loose = loose or [_LAST, _LAST, offset, end, _LAST]
                loose[3] = end
                if op == Op.MESSAGE:
                    loose[0] = min(loose[0], struct.unpack_from("<Q", head, RECORD.size + 6)[0])
            offset = end
        found.extend(loose)

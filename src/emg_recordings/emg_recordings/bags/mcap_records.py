"""The record layouts of MCAP (https://mcap.dev/spec) that its reader and writer share."""

import struct
from enum import IntEnum

MAGIC = b"\x89MCAP0\r\n"
LIBRARY = "intendon"
#: A key in the metadata of the MCAP channel that carries EMG. Its value has one name on each line.
CHANNEL_NAMES = "intendon_channel_names"

RECORD = struct.Struct("<BQ")  # opcode, length
MESSAGE = struct.Struct("<HIQQ")  # channel, sequence, log time, publish time
CHUNK = struct.Struct("<QQQI")  # first and last log time, size and CRC when decompressed
FOOTER = struct.Struct("<QQI")  # where the summary starts, where its offsets start, its CRC


class Op(IntEnum):
    HEADER = 0x01
    FOOTER = 0x02
    SCHEMA = 0x03
    CHANNEL = 0x04
    MESSAGE = 0x05
    CHUNK = 0x06
    MESSAGE_INDEX = 0x07
    CHUNK_INDEX = 0x08
    STATISTICS = 0x0B
    METADATA = 0x0C
    METADATA_INDEX = 0x0D
    SUMMARY_OFFSET = 0x0E
    DATA_END = 0x0F


def record(op: Op, *parts: bytes) -> bytes:
    body = b"".join(parts)
    return RECORD.pack(op, len(body)) + body


def sized(*parts: bytes | str) -> bytes:
    """A string, array or map: its length, then its bytes."""
    body = b"".join(part.encode() if isinstance(part, str) else part for part in parts)
    return struct.pack("<I", len(body)) + body


def read_strings(data: bytes, offset: int, count: int) -> list[str]:
    strings = []
    for _ in range(count):
        (length,) = struct.unpack_from("<I", data, offset)
        offset += 4 + length
        strings.append(data[offset - length : offset].decode(errors="replace"))
    return strings

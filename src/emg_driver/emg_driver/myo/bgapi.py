"""Framing for BGAPI, the BLED112 dongle's protocol. It has no checksum and no sync word."""

import re
import struct
from typing import NamedTuple

#: Event or response, class, message id.
Kind = tuple[int, int, int]

HELLO, DISCONNECT, READ, WRITE = (0, 0, 1), (0, 3, 0), (0, 4, 4), (0, 4, 5)
DISCOVER, CONNECT, END_PROCEDURE = (0, 6, 2), (0, 6, 3), (0, 6, 4)
BOOTED, PROTOCOL_ERROR, CONNECTED, DISCONNECTED = (0x80, 0, 0), (0x80, 0, 6), (0x80, 3, 0), (0x80, 3, 4)
COMPLETED, VALUE, ADVERT = (0x80, 4, 1), (0x80, 4, 5), (0x80, 6, 0)

_LENGTHS = {
    HELLO: 0, DISCONNECT: 3, READ: 3, WRITE: 3, DISCOVER: 2, CONNECT: 3, END_PROCEDURE: 2,
    BOOTED: 12, PROTOCOL_ERROR: 2, CONNECTED: 16, DISCONNECTED: 3, COMPLETED: 5,
}  # fmt: skip
#: For messages that end in a byte array: the payload before it, length byte included, and its longest.
_ARRAYS = {VALUE: (5, 22), ADVERT: (11, 31)}
_VALUE_HEADER = re.compile(rb"\x80[\x05-\x1b]\x04\x05[\x00-\x07]")


class Frame(NamedTuple):
    kind: Kind
    payload: bytes


def command(kind: Kind, payload: bytes = b"") -> bytes:
    return bytes([0, len(payload), *kind[1:]]) + payload


def connect_payload(address: str) -> bytes:
    """A 7.5 ms connection interval, 640 ms of supervision and no latency."""
    return bytes.fromhex(address.replace(":", ""))[::-1] + struct.pack("<B4H", 0, 6, 6, 64, 0)


def address_text(wire: bytes) -> str:
    return wire[::-1].hex(":").upper()


class Parser:
    """Finds frames in a stream that may start anywhere and hold anything."""

    def __init__(self) -> None:
        self._tail = b""
        self.skipped_bytes = 0

    def discard(self) -> None:
        self._tail = b""

    def push(self, received: bytes) -> list[Frame]:
        data = self._tail + received
        frames = []
        start = 0
        while (end := _frame_end(data, start)) <= len(data):
            if end < 0 or _cut_short(data, start, end):
                self.skipped_bytes += 1
                start += 1
            else:
                frames.append(Frame((data[start], data[start + 2], data[start + 3]), data[start + 4 : end]))
                start = end
        self._tail = data[start:]
        return frames


def _frame_end(data: bytes, start: int) -> int:
    """Negative if no frame starts here; past the data if it is too early to say."""
    if len(data) - start < 4:
        return start + 4
    kind = (data[start], data[start + 2], data[start + 3])
    length = data[start + 1]
    if kind in _ARRAYS:
        fixed, longest = _ARRAYS[kind]
        inner = data[start + 3 + fixed : start + 4 + fixed]
        fits = 0 <= length - fixed <= longest and (not inner or inner[0] == length - fixed)
    else:
        fits = _LENGTHS.get(kind) == length
    return start + 4 + length if fits else -1


def _cut_short(data: bytes, start: int, end: int) -> bool:
    """A frame that lost its end to an overrun has the next one's header inside it, and no frame after."""
    if _frame_end(data, end) >= 0:
        return False
    inner = _VALUE_HEADER.search(data, start + 4, end + 4)
    return inner is not None and inner.start() < end

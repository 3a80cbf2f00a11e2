"""Dynamixel Protocol 2.0 packets."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

PING, READ, WRITE, REBOOT, STATUS = 0x01, 0x02, 0x03, 0x08, 0x55
HEADER = b"\xff\xff\xfd\x00"
_MARK, _STUFFED = b"\xff\xff\xfd", b"\xff\xff\xfd\xfd"


class Status(NamedTuple):
    servo_id: int
    error: int
    alert: bool
    data: bytes


def _crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = (crc << 1 ^ (0x8005 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def crc16(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = (crc << 8 & 0xFFFF) ^ _CRC_TABLE[crc >> 8 ^ byte]
    return crc


def encode(servo_id: int, instruction: int, parameters: bytes = b"") -> bytes:
    body = (bytes([instruction]) + parameters).replace(_MARK, _STUFFED)
    packet = HEADER + struct.pack("<BH", servo_id, len(body) + 2) + body
    return packet + struct.pack("<H", crc16(packet))


def statuses(received: bytes) -> Iterator[Status]:
    """Every whole status packet in `received`, whatever lies between them."""
    start = -1
    while 0 <= (start := received.find(HEADER, start + 1)) <= len(received) - 11:
        servo_id, length, kind = struct.unpack_from("<BHB", received, start + 4)
        packet = received[start : start + 7 + length]
        whole = length >= 4 and len(packet) == 7 + length
        if whole and kind == STATUS and crc16(packet[:-2]) == int.from_bytes(packet[-2:], "little"):
            body = packet[8:-2].replace(_STUFFED, _MARK)
            yield Status(servo_id, body[0] & 0x7F, bool(body[0] & 0x80), body[1:])

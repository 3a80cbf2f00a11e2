"""Requests and replies to one servo on a serial line, in Dynamixel Protocol 2.0."""

import struct
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from orthosis_controller.motors.interface import MotorFault
from orthosis_controller.motors.line import ATTEMPTS, Line

PING, READ, WRITE, REBOOT, STATUS = 0x01, 0x02, 0x03, 0x08, 0x55
HEADER = b"\xff\xff\xfd\x00"
_MARK, _STUFFED = b"\xff\xff\xfd", b"\xff\xff\xfd\xfd"
_CRC_ERROR = 3
_ERRORS = {1: "failed", 2: "unknown instruction", 4: "out of range", 5: "too short", 6: "over a limit"}


class Register(NamedTuple):
    address: int
    layout: str  # As in `struct`.


class Status(NamedTuple):
    servo_id: int
    error: int
    alert: bool
    data: bytes


class Refused(MotorFault):
    """The servo answered, with an error."""


class Bus(Line):
    def __init__(self, port: str, baud: int, servo_id: int, reply_timeout_s: float) -> None:
        super().__init__(port, baud, reply_timeout_s)
        self._id = servo_id
        #: Whether the last reply flagged a hardware error.
        self.alert = False

    def ping(self) -> tuple[int, int]:
        """The model number and the firmware version."""
        model, firmware = struct.unpack("<HB", self._request(PING, b"", 3))
        return model, firmware

    def read(self, register: Register) -> tuple[int, ...]:
        size = struct.calcsize(register.layout)
        data = self._request(READ, struct.pack("<HH", register.address, size), size)
        return struct.unpack(register.layout, data)

    def write(self, register: Register, *values: int) -> None:
        self._request(WRITE, struct.pack("<H" + register.layout[1:], register.address, *values), 0)

    def reboot(self) -> None:
        self._request(REBOOT, b"", 0)

    def _request(self, instruction: int, parameters: bytes, reply_size: int) -> bytes:
        packet = encode(self._id, instruction, parameters)
        for attempt in range(ATTEMPTS):
            status = self._attempt(packet, reply_size)
            if status is None or status.error == _CRC_ERROR:
                continue
            if attempt:
                # A reply does not say what it answers, and an earlier attempt's may yet come.
                # Replies keep their order, so none is left once a ping has been answered.
                self._attempt(encode(self._id, PING), 3)
            self.alert = status.alert
            if status.error:
                why = _ERRORS.get(status.error, "not allowed")
                raise Refused(f"the servo refused a command ({why}); call arm to set it up again")
            return status.data
        raise MotorFault(
            f"servo {self._id} does not answer on {self._path} at {self._baud} baud; "
            "check its power, its cable, device.id and device.baud"
        )

    def _attempt(self, packet: bytes, reply_size: int) -> Status | None:
        def find(received: bytes) -> Status | None:
            ours = (status for status in statuses(received) if status.servo_id == self._id)
            return next((status for status in ours if status.error or len(status.data) == reply_size), None)

        return self._exchange(packet, find, wire_s=(len(packet) + 11 + reply_size) * 10 / self._baud)


@cache
def _crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = (crc << 1 ^ (0x8005 if crc & 0x8000 else 0)) & 0xFFFF
    return crc


def crc16(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = (crc << 8 & 0xFFFF) ^ _crc_of_byte(crc >> 8 ^ byte)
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

"""Opening a serial port, and the packets of the sketches in firmware/."""

import binascii
import errno
import struct
from typing import Any

import serial

from emg_runtime.errors import IntendonError

SKETCH_BAUD = 500_000


def open_port(path: str, baud: int, write_timeout_s: float = 1.0) -> serial.Serial:
    """Open a port exclusively, or raise an error that names the cause."""
    try:
        return serial.Serial(path, baud, timeout=0, write_timeout=write_timeout_s, exclusive=True)
    except Exception as error:  # pyserial also lets termios.error and ValueError through.
        match getattr(error, "errno", None):
            case errno.ENOENT | errno.ENODEV | errno.ENXIO:
                advice = "does not exist; plug the device in, or find it with intendon doctor"
            case errno.EACCES | errno.EPERM:
                advice = "may not be opened; run sudo usermod -aG dialout $USER and log in again"
            case errno.EAGAIN | errno.EBUSY:
                advice = "is in use; stop the rig or program that holds it"
            case _:
                advice = "is not a working serial port; check the name, and plug the device in again"
        raise IntendonError(f"{path} {advice}") from error


class Packets:
    """One kind of packet: a mark, little-endian fields as in `struct`, and a CRC-16/CCITT."""

    def __init__(self, mark: bytes, fields: str) -> None:
        self._mark = mark
        self._fields = struct.Struct(f"<{fields}")
        self._tail = b""
        self.bad_packets = 0

    def encode(self, *values: float) -> bytes:
        packet = self._mark + self._fields.pack(*values)
        return packet + _crc(packet)

    def is_sound(self, packet: bytes, fields: tuple[Any, ...]) -> bool:
        return _crc(packet[:-2]) == packet[-2:]

    def push(self, received: bytes) -> list[tuple[Any, ...]]:
        """The fields of each sound packet that these bytes complete."""
        data, size = self._tail + received, len(self._mark) + self._fields.size + 2
        found, position = [], 0
        while 0 <= (start := data.find(self._mark, position)) <= len(data) - size:
            fields = self._fields.unpack_from(data, start + len(self._mark))
            if self.is_sound(data[start : start + size], fields):
                found.append(fields)
                position = start + size
            else:
                self.bad_packets += 1
                position = start + 1
        self._tail = data[max(position, len(data) - size + 1) :]
        return found


def _crc(data: bytes) -> bytes:
    return binascii.crc_hqx(data, 0xFFFF).to_bytes(2, "little")

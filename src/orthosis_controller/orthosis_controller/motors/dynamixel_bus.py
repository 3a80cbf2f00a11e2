"""Requests and replies to one servo on a serial line."""

import struct
from typing import NamedTuple

from orthosis_controller.motors import dynamixel_codec as codec
from orthosis_controller.motors.interface import MotorFault
from orthosis_controller.motors.line import ATTEMPTS, Line

_CRC_ERROR = 3
_ERRORS = {1: "failed", 2: "unknown instruction", 4: "out of range", 5: "too short", 6: "over a limit"}


class Register(NamedTuple):
    address: int
    layout: str  # As in `struct`.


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
        model, firmware = struct.unpack("<HB", self._request(codec.PING, b"", 3))
        return model, firmware

    def read(self, register: Register) -> tuple[int, ...]:
        size = struct.calcsize(register.layout)
        data = self._request(codec.READ, struct.pack("<HH", register.address, size), size)
        return struct.unpack(register.layout, data)

    def write(self, register: Register, *values: int) -> None:
        self._request(codec.WRITE, struct.pack("<H" + register.layout[1:], register.address, *values), 0)

    def reboot(self) -> None:
        self._request(codec.REBOOT, b"", 0)

    def _request(self, instruction: int, parameters: bytes, reply_size: int) -> bytes:
        packet = codec.encode(self._id, instruction, parameters)
        for attempt in range(ATTEMPTS):
            status = self._attempt(packet, reply_size)
            if status is None or status.error == _CRC_ERROR:
                continue
            if attempt:
                # A reply does not say what it answers, and an earlier attempt's may yet come.
                # Replies keep their order, so none is left once a ping has been answered.
                self._attempt(codec.encode(self._id, codec.PING), 3)
            self.alert = status.alert
            if status.error:
                why = _ERRORS.get(status.error, "not allowed")
                raise Refused(f"the servo refused a command ({why}); call arm to set it up again")
            return status.data
        raise MotorFault(
            f"servo {self._id} does not answer on {self._path} at {self._baud} baud; "
            "check its power, its cable, device.id and device.baud"
        )

    def _attempt(self, packet: bytes, reply_size: int) -> codec.Status | None:
        def find(received: bytes) -> codec.Status | None:
            ours = (status for status in codec.statuses(received) if status.servo_id == self._id)
            return next((status for status in ours if status.error or len(status.data) == reply_size), None)

        return self._exchange(packet, find, wire_s=(len(packet) + 11 + reply_size) * 10 / self._baud)

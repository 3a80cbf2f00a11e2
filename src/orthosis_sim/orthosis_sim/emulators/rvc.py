"""A BNO08x in UART-RVC mode: it only talks, 100 times a second."""

import math
import struct
from collections.abc import Callable, Sequence

_PERIOD_S = 0.01
_BANNER = b"%Hillcrest Labs 10003608\r\n%SW Ver 3.2.x\r\n"


class RvcImu:
    """Reports the pose `angles()`: radians of yaw about z, then pitch about y, then roll about x."""

    def __init__(self, angles: Callable[[], Sequence[float]]) -> None:
        self._angles = angles
        # Faults, which may be set at any time.
        self.silent = False
        self.frames_to_drop = 0
        self.frames_to_corrupt = 0
        self.on_plug()

    def on_plug(self) -> None:
        self._sent_s: float | None = None
        self._counter = 0
        self._yaw_at_reset = 0.0

    def exchange(self, received: bytes, now_s: float) -> bytes:
        if self._sent_s is None:
            self._sent_s, self._yaw_at_reset = now_s, self._angles()[0]
            return _BANNER
        output = b""
        while self._sent_s + _PERIOD_S <= now_s:
            self._sent_s += _PERIOD_S
            output += self._frame()
            self._counter = (self._counter + 1) % 256
        return b"" if self.silent else output

    def _frame(self) -> bytes:
        if self.frames_to_drop:
            self.frames_to_drop -= 1
            return b""
        yaw, pitch, roll = self._angles()
        gravity = -math.sin(pitch), math.cos(pitch) * math.sin(roll), math.cos(pitch) * math.cos(roll)
        # By the data sheet's example frame, the chip's "pitch" turns about x and its "roll" about y.
        heading = yaw - self._yaw_at_reset - math.atan2(math.sin(pitch) * math.sin(roll), math.cos(roll))
        angles = math.remainder(heading, math.tau), math.asin(gravity[1]), math.atan2(-gravity[0], gravity[2])
        body = struct.pack(
            "<B6h3x",
            self._counter,
            *(round(100 * math.degrees(angle)) for angle in angles),
            *(round(1000 * axis) for axis in gravity),
        )
        checksum = sum(body) + bool(self.frames_to_corrupt)
        self.frames_to_corrupt = max(0, self.frames_to_corrupt - 1)
        return b"\xaa\xaa" + body + bytes([checksum % 256])

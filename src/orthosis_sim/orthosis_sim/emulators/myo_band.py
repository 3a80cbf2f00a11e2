"""A Myo armband as a Bluetooth peripheral: its attribute table, commands and streams."""

from __future__ import annotations

import itertools
import math
import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emg_recordings.recording import MYO, UNLABELLED, Recording, Signal
from emg_runtime.errors import IntendonError

GRAVITY_M_S2 = 9.80665
IDLE_SLEEP_S = 30.0
BAD_HANDLE, NOT_READABLE, NOT_WRITABLE, BAD_LENGTH = 0x0401, 0x0402, 0x0403, 0x040D

_COMMAND, _IMU, _RECTIFIED = 0x19, 0x1C, 0x27
_RAW = (0x2B, 0x2E, 0x31, 0x34)
_NOTIFYING = (0x11, _IMU, 0x1F, 0x23, _RECTIFIED, *_RAW)
_COMMAND_LENGTHS = {0x01: 3, 0x03: 1, 0x09: 1}  # Mode, vibration and sleep. Any other is refused.
_SLOT_S = 0.01
# The band's own smoothing is undocumented. These bring raw recordings to the range of rectified ones.
_ENVELOPE_GAIN, _ENVELOPE_SMOOTHING = 12.0, 0.35

#: Gives the next `count` samples × 8 channels.
Samples = Callable[[int], ArrayLike]


class ImuReading(NamedTuple):
    quaternion_wxyz: Sequence[float] = (1.0, 0.0, 0.0, 0.0)
    acceleration_m_s2: Sequence[float] = (0.0, 0.0, GRAVITY_M_S2)
    angular_rate_rad_s: Sequence[float] = (0.0, 0.0, 0.0)


class MyoBand:
    """Streams 200 Hz samples from `emg`; in the rectified mode, `envelope` or else one made from `emg`."""

    def __init__(
        self,
        emg: Samples | None,
        imu: Callable[[], ImuReading] = ImuReading,
        envelope: Samples | None = None,
        address: str = "DC:46:C7:52:D1:D4",
    ) -> None:
        self._emg, self._imu, self._envelope = emg, imu, envelope
        self.address = address
        #: While it plays a recording, the label of the samples that it is sending.
        self.played_label: str | None = None
        self.battery_percent = 87
        self.firmware = (1, 5, 1970, 2)
        self.vibrations: list[int] = []
        self.connections = 0
        self._battery_told = self.battery_percent
        self._extra: list[tuple[int, bytes]] = []
        # Faults, which may be set at any time.
        self.in_range = True
        self.silent = False  # Keeps the link and sends nothing.
        self.muted_handles: set[int] = set()
        self.packets_to_drop = 0
        self.clock_skew = 0.0  # 0.001 runs 0.1 % fast.
        self._reset(0.0)

    @staticmethod
    def playing(recording: Recording) -> MyoBand:
        """A band that plays a Myo recording round and round, in the mode that it was made in."""
        raw = recording.signal.matches(MYO)
        if not raw and not recording.signal.matches(Signal(50.0, 8, envelope=True)):
            raise IntendonError(
                f"{recording.name} holds {recording.signal}, which no Myo sends; use intendon run --replay"
            )
        if not len(block := recording.load()):
            raise IntendonError(f"{recording.name} holds no EMG samples")
        numbers = (number % len(block) for number in itertools.count())

        def samples(count: int) -> ArrayLike:
            rows = list(itertools.islice(numbers, count))
            band.played_label = UNLABELLED if block.labels is None else str(block.labels[rows[0]])
            return np.nan_to_num(block.emg[rows])

        band = MyoBand(samples) if raw else MyoBand(None, envelope=samples)
        band.played_label = UNLABELLED
        return band

    def connect(self, now_s: float) -> None:
        self.connections += 1
        self._reset(now_s)

    def asleep(self, now_s: float) -> bool:
        return not self.never_sleep and now_s - self._connected_s > IDLE_SLEEP_S

    def read(self, handle: int) -> bytes | int:
        """The attribute's value, or an error code."""
        values = {0x11: bytes([self.battery_percent]), 0x17: struct.pack("<4H", *self.firmware)}
        return values.get(handle, NOT_READABLE if handle in (_COMMAND, *_NOTIFYING) else BAD_HANDLE)

    def write(self, handle: int, value: bytes, now_s: float) -> int:
        """Zero, or an error code."""
        if handle - 1 in _NOTIFYING:
            if len(value) != 2:
                return BAD_LENGTH
            self._subscribed[handle - 1] = value[0] & 3
            return 0
        if handle != _COMMAND:
            return BAD_HANDLE if self.read(handle) == BAD_HANDLE else NOT_WRITABLE
        if len(value) < 2 or not value[1] == len(value) - 2 == _COMMAND_LENGTHS.get(value[0]):
            return BAD_LENGTH
        if value[0] == 0x01:
            self.emg_mode, self._imu_mode = value[2:4]
            self._slot_s, self._slot = now_s, 0
        elif value[0] == 0x03:
            self.vibrations.append(value[2])
        else:
            self.never_sleep = value[2] == 1
        return 0

    def notify(self, handle: int, value: bytes) -> None:
        """Send any value at all with the next notifications."""
        self._extra.append((handle, value))

    def notifications(self, now_s: float) -> list[tuple[int, bytes]]:
        """Each (handle, value) that is due by `now_s` and has been subscribed to."""
        due: list[tuple[int, bytes]] = []
        if self._battery_told != self.battery_percent:
            self._battery_told = self.battery_percent
            due.append((0x11, bytes([self.battery_percent])))
        slot_s = _SLOT_S / (1 + self.clock_skew)
        while (self.emg_mode or self._imu_mode) and self._slot_s + slot_s <= now_s:
            self._slot_s += slot_s
            if packet := self._emg_packet():
                if self.packets_to_drop:
                    self.packets_to_drop -= 1
                else:
                    due.append(packet)
            if self._slot % 2 and self._imu_mode in (1, 3, 4):
                due.append((_IMU, _packed(self._imu())))
            self._slot += 1
        wanted = {handle for handle, bits in self._subscribed.items() if bits & 1} - self.muted_handles
        extra, self._extra = self._extra, []
        return [] if self.silent else extra + [packet for packet in due if packet[0] in wanted]

    def _reset(self, now_s: float) -> None:
        self.emg_mode = self._imu_mode = self._slot = 0
        self.never_sleep = False
        self._connected_s = self._slot_s = now_s
        self._subscribed: dict[int, int] = {}
        self._extra.clear()
        self._level = np.zeros(8)

    def _emg_packet(self) -> tuple[int, bytes] | None:
        if self.emg_mode in (2, 3) and self._emg:
            return _RAW[self._slot % 4], np.rint(self._emg(2)).clip(-128, 127).astype("i1").tobytes()
        if self.emg_mode != 1 or not self._slot % 2:
            return None
        if self._envelope:
            self._level = np.asarray(self._envelope(1), float)[0]
        elif self._emg:
            rectified = _ENVELOPE_GAIN * np.abs(np.asarray(self._emg(4), float).clip(-128, 127)).mean(axis=0)
            self._level += _ENVELOPE_SMOOTHING * (rectified - self._level)
        else:
            return None
        return _RECTIFIED, np.rint(self._level).clip(0, 65535).astype("<u2").tobytes() + b"\0"


def _packed(reading: ImuReading) -> bytes:
    counts = (
        *(16384 * part for part in reading.quaternion_wxyz),
        *(2048 * axis / GRAVITY_M_S2 for axis in reading.acceleration_m_s2),
        *(16 * math.degrees(axis) for axis in reading.angular_rate_rad_s),
    )
    return struct.pack("<10h", *(max(-32768, min(32767, round(count))) for count in counts))

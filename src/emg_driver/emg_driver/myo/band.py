"""The Myo's commands and notifications. The dongle and native Bluetooth share them."""

import math
import re
import struct
from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from emg_driver.readings import GRAVITY_M_S2, EmgPacket, ImuSample, SensorData
from emg_driver.stream import Stream
from emg_runtime.errors import IntendonError
from emg_runtime.health import Health, Level

# Value handles in firmware 1.x. Each one's notifications are switched at the next handle.
BATTERY, FIRMWARE, COMMAND, IMU, CLASSIFIER, RECTIFIED = 0x11, 0x17, 0x19, 0x1C, 0x23, 0x27
RAW = (0x2B, 0x2E, 0x31, 0x34)

SERVICE_UUID = "d5060001-a904-deb9-4748-2c7f4a124842"
#: The `port` that stands for the computer's own adapter.
BLUETOOTH = "bluetooth"
MODES = {"rectified": 1, "filtered": 2, "raw": 3}
NEVER_SLEEP = bytes([0x09, 1, 1])
CHANNELS = 8
LOW_BATTERY_PERCENT = 15
#: With no address given, how long to listen for a second band after hearing the first.
SECOND_BAND_WAIT_S = 1.0
#: A band that keeps its link and sends nothing for this long is connected again.
RECONNECT_AFTER_S = 2.0

_IMU_RATE_HZ = 50.0
_LENGTHS = {BATTERY: 1, IMU: 20, RECTIFIED: 17, **dict.fromkeys(RAW, 16)}


@dataclass(frozen=True)
class MyoSettings:
    port: Annotated[str, "The dongle's port, or bluetooth."] = "/dev/intendon-myo"
    address: Annotated[str, "The band. Empty takes the only one in range."] = ""
    mode: Annotated[
        Literal["filtered", "raw", "rectified"],
        "filtered (200 Hz, mains notch), raw (200 Hz) or rectified (a 50 Hz envelope).",
    ] = "filtered"

    def __post_init__(self) -> None:
        if self.address and not re.fullmatch(r"([0-9a-fA-F]{2}:){5}[0-9a-fA-F]{2}", self.address):
            raise IntendonError(
                f"address must look like DC:46:C7:52:D1:D4, got {self.address!r}; intendon doctor shows it"
            )


class Band:
    """One band for the life of the driver: its identity, its streams and its health."""

    def __init__(self, settings: MyoSettings) -> None:
        #: Once set, it never changes: another band in range is on somebody else's arm.
        self.address = settings.address.upper()
        #: Why nothing is streaming, if nothing is.
        self.problem = "connecting"
        self.set_mode = bytes([0x01, 3, MODES[settings.mode], 1, 0])
        self.commands: deque[bytes] = deque(maxlen=4)
        self._envelope = settings.mode == "rectified"
        self.subscriptions = (BATTERY, IMU, *((RECTIFIED,) if self._envelope else RAW))
        # Packets rotate over four characteristics, so a loss of four packets (8 samples) is not visible.
        self.emg: Stream[Sequence[int]] = Stream(50.0) if self._envelope else Stream(200.0, loss_step=8)
        self._imu: Stream[Sequence[int]] = Stream(_IMU_RATE_HZ)
        self._characteristic: int | None = None
        self._battery_percent: int | None = None
        self._firmware = ""
        self._bad_packets = self._connections = 0

    def choose(self, heard: Collection[str]) -> None:
        """Require this band among those heard. With no address yet, take the only one."""
        if not self.address and len(heard) > 1:
            raise IntendonError(
                f"several bands are in range ({', '.join(sorted(heard))}); set address to the wearer's"
            )
        self.address = self.address or next(iter(heard), "")
        if self.address not in heard:
            raise IntendonError(self.not_found())

    def not_found(self) -> str:
        wanted = f"band {self.address} is not" if self.address else "no band is"
        return f"{wanted} in range; move the band to wake it, charge it, and unplug its charging cable"

    def check_firmware(self, value: bytes) -> None:
        version = struct.unpack("<3H2x", value) if len(value) == 8 else (0,)
        self._firmware = ".".join(map(str, version))
        if version[0] < 1:
            raise IntendonError(f"the band's firmware {self._firmware} is too old; update it to 1.x")

    def start_streaming(self) -> None:
        self.problem = ""
        self._characteristic = None
        self._connections += 1
        self.commands.clear()
        self.emg.restart()
        self._imu.restart()

    def check_silence(self) -> None:
        if self.emg.silent_s > RECONNECT_AFTER_S:
            raise IntendonError("connected, no data; connecting again")

    def vibrate(self, length: int) -> None:
        """Safe to call from another thread."""
        if length not in (1, 2, 3):
            raise IntendonError(f"a vibration is 1 (short), 2 or 3 (long), got {length}")
        self.commands.append(bytes([0x03, 1, length]))

    def receive(self, handle: int, value: bytes) -> None:
        if handle == CLASSIFIER and len(value) in (3, 6):
            return
        if handle not in self.subscriptions or len(value) != _LENGTHS[handle]:
            self._bad_packets += 1
        elif handle == BATTERY:
            self._battery_percent = value[0]
        elif self.problem:
            return
        elif handle == IMU:
            self._imu.add(struct.unpack("<10h", value))
        elif handle == RECTIFIED:
            self.emg.add(struct.unpack("<8Hx", value))
        else:
            current = RAW.index(handle)
            missed = 0 if self._characteristic is None else (current - self._characteristic - 1) % len(RAW)
            self._characteristic = current
            self.emg.add(struct.unpack("<16b", value), 2, 2 * missed)

    def readings(self, now_ns: int) -> list[SensorData]:
        """Stamp what has been received since the last call."""
        source = f"myo {self.address}"
        readings: list[SensorData] = [
            EmgPacket(time_ns, index, self.emg.nominal_hz, CHANNELS, self._envelope, samples, source)
            for index, time_ns, samples in self.emg.stamp(now_ns)
        ]
        return readings + [_in_si(time_ns, raw) for _, time_ns, raw in self._imu.stamp(now_ns)]

    def health(self, **values: object) -> Health:
        health = self.emg.health(
            self.problem,
            "bring the receiver nearer the band, away from USB 3 ports and Wi-Fi",
            address=self.address,
            firmware=self._firmware,
            battery_percent="" if self._battery_percent is None else self._battery_percent,
            connections=self._connections,
            bad_packets=self._bad_packets,
            **values,
        )
        low = self._battery_percent is not None and self._battery_percent <= LOW_BATTERY_PERCENT
        if low and health.level is Level.OK:
            return Health(Level.WARN, "the battery is low; charge the band", health.values)
        return health


def _in_si(time_ns: int, counts: Sequence[int]) -> ImuSample:
    w, x, y, z = counts[:4]
    norm = math.hypot(w, x, y, z)
    return ImuSample(
        time_ns,
        (x / norm, y / norm, z / norm, w / norm) if norm else None,
        [axis * GRAVITY_M_S2 / 2048 for axis in counts[4:7]],
        [math.radians(axis / 16) for axis in counts[7:]],
    )

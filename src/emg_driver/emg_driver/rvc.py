"""A BNO08x IMU in UART-RVC mode."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from emg_driver.readings import GRAVITY_M_S2, ImuSample, SensorData
from emg_driver.serial_source import SerialSource
from emg_driver.stream import Stream
from emg_runtime.health import Health
from emg_runtime.serial_port import Packets

RATE_HZ = 100.0


@dataclass(frozen=True)
class ImuSettings:
    port: Annotated[str, "Empty is /dev/intendon-imu-hand or /dev/intendon-imu-finger."] = ""
    optional: Annotated[bool, "Start the rig without this sensor if it is not plugged in."] = False


class RvcFrames(Packets):
    """A counter; yaw, pitch and roll in hundredths of a degree; and x, y and z in thousandths of g."""

    def __init__(self) -> None:
        super().__init__(b"\xaa\xaa", "B6h2x")

    def is_sound(self, packet: bytes, fields: Sequence[int]) -> bool:
        # One byte of checksum passes one false frame in 256; the angles' ranges stop most of those.
        return sum(packet[2:-1]) % 256 == packet[-1] and max(map(abs, fields[1:4])) <= 18000


def imu_sample(time_ns: int, frame: Sequence[int]) -> ImuSample:
    """In the axes printed on the board.

    The data sheet's example frame shows that the chip's pitch turns about x and its roll about y,
    the other way round from ROS. With these axes, orientation and gravity agree.
    """
    (cz, sz), (cx, sx), (cy, sy) = (
        (math.cos(half), math.sin(half)) for half in (math.radians(angle / 200) for angle in frame[1:4])
    )
    quaternion = (
        cz * sx * cy - sz * cx * sy,
        cz * cx * sy + sz * sx * cy,
        sz * cx * cy + cz * sx * sy,
        cz * cx * cy - sz * sx * sy,
    )
    return ImuSample(time_ns, quaternion, [axis * GRAVITY_M_S2 / 1000 for axis in frame[4:]], None)


class ImuSource(SerialSource):
    baud = 115200

    def __init__(self, settings: ImuSettings, place: str) -> None:
        super().__init__(settings.port or f"/dev/intendon-imu-{place}")
        self._frames = RvcFrames()
        self._stream: Stream[Sequence[int]] = Stream(RATE_HZ)
        self.start()

    def start(self) -> None:
        self._counter: int | None = None
        self._stream.restart()

    def exchange(self, received: bytes, now_ns: int) -> tuple[bytes, list[SensorData]]:
        for frame in self._frames.push(received):
            missed = 0 if self._counter is None else (frame[0] - self._counter - 1) % 256
            # A long jump may be the chip resetting. If frames really were lost, the clock will find it.
            self._stream.add(frame, missed=missed if missed < 10 else 0)
            self._counter = frame[0]
        return b"", [imu_sample(time_ns, frame) for _, time_ns, frame in self._stream.stamp(now_ns)]

    def stream_health(self) -> Health:
        advice = "check the wiring, and that pin P0 is high for UART-RVC mode"
        return self._stream.health("", advice, bad_frames=self._frames.bad_packets)

"""What drivers produce, free of ROS, and the shape of a driver."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from emg_runtime.health import Health

GRAVITY_M_S2 = 9.80665

#: The longest that `Source.read` waits for a quiet device.
READ_WAIT_S = 0.05


class EmgPacket(NamedTuple):
    time_ns: int  # Of the first sample.
    first_sample: int
    rate_hz: float
    channels: int
    envelope: bool
    samples: Sequence[float]  # One sample after another.


class ImuSample(NamedTuple):
    time_ns: int
    quaternion_xyzw: Sequence[float] | None
    acceleration_m_s2: Sequence[float]
    angular_rate_rad_s: Sequence[float] | None


class FsrSample(NamedTuple):
    time_ns: int
    counts: int
    force_n: float


Reading = EmgPacket | ImuSample | FsrSample


class Source(Protocol):
    """A device that connects, and connects again, by itself. One thread uses it."""

    def read(self) -> list[Reading]:
        """Return as soon as there are readings, or with none after about READ_WAIT_S."""

    def health(self) -> Health: ...

    def close(self) -> None: ...

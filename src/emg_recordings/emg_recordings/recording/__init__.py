"""A recording: a stream of EMG blocks that can be read again and again in constant memory."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emg_runtime.errors import IntendonError
from emg_runtime.limits import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ

RELAX, OPEN, CLOSE = "relax", "open", "close"
UNLABELLED = ""
DECISION_RATE_HZ = 50.0

#: The columns of `Block.side`: m, rad/s and counts/s.
SIDE_INPUTS = ("motor_position", "finger_angle_rate", "thumb_pressure_rate")
ENCODER = SIDE_INPUTS[0]
#: The fields of sensor_msgs/Imu that a file can fill.
IMU_PARTS = {"orientation": "xyzw", "angular_velocity": "xyz", "linear_acceleration": "xyz"}
IMU_FIELDS = tuple(f"{part}.{axis}" for part, axes in IMU_PARTS.items() for axis in axes)


@dataclass(frozen=True)
class Signal:
    """What kind of EMG a stream carries."""

    rate_hz: float
    channels: int
    envelope: bool = False

    def __post_init__(self) -> None:
        if not 1 <= self.channels <= MAX_CHANNELS:
            raise IntendonError(f"{self.channels} EMG channels is outside the limit of 1 to {MAX_CHANNELS}")
        if not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise IntendonError(
                f"{self.rate_hz:g} Hz is outside the limit of {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz; "
                "check the clock, or pass --rate"
            )

    def __str__(self) -> str:
        kind = "envelope" if self.envelope else "raw"
        return f"{self.channels} channels of {kind} EMG at {self.rate_hz:g} Hz"

    @property
    def frame_length(self) -> int:
        """Samples a decision: the most that still gives DECISION_RATE_HZ."""
        return max(1, int(self.rate_hz / DECISION_RATE_HZ))

    @property
    def frame_period_s(self) -> float:
        return self.frame_length / self.rate_hz

    def matches(self, other: Signal) -> bool:
        """The same kind of stream, allowing for two devices' clocks to differ by 2 %."""
        same_shape = (self.channels, self.envelope) == (other.channels, other.envelope)
        return same_shape and abs(self.rate_hz / other.rate_hz - 1) <= 0.02

    def times_ns(self, start_ns: int, count: int) -> NDArray[np.int64]:
        """The times of `count` evenly spaced samples, rounded the same way everywhere."""
        return np.asarray(start_ns + np.rint(np.arange(count) * (1e9 / self.rate_hz)).astype(np.int64))


MYO = Signal(200.0, 8)


@dataclass(frozen=True)
class Block:
    """Samples in the order they came. A skip in `index` or a jump in `time_ns` is a gap."""

    index: NDArray[np.int64]
    time_ns: NDArray[np.int64]
    emg: NDArray[np.float32]  # samples × channels
    labels: NDArray[np.str_] | None = None  # UNLABELLED where there is no cue
    strength: NDArray[np.float32] | None = None  # the effort cued, 0 to 1; NaN where none was
    side: NDArray[np.float32] | None = None  # samples × SIDE_INPUTS; NaN where stale or absent

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, rows: slice | NDArray[np.intp] | NDArray[np.bool_]) -> Block:
        # This runs on every live packet, and the constructor of a frozen class would double its time.
        part = object.__new__(Block)
        vars(part).update({name: None if each is None else each[rows] for name, each in vars(self).items()})
        return part

    def stamps(self) -> Iterator[tuple[int, int]]:
        """Each sample's index and time. An index alone may repeat."""
        return zip(self.index.tolist(), self.time_ns.tolist(), strict=True)

    def rows_of(self, picked: Block) -> NDArray[np.intp]:
        """Where in this block each sample of `picked` is."""
        if (np.diff(self.index) > 0).all():
            return np.searchsorted(self.index, picked.index)
        # The index started again, as when a driver restarts.
        rows = {key: row for row, key in enumerate(self.stamps())}
        return np.array([rows[key] for key in picked.stamps()])

    def in_parts(self) -> Iterator[Block]:
        return (self[start : start + 8192] for start in range(0, len(self), 8192))

    @staticmethod
    def join(blocks: Sequence[Block]) -> Block:
        def column(name: str) -> Any:
            parts = [getattr(block, name) for block in blocks]
            if (like := next((part for part in parts if part is not None), None)) is None:
                return None
            blank = UNLABELLED if name == "labels" else np.float32("nan")
            for at in (at for at, part in enumerate(parts) if part is None):
                parts[at] = np.full((len(blocks[at]), *like.shape[1:]), blank)
            return np.concatenate(parts)

        return Block(*(column(field.name) for field in dataclasses.fields(Block)))


@dataclass(frozen=True)
class Findings:
    """What a reader took from a file and why, in a person's words."""

    format: str = ""
    emg: str = ""
    clock: str = ""
    stamped: bool = True  # False if the samples were only counted.
    labels: str = ""  # Empty if there are none.
    unit: str = ""
    left_out: tuple[tuple[str, str], ...] = ()  # Each column, signal, topic or file, and the reason.
    topic: str | None = None  # In a bag.


class ImuReading(NamedTuple):
    time_ns: int
    values: Sequence[float]  # Those of IMU_FIELDS, in SI units.

    @staticmethod
    def from_myo(time_ns: int, values: Sequence[float]) -> ImuReading:
        """A Myo gives deg/s and g."""
        return ImuReading(time_ns, np.multiply(values, [1] * 4 + [np.pi / 180] * 3 + [9.80665] * 3).tolist())


@dataclass(frozen=True)
class Recording:
    """One stream. `blocks()` reads it from the start, a few thousand samples at a time."""

    name: str
    signal: Signal
    blocks: Callable[[], Iterator[Block]]
    sample_count: int | None = None  # An estimate, for progress bars.
    channel_names: tuple[str, ...] = dataclasses.field(default=(), kw_only=True)  # If the file has them.
    findings: Findings = dataclasses.field(default=Findings(), kw_only=True)
    #: The armband's IMU, which comes with some files. In a bag, it becomes the topic `imu/forearm`.
    imu: Callable[[], Iterable[ImuReading]] = dataclasses.field(default=tuple, kw_only=True)

    @staticmethod
    def from_block(name: str, signal: Signal, block: Block) -> Recording:
        return Recording(name, signal, block.in_parts, len(block))

    @staticmethod
    def from_arrays(
        emg: ArrayLike,
        rate_hz: float,
        labels: ArrayLike | None = None,
        *,
        envelope: bool = False,
        name: str = "recording",
    ) -> Recording:
        """A gapless recording from samples × channels, with a class name for each sample if labelled."""
        try:
            samples, rate_hz = np.asarray(emg, np.float32), float(rate_hz)
            names = None if labels is None else np.asarray(labels, np.str_)
        except (TypeError, ValueError) as error:
            raise IntendonError(f"emg must be an array of numbers, and rate_hz a number ({error})") from error
        if samples.ndim != 2 or (names is not None and names.shape != samples.shape[:1]):
            raise IntendonError("emg must be samples × channels, and labels must hold one name a sample")
        signal = Signal(rate_hz, samples.shape[1], envelope)
        block = Block(np.arange(len(samples)), signal.times_ns(0, len(samples)), samples, names)
        return Recording.from_block(name, signal, block)

    @property
    def titles(self) -> Sequence[str]:
        """The channels' names, or else their numbers."""
        return self.channel_names or [f"emg{number}" for number in range(self.signal.channels)]

    def share_of(self, samples: int) -> float:
        """How far that many samples reach, for a progress bar; halfway if the length is unknown."""
        return samples / max(samples, self.sample_count or 2 * samples, 1)

    def load(self) -> Block:
        """The whole recording in memory."""
        blocks = list(self.blocks())
        if not blocks:
            raise IntendonError(f"{self.name} holds no EMG samples")
        return Block.join(blocks)

    def cut(self, start: int = 0, stop: int | None = None) -> Recording:
        """Rows `start` to `stop`, in memory, keeping their indices and times."""
        part = Recording.from_block(self.name, self.signal, self.load()[start:stop])
        return dataclasses.replace(part, channel_names=self.channel_names, findings=self.findings)

    def with_findings(self, **changes: Any) -> Recording:
        return dataclasses.replace(self, findings=dataclasses.replace(self.findings, **changes))

    def map(self, change: Callable[[Block], Block]) -> Recording:
        return dataclasses.replace(self, blocks=lambda: (change(block) for block in self.blocks()))

    def without_labels(self) -> Recording:
        return self.map(lambda block: dataclasses.replace(block, labels=None, strength=None))

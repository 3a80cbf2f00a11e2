"""The EMG as a page draws it: the extremes of each short column, and each electrode's state."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_runtime.electrodes import judge_electrodes, off_arm
from emg_runtime.limits import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ

COLUMNS_HZ = 100.0
SHOWN_S = 5.0

Floats = NDArray[np.float64]


class Traces:
    def __init__(self) -> None:
        self._kind = (1.0, 0, False)  # The rate, the channels, and whether it is an envelope.
        self._packets: list[Floats] = []
        self._last_second: Floats = np.empty((0, 0))
        self._columns: Floats = np.empty((0, 0, 2))
        self._count = 0  # Columns ever made.
        self._judged: tuple[int, list[str]] = (0, [])
        self.off_arm = False

    def add(self, samples: Any, rate_hz: float, channels: int, envelope: bool) -> None:
        if (
            not (0 < channels <= MAX_CHANNELS and MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ)
            or len(samples) % channels
        ):
            return
        if (rate_hz, channels, envelope) != self._kind:
            self._kind, self._packets, self._judged = (rate_hz, channels, envelope), [], (self._count, [])
            self._last_second, self._columns = np.empty((0, channels)), np.empty((0, channels, 2))
        self._packets.append(np.asarray(samples, float).reshape(-1, channels))

    def gather(self) -> None:
        """Turn the packets so far into columns, all at once, which is cheaper than one by one."""
        rate_hz, channels, envelope = self._kind
        if not self._packets:
            return
        samples = np.nan_to_num(np.concatenate(self._packets), posinf=0, neginf=0)
        whole = len(samples) - len(samples) % self._width
        self._packets = [samples[whole:]] if whole < len(samples) else []
        groups = samples[:whole].reshape(-1, self._width, channels)
        columns = np.stack([groups.min(axis=1), groups.max(axis=1)], axis=-1)
        self._columns = np.concatenate([self._columns, columns])[-self._shown :]
        self._last_second = np.concatenate([self._last_second, samples[:whole]])[-round(rate_hz) :]
        self._count += len(columns)
        if (self._count - self._judged[0]) * self._width >= rate_hz / 2:
            self._judged = self._count, judge_electrodes(self._last_second, rate_hz, envelope=envelope)
            self.off_arm = off_arm(self._last_second[-round(rate_hz / 2) :], rate_hz, envelope=envelope)

    def since(self, count: int) -> dict[str, Any]:
        """What a viewer who has seen `count` columns lacks, and never more than fits on the screen."""
        fresh = self._columns[max(0, len(self._columns) - (self._count - count)) :]
        return {
            "count": self._count,
            "shown": self._shown,
            "channels": self._kind[1],
            "columns": [[float(f"{value:.4g}") for value in column.flat] for column in fresh],
            "electrodes": self._judged[1],
        }

    @property
    def _width(self) -> int:
        return max(1, round(self._kind[0] / COLUMNS_HZ))

    @property
    def _shown(self) -> int:
        return round(SHOWN_S * self._kind[0] / self._width)

"""Seconds from a recording's first sample, and the part of a recording between two such times."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import Block, Recording
from emg_runtime.errors import IntendonError

# A longer break, or a larger step back, is a new start of the clock. It counts as _RESTART_NS.
_LONGEST_GAP_NS = 60 * 10**9
_LARGEST_STEP_BACK_NS = 250 * 10**6
_RESTART_NS = 10**9


class ElapsedTime:
    def __init__(self) -> None:
        self._newest: tuple[int, int] | None = None  # A time, and the time elapsed by then.

    def advance(self, times_ns: NDArray[np.int64]) -> NDArray[np.int64]:
        """The nanoseconds elapsed at each of a recording's next samples."""
        if not len(times_ns):
            return times_ns
        time_ns, elapsed_ns = self._newest or (int(times_ns[0]), 0)
        steps_ns = np.diff(times_ns, prepend=time_ns)
        steps_ns[(steps_ns > _LONGEST_GAP_NS) | (steps_ns < -_LARGEST_STEP_BACK_NS)] = _RESTART_NS
        elapsed = elapsed_ns + np.cumsum(steps_ns)
        self._newest = int(times_ns[-1]), int(elapsed[-1])
        return np.asarray(elapsed)


def timed_blocks(recording: Recording) -> Iterator[tuple[Block, NDArray[np.int64]]]:
    """Each block, with the nanoseconds elapsed at its samples."""
    clock = ElapsedTime()
    return ((block, clock.advance(block.time_ns)) for block in recording.blocks() if len(block))


@dataclasses.dataclass(frozen=True)
class Span:
    """From `start_s` to just before `stop_s`, in seconds from the first sample."""

    start_s: float = 0.0
    stop_s: float = math.inf

    def __post_init__(self) -> None:
        if not 0 <= self.start_s < self.stop_s:
            raise IntendonError(
                f"a part must start at 0 s or later and stop after that, "
                f"got {self.start_s:g} to {self.stop_s:g} s"
            )

    def holds(self, elapsed_ns: NDArray[np.int64]) -> NDArray[np.bool_]:
        # A microsecond early, so that rounding cannot move a sample that lies on an edge.
        seconds = (elapsed_ns + 1000) / 1e9
        return (seconds >= self.start_s) & (seconds < self.stop_s)

    def of(self, recording: Recording) -> Recording:
        """That part of a recording. Its samples keep their indices and times."""
        if self == Span():
            return recording

        def blocks() -> Iterator[Block]:
            found, end_s = False, 0.0
            for block, elapsed_ns in timed_blocks(recording):
                end_s = elapsed_ns[-1] / 1e9
                if len(part := block[self.holds(elapsed_ns)]):
                    found = True
                    yield part
                if end_s >= self.stop_s:
                    break
            if not found:
                raise IntendonError(
                    f"{recording.name} has no samples from {self.start_s:g} s on, or none before the stop; "
                    f"choose a part within its first {end_s:.1f} s"
                )

        count = recording.sample_count
        if count is not None:
            rate_hz = recording.signal.rate_hz
            count = max(1, round(min(count, self.stop_s * rate_hz) - self.start_s * rate_hz))
        return dataclasses.replace(recording, blocks=blocks, sample_count=count, imu=tuple)

"""The player's settings, pacing and flow control, without ROS."""

import logging
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from emg_recordings.options import ReadingOptions
from emg_recordings.recording import Recording, Signal
from emg_recordings.recording.packets import Packet
from emg_runtime.errors import IntendonError

# A longer gap, or a jump back, plays as a pause of this long, which still restarts the pipeline.
_LONGEST_PAUSE_NS = 10**9
_PATIENCE_S = 20.0

#: The recorder reports how many messages it has had, under these names, so the player does not outrun it.
COUNTED_TOPICS = {"emg": "emg_packets", "cue": "cues", "intent": "intents"}

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PlayerSettings(ReadingOptions):
    recording: Annotated[str, "A bag, a file or a session's folder."]
    speed: Annotated[float, "Times real time."] = 1.0
    restamp: Annotated[bool, "Stamp samples from now on, as a device would."] = False

    def __post_init__(self) -> None:
        if not self.speed > 0:
            raise IntendonError(f"speed must be above 0, got {self.speed:g}")
        if not self.recording:
            raise IntendonError("the player has no recording; name a bag or a file")

    def open(self) -> Recording:
        return self.open_path(self.recording)


def paced(packets: Iterable[Packet], signal: Signal) -> Iterator[tuple[Packet, int, int]]:
    """Each packet, with the times of its first and last sample since the start of play."""
    end_ns, shift_ns = 0, None
    for packet in packets:
        if shift_ns is None:
            shift_ns = -packet.time_ns
        elif not 0 <= packet.time_ns + shift_ns - end_ns <= _LONGEST_PAUSE_NS:
            shift_ns = end_ns + _LONGEST_PAUSE_NS - packet.time_ns
        start_ns = packet.time_ns + shift_ns
        end_ns = start_ns + round((len(packet.emg) - 1) * 1e9 / signal.rate_hz)
        yield packet, start_ns, end_ns


class Follower:
    """A node that the player waits for, but not for ever: it may have died, or have no model."""

    name = ""

    def __init__(self, *, expected: bool = False) -> None:
        self._active = expected
        self._owed: deque[Any] = deque(maxlen=4096)
        self._waiting_since_s: float | None = None

    @property
    def awaited(self) -> int:
        return len(self._owed)

    def holds_back(self, behind: bool, now_s: float) -> bool:
        if not (behind and self._active):
            self._waiting_since_s = None
        elif self._waiting_since_s is None:
            self._waiting_since_s = now_s
        elif now_s - self._waiting_since_s > _PATIENCE_S:
            log.warning(f"the {self.name} node has not kept up for {_PATIENCE_S:g} s; playing on without it")
            self._active = False
        return behind and self._active

    def _progressed(self) -> None:
        self._active, self._waiting_since_s = True, None


class Decisions(Follower):
    """The decisions that the packets sent must bring: one for each 20 ms of unbroken samples."""

    name = "intent"
    _next_sample = _unbroken = _next_ns = 0

    def sent(self, packet: Packet, signal: Signal) -> None:
        count, period_ns = len(packet.emg), 1e9 / signal.rate_hz
        follows = packet.first_sample == self._next_sample
        if not (follows and -period_ns <= packet.time_ns - self._next_ns < 1e8):
            self._unbroken = 0
        self._unbroken = self._unbroken + count if np.isfinite(packet.emg).all() else 0
        self._next_sample = packet.first_sample + count
        self._next_ns = packet.time_ns + round(count * period_ns)
        if self._unbroken >= signal.frame_length and self._next_sample % signal.frame_length == 0:
            self._owed.append(self._next_sample - 1)

    def heard(self, sample: int, signal: Signal) -> None:
        self._progressed()
        # Stop where the indices start again: those decisions are still to come.
        passed = -1
        while self._owed and passed < self._owed[0] < sample + signal.frame_length:
            passed = self._owed.popleft()


class Acknowledgements(Follower):
    """The decisions that the controller is behind. On message time, it stamps a state as each decision."""

    name = "controller"

    def decided(self, time_ns: int) -> None:
        self._owed.append(time_ns)

    def heard(self, time_ns: int) -> None:
        self._progressed()
        if time_ns in self._owed:
            while self._owed.popleft() != time_ns:
                pass
        else:  # The state came before its decision, so the controller is not behind. Or it fills a gap.
            while self._owed and self._owed[-1] < time_ns:
                self._owed.pop()


class Receipts(Follower):
    """The packets that the recorder is behind, on whichever topic it is furthest behind."""

    name = "recorder"

    def __init__(self, *, expected: bool = False) -> None:
        super().__init__(expected=expected)
        self.counts: Counter[str] = Counter()

    def sent(self, counts: Counter[str]) -> None:
        """Note a packet, with the count of messages so far on each topic."""
        self._owed.append(counts.copy())

    def heard(self, counts: Counter[str]) -> None:
        if counts != self.counts:
            self._progressed()
        self.counts = counts
        while self._owed and self._owed[0] <= counts:
            self._owed.popleft()

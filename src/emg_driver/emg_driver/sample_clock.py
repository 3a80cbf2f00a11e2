"""Even timestamps for devices that send none."""

from collections import deque
from typing import Generic, TypeVar

Payload = TypeVar("Payload")

_MS = 10**6
_WINDOW_NS = 150 * _MS
_WINDOWS_KEPT = 4
_MIN_ARRIVALS = 3
_STEADY_NS = 5 * _MS
_MIN_LOSS_NS = 15 * _MS
_MARGIN_NS = _MS // 2
_MAX_AHEAD_NS = 100 * _MS
# The largest correction of one stamp, as a fraction of the packet's duration.
_SLEW_LATER, _SLEW_EARLIER = 0.025, 0.05


class SampleClock(Generic[Payload]):
    """Stamps sample n at origin + n / rate, and steers the origin to the host's clock.

    Transport only adds delay, so the origin follows the earliest arrivals (a minimum filter, as in NTP).
    Late data keeps its old stamps. If the delay stays constant it is not a backlog, so samples were
    lost. They are skipped in multiples of `loss_step`, the smallest loss that the device cannot show.
    A packet whose stamp would lie in the future waits for a later call.
    """

    def __init__(self, rate_hz: float, loss_step: int = 1) -> None:
        self._period_ns = 1e9 / rate_hz
        self._loss_step = loss_step
        self._loss_ns = max(_MIN_LOSS_NS, 0.75 * loss_step * self._period_ns)
        self._next_index = 0
        self._origin_ns: int | None = None
        self._arrived: list[tuple[Payload, int, int]] = []
        self._waiting: deque[tuple[int, int, Payload]] = deque()
        self.restart()
        self.lost_samples = 0
        #: How long after its stamp the newest sample arrived.
        self.lag_s = 0.0
        self._reset_windows(0, 0)

    def restart(self) -> None:
        """The stream has stopped, and what comes next is fresh."""
        self._restarting = True
        self._quiet_ns: int | None = None

    def add(self, payload: Payload, samples: int = 1, missed: int = 0) -> None:
        """Take a packet. The device's own numbering shows `missed` samples to be lost just before it."""
        self._arrived.append((payload, samples, missed))

    def stamp(self, now_ns: int, taken_ns: int | None = None) -> list[tuple[int, int, Payload]]:
        """Return (first sample, its time, payload) for each packet that is due by `now_ns`.

        `taken_ns` is the time of the newest sample, if the device tells it.
        """
        packets, self._arrived = self._arrived, []
        if packets:
            seen_ns = now_ns if taken_ns is None else min(now_ns, taken_ns)
            if self._restarting:
                arriving = sum(samples for _, samples, _ in packets)
                if self._quiet_ns is not None:
                    # The host may have stalled just as the stream began, and the port overrun.
                    seen_ns = min(seen_ns, self._quiet_ns + _MAX_AHEAD_NS + self._span_ns(arriving))
                self._resume(arriving, seen_ns)
            for payload, samples, missed in packets:
                self._skip(missed)
                self._waiting.append((self._next_index, samples, payload))
                self._next_index += samples
            self._observe(seen_ns - self._span_ns(self._next_index - 1), now_ns)
        else:
            self._quiet_ns = now_ns
        return self._release(now_ns)

    def _span_ns(self, samples: int) -> int:
        return round(samples * self._period_ns)

    def _skip(self, samples: int) -> None:
        self._next_index += samples
        self.lost_samples += samples

    def _resume(self, arriving: int, seen_ns: int) -> None:
        self._restarting = False
        if self._origin_ns is not None:
            gap = int((seen_ns - self._origin_ns) / self._period_ns) + 1 - self._next_index - arriving
            if gap > 0:
                self._skip(gap - gap % self._loss_step)
                self._origin_ns = None

    def _reset_windows(self, origin_ns: int, now_ns: int) -> None:
        self._earliest: deque[int] = deque([origin_ns], maxlen=_WINDOWS_KEPT)
        self._window_ns, self._arrivals = now_ns, 0

    def _observe(self, origin_ns: int, now_ns: int) -> None:
        """`origin_ns` is what the origin would be if the newest sample had come with no delay."""
        if self._origin_ns is None or self._origin_ns - origin_ns > _MAX_AHEAD_NS:
            self._origin_ns = origin_ns - _MARGIN_NS
            self._reset_windows(origin_ns, now_ns)
        self.lag_s = (now_ns - self._origin_ns - self._span_ns(self._next_index - 1)) / 1e9
        self._earliest[-1] = min(self._earliest[-1], origin_ns) if self._arrivals else origin_ns
        self._arrivals += 1
        if now_ns - self._window_ns < _WINDOW_NS or self._arrivals < _MIN_ARRIVALS:
            return
        if len(self._earliest) > 1 and abs(self._earliest[-1] - self._earliest[-2]) < _STEADY_NS:
            earliest_ns = min(self._earliest[-1], self._earliest[-2])
            if (late_ns := earliest_ns - self._origin_ns) > self._loss_ns:
                lost = self._loss_step * int(late_ns / self._span_ns(self._loss_step) + 0.25)
                self._skip(lost)
                self._reset_windows(earliest_ns - self._span_ns(lost), now_ns)
                return
        self._earliest.append(self._earliest[-1])
        self._window_ns, self._arrivals = now_ns, 0

    def _release(self, now_ns: int) -> list[tuple[int, int, Payload]]:
        due = []
        while self._waiting and self._origin_ns is not None:
            index, samples, payload = self._waiting[0]
            error_ns = min(self._earliest) - _MARGIN_NS - self._origin_ns
            # A large delay may be a backlog, so it does not move the origin.
            later_ns = _SLEW_LATER * self._span_ns(samples) if error_ns <= self._loss_ns else 0
            earlier_ns = min(_SLEW_EARLIER * samples, 0.5) * self._period_ns
            origin_ns = self._origin_ns + int(max(-earlier_ns, min(later_ns, error_ns)))
            if origin_ns + self._span_ns(index + samples - 1) > now_ns:
                break
            self._origin_ns = origin_ns
            self._waiting.popleft()
            due.append((index, origin_ns + self._span_ns(index), payload))
        return due

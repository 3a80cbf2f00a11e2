"""One stream of a device: its stamps, its rate, its silences, and which device it is from."""

from collections import deque

from emg_driver.sample_clock import Payload, SampleClock
from emg_runtime.errors import IntendonError
from emg_runtime.health import Health, Level

SILENT_S = 0.5
LATE_S = 0.2
RATE_TOLERANCE = 0.1
_RATE_SPAN_S = 2.0
_LONGEST_STEP_S = 0.2


class Stream(SampleClock[Payload]):
    def __init__(self, nominal_hz: float, loss_step: int = 1) -> None:
        self.nominal_hz = nominal_hz
        #: The text of `emg/source`.
        self.source = ""
        #: Time spent listening, for a driver's timeouts. It leaves out the host's own stalls and clock
        #: steps, which are not the device's fault.
        self.listened_s = 0.0
        self.samples = 0
        self._last_ns: int | None = None
        super().__init__(nominal_hz, loss_step)

    def identify(self, *words: str) -> None:
        """Set `source`. It never changes after that: another device is on another arm."""
        text = " ".join(filter(None, words))
        self.source = self.source or text
        if text != self.source:
            raise IntendonError(
                f"{text} answers in place of {self.source}; put that back, or start the rig again"
            )

    def restart(self) -> None:
        super().restart()
        self._last_sample_s = self.listened_s
        #: The time and the total sample count at each recent arrival.
        self._counts: deque[tuple[int, int]] = deque()

    def stamp(self, now_ns: int, taken_ns: int | None = None) -> list[tuple[int, int, Payload]]:
        if self._last_ns is not None:
            self.listened_s += max(0.0, min(_LONGEST_STEP_S, (now_ns - self._last_ns) / 1e9))
            if now_ns < self._last_ns:
                self._counts.clear()
        self._last_ns = now_ns
        if self._arrived:
            self.samples += sum(samples for _, samples, _ in self._arrived)
            self._last_sample_s = self.listened_s
            self._counts.append((now_ns, self.samples))
            while len(self._counts) > 2 and now_ns - self._counts[1][0] > _RATE_SPAN_S * 1e9:
                self._counts.popleft()
        return super().stamp(now_ns, taken_ns)

    @property
    def silent_s(self) -> float:
        return self.listened_s - self._last_sample_s

    @property
    def rate_hz(self) -> float | None:
        """None until the stream has run for a second."""
        if not self._counts or (span_s := (self._counts[-1][0] - self._counts[0][0]) / 1e9) < 1:
            return None
        return (self._counts[-1][1] - self._counts[0][1]) / span_s

    @property
    def off_rate(self) -> bool:
        return abs((self.rate_hz or self.nominal_hz) / self.nominal_hz - 1) > RATE_TOLERANCE

    def health(self, problem: str, advice: str, **values: object) -> Health:
        """`problem`, if any, is why there is no stream; `advice` is what to do about a poor one."""
        rate_hz = None if problem or self.silent_s > SILENT_S else self.rate_hz
        values = {
            "rate_hz": round(rate_hz or 0.0, 1),
            "samples": self.samples,
            "lost_samples": self.lost_samples,
            "lag_ms": round(1000 * self.lag_s, 1),
            **values,
        }
        if problem:
            return Health(Level.ERROR, problem, values)
        if self.silent_s > SILENT_S:
            return Health(Level.ERROR, f"connected, no data; {advice}", values)
        if rate_hz and self.off_rate:
            kind = "low" if rate_hz < self.nominal_hz else "high"
            return Health(Level.WARN, f"{kind} rate, expected {self.nominal_hz:g} Hz; {advice}", values)
        if self.lag_s > LATE_S:
            return Health(Level.WARN, f"data is arriving late; {advice}", values)
        return Health(Level.OK, "streaming", values)

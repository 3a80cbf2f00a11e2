"""Measures a stream's sample rate, and how long it has been silent."""

from collections import deque
from typing import Any

from emg_driver.sample_clock import SampleClock
from emg_runtime.health import Health, Level

SILENT_S = 0.5
LATE_S = 0.2
RATE_TOLERANCE = 0.1
_RATE_SPAN_S = 2.0
_LONGEST_STEP_S = 0.2


class RateMonitor:
    """Counts samples, and keeps the clock that a driver uses for its timeouts."""

    def __init__(self, rate_hz: float) -> None:
        self._nominal_hz = rate_hz
        self._last_ns: int | None = None
        #: Time spent listening. It leaves out the host's own stalls and clock steps, which are not
        #: the device's fault.
        self.listened_s = 0.0
        self.samples = 0
        self.restart()

    def restart(self) -> None:
        self._last_sample_s = self.listened_s
        #: The time and the total sample count at each recent arrival.
        self._arrivals: deque[tuple[int, int]] = deque()

    def advance(self, now_ns: int, samples: int = 0) -> None:
        if self._last_ns is not None:
            self.listened_s += max(0.0, min(_LONGEST_STEP_S, (now_ns - self._last_ns) / 1e9))
            if now_ns < self._last_ns:
                self._arrivals.clear()
        self._last_ns = now_ns
        if samples:
            self.samples += samples
            self._last_sample_s = self.listened_s
            self._arrivals.append((now_ns, self.samples))
            while len(self._arrivals) > 2 and now_ns - self._arrivals[1][0] > _RATE_SPAN_S * 1e9:
                self._arrivals.popleft()

    @property
    def silent_s(self) -> float:
        return self.listened_s - self._last_sample_s

    @property
    def rate_hz(self) -> float | None:
        """None until the stream has run for a second."""
        if not self._arrivals or (span_s := (self._arrivals[-1][0] - self._arrivals[0][0]) / 1e9) < 1:
            return None
        return (self._arrivals[-1][1] - self._arrivals[0][1]) / span_s

    @property
    def off_rate(self) -> bool:
        return abs((self.rate_hz or self._nominal_hz) / self._nominal_hz - 1) > RATE_TOLERANCE

    def health(self, clock: SampleClock[Any], problem: str, advice: str, **values: object) -> Health:
        """`problem`, if any, is why there is no stream; `advice` is what to do about a poor one."""
        rate_hz = None if problem or self.silent_s > SILENT_S else self.rate_hz
        values = {
            "rate_hz": round(rate_hz or 0.0, 1),
            "samples": self.samples,
            "lost_samples": clock.lost_samples,
            "lag_ms": round(1000 * clock.lag_s, 1),
            **values,
        }
        if problem:
            return Health(Level.ERROR, problem, values)
        if self.silent_s > SILENT_S:
            return Health(Level.ERROR, f"connected, no data; {advice}", values)
        if rate_hz and self.off_rate:
            kind = "low" if rate_hz < self._nominal_hz else "high"
            return Health(Level.WARN, f"{kind} rate, expected {self._nominal_hz:g} Hz; {advice}", values)
        if clock.lag_s > LATE_S:
            return Health(Level.WARN, f"data is arriving late; {advice}", values)
        return Health(Level.OK, "streaming", values)

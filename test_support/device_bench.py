"""A driver and an emulator joined by a real pty, on a virtual clock."""

import select
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

from emg_driver import serial_source
from emg_driver.readings import EmgPacket
from orthosis_sim.pty_line import PtyLine

EPOCH_NS = 1_800_000_000 * 10**9


def numbered(first, count):
    """Samples that spell their own number, and that are rich in bytes that look like BGAPI headers."""
    n = np.arange(first, first + count)
    fixed = np.broadcast_to([-128, 21, 4, 5, 0], (count, 5))
    return np.column_stack([n % 100, n // 100 % 100, n // 10_000, fixed])


def numbers_in(packets):
    return [
        round(a + 100 * b + 10_000 * c) for p in packets for a, b, c, *_ in np.reshape(p.samples, (-1, 8))
    ]


def indices_of(packets):
    return [p.first_sample + n for p in packets for n in range(len(p.samples) // p.channels)]


class Counting:
    def __init__(self):
        self.given = 0

    def __call__(self, count):
        self.given += count
        return numbered(self.given - count, count)


class Bench:
    def __init__(self, emulator, source):
        self.line, self.source = PtyLine(source.path, emulator), source
        self.now_s = 0.0
        self.host_step_ns = 0
        self.readings, self.ages_s = [], []

    @property
    def now_ns(self):
        return EPOCH_NS + round(self.now_s * 1e9) + self.host_step_ns

    @property
    def emg(self):
        return [reading for reading in self.readings if isinstance(reading, EmgPacket)]

    @property
    def health(self):
        return self.source.health()

    def run(self, duration_s, step_s=0.005, reading=True):
        """Return the new readings. Whatever a test does to the line, none may be stamped in the future."""
        clock = SimpleNamespace(time_ns=lambda: self.now_ns, sleep=lambda _: None)
        with patch.multiple(serial_source, time=clock, READ_WAIT_S=0):
            return self._run(duration_s, step_s, reading)

    def _run(self, duration_s, step_s, reading):
        before = len(self.readings)
        for _ in range(round(duration_s / step_s)):
            self.now_s += step_s
            if self.line.host_has_it_open:
                # Polling a pty waits for bytes that the kernel is still handing across.
                select.select([self.line], [], [], 0)
            self.line.pump(self.now_s)
            for new in self.source.read() if reading else ():
                later = len(new.samples) // new.channels - 1 if isinstance(new, EmgPacket) else 0
                age_s = (self.now_ns - new.time_ns) / 1e9 - (later and later / new.rate_hz)
                assert age_s >= -1e-9
                self.readings.append(new)
                self.ages_s.append(age_s)
        return self.readings[before:]

    def run_until(self, condition, limit_s=20):
        """Return the virtual seconds that it took."""
        started_s = self.now_s
        while not condition():
            assert self.now_s - started_s < limit_s, self.health
            self.run(0.005)
        return self.now_s - started_s

    def run_until_streaming(self):
        count = len(self.readings)
        return self.run_until(lambda: len(self.readings) > count + 5 and self.health.message == "streaming")

    def close(self):
        self.source.close()
        self.line.unplug()

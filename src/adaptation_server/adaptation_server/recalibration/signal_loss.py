"""Noticing that the band's signal was lost during a cue, so that the loss is not charged to the wearer."""

import numpy as np

from adaptation_server.recalibration.emg_buffer import EmgBuffer
from emg_runtime import electrodes
from wearer_tasks.game.ticks import MAX_GAP_S

_WINDOW_NS = round(electrodes.CONTACT_WINDOW_S * 1e9)


class SignalWatch:
    """Reads the buffer from `start_ns` on, and keeps the time of the last gap or loss of contact."""

    def __init__(self, buffer: EmgBuffer, start_ns: int) -> None:
        self._buffer = buffer
        self._checked_ns = start_ns  # The time of the last sample that was read.
        self._was_off = False
        self.lost_ns = 0

    def check(self, now_ns: int) -> None:
        signal = self._buffer.signal
        if signal is None or now_ns - self._checked_ns < _WINDOW_NS:
            return
        block = self._buffer.cut(self._checked_ns + 1, now_ns + 1)
        if block is None:
            return
        finite = np.isfinite(block.emg).any(axis=1)
        times_ns = np.concatenate(([self._checked_ns], block.time_ns[finite], [now_ns]))
        after_gaps = times_ns[1:][np.diff(times_ns) > max(MAX_GAP_S, 2 / signal.rate_hz) * 1e9]
        self.lost_ns = int(after_gaps.max(initial=self.lost_ns))
        count = max(1, int(len(block) / (electrodes.CONTACT_WINDOW_S * signal.rate_hz)))
        for rows in np.array_split(np.arange(len(block)), count):
            emg = np.nan_to_num(block.emg[rows].astype(float), posinf=0, neginf=0)
            off = electrodes.off_arm(emg, signal.rate_hz, envelope=signal.envelope)
            # One window may be a quiet moment of a coarse device.
            if off and self._was_off:
                self.lost_ns = max(self.lost_ns, int(block.time_ns[rows[-1]]))
            self._was_off = off
        self._checked_ns = now_ns

"""What each electrode reads in a short window, against what it read a moment before."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import Signal
from emg_runtime.electrodes import PURE_HUM, power_beside_hum, railed
from intent_inference.features.filters import Floats, HighPass, Trailing
from intent_inference.stream.contact import window_frames
from intent_inference.stream.levels import Levels, lead

Flags = NDArray[np.bool_]

#: An envelope is smooth, as a prosthetic electrode's is, if it bends by less than this share in most frames.
SMOOTH_SHARE = 0.01
#: In one frame it cannot jump by this share of the loudest class, or drop by this share of itself.
STEP_UP, STEP_DOWN = 0.12, 0.3
#: In 5 ms, EMG moves by more than its amplitude. A wandering baseline moves by less than this share of it.
WANDERING_SHARE = 0.55


class Reading(NamedTuple):
    """Each is windows × channels, or channels for one window."""

    amplitude: Floats
    now: Floats  # As a level.
    before: Floats
    still: Flags  # Every sample has one value.
    silent: Flags  # It shows no muscle, as when the band is off the arm.
    beside_hum: Floats  # The share of raw EMG's power that is no mains hum.
    wandering: Flags  # Raw EMG that is mostly a moving baseline.
    highest: Flags  # An envelope that has not been higher of late, as one that clips.
    smooth: Flags
    stepped: Flags  # A smooth envelope jumped, and the others did not.

    def of(self, window: int | slice) -> "Reading":
        return Reading._make([column[window] for column in self])


class Readings:
    """Keeps the newest frames. They count from 1."""

    def __init__(self, signal: Signal) -> None:
        self._signal, self._window = signal, window_frames(signal)
        self._high_pass, self._last_three = HighPass(signal), Trailing(3)
        self._emg = np.empty((0, signal.frame_length, signal.channels))
        self._amplitudes = np.empty((0, signal.channels))
        self._votes = np.empty(0, int)  # Smooth frames so far, less the others.
        self._waiting: list[Floats] = []
        self._kept = 0
        self.frames = 0

    def add(self, emg: Floats) -> None:
        self._waiting.append(emg)
        self._kept = len(emg) + 3 * self._window
        self.frames += len(emg)

    def at(self, frames: NDArray[np.intp], length: int, gaps: NDArray[np.intp], levels: Levels) -> Reading:
        """Windows of `length` that end with some of the frames last added. `before` ends `gaps` earlier."""
        self._measure_waiting(levels)
        ends = frames + len(self._emg) - self.frames
        earlier = np.maximum(ends - gaps, self._window)
        amplitude = _up_to(self._amplitudes, ends, length).sum(axis=0) / length
        before = _up_to(self._amplitudes, earlier, self._window).sum(axis=0) / self._window
        frame_length, channels = self._emg.shape[1:]
        samples = _up_to(self._emg.reshape(-1, channels), ends * frame_length, length * frame_length)
        beside_hum = np.ones(amplitude.shape)
        wandering = highest = smooth = stepped = np.zeros(amplitude.shape, bool)
        if self._signal.envelope:
            smooth = smooth | (self._votes[ends - 1, None] > 0)
            recent = _up_to(self._amplitudes, ends, 2 * self._window)
            highest, stepped = recent[-1] >= recent.max(axis=0), smooth & _stepped(recent, levels.top.max())
        else:
            beside_hum = power_beside_hum(samples, self._signal.rate_hz)
            lag = max(1, round(self._signal.rate_hz / 200))
            wandering = np.abs(samples[lag:] - samples[:-lag]).mean(axis=0) < WANDERING_SHARE * amplitude
        silent = (samples == samples[0]).all(axis=0)
        still = silent & ~silent.all(axis=1, keepdims=True)  # If all are, contact.py judges the band.
        if not self._signal.envelope:
            silent = railed(samples) | (beside_hum < PURE_HUM)
        now, before = levels(amplitude), levels(before)
        return Reading(amplitude, now, before, still, silent, beside_hum, wandering, highest, smooth, stepped)

    def samples(self, frame: int, levels: Levels) -> Floats:
        """The window that ends with one of the frames last added."""
        self._measure_waiting(levels)
        end = frame + len(self._emg) - self.frames
        return self._emg[max(end - self._window, 0) : end].reshape(-1, self._signal.channels)

    def _measure_waiting(self, levels: Levels) -> None:
        if not self._waiting:
            return
        emg, self._waiting = np.concatenate(self._waiting), []
        amplitudes = np.einsum("fsc->fc", np.abs(self._high_pass(emg))) / emg.shape[1]
        self._emg = np.concatenate((self._emg, emg))[-self._kept :]
        self._amplitudes = np.concatenate((self._amplitudes, amplitudes))[-self._kept :]
        if self._signal.envelope:
            bends = np.abs(self._last_three(amplitudes) @ np.array([1, -2, 1])) / (amplitudes + levels.floor)
            votes = np.cumsum(np.where(np.median(bends, axis=1) < SMOOTH_SHARE, 1, -1))
            self._votes = np.append(self._votes, self._votes[-1:].sum() + votes)[-self._kept :]


def _stepped(amplitudes: Floats, loudest: float) -> Flags:
    """Whether an envelope moved as no muscle does: from one frame to the next, with no run-up, and alone."""
    steps = np.diff(amplitudes, axis=0)
    sizes = np.abs(steps)
    large = (steps > STEP_UP * loudest) | (
        -steps > np.maximum(STEP_DOWN * amplitudes[:-1], STEP_UP / 4 * loudest)
    )
    sudden = sizes[1:] > 3 * sizes[:-1]
    # A step in the middle of a frame is spread over two, and the first part may be too small to count.
    sudden[1:] |= sizes[2:] > 12 * sizes[:-2] + STEP_UP * loudest
    return np.asarray((sudden & (large & (lead(sizes) > 0.6 * sizes))[1:]).any(axis=0))


def _up_to(rows: Floats, ends: NDArray[np.intp], count: int) -> Floats:
    """The `count` rows before each end, on a new first axis."""
    return np.asarray(rows.take(ends + np.arange(-count, 0)[:, None], axis=0, mode="clip"))

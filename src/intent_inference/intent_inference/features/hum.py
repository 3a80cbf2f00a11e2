"""Cancelling mains hum: fit a sinusoid to the recent past, and subtract its continuation.

A notch filter would also take out EMG, and one narrow enough not to would miss hum that is slightly off
frequency. Here the signal passes untouched until hum is detected.
"""

import functools
import math

import numpy as np

from emg_recordings.recording import Signal
from emg_runtime.electrodes import MAINS_HZ
from intent_inference.features.filters import Floats

# The grid and the device's clock may together be this far off.
MAX_OFFSET_HZ = 1.5
# A segment holds whole cycles of both 50 Hz and 60 Hz, so its mean is free of hum.
SEGMENT_S = 0.1
WINDOW_SEGMENTS = 20
# After the first few segments, how often to look for hum, and how often to fit it again.
SEARCH_EVERY = 5
REFIT_EVERY = 2
# How often to look once a whole window has shown no hum.
QUIET_SEARCH_EVERY = 10
HARMONICS = (2, 3, 5)

# The share of a channel's power that starts the cancelling, and the share below which it ends.
START_SHARE = 0.2
STOP_SHARE = 0.1
# In a short window noise can look like a sinusoid. This is the chance of that in Fisher's test, for EMG
# with at most this many independent samples a second.
_FALSE_ALARM = 1e-7
_INDEPENDENT_SAMPLES_HZ = 120.0
_SEARCH_STEP_HZ = 0.25
_LOWEST_ALIAS_HZ = 5.0
# Where a harmonic aliases onto the fundamental, the larger penalty leaves the fit to the fundamental.
_RIDGE_FUNDAMENTAL, _RIDGE_HARMONIC = 1e-6, 1e-2
_FEWEST_FOR_HARMONICS = 60
_LOCKED_RAD = 0.1
_TINY = 1e-60


class HumFilter:
    """Causal, and the same however the stream is cut into blocks. An envelope passes unchanged."""

    def __init__(self, signal: Signal) -> None:
        self._rate_hz = signal.rate_hz
        self._channels = signal.channels
        self._length = max(1, round(SEGMENT_S * signal.rate_hz))
        self._candidates_hz = np.empty(0) if signal.envelope else _candidates_hz(signal.rate_hz)
        self._past = np.empty((0, self._length, signal.channels))
        self._pending = np.empty((QUIET_SEARCH_EVERY * self._length, signal.channels))
        self._pending_count = 0
        self._due = self._length
        self._forecast: Floats | None = None
        self._humming = np.zeros(signal.channels, bool)
        #: The frequency of the hum that is being cancelled, if any.
        self.frequency_hz: float | None = None

    def __call__(self, emg: Floats) -> Floats:
        """Take samples × channels, or frames × samples × channels, and return the same shape."""
        if not len(self._candidates_hz):
            return emg
        cleaned = np.array(emg, np.float64, order="C")
        samples = cleaned.reshape(-1, self._channels)
        while len(samples := self._skip_quiet(samples)):
            room = self._due - self._pending_count
            part, samples = samples[:room], samples[room:]
            rows = slice(self._pending_count, self._pending_count + len(part))
            self._pending[rows], self._pending_count = part, rows.stop
            if self._forecast is not None:
                part -= self._forecast[rows]
            if self._pending_count == self._due:
                self._update()
        return cleaned

    def _skip_quiet(self, samples: Floats) -> Floats:
        """Make all the searches that are due at once. Returns the samples from the first that finds hum."""
        if self._pending_count or len(samples) <= self._due or self._due < len(self._pending):
            return samples
        whole = samples[: len(samples) - len(samples) % self._due]
        segments = np.concatenate((self._past, _centred(whole.reshape(-1, self._length, self._channels))))
        # Rounding differs with the number of windows, so a close call is left to `_search`.
        peaks = self._shares(segments[QUIET_SEARCH_EVERY:]).max(axis=(1, 2))
        quiet = peaks < 0.999 * self._needed_share(START_SHARE)
        skipped = QUIET_SEARCH_EVERY * np.append(quiet, False).argmin()
        self._past = segments[skipped : skipped + WINDOW_SEGMENTS]
        return samples[skipped * self._length :]

    def _update(self) -> None:
        newest = _centred(self._pending[: self._due].reshape(-1, self._length, self._channels))
        self._pending_count = 0
        if not np.isfinite(newest).all():
            newest = np.zeros_like(newest)
        if self._made_it_worse(newest):
            self._past = self._past[:0]
            self.frequency_hz = None
        self._past = np.concatenate((self._past, newest))[-WINDOW_SEGMENTS:]
        self._forecast = None
        if self.frequency_hz is None:
            self._humming[:] = False
        if self.frequency_hz is None or len(self._past) < WINDOW_SEGMENTS // 2:
            self.frequency_hz = self._search()
        if self.frequency_hz is not None:
            self._fit(self.frequency_hz)
        search_every = QUIET_SEARCH_EVERY if len(self._past) == WINDOW_SEGMENTS else SEARCH_EVERY
        segments = search_every if self._forecast is None else REFIT_EVERY
        self._due = self._length * (1 if len(self._past) < SEARCH_EVERY else segments)

    def _made_it_worse(self, newest: Floats) -> bool:
        """Whether the hum has stopped or jumped, so that the past no longer predicts it."""
        if self._forecast is None:
            return False
        forecast = _centred(self._forecast[: len(newest) * self._length].reshape(newest.shape))
        # Near half the sampling rate hum beats, so one channel alone may well fall silent.
        worse = _power(newest - forecast).sum(axis=0) > 2 * _power(newest).sum(axis=0)
        return bool(worse[self._humming].mean() > 0.5)

    def _search(self) -> float | None:
        (shares,) = self._shares(self._past)
        if shares.max() < self._needed_share(START_SHARE):
            return None
        return float(self._candidates_hz[(shares**2).sum(axis=1).argmax()])

    def _shares(self, segments: Floats) -> Floats:
        """Windows × candidates × channels: the least-squares periodogram of each search in these segments.

        Segments are scaled alike, so an effort hides no hum.
        """
        scaled = (segments / np.sqrt(_power(segments) + _TINY)[:, None]).reshape(-1, self._channels)
        length = len(self._past) * self._length
        starts = range(0, len(scaled) - length + 1, len(self._pending))
        windows = np.array([scaled[start : start + length] for start in starts], np.float32)
        projected = (_search_basis(self._rate_hz, length) @ windows) ** 2
        return np.asarray((projected[:, ::2] + projected[:, 1::2]) / length)

    def _needed_share(self, least: float) -> float:
        independent = len(self._past) * min(self._length, SEGMENT_S * _INDEPENDENT_SAMPLES_HZ)
        return float(max(least, 1 - _FALSE_ALARM ** (2 / max(1.0, independent - 2))))

    def _fit(self, frequency_hz: float) -> None:
        """Weighted least squares. Quiet segments count most, so an effort leaves no trace in the forecast."""
        count = len(self._past)
        basis, penalty = self._basis(frequency_hz, count)
        known = _centred(basis[:count])
        grams = known.transpose(0, 2, 1) @ known
        products = known.transpose(0, 2, 1) @ self._past
        left = power = _power(self._past)
        for _ in range(2):
            weights = 1 / (left + 1e-6 * power.max(axis=0) + _TINY)
            weights /= weights.sum(axis=0)
            normal = (weights.T @ grams.reshape(count, -1)).reshape(-1, *penalty.shape) + penalty
            wanted = np.einsum("sc,spc->cp", weights, products)
            amplitudes = np.linalg.solve(normal, wanted[..., None])[..., 0].T
            explained = np.einsum("spc,pc->sc", 2 * products - grams @ amplitudes, amplitudes) / self._length
            left = np.maximum(power - explained, 1e-14 * power)

        shares = 1 - (weights * left).sum(axis=0) / ((weights * power).sum(axis=0) + _TINY)
        shares[~power.any(axis=0)] = 0
        started = self._humming.any() or shares.max() >= self._needed_share(START_SHARE)
        self._humming = started & (shares >= self._needed_share(STOP_SHARE))
        if not self._humming.any():
            self.frequency_hz = None
            return
        turn_rad = _turn_rad(amplitudes * self._humming, left.min(axis=0))
        self.frequency_hz = _near_mains(frequency_hz + turn_rad / (2 * math.pi * count * SEGMENT_S))
        if abs(turn_rad) < _LOCKED_RAD and count > SEARCH_EVERY:
            amplitudes = _with_one_turn(turn_rad, normal, wanted)
        self._forecast = basis[count:].reshape(-1, len(penalty)) @ (amplitudes * self._humming)

    def _basis(self, frequency_hz: float, count: int) -> tuple[Floats, Floats]:
        """Segments × samples × terms, for the window and the forecast; and the terms' ridge penalty.

        The terms are cos and sin of the fundamental, the same two growing with time, and the harmonics.
        """
        window = count * self._length
        harmonics = HARMONICS if window >= _FEWEST_FOR_HARMONICS else ()
        starts_s = (np.arange(count + REFIT_EVERY)[:, None] * self._length - window / 2) / self._rate_hz
        within_s = np.arange(self._length) / self._rate_hz
        turning = 2j * math.pi * frequency_hz * np.array([1, 1, *harmonics])
        terms = np.exp(turning * starts_s)[:, None] * np.exp(turning * within_s[:, None])
        terms[..., 1] *= (starts_s + within_s) / (count * SEGMENT_S) * (count > 1)
        ridge = np.array([_RIDGE_FUNDAMENTAL] * 4 + [_RIDGE_HARMONIC] * 2 * len(harmonics))
        return terms.view(np.float64), np.diag(ridge * self._length)


@functools.lru_cache(maxsize=WINDOW_SEGMENTS)
def _search_basis(rate_hz: float, samples: int) -> Floats:
    """Each candidate's cos and sin, as two rows made orthonormal, which near half the rate they are not."""
    phases = 2 * math.pi * np.outer(_candidates_hz(rate_hz), np.arange(samples) / rate_hz)
    waves = np.stack((np.cos(phases), np.sin(phases)), axis=1)
    whiteners = np.linalg.inv(np.linalg.cholesky(waves @ waves.transpose(0, 2, 1) + 1e-6 * np.eye(2)))
    return np.asarray((whiteners @ waves).reshape(-1, samples), np.float32)


def _candidates_hz(rate_hz: float) -> Floats:
    """Sampling aliases these by itself. Those that land near 0 Hz are left to the high-pass filter."""
    offsets = np.arange(-MAX_OFFSET_HZ, MAX_OFFSET_HZ + _SEARCH_STEP_HZ / 2, _SEARCH_STEP_HZ)
    candidates = np.add.outer(MAINS_HZ, offsets).ravel()
    aliases = np.abs(candidates - rate_hz * np.rint(candidates / rate_hz))
    return np.asarray(candidates[aliases >= _LOWEST_ALIAS_HZ])


def _turn_rad(amplitudes: Floats, noise: Floats) -> float:
    """How far the phase of all channels turns over the window: a Gauss-Newton step for the frequency."""
    cos, sin, growing_cos, growing_sin = amplitudes[:4] / np.sqrt(noise + _TINY)
    turn_rad = (sin * growing_cos - cos * growing_sin).sum() / ((cos**2 + sin**2).sum() + _TINY)
    return float(np.clip(turn_rad, -2, 2))


def _with_one_turn(turn_rad: float, normal: Floats, wanted: Floats) -> Floats:
    """The fit again, with each channel's growing terms tied to that turn. Fewer terms add less noise."""
    tied = np.eye(wanted.shape[1])[:, [0, 1, *range(4, wanted.shape[1])]]
    tied[2, 1], tied[3, 0] = turn_rad, -turn_rad
    return np.asarray(tied @ np.linalg.solve(tied.T @ normal @ tied, (wanted @ tied)[..., None])[..., 0].T)


def _near_mains(frequency_hz: float) -> float:
    mains = min(MAINS_HZ, key=lambda nominal: abs(nominal - frequency_hz))
    return min(max(frequency_hz, mains - MAX_OFFSET_HZ), mains + MAX_OFFSET_HZ)


def _centred(segments: Floats) -> Floats:
    return np.asarray(segments - np.einsum("snc->sc", segments)[:, None] / segments.shape[1])


def _power(segments: Floats) -> Floats:
    """Segments × channels."""
    return np.asarray(np.einsum("snc,snc->sc", segments, segments) / segments.shape[1])

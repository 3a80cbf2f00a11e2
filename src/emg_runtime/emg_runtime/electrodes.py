"""Every check of the electrodes. Each takes samples × channels; some allow more axes after the first."""

import functools
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

MAINS_HZ = (50, 60)
MAX_HUM_SHARE = 0.5
MAX_CLIPPED_SHARE = 0.1
#: The window that `off_arm` needs.
CONTACT_WINDOW_S = 0.2
#: Under this `power_beside_hum`, a channel is nothing but hum.
PURE_HUM = 0.15

_HUM_WIDTH_HZ, _DRIFT_HZ = 1.5, 3.0
_MIN_CONTACT_SAMPLES = 8
_MAX_RAILED_SHARE = 0.9
# A live electrode's loudest second is well above its quietest, whenever that of most others is far above.
_STEADY_RATIO = 1.4
_ACTIVE_RATIO = 4.0
_DEAD_SHARE = 0.8
_ACTIVE_RATIO_UNDER_HUM = 1.6
# A fit of hum needs this many samples in a window, so that most of the EMG is left beside it.
_MIN_FIT_SAMPLES = 24


def judge_electrodes(emg: NDArray[np.float64], rate_hz: float, *, envelope: bool) -> list[str]:
    """`good`, `flat`, `hum` or `clipping` for each channel of a second or more."""
    flat = np.ptp(emg, axis=0) == 0
    # An envelope has no hum to see, and a slow one often sits on its extremes.
    hum = (hum_shares(emg, rate_hz) > MAX_HUM_SHARE) & (not envelope)
    clipping = (clipped_shares(emg) > MAX_CLIPPED_SHARE) & (not envelope)
    return [str(word) for word in np.select([flat, hum, clipping], ["flat", "hum", "clipping"], "good")]


def off_arm(emg: NDArray[np.float64], rate_hz: float, *, envelope: bool) -> bool:
    """Whether most channels are flat, at their rails or pure mains hum."""
    if len(emg) < _MIN_CONTACT_SAMPLES:
        return False
    if envelope:
        # A held or coarse envelope may well take only two values in a window, but not one on every channel.
        return bool((emg == emg[0]).all())
    return bool(
        2 * np.count_nonzero(railed(emg) | (power_beside_hum(emg, rate_hz) < PURE_HUM)) > emg.shape[1]
    )


def power_beside_hum(emg: NDArray[np.float64], rate_hz: float) -> NDArray[np.float64]:
    """The share of the power that a mains tone leaves unexplained: near 0 for hum, and over 1 for muscle.

    A tone of angular step w obeys x[n] + x[n - 2k] = 2 cos(k w) x[n - k].
    """
    lag = max(1, round(rate_hz / 200))
    if rate_hz <= 125 or len(emg) <= 4 * lag:
        return np.ones(emg.shape[1:])
    centred = emg - emg.sum(axis=0) / len(emg)
    outer, middle = centred[2 * lag :] + centred[: -2 * lag], centred[lag:-lag]
    power, shared = _energy(middle), np.einsum("s...,s...->...", outer, middle)
    gains = [2 * math.cos(2 * math.pi * hertz * lag / rate_hz) for hertz in MAINS_HZ]
    left = _energy(outer) + np.minimum(*(gain**2 * power - 2 * gain * shared for gain in gains))
    return np.asarray((np.maximum(left, 0) + 1e-300) / (power + 1e-300))


def _energy(emg: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.einsum("s...,s...->...", emg, emg))


def railed(emg: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The channels that are flat or at their rails."""
    on_rails = (emg == emg.max(axis=0)) | (emg == emg.min(axis=0))
    return np.asarray(on_rails.sum(axis=0) > _MAX_RAILED_SHARE * len(emg))


def levels_beside_hum(
    emg: NDArray[np.float64], rate_hz: float, *, envelope: bool = False
) -> NDArray[np.float64]:
    """Windows × channels: the RMS of each CONTACT_WINDOW_S, without its offset and any mains hum."""
    length = max(2, min(len(emg), round(CONTACT_WINDOW_S * rate_hz)))
    windows = emg[len(emg) % length :].reshape(-1, length, emg.shape[1]).swapaxes(0, 1).copy()
    with np.errstate(all="ignore"):
        centred = windows - windows.mean(axis=0)
        power = _energy(centred)
        if envelope or length < _MIN_FIT_SAMPLES:
            return np.asarray(np.sqrt(power / length))
        bases = [_hum_basis(mains_hz / rate_hz, length) for mains_hz in MAINS_HZ]
        left = [(power - _energy(np.tensordot(basis, centred, 1))) / (length - len(basis)) for basis in bases]
        return np.asarray(np.sqrt(np.maximum(np.minimum(*left), 0)))


@functools.lru_cache(maxsize=16)
def _hum_basis(cycles_per_sample: float, length: int) -> NDArray[np.float64]:
    """Orthonormal rows that span a drifting offset, a tone a little off frequency, and two harmonics."""
    wave = np.exp(2j * math.pi * cycles_per_sample * np.arange(length))
    ramp = np.linspace(-1, 1, length)
    terms = np.column_stack(
        [wave**0, ramp, ramp**2, wave, wave * ramp, wave * ramp**2, wave**2, wave**3]
    ).view(np.float64)
    vectors, sizes, _ = np.linalg.svd(terms, full_matrices=False)
    return np.asarray(vectors.T[sizes > 1e-6 * sizes[0]])


def dead_channels(blocks: Iterable[NDArray[np.floating]], rate_hz: float, *, envelope: bool) -> list[int]:
    """The channels of a whole recording that have no contact, or miss efforts that the others pick up."""
    silent, on_rails, amplitudes = [], [], []
    for block in blocks:
        emg = np.nan_to_num(block.astype(float), posinf=0, neginf=0)
        for second in np.array_split(emg, max(1, len(emg) // round(rate_hz))):
            silent.append([off_arm(channel[:, None], rate_hz, envelope=envelope) for channel in second.T])
            on_rails.append(railed(second) if len(second) else np.zeros(emg.shape[1], bool))
            beside = levels_beside_hum(second, rate_hz, envelope=envelope)
            amplitudes.append(np.sqrt((beside**2).sum(axis=0) / max(1, len(beside))))
    if not silent:
        return []
    loudest = np.max(amplitudes, axis=0)
    swing = loudest / (np.quantile(amplitudes, 0.1, axis=0) + 1e-3 * np.median(loudest) + 1e-30)
    # A quiet channel of a coarse device may sit on two values at rest, yet it rises with the others.
    quiet = np.all(silent, axis=0) | (swing < _ACTIVE_RATIO)
    # Strong hum hides a muscle from `off_arm`, but not from the level beside the hum.
    humming = (np.mean(on_rails, axis=0) < 0.5) & (not envelope)
    dead = (np.mean(silent, axis=0) > _DEAD_SHARE) & np.where(humming, swing < _ACTIVE_RATIO_UNDER_HUM, quiet)
    dead |= (swing < _STEADY_RATIO) & (np.median(swing) > _ACTIVE_RATIO)
    return [int(channel) for channel in np.flatnonzero(dead)]


def hum_shares(emg: NDArray[np.float64], rate_hz: float) -> NDArray[np.float64]:
    """The share of the power that lies at 50 Hz or at 60 Hz, whichever has more; 0 if flat."""
    hertz = np.fft.rfftfreq(len(emg), 1 / rate_hz)
    # The taper keeps a drifting offset below _DRIFT_HZ, where it counts for nothing.
    tapered = (emg - emg.mean(axis=0)) * np.hanning(len(emg))[:, None]
    power = np.abs(np.fft.rfft(tapered, axis=0)) ** 2 * (hertz > _DRIFT_HZ)[:, None]
    # Sampled slowly, hum shows at a lower frequency. Near 0 Hz it cannot be told from a drifting offset.
    aliases = [abs(mains - rate_hz * round(mains / rate_hz)) for mains in MAINS_HZ]
    bands = [(abs(hertz - alias) <= _HUM_WIDTH_HZ) & (alias > 3 * _HUM_WIDTH_HZ) for alias in aliases]
    hum = np.max([power[band].sum(axis=0) for band in bands], axis=0)
    return np.asarray(
        hum / np.where((np.ptp(emg, axis=0) > 0) & power.any(axis=0), power.sum(axis=0), np.inf)
    )


def clipped_shares(emg: NDArray[np.float64]) -> NDArray[np.float64]:
    """The share of the samples that sit on the channel's lowest or highest value."""
    low, high = emg.min(axis=0), emg.max(axis=0)
    # A quiet channel of whole counts takes only a few values, and sits on its extremes without clipping.
    distinct = 1 + np.count_nonzero(np.diff(np.sort(emg, axis=0), axis=0), axis=0)
    quiet = (high - low < 100) & (distinct < 50)
    return np.where(quiet, 0.0, ((emg == low) | (emg == high)).mean(axis=0))

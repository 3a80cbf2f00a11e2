"""Judging each electrode from a few seconds of its signal."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import Signal
from emg_runtime.health import Level
from intendon.doctor.finding import Finding

MAX_HUM_SHARE = 0.5
MAX_CLIPPED_SHARE = 0.1
MAX_LOUDNESS = 10.0  # Times the median electrode's.
_HUM_WIDTH_HZ = 1.5


def check_electrodes(device: str, emg: NDArray[np.float64], signal: Signal) -> Iterator[Finding]:
    """One finding for each channel of samples × channels, taken with the arm at rest."""
    finite = np.asarray(np.isfinite(emg).all(axis=0))
    emg = np.where(finite, emg, 0.0)
    levels = emg.mean(axis=0) if signal.envelope else emg.std(axis=0)
    usual = float(np.median(levels))
    for channel, (values, size) in enumerate(zip(emg.T, levels, strict=True)):
        hum, clipped = _hum_share(values, signal), _clipped_share(values)
        level = Level.WARN
        if not finite[channel]:
            level, message = Level.ERROR, "values are not numbers; check the amplifier's channels"
        elif not np.ptp(values):
            level, message = Level.ERROR, "flat; clean the electrode, and check that it touches the skin"
        elif hum > MAX_HUM_SHARE:
            message = "mostly mains hum; tighten the band, dampen the skin, and move away from power supplies"
        elif clipped > MAX_CLIPPED_SHARE:
            message = "clipping; relax the arm, and if it stays, seat the electrode again"
        elif size > MAX_LOUDNESS * usual > 0:
            message = "far louder than the others; relax the arm, and if it stays, seat the electrode again"
        else:
            level, message = Level.OK, f"amplitude {size:.3g}"
        measured = {"amplitude": float(size), "hum_share": hum, "clipped_share": clipped}
        yield Finding(device, f"electrode {channel}", level, message, measured)


def _hum_share(values: NDArray[np.float64], signal: Signal) -> float:
    if signal.envelope or not np.ptp(values):
        return 0.0
    power = np.abs(np.fft.rfft(values - values.mean())) ** 2
    hertz = np.fft.rfftfreq(len(values), 1 / signal.rate_hz)
    return float(max(power[np.abs(hertz - mains) <= _HUM_WIDTH_HZ].sum() for mains in (50, 60)) / power.sum())


def _clipped_share(values: NDArray[np.float64]) -> float:
    # A quiet channel of whole counts takes only a few values, and sits on its extremes innocently.
    if np.ptp(values) < 100 and len(np.unique(values)) < 50:
        return 0.0
    return float(((values == values.min()) | (values == values.max())).mean())

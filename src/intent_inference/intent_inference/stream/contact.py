"""Whether the band is on the arm, for a model that may do without some electrodes or cancel hum."""

import math

import numpy as np

from emg_recordings.recording import Signal
from emg_runtime import electrodes
from intent_inference.features.filters import Floats
from intent_inference.model import Model

# Muscle shows under hum where a channel has this many times its resting level, and this share of the hum.
_MUSCLE_OVER_REST, _MUSCLE_SHARE_OF_HUM = 2.0, 0.03
# The hum that an electrode picks up depends on its contact, so it changes when the band comes off.
_SAME_HUM = 0.25
# A resting muscle still shows. Under this share of its level, there is none.
_NO_MUSCLE = 0.3


def window_frames(signal: Signal) -> int:
    return math.ceil(electrodes.CONTACT_WINDOW_S / signal.frame_period_s)


class ContactCheck:
    """Hum with nothing beside it means that the band is off, unless muscle has been seen under that hum."""

    def __init__(self) -> None:
        self._hum_with_muscle: Floats | None = None

    def off_arm(self, window: Floats, model: Model, *, cancels_hum: bool) -> bool:
        """`window` is the newest samples × channels."""
        # Each check goes along a channel, which is quicker in this order.
        signal, window = model.signal, np.asfortranarray(np.delete(window, model.unused_channels, axis=1))
        if not electrodes.off_arm(window, signal.rate_hz, envelope=signal.envelope):
            return False
        if (
            not (cancels_hum and model.rest_levels)
            or signal.envelope
            or electrodes.railed(window).mean() > 0.5
        ):
            self._hum_with_muscle = None
            return True
        beside = electrodes.levels_beside_hum(window, signal.rate_hz)[-1]
        hum = np.sqrt(np.maximum(window.var(axis=0) - beside**2, 0))
        rest = np.delete(model.rest_levels, model.unused_channels)
        active = beside > np.maximum(_MUSCLE_OVER_REST * rest, _MUSCLE_SHARE_OF_HUM * hum)
        # Hum that starts or stops within the window also leaves something beside it, but on every channel.
        halves = [part.std(axis=0) for part in np.array_split(window, 2)]
        gone = np.mean(beside < _NO_MUSCLE * rest) > 0.5
        if active.any() and _alike(*halves):
            self._hum_with_muscle = hum
        elif self._hum_with_muscle is not None and (gone or not _alike(hum, self._hum_with_muscle)):
            self._hum_with_muscle = None
        return self._hum_with_muscle is None


def _alike(levels: Floats, others: Floats) -> bool:
    same = levels.shape == others.shape and np.mean(np.abs(levels - others) <= _SAME_HUM * others) >= 0.5
    return bool(same)

"""What `auto` sets from a wearer's calibration: the share of each expert, and the thresholds."""

from collections.abc import Mapping

import numpy as np

from emg_recordings.recording import OPEN, RELAX
from intent_inference.features.filters import Floats
from intent_inference.methods.auto.decoding.linear_filter import LINEAR_LAYER
from intent_inference.methods.auto.decoding.network import LAYERS
from intent_inference.methods.auto.decoding.strength import worked_channels
from intent_inference.methods.auto.fitting.projection import DISCRIMINANT, MARGIN
from intent_inference.methods.auto.fitting.wearer_stats import WearerStats

#: Efforts that fill less of their cues than the first are bursts, and more than the second, holds.
BURST_FILL, HOLD_FILL = 0.6, 0.85

#: For holds. The linear filter's long averages do not suit bursts, which the network decides alone.
NETWORK_SHARE, LINEAR_SHARE = 0.6, 0.5
#: Training has two gestures. With more, some lie close, and the margin over the nearest needs more weight.
MANY_GESTURES_MARGIN = (0.7, 1.0, 0.0)
#: Looking where the discriminant is heading saves delay, but amplifies noise. So it is done in full under
#: the first roughness, and not at all over the second.
LEAD, SMOOTH, ROUGH = (2.0, -2.0, 0.0), 0.08, 0.13

#: For bursts, then for holds. A burst is much like a twitch, so it needs more evidence. Dropping a held
#: object is the worst error, so it takes more evidence to open.
RELAX_THRESHOLDS, OPEN_THRESHOLDS, OTHER_THRESHOLDS = (0.4, 0.56), (0.86, 0.68), (0.78, 0.55)
#: An open that is a weaker close has waited already, and wavers. So it starts sooner, and ends later.
WEAKER_CLOSE_SHIFTS = {OPEN: -0.03, RELAX: 0.14}
#: An only gesture has no rival to take the wearer's other efforts.
ONLY_GESTURE_THRESHOLD = 0.8
#: A hold that came in pulses hangs on for so many of its pauses. Past the limit, letting go feels late.
HANG_PER_PAUSE, LONGEST_HANG_S = 2.5, 1.2
#: In log power over rest. A gesture that rises less than the second is faint, and fully so at the first.
FAINT_RISE, CLEAR_RISE = 1.6, 2.6


def faintness_of(wearer: WearerStats, live_channels: Floats) -> float:
    """From 0 to 1, for the weaker gesture. A faint burst is too like a twitch to be sought."""
    _, rises = worked_channels(wearer.means[:, : len(live_channels)], live_channels)
    return for_fill(wearer, (0, np.interp(rises.min(), (FAINT_RISE, CLEAR_RISE), (1, 0))))


def roughness_of(log_powers: Floats) -> float:
    """The median change of a channel's log power from one frame to the next."""
    return float(np.median(np.abs(np.diff(log_powers, axis=0))))


def decoder_weights(
    weights: Mapping[str, Floats], wearer: WearerStats, roughness: float, *, use_linear_filter: bool = True
) -> dict[str, Floats]:
    """A model's layers, each expert scaled by its share."""
    holding = for_fill(wearer, (0, 1)) * use_linear_filter
    output = weights["output"] * (1 + holding * (NETWORK_SHARE - 1))
    output[-1] += holding * LINEAR_SHARE * weights[LINEAR_LAYER][-1, 0]
    linear = LINEAR_SHARE * weights[LINEAR_LAYER][:-1]
    linear[DISCRIMINANT] += np.multiply(LEAD, np.interp(roughness, (SMOOTH, ROUGH), (1, 0)))
    linear *= holding
    if len(wearer.classes) - wearer.rests > 2:
        linear[MARGIN] += MANY_GESTURES_MARGIN
    return {**{name: weights[name] for name in LAYERS}, "output": output, LINEAR_LAYER: linear}


def thresholds_of(wearer: WearerStats, weaker_close: float) -> tuple[float, ...]:
    if wearer.rests and len(wearer.classes) == 2:
        return for_fill(wearer, RELAX_THRESHOLDS), ONLY_GESTURE_THRESHOLD
    named = {RELAX: RELAX_THRESHOLDS, OPEN: OPEN_THRESHOLDS}
    return tuple(
        for_fill(wearer, named.get(name, OTHER_THRESHOLDS))
        + round(weaker_close * WEAKER_CLOSE_SHIFTS.get(name, 0), 3)
        for name in wearer.classes
    )


def hang_of(wearer: WearerStats) -> float:
    return for_fill(wearer, (0, min(HANG_PER_PAUSE * wearer.pause_s, LONGEST_HANG_S)))


def for_fill(wearer: WearerStats, for_bursts_and_holds: tuple[float, float]) -> float:
    """The first value for a wearer who makes bursts, the second for one who holds, or one between."""
    return round(float(np.interp(wearer.fill, (BURST_FILL, HOLD_FILL), for_bursts_and_holds)), 3)

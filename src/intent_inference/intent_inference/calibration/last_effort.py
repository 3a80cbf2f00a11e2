"""Finding the last effort in use, from the signal alone: the model may have missed it."""

from typing import NamedTuple

import numpy as np

from emg_recordings.recording import Recording
from emg_recordings.recording.channel_names import in_order_of
from intent_inference.calibration.channels import without_hum
from intent_inference.calibration.faults import CheckError, CheckFault
from intent_inference.features.filters import Floats
from intent_inference.model import Model

SMOOTHING_S = 0.4
#: In log amplitude. An effort rises by this much, and ends when it has lost this share of its rise.
LEAST_RISE, END_SHARE = 0.38, 0.4
#: Slower than this, in log amplitude a second, a rise is drift.
DRIFT_PER_S = 0.02
#: A press is for an effort that ended at most so long ago. One this brief yields to a longer one.
LATEST_PRESS_S, TWITCH_S = 8.0, 1.2
LONGEST_S, SHORTEST_S = 6.0, 0.4


class LastEffort(NamedTuple):
    use: Recording  # With the model's order of channels, and no labels.
    after: int  # Where the effort before it ended. These are positions among the samples.
    start: int
    stop: int
    amplitudes: Floats  # Each channel's mean absolute value.


def last_effort(model: Model, use: Recording) -> LastEffort:
    """`use` ends at the press."""
    model.require_signal(use.signal, use.name)
    use = in_order_of(use, model.channel_names, "the model").without_labels().cut()
    signal, emg = use.signal, np.nan_to_num(without_hum(use).load().emg.astype(float), posinf=0, neginf=0)
    length, period_s = signal.frame_length, signal.frame_period_s
    kernel = np.ones(max(round(SMOOTHING_S / period_s), 1))
    efforts = []
    if len(emg) > 2 * len(kernel) * length:
        emg = np.abs(emg if signal.envelope else emg - emg.mean(axis=0))
        frames = np.delete(emg, list(model.unused_channels), axis=1)[: len(emg) // length * length]
        frames = frames.reshape(len(emg) // length, -1).mean(axis=1)
        smoothed = np.convolve(frames, kernel, "same") / np.convolve(np.ones(len(frames)), kernel, "same")
        efforts = _efforts(np.log(smoothed + 1e-30), period_s)
    recent = [
        (after, start, min(stop, start + round(LONGEST_S / period_s)))
        for (_, after), (start, stop) in zip([(0, 0), *efforts], efforts, strict=False)
        if (len(emg) / length - stop) * period_s <= LATEST_PRESS_S and (stop - start) * period_s >= SHORTEST_S
    ]
    if not recent:
        raise CheckError(
            CheckFault.CUES_NOT_FOLLOWED,
            "the muscles showed no effort just now, so nothing was learned; press soon after a try",
        )
    held = [each for each in recent if (each[2] - each[1]) * period_s >= TWITCH_S]
    after, start, stop = (frame * length for frame in (held or recent)[-1])
    return LastEffort(use, after, start, stop, emg[start:stop].mean(axis=0))


def _efforts(levels: Floats, period_s: float) -> list[tuple[int, int]]:
    """The first frame of each, and the first after it."""
    found: list[tuple[int, int]] = []
    low, start, peak = levels[0], None, 0.0
    for frame, level in enumerate(levels.tolist()):
        if start is None:
            low = min(low + DRIFT_PER_S * period_s, level)
            start, peak = (frame if level > low + LEAST_RISE else None), level
        elif level < (peak := max(peak, level)) - max(END_SHARE * (peak - low), LEAST_RISE):
            found.append(_from_onset(levels[:frame], start, low, peak))
            low, start = level, None
    return found if start is None else [*found, _from_onset(levels, start, low, peak)]


def _from_onset(levels: Floats, start: int, low: float, peak: float) -> tuple[int, int]:
    """A restless rest may lead into the effort, which begins where the level last leaves it."""
    top = start + int(levels[start:].argmax())
    under = np.flatnonzero(levels[start:top] < low + END_SHARE * (peak - low))
    return start + (int(under[-1]) if len(under) else 0), len(levels)

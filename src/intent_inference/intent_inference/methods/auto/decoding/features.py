"""The features of `auto`: a running channel covariance, as log powers and correlations."""

import math

import numpy as np

from emg_recordings.recording import Signal
from intent_inference.features.filters import Floats, HighPass, exponential_average

WINDOW_S = 0.06
BASELINE_S = 0.1


def window_s(signal: Signal) -> float:
    """An envelope comes already smoothed, and smoothing it again would only add delay."""
    return signal.frame_period_s if signal.envelope else WINDOW_S


def pattern_spans(signal: Signal) -> tuple[int, ...]:
    """A pattern has groups of one value a channel. For each group, how far on its second electrode lies.

    The groups are log power, then, for raw EMG, pitch (the log share of power in the signal's
    steps) and the correlations with the nearest neighbours round the arm.
    """
    if signal.envelope:
        return (0,)
    reach = min(3, (signal.channels - 1) // 2, 64 // signal.channels)
    return (0, 0, *range(1, reach + 1))


class CovarianceFeatures:
    """From frames × frame_length × channels to one pattern for each frame.

    `floor` is a power, added so that silence has a logarithm.
    """

    def __init__(self, signal: Signal, floor: float, window_s: float = WINDOW_S) -> None:
        channels, spans = signal.channels, np.array(pattern_spans(signal))
        self._high_pass = HighPass(signal, 1 / (2 * math.pi * BASELINE_S))
        self._envelope, self._keep = signal.envelope, math.exp(-signal.frame_period_s / window_s)
        # Each moment is the mean product of two channels: of their steps in the second group, else of values.
        groups, first = np.divmod(np.arange(len(spans) * channels), channels)
        second = (first + spans[groups]) % channels
        self._pairs = first * channels + second
        self._floors = floor * (groups + 1) * (groups < 2)
        # From the logarithms of the powers to log power, to log pitch, and to the scale of a correlation.
        powers = np.eye(min(len(spans), 2) * channels)
        self._from_logs = -(powers[first] + powers[second]).T / 2
        self._from_logs[:, : len(powers)] = powers - np.eye(len(powers), k=channels)
        self._ones = np.ones(signal.frame_length)
        self._last_sample: Floats | None = None
        self._moments, self._frames = np.zeros(len(first)), 0

    def __call__(self, emg: Floats) -> Floats:
        frames, length, channels = emg.shape
        if self._envelope:
            sums = np.einsum("fsc,fsc->fc", emg, emg)
        else:
            samples = emg.reshape(-1, channels)
            before = samples[:1] if self._last_sample is None else self._last_sample
            steps = samples - np.concatenate((before, samples[:-1]))
            self._last_sample = samples[-1:]
            values = self._high_pass(emg)
            sums = (values.transpose(0, 2, 1) @ values.copy()).reshape(frames, -1).take(self._pairs, axis=1)
            sums[:, channels : 2 * channels] = self._ones @ np.square(steps).reshape(emg.shape)
        moments = exponential_average(sums / length + self._floors, self._keep, self._moments)
        self._moments = moments[-1]
        if (unfilled := self._keep**self._frames) > 1e-17:
            # Weigh the first frames as if nothing came before them, not as if silence had.
            moments = moments / (1 - unfilled * self._keep ** np.arange(1, frames + 1))[:, None]
        self._frames += frames
        powers = len(self._from_logs)
        patterns: Floats = np.log(moments[:, :powers]) @ self._from_logs
        patterns[:, powers:] = np.exp(patterns[:, powers:]) * moments[:, powers:]
        return patterns

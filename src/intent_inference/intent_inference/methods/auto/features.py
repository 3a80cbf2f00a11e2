"""The features of `auto`: a running channel covariance, as log powers and correlations."""

import math

import numpy as np

from emg_recordings.recording import Signal
from intent_inference.features.filters import Floats, exponential_average

WINDOW_S = 0.06
BASELINE_S = 0.1
_WARM_WEIGHT = 1e6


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
    """One pattern for each frame. `floor` is a power, added so that silence has a logarithm.

    At this size a NumPy call costs more than its arithmetic, so each stage is one product with a
    matrix made here, into a buffer made here.
    """

    def __init__(self, signal: Signal, floor: float, window_s: float = WINDOW_S) -> None:
        channels, length, spans = signal.channels, signal.frame_length, pattern_spans(signal)
        powers = channels * spans.count(0)
        self._keep = math.exp(-signal.frame_period_s / window_s)
        self._baseline_keep = math.exp(-signal.frame_period_s / BASELINE_S)
        self._length = length
        self._spans = spans
        self._envelope = signal.envelope
        self._weight = 0.0

        self._filter = _filter_matrix(signal)
        self._samples = np.zeros((length + 2, channels))
        self._filtered = np.zeros((2 * length + 2, channels))
        self._columns = self._filtered[2:].reshape(length, 2 * channels)

        own = np.arange(channels)
        first = np.concatenate([np.arange(powers), *(own for span in spans if span)])
        second = np.concatenate([np.arange(powers), *((own + span) % channels for span in spans if span)])
        self._wanted = first * 2 * channels + second
        # Rows: the running moments, this frame's, and the floor, which is doubled in a signal's steps.
        self._terms = np.zeros((3, len(first)))
        self._terms[2, :powers] = floor * (1 + np.arange(powers) // channels)
        self._shares = np.zeros(3)

        self._from_logs = -0.5 * (np.eye(powers)[first] + np.eye(powers)[second])
        self._from_logs[:powers] = np.eye(powers) - np.eye(powers, k=-channels)
        self.pattern = np.zeros(len(first))
        self._products = np.zeros((2 * channels, 2 * channels))
        self._advanced, self._logs = np.zeros(len(first)), np.zeros(powers)
        self._views = (
            *(self._samples[:2], self._samples[2:], self._filtered[:2], self._columns.T),
            *(self._terms[0], self._terms[1], self._terms[0, :powers], self._terms[0, powers:]),
            self.pattern[powers:],
        )

    def __call__(self, emg: Floats) -> Floats:
        """The patterns of frames × frame_length × channels: what `step` gives, for a block at once."""
        if not self._weight:
            self._samples[:2] = emg[0].mean(axis=0), emg[0, 0]
        values, steps = self._values_and_steps(emg)
        channels = emg.shape[2]
        ring = np.concatenate((values, values[:, :, : max(self._spans)]), axis=2)
        pairs = [
            (steps, steps) if group == 1 else (values, ring[:, :, span : span + channels])
            for group, span in enumerate(self._spans)
        ]
        latest = np.concatenate([np.einsum("fsc,fsc->fc", *pair) for pair in pairs], axis=1)
        moments = self._running_moments(latest / self._length + self._terms[2])
        self._terms[0] = moments[-1]
        powers = self._from_logs.shape[1]
        patterns = np.log(moments[:, :powers]) @ self._from_logs.T
        patterns[:, powers:] = np.exp(patterns[:, powers:]) * moments[:, powers:]
        return np.asarray(patterns)

    def step(self, frame: Floats) -> Floats:
        """The pattern after one more frame, in a buffer that the next call overwrites."""
        carried, fresh, to_carry, rows, moments, latest, powers, products, correlations = self._views
        if self._weight < _WARM_WEIGHT:
            self._warm_up(frame)
        fresh[...] = frame
        self._filter.dot(self._samples, self._filtered)
        carried[...] = to_carry
        rows.dot(self._columns, self._products).take(self._wanted, None, latest, "clip")
        moments[...] = self._shares.dot(self._terms, self._advanced)
        self._from_logs.dot(np.log(powers, self._logs), self.pattern)
        np.exp(correlations, correlations)
        correlations *= products
        return self.pattern

    def _values_and_steps(self, emg: Floats) -> tuple[Floats, Floats]:
        """The samples less their baseline, and their steps from sample to sample."""
        baselines = exponential_average(
            np.einsum("fsc->fc", emg) / self._length, self._baseline_keep, self._samples[0]
        )
        samples = emg.reshape(-1, emg.shape[2])
        steps = np.diff(samples, axis=0, prepend=self._samples[1:2]).reshape(emg.shape)
        self._samples[:2] = baselines[-1], samples[-1]
        return emg if self._envelope else emg - baselines[:, None], steps

    def _running_moments(self, latest: Floats) -> Floats:
        moments, row = self._terms[0], 0
        while row < len(latest) and self._weight < _WARM_WEIGHT:
            self._count_frame()
            latest[row] = moments = self._shares[0] * moments + self._shares[2] * latest[row]
            row += 1
        if row < len(latest):
            latest[row:] = exponential_average(latest[row:], self._shares[0], moments)
        return latest

    def _warm_up(self, frame: Floats) -> None:
        if not self._weight:
            self._samples[:2] = frame.mean(axis=0), frame[0]
        self._count_frame()

    def _count_frame(self) -> None:
        """Weigh the first frames as if nothing came before them, not as if silence had."""
        self._weight = self._weight / self._keep + 1
        share = 1 - self._keep + self._keep / self._weight
        self._shares[:] = 1 - share, share / self._length, share


def _filter_matrix(signal: Signal) -> Floats:
    """From (baseline, last sample, frame) to (baseline, last sample, then each sample's value and step)."""
    length = signal.frame_length
    inputs = np.eye(length + 2)
    keep = math.exp(-signal.frame_period_s / BASELINE_S)
    baseline = keep * inputs[0] + (1 - keep) * inputs[2:].mean(axis=0)
    values = inputs[2:] if signal.envelope else inputs[2:] - baseline
    pairs = np.stack((values, inputs[2:] - inputs[1:-1]), axis=1)
    return np.vstack((baseline, inputs[-1], pairs.reshape(2 * length, -1)))

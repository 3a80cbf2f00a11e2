"""The features of `auto`: a running channel covariance, as log powers and correlations."""

import math

import numpy as np

from emg_recordings.recording import Signal
from intent_inference.features.filters import Floats

WINDOW_S = 0.06
BASELINE_S = 0.1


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

    def __init__(self, signal: Signal, floor: float) -> None:
        channels, length, spans = signal.channels, signal.frame_length, pattern_spans(signal)
        powers = channels * spans.count(0)
        self._keep = math.exp(-signal.frame_period_s / WINDOW_S)
        self._length = length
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
        self._views = (
            *(self._samples[:2], self._samples[2:], self._filtered[:2], self._columns.T),
            *(self._terms[0], self._terms[1], self._terms[0, :powers], self._terms[0, powers:]),
            self.pattern[powers:],
        )

    def __call__(self, emg: Floats) -> Floats:
        patterns = np.empty((len(emg), len(self.pattern)))
        for row, frame in enumerate(emg):
            patterns[row] = self.step(frame)
        return patterns

    def step(self, frame: Floats) -> Floats:
        """The pattern after one more frame, in a buffer that the next call overwrites."""
        carried, fresh, to_carry, rows, moments, latest, powers, products, correlations = self._views
        if self._weight < 1e6:
            self._warm_up(frame)
        fresh[...] = frame
        self._filter.dot(self._samples, self._filtered)
        carried[...] = to_carry
        rows.dot(self._columns).take(self._wanted, None, latest, "clip")
        moments[...] = self._shares.dot(self._terms)
        self._from_logs.dot(np.log(powers), self.pattern)
        np.exp(correlations, correlations)
        correlations *= products
        return self.pattern

    def _warm_up(self, frame: Floats) -> None:
        """Weigh the first frames as if nothing came before them, not as if silence had."""
        if not self._weight:
            self._samples[:2] = frame.mean(axis=0), frame[0]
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

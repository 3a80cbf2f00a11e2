"""Written out, because importing scipy.signal would add 0.6 s and 75 MB to the intent node."""

import math

import numpy as np

from intent_inference.features.filters import Floats


class Butterworth:
    """A fourth-order high-pass, then a fourth-order low-pass, over frames × frame_length × channels.

    An edge that is 0, or too near the Nyquist frequency to matter, is left out. It starts as if
    its first sample had always been there.
    """

    def __init__(self, rate_hz: float, length: int, low_hz: float = 0, high_hz: float = 0) -> None:
        sections = [
            _section(edge_hz / rate_hz, damping, high_pass=high_pass)
            for edge_hz, high_pass in ((low_hz, True), (high_hz, False))
            if edge_hz and edge_hz < 0.45 * rate_hz
            for damping in (math.cos(math.pi / 8), math.cos(3 * math.pi / 8))
        ]
        # The filter is linear, so one pass over unit inputs gives a matrix that steps a whole frame.
        self._step = np.eye(length + 2 * len(sections))
        states = self._step[length:].reshape(len(sections), 2, len(self._step))
        for sample in self._step[:length]:
            for (forward, back), state in zip(sections, states, strict=True):
                output = forward[0] * sample + state[0]
                state[0] = forward[1] * sample - back[1] * output + state[1]
                state[1] = forward[2] * sample - back[2] * output
                sample[:] = output
        drive, carry = self._step[length:, :length], self._step[length:, length:]
        self._resting = np.linalg.solve(np.eye(len(carry)) - carry, drive.sum(axis=1))
        self._state: Floats | None = None

    def __call__(self, frames: Floats) -> Floats:
        state = np.outer(self._resting, frames[0, 0]) if self._state is None else self._state
        filtered = np.empty_like(frames)
        for position, frame in enumerate(frames):
            stepped = self._step @ np.concatenate((frame, state))
            filtered[position], state = stepped[: len(frame)], stepped[len(frame) :]
        self._state = state
        return filtered


def _section(edge: float, damping: float, *, high_pass: bool) -> tuple[Floats, Floats]:
    """Two poles by the bilinear transform; `edge` is in cycles a sample."""
    warped = math.tan(math.pi * edge)
    forward = np.array([1.0, -2, 1]) if high_pass else warped**2 * np.array([1.0, 2, 1])
    back = (
        np.array([1, -2, 1]) + 2 * damping * warped * np.array([1, 0, -1]) + warped**2 * np.array([1, 2, 1])
    )
    return forward / back[0], back / back[0]

"""The network of `auto`: from one gesture's inputs over time to its log odds against rest.

Every gesture runs through the same weights, so one network serves any wearer, classes and channels.
Its memory is two layers of minimal gated recurrent units (Feng et al., arXiv 2410.01201). Their gates do
not depend on their own state, so a block of frames is solved at once. A gate sets a rate a second,

    h[t] = k h[t - 1] + (1 - k) candidate,   k = exp(-period × rate),

so the same weights serve any frame rate.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from intent_inference.features.filters import Floats
from intent_inference.methods.auto.inputs import Tensors
from intent_inference.methods.auto.recurrence import linear_recurrence

#: Each is a matrix of inputs × outputs, with its bias as one more row.
LAYERS = ("input", "first_memory", "middle", "second_memory", "output")
SLOWEST_RATE_HZ, FASTEST_RATE_HZ = 1 / 30, 30.0


class TransitionNetwork:
    """Calling it runs a block of frames. `step` runs one frame in buffers, which is quicker for so little."""

    def __init__(self, tensors: Tensors, inputs: Floats, period_s: float) -> None:
        """`step` reads `inputs`: a frame's INPUTS × gestures, and then a row of ones."""
        self._first = _Memory(tensors["first_memory"], inputs.shape[1], period_s)
        self._second = _Memory(tensors["second_memory"], inputs.shape[1], period_s)
        self._input = _Dense(tensors["input"], inputs)
        self._middle = _Dense(tensors["middle"], self._first.given)
        self._output = _Dense(tensors["output"], self._second.given[len(self._second.inputs) :])
        self._log_odds: Floats = self._output.outputs[0]
        self._zeros = np.zeros(self._first.inputs.shape)

    def __call__(self, inputs: Floats) -> Floats:
        """Frames × gestures × INPUTS in; frames × gestures out."""
        now = self._input(inputs.reshape(-1, inputs.shape[2]))
        np.maximum(now, 0, out=now)
        with_past = self._middle(now, self._first(now))
        np.maximum(with_past, 0, out=with_past)
        return self._output(self._second(with_past)).reshape(len(inputs), -1)

    def step(self) -> Floats:
        np.fmax(self._input.step(), self._zeros, self._first.inputs)
        self._first.step()
        np.fmax(self._middle.step(), self._zeros, self._second.inputs)
        self._second.step()
        self._output.step()
        return self._log_odds


class _Dense:
    def __init__(self, layer: Floats, given: Floats) -> None:
        self._layer = np.array(layer, np.float64, order="C")
        self.outputs = np.zeros((layer.shape[1], given.shape[1]))
        self.step: Callable[[], Floats] = partial(self._layer.T.dot, given, self.outputs)

    def __call__(self, rows: Floats, more_columns: Floats | None = None) -> Floats:
        outputs = rows @ self._layer[: rows.shape[1]]
        if more_columns is not None:
            outputs += more_columns @ self._layer[rows.shape[1] : -1]
        outputs += self._layer[-1]
        return outputs


class _Memory:
    """With g = tanh(gate), log k = slope × g + offset. `step` leaves all that is linear to one product:

    h[t] = candidate + exp(slope)^g × carried,   carried = exp(offset) (h[t - 1] - candidate).
    """

    def __init__(self, layer: Floats, gestures: int, period_s: float) -> None:
        self._gate, self._candidate = (np.array(half, np.float64) for half in np.split(layer, 2, axis=1))
        size, units = len(layer) - 1, self._gate.shape[1]
        self._slope, self._offset = log_keep_range(period_s)
        #: A frame's inputs, the state and a row of ones, each × gestures.
        self.given = np.vstack((np.zeros((size + units, gestures)), np.ones(gestures)))
        self.inputs, self._state = self.given[:size], self.given[size:-1]
        gate, candidate = (
            np.insert(half, [size] * units, 0, axis=0) for half in (self._gate, self._candidate)
        )
        carried = math.exp(self._offset) * (np.eye(len(self.given), units, -size) - candidate)
        self._dense = _Dense(np.hstack((gate, candidate, carried)), self.given)
        self._parts = (*np.split(self._dense.outputs, 3), np.full(self._state.shape, math.exp(self._slope)))

    def __call__(self, rows: Floats) -> Floats:
        keep, drive = rows @ self._gate[:-1], rows @ self._candidate[:-1]
        keep += self._gate[-1]
        drive += self._candidate[-1]
        np.tanh(keep, keep)
        keep *= self._slope
        keep += self._offset
        np.exp(keep, keep)
        drive *= 1 - keep
        state = self._state.T.ravel()
        states = linear_recurrence(keep.reshape(-1, len(state)), drive.reshape(-1, len(state)), state)
        self._state[:] = states[-1].reshape(self._state.T.shape).T
        return states.reshape(keep.shape)

    def step(self) -> None:
        gate, candidate, carried, base = self._parts
        self._dense.step()
        carried *= np.power(base, np.tanh(gate, gate), gate)
        np.add(candidate, carried, self._state)


def log_keep_range(period_s: float) -> tuple[float, float]:
    """The slope and the offset from a gate, between -1 and 1, to log k."""
    return (
        -period_s * (FASTEST_RATE_HZ - SLOWEST_RATE_HZ) / 2,
        -period_s * (FASTEST_RATE_HZ + SLOWEST_RATE_HZ) / 2,
    )

"""The network of `auto`: from one gesture's inputs over time to its log odds against rest.

Every gesture runs through the same weights, so one network serves any wearer, classes and channels.
Its memory is two layers of minimal gated recurrent units (Feng et al., arXiv 2410.01201). Their gates do
not depend on their own state, so a block of frames is solved at once. A gate sets a rate a second,

    h[t] = k h[t - 1] + (1 - k) candidate,   k = exp(-period × rate),

so the same weights serve any frame rate.
"""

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

    def __init__(self, tensors: Tensors, gestures: int, period_s: float) -> None:
        self._input, first, self._middle, second, self._output = (
            _Dense(tensors[name], gestures) for name in LAYERS
        )
        hidden = len(first.inputs)
        #: Where `step` reads a frame's INPUTS × gestures.
        self.inputs = self._input.inputs
        self._now = self._middle.inputs[:hidden]
        self._first = _Memory(first, self._middle.inputs[hidden:], period_s)
        self._second = _Memory(second, self._output.inputs, period_s)
        self._log_odds: Floats = self._output.outputs[0]
        self._zeros = np.zeros(self._now.shape)

    def __call__(self, inputs: Floats) -> Floats:
        """Frames × gestures × INPUTS in; frames × gestures out."""
        now = np.maximum(self._input(inputs.reshape(-1, inputs.shape[2])), 0)
        with_past = np.maximum(self._middle(np.concatenate((now, self._first(now)), axis=1)), 0)
        return self._output(self._second(with_past)).reshape(len(inputs), -1)

    def step(self) -> Floats:
        self._first.inputs[...] = np.maximum(self._input.step(), self._zeros, out=self._now)
        self._first.step()
        np.maximum(self._middle.step(), self._zeros, out=self._second.inputs)
        self._second.step()
        self._output.step()
        return self._log_odds


class _Dense:
    def __init__(self, layer: Floats, gestures: int) -> None:
        self._layer = np.array(layer, np.float64)
        with_ones = np.ones((len(layer), gestures))
        self.inputs = with_ones[:-1]
        self.outputs = np.zeros((layer.shape[1], gestures))
        self.step: Callable[[], Floats] = partial(self._layer.T.copy().dot, with_ones, self.outputs)

    def __call__(self, rows: Floats) -> Floats:
        outputs = rows @ self._layer[:-1]
        outputs += self._layer[-1]
        return outputs


class _Memory:
    def __init__(self, dense: _Dense, state: Floats, period_s: float) -> None:
        """`state` is units × gestures, in the buffer of the layer that reads it."""
        self.inputs = dense.inputs
        self._dense = dense
        self._state = state
        self._state[:] = 0
        self._gate, self._candidate = np.split(dense.outputs, 2)
        self._half_span, self._middle = (np.full(state.shape, each) for each in log_keep_range(period_s))

    def __call__(self, rows: Floats) -> Floats:
        units, gestures = self._state.shape
        gate, candidate = np.split(self._dense(rows).reshape(-1, gestures, 2 * units), 2, axis=2)
        keep = np.exp(np.tanh(gate) * self._half_span.T + self._middle.T)
        states = linear_recurrence(keep, (1 - keep) * candidate, self._state.T)
        self._state[:] = states[-1].T
        return states.reshape(-1, units)

    def step(self) -> None:
        self._dense.step()
        keep, state = np.tanh(self._gate), self._state
        keep *= self._half_span
        keep += self._middle
        state -= self._candidate
        state *= np.exp(keep, keep)
        state += self._candidate


def log_keep_range(period_s: float) -> tuple[float, float]:
    """The slope and the offset from a gate, between -1 and 1, to log k."""
    return (
        -period_s * (FASTEST_RATE_HZ - SLOWEST_RATE_HZ) / 2,
        -period_s * (FASTEST_RATE_HZ + SLOWEST_RATE_HZ) / 2,
    )

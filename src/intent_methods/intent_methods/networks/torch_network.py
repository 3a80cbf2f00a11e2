"""A dense network, SGD and Adam as pure functions of torch tensors.

torch.optim changes parameters in place, so a meta-gradient could not flow through its steps. Using it
elsewhere would make two Adams, and its first step adds 1.4 s and 77 MB to a calibration.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emg_runtime.errors import import_extra

if TYPE_CHECKING:
    import torch as torch
else:
    torch = import_extra("torch", "train")

#: Weight, bias, weight, bias…; each may have a leading axis of tasks.
Parameters = list[torch.Tensor]
Weights = list[NDArray[np.float32]]

#: The decay rates of Adam (Kingma and Ba, 2015).
BETAS = (0.9, 0.999)


class Batch(NamedTuple):
    """Rows × inputs and rows × outputs, perhaps with a leading axis of tasks."""

    inputs: torch.Tensor
    targets: torch.Tensor

    @staticmethod
    def of(inputs: ArrayLike, targets: ArrayLike) -> Batch:
        return Batch(*as_parameters([inputs, targets]))


def as_parameters(weights: Sequence[ArrayLike]) -> Parameters:
    return [torch.from_numpy(np.array(part, np.float32)) for part in weights]


def as_weights(parameters: Parameters) -> Weights:
    return [part.detach().numpy() for part in parameters]


@contextmanager
def one_thread() -> Iterator[None]:
    """Leaves a core to the control path, and makes a seed's result the same on any number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@dataclass(frozen=True)
class Network:
    hidden: tuple[int, ...]
    activation: str
    regression: bool = False  # Sigmoid outputs and squared error, in place of softmax and cross-entropy.
    input_dropout: float = 0.0

    def initial(self, inputs: int, outputs: int, seed: int) -> Weights:
        """Uniform within 1 / sqrt(fan-in), as torch starts a linear layer."""
        random = np.random.default_rng(seed)
        return [
            (random.uniform(-1, 1, shape) / fan_in**0.5).astype(np.float32)
            for fan_in, fan_out in itertools.pairwise((inputs, *self.hidden, outputs))
            for shape in ((fan_out, fan_in), (fan_out,))
        ]

    def outputs(self, parameters: Parameters, rows: torch.Tensor) -> torch.Tensor:
        """The last layer is linear."""
        for layer, (weight, bias) in enumerate(zip(parameters[::2], parameters[1::2], strict=True)):
            rows = (getattr(torch, self.activation)(rows) if layer else rows) @ weight.mT + bias[..., None, :]
        return rows

    def loss(
        self, parameters: Parameters, batch: Batch, random: np.random.Generator | None = None
    ) -> torch.Tensor:
        """The mean over rows, summed over tasks. Inputs drop out only if `random` is given."""
        rows = batch.inputs
        if random is not None and self.input_dropout:
            kept = random.random(rows.shape, np.float32) >= self.input_dropout
            rows = rows * torch.from_numpy(kept) / (1 - self.input_dropout)
        rows = self.outputs(parameters, rows)
        if self.regression:
            return (rows.sigmoid() - batch.targets).square().mean(dim=(-2, -1)).sum()
        # Over so few classes, torch is several times faster when they are not on the last axis.
        return -(rows.mT.log_softmax(dim=-2) * batch.targets.mT).sum() / rows.shape[-2]


@dataclass(frozen=True)
class Sgd:
    rate: float

    def step(
        self, parameters: Parameters, gradients: Parameters, moments: Parameters, done: int
    ) -> tuple[Parameters, Parameters]:
        pairs = zip(parameters, gradients, strict=True)
        return [part.add(gradient, alpha=-self.rate) for part, gradient in pairs], moments


@dataclass(frozen=True)
class Adam:
    rate: float
    epsilon: float = 1e-8

    def step(
        self, parameters: Parameters, gradients: Parameters, moments: Parameters, done: int
    ) -> tuple[Parameters, Parameters]:
        """The next parameters and moments, of step `done`, from 1. The moments start empty."""
        mean_share, square_share = ((1 - beta) / (1 - beta**done) for beta in BETAS)
        moved, following = [], []
        for position, (part, gradient) in enumerate(zip(parameters, gradients, strict=True)):
            mean = gradient
            square = gradient.square()
            if moments:  # They are kept with their bias already corrected.
                mean = moments[2 * position].lerp(mean, mean_share)
                square = moments[2 * position + 1].lerp(square, square_share)
            # Under the root, epsilon keeps the derivative finite where a gradient is zero.
            moved.append(part.addcmul(mean, (square + self.epsilon**2).rsqrt(), value=-self.rate))
            following += [mean, square]
        return moved, following

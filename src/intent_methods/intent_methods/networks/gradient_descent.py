"""Gradient descent for every network: seeded at each step, with early stopping and checkpoints."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from emg_runtime.errors import IntendonError
from emg_runtime.files import write_atomically
from intent_inference.calibration.request import Progress
from intent_methods.networks.dense import network_parameters, network_tensors
from intent_methods.networks.torch_network import (
    Adam,
    Parameters,
    Sgd,
    Weights,
    as_parameters,
    as_weights,
    one_thread,
)

CHECKPOINT_VERSION = 1
CHECKPOINT_EVERY_S = 10.0
_SAVED = ("parameters", "best", "moments")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Schedule:
    optimiser: Sgd | Adam
    steps: int
    decay: float = 1.0  # The rate is multiplied by this after each fifth of the steps.
    max_gradient_norm: float = math.inf
    weight_decay: float = 0.0


class EarlyStopping(NamedTuple):
    loss: Callable[[Parameters], Any]
    every: int  # Steps between checks: an epoch.
    patience: int  # Checks without a new best.


class Descent:
    """Parameters on their way down, with the optimiser's state and the best that a check has seen."""

    def __init__(self, start: Weights, schedule: Schedule) -> None:
        self._schedule = schedule
        self.parameters = self.best = as_parameters(start)
        self.moments: Parameters = []
        self.done, self._best_step, self._best_loss = 0, 0, math.inf

    def step(self, loss: Callable[..., Any], *arguments: Any) -> None:
        """`loss` gives a scalar; or yields its terms, so that only one graph is in memory at a time."""
        schedule, tracked = self._schedule, self._tracked()
        terms = loss(tracked, *arguments)
        for term in terms if isinstance(terms, Iterator) else [terms]:
            term.backward()
        gradients = [part.grad.add(part.detach(), alpha=schedule.weight_decay) for part in tracked]
        norm = math.hypot(*(float(gradient.norm()) for gradient in gradients))
        if not math.isfinite(norm):
            raise IntendonError(
                "training diverged; check the recordings for artefacts, or try another --seed"
            )
        if norm > schedule.max_gradient_norm:
            gradients = [gradient * (schedule.max_gradient_norm / norm) for gradient in gradients]
        rate = schedule.optimiser.rate * schedule.decay ** (5 * self.done // schedule.steps)
        optimiser = replace(schedule.optimiser, rate=rate)
        moved = optimiser.step(self.parameters, gradients, self.moments, self.done + 1)
        (self.parameters, self.moments), self.done = moved, self.done + 1

    def has_stalled(self, stopping: EarlyStopping) -> bool:
        if self.done % stopping.every:
            return False
        if (loss := float(stopping.loss(self._tracked()).detach())) < self._best_loss:
            self.best, self._best_step, self._best_loss = self.parameters, self.done, loss
        return self.done - self._best_step >= stopping.patience * stopping.every

    def save(self, path: Path) -> None:
        tensors: dict[str, NDArray[Any]] = {
            "counters": np.array([self.done, self._best_step, self._best_loss])
        }
        for name in _SAVED:
            tensors |= network_tensors(as_weights(getattr(self, name)), name)
        try:
            write_atomically(path, safetensors.numpy.save(tensors), overwrite=True)
        except (IntendonError, OSError):
            log.warning(
                "cannot write to %s, so this run could not be resumed; set XDG_CACHE_HOME", path.parent
            )

    def resume(self, path: Path) -> None:
        try:
            tensors = safetensors.numpy.load(path.read_bytes())
            done, self._best_step, self._best_loss = tensors["counters"]
        except (safetensors.SafetensorError, KeyError, ValueError):
            log.warning("the checkpoint %s is damaged, so training starts again", path)
            return
        log.warning("carrying on from step %d of an interrupted run", done)
        self.done = int(done)
        self.parameters, self.best, self.moments = (
            as_parameters(network_parameters(tensors, name)) for name in _SAVED
        )

    def _tracked(self) -> list[Any]:
        return [part.detach().requires_grad_() for part in self.parameters]


def minimise(
    start: Weights,
    loss: Callable[[Parameters, np.random.Generator], Any],
    schedule: Schedule,
    seed: int,
    progress: Progress = lambda _done: None,
    *,
    stopping: EarlyStopping | None = None,
    checkpoint: Path | None = None,
) -> Weights:
    """A run that is interrupted, and resumed from `checkpoint`, ends with the same weights."""
    descent, saved_s = Descent(start, schedule), time.monotonic()
    if checkpoint and checkpoint.exists():
        descent.resume(checkpoint)
    try:
        with one_thread():
            while not (stopping and descent.has_stalled(stopping)) and descent.done < schedule.steps:
                progress(descent.done / schedule.steps)
                descent.step(loss, np.random.default_rng([seed, descent.done]))
                if checkpoint and time.monotonic() - saved_s > CHECKPOINT_EVERY_S:
                    descent.save(checkpoint)
                    saved_s = time.monotonic()
    except (KeyboardInterrupt, SystemExit):
        if checkpoint:
            descent.save(checkpoint)
        raise
    if checkpoint:
        with suppress(OSError):
            checkpoint.unlink()
    return as_weights(descent.best if stopping else descent.parameters)

"""MAML (Finn et al., 2017): learn the weights from which a few steps fit a network to any one session."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from emg_recordings.recording import Recording, Signal
from emg_runtime.errors import IntendonError
from emg_runtime.files import cache_dir
from intent_inference.calibration.examples import FLAT, Features, classes_of, collect_examples
from intent_inference.calibration.request import Progress, sub_progress
from intent_inference.model import Model
from intent_methods.meta_learning.sessions import Session, Task
from intent_methods.networks.gradient_descent import (
    CHECKPOINT_VERSION,
    EarlyStopping,
    Schedule,
    minimise,
)
from intent_methods.networks.sampling import Rows
from intent_methods.networks.torch_network import Adam, Batch, Network, Parameters, Sgd, Weights, torch

PATIENCE = 50
# Each task in a stack keeps dozens of copies of the network for its second-order gradient.
_WEIGHTS_AT_ONCE = 1_000_000


@dataclass(frozen=True, kw_only=True)
class MetaLearner(ABC):
    """A method's preset, and the training that it sets."""

    network: Network
    inner: Sgd | Adam
    inner_steps: int  # With none, this is conventional pre-training.
    outer: Schedule
    tasks_per_step: int | None  # None: every session, each by its first motion.
    support_rows: int
    query_rows: int
    smoothing_s: float = 0.0
    settled_only: bool = True  # Leave out the rows in which the wearer is still reacting to a cue.
    hold_out_session: bool = False  # One session stops the training early.
    missing: tuple[str, ...] = ()  # The movements that are left out of every support set.
    seed: int = 0

    @abstractmethod
    def features(self, signal: Signal) -> Features:
        """From frames to frames × kinds × channels."""

    @abstractmethod
    def task_batch(self, session: Session, rows: Rows, random: np.random.Generator) -> Batch:
        """Of these rows, scaled by the first `support_rows` alone, as a calibration would be."""

    def read(
        self,
        name: str,
        recordings: Sequence[Recording],
        signal: Signal,
        progress: Progress,
        earlier: Model | None = None,
    ) -> Session:
        """With `earlier`, the session has that model's classes, whether or not all were cued."""
        examples = collect_examples(recordings, signal, lambda: self.features(signal), progress)
        classes = classes_of(examples, signal)
        if earlier and (unknown := [each for each in classes if each not in earlier.classes]):
            raise IntendonError(
                f"the earlier model knows {', '.join(earlier.classes)}, but not '{unknown[0]}'; "
                "check --labels, or leave out --from to start afresh"
            )
        names = earlier.classes if earlier else classes
        session = Session.of(name, signal, examples, names, self.settled_only)
        if np.ptp(session.features[session.usable], axis=0).max() < 1e-12:
            raise IntendonError(FLAT)
        return session

    def read_all(self, named: Mapping[str, Recording], progress: Progress) -> list[Session]:
        signal, sessions = next(iter(named.values())).signal, []
        for done, (name, recording) in enumerate(named.items()):
            part = sub_progress(progress, done / len(named), (done + 1) / len(named))
            try:
                sessions.append(self.read(name, [recording], signal, part))
            except IntendonError as error:
                raise IntendonError(f"{name}: {error}") from error
            if sessions[-1].names != sessions[0].names:
                raise IntendonError(
                    f"{name} cues {', '.join(sessions[-1].names)}, but {sessions[0].name} cues "
                    f"{', '.join(sessions[0].names)}; every session needs the same classes"
                )
        return sessions

    def initial(self, batch: Batch) -> Weights:
        return self.network.initial(batch.inputs.shape[-1], batch.targets.shape[-1], self.seed)

    def adapt(
        self, start: Weights, support: Batch, steps: int, progress: Progress, **options: Any
    ) -> Weights:
        """The inner loop, for one calibration."""

        def loss(parameters: Parameters, random: np.random.Generator) -> Any:
            return self.network.loss(parameters, support, random)

        return minimise(start, loss, Schedule(self.inner, steps), self.seed, progress, **options)

    def meta_loss(
        self, parameters: Parameters, support: Batch, query: Batch, random: np.random.Generator | None = None
    ) -> Any:
        """The mean query loss of a stack of tasks after the inner loop. Its gradient is second-order."""
        tasks = len(support.inputs)
        adapted = [part.expand(tasks, *part.shape) for part in parameters]
        moments: Parameters = []
        for done in range(1, self.inner_steps + 1):
            loss = self.network.loss(adapted, support, random)
            gradients = torch.autograd.grad(loss, adapted, create_graph=True)
            adapted, moments = self.inner.step(adapted, gradients, moments, done)
        return self.network.loss(adapted, query) / tasks

    def meta_train(self, sessions: Sequence[Session], steps: int | None, progress: Progress) -> Weights:
        """The same call, after an interruption, carries on where it stopped."""
        sources, count, stopping = list(sessions), self.tasks_per_step, None
        outer = replace(self.outer, steps=steps or self.outer.steps)
        held_out = sources.pop(self._random().integers(len(sources))) if self.hold_out_session else sources[0]
        validation = self._draw(held_out.tasks(self.missing)[:1], self._random())
        if self.hold_out_session:
            epoch, patience = math.ceil(len(sources) / (count or 1)), PATIENCE * (2 if self.missing else 1)
            stopping = EarlyStopping(lambda now: self.meta_loss(now, *validation), epoch, patience)
        tasks = [task for session in sources for task in session.tasks(self.missing)[: None if count else 1]]
        start = self.initial(validation[0])
        at_once = max(1, _WEIGHTS_AT_ONCE // sum(part.size for part in start))

        def loss(parameters: Parameters, random: np.random.Generator) -> Iterator[Any]:
            chosen = [tasks[each] for each in random.integers(len(tasks), size=count)] if count else tasks
            for first in range(0, len(chosen), at_once):
                some = chosen[first : first + at_once]
                yield self.meta_loss(parameters, *self._draw(some, random), random) * len(some) / len(chosen)

        checkpoint = _checkpoint_for((self, outer), sessions)
        return minimise(start, loss, outer, self.seed, progress, stopping=stopping, checkpoint=checkpoint)

    def prior_note(self, sessions: int, steps: int | None) -> str:
        steps = steps or self.outer.steps
        return f"Meta-trained on {sessions} sessions, with seed {self.seed}, for up to {steps} steps."

    def _random(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def _draw(self, tasks: Sequence[Task], random: np.random.Generator) -> tuple[Batch, Batch]:
        """The support and the query sets of a stack of tasks."""
        count, batches = self.support_rows, []
        for session, support, query in tasks:
            rows = np.concatenate((support.draw(count, random), query.draw(self.query_rows, random)))
            batches.append(self.task_batch(session, rows, random))
        inputs, targets = map(torch.stack, zip(*batches, strict=True))
        return Batch(inputs[:, :count], targets[:, :count]), Batch(inputs[:, count:], targets[:, count:])


def _checkpoint_for(settings: object, sessions: Sequence[Session]) -> Path:
    """Named by all that a run depends on, so only the very same run resumes from it."""
    digest = hashlib.sha256(repr((settings, sessions[0].signal)).encode())
    for session in sessions:
        for column in (session.features, session.classes, session.strength, session.usable, session.cue):
            digest.update(column.tobytes())
    return cache_dir() / "meta-train" / f"v{CHECKPOINT_VERSION}-{digest.hexdigest()[:24]}.safetensors"

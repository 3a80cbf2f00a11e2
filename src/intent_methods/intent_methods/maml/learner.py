"""The presets of `maml`, and how its network is fine-tuned."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from emg_recordings.recording import Signal
from intent_inference.calibration.examples import Features
from intent_inference.calibration.request import Progress, sub_progress
from intent_inference.features.filters import Floats
from intent_inference.features.hudgins import Hudgins
from intent_inference.features.ring import turned
from intent_methods.meta_learning.learner import PATIENCE, MetaLearner
from intent_methods.meta_learning.sessions import Session
from intent_methods.networks.gradient_descent import EarlyStopping, Schedule, minimise
from intent_methods.networks.sampling import Rows
from intent_methods.networks.torch_network import Adam, Batch, Network, Parameters, Sgd, Weights

SCHEDULES = ("steps", "sgd", "sgd-adam")
BATCH_ROWS = 64
# These bound the time that fine-tuning takes, however long the recording is.
_ROWS = 1024
_MAX_SGD_STEPS = 200


class Sample(NamedTuple):
    features: Floats  # rows × kinds × channels
    targets: Floats  # rows × movements: the strength of each

    @staticmethod
    def of(session: Session, rows: Rows) -> "Sample":
        cued = np.eye(len(session.names))[session.classes[rows], 1:]
        return Sample(session.features[rows], cued * session.strength[rows, None])

    @staticmethod
    def balanced(session: Session, rows: Rows) -> "Sample":
        return Sample.of(session, session.evenly_spaced(_ROWS // len(session.names), rows))

    @staticmethod
    def join(samples: Sequence["Sample"]) -> "Sample":
        return Sample(*(np.concatenate(column) for column in zip(*samples, strict=True)))


class Normaliser(NamedTuple):
    """A session's own mean and deviation, from its calibration alone so that live use stays causal."""

    mean: Floats
    deviation: Floats

    @staticmethod
    def of(features: Floats) -> "Normaliser":
        deviation = features.std(axis=0)
        # An electrode that was dead in calibration must not swamp the others when it comes back.
        deviation = np.maximum(deviation, 0.1 * deviation.mean(axis=-1, keepdims=True))
        return Normaliser(features.mean(axis=0).ravel(), np.where(deviation > 0, deviation, 1.0).ravel())

    def batch(self, sample: Sample) -> Batch:
        inputs = (sample.features.reshape(len(sample.features), -1) - self.mean) / self.deviation
        return Batch.of(inputs, sample.targets)


class Calibration(NamedTuple):
    """A target session, ready to fine-tune on."""

    normaliser: Normaliser
    training: Batch
    validation: Batch

    @staticmethod
    def of(session: Session, substitutes: Sample | None = None) -> "Calibration":
        """The last third of each class at each strength is for validation, as in the paper."""
        rows = session.usable
        kinds = session.classes[rows] + session.strength[rows].round(1) / 2
        parts = [rows[kinds == kind] for kind in np.unique(kinds)]
        held = np.isin(rows, np.concatenate([part[2 * len(part) // 3 :] for part in parts]))
        samples = [
            Sample.balanced(session, each if len(each) else rows) for each in (rows[~held], rows[held])
        ]
        if substitutes:
            count = _ROWS // len(session.names) * len(session.missing)
            chosen = np.arange(count) * len(substitutes.features) // count
            filling = Sample(substitutes.features[chosen], substitutes.targets[chosen])
            samples = [Sample.join([sample, filling]) for sample in samples]
        normaliser = Normaliser.of(Sample.join(samples).features)
        return Calibration(normaliser, *map(normaliser.batch, samples))


@dataclass(frozen=True, kw_only=True)
class Maml(MetaLearner):
    window_s: float
    exponent: float  # Of every feature. Under 1, gentle efforts stand further from rest.
    steps_with_missing: int  # Replaces `inner_steps`, if movements are left out of the support set.
    training_rate: float  # Adam's, from a random start.
    fine_tuning_rate: float
    max_adam_steps: int  # It bounds the time that a calibration takes.
    turn_pods: float = 0.0  # Pre-train with the band turned by up to this much, either way.
    gentle_shares: tuple[float, ...] = ()  # See gentle_efforts.py.

    def without(self, missing: Sequence[str]) -> "Maml":
        return replace(self, missing=tuple(missing), inner_steps=self.steps_with_missing) if missing else self

    def features(self, signal: Signal) -> Features:
        hudgins = Hudgins(signal, self.window_s)
        return lambda emg: hudgins(emg).reshape(len(emg), -1, signal.channels) ** self.exponent

    def task_batch(self, session: Session, rows: Rows, random: np.random.Generator) -> Batch:
        features, targets = Sample.of(session, rows)
        features = turned(features, random.uniform(-self.turn_pods, self.turn_pods))
        return Normaliser.of(features[: self.support_rows]).batch(Sample(features, targets))

    def fine_tune(self, start: Weights, today: Calibration, schedule: str, progress: Progress) -> Weights:
        if schedule == "sgd":
            return self.adapt(
                start, today.training, _MAX_SGD_STEPS, progress, stopping=self._stopping(today, 1)
            )
        weights = self.adapt(start, today.training, self.inner_steps, sub_progress(progress, 0, 0.1))
        if schedule == "steps":
            return weights
        return self.train(weights, today, self.fine_tuning_rate, sub_progress(progress, 0.1, 1))

    def train(self, start: Weights, today: Calibration, rate: float, progress: Progress) -> Weights:
        """Adam on small batches, with early stopping."""
        inputs, targets = today.training

        def loss(parameters: Parameters, random: np.random.Generator) -> Any:
            chosen = random.integers(len(inputs), size=BATCH_ROWS)
            return self.network.loss(parameters, Batch(inputs[chosen], targets[chosen]), random)

        stopping = self._stopping(today, math.ceil(len(inputs) / BATCH_ROWS))
        return minimise(
            start, loss, Schedule(Adam(rate), self.max_adam_steps), self.seed, progress, stopping=stopping
        )

    def _stopping(self, today: Calibration, epoch: int) -> EarlyStopping:
        return EarlyStopping(lambda now: self.network.loss(now, today.validation), epoch, PATIENCE)


PRESETS = {
    "default": Maml(
        window_s=0.2,
        exponent=0.5,
        network=Network((64, 64), "tanh", regression=True, input_dropout=0.2),
        inner=Sgd(2.0),
        inner_steps=5,
        steps_with_missing=5,
        outer=Schedule(Adam(0.01), steps=300, decay=0.6, max_gradient_norm=1.0),
        tasks_per_step=4,
        support_rows=96,
        query_rows=192,
        turn_pods=0.5,
        training_rate=3e-3,
        fine_tuning_rate=1e-3,
        max_adam_steps=600,
        smoothing_s=0.08,
        gentle_shares=(0.35, 0.65),
    ),
    "paper": Maml(
        window_s=0.128,
        exponent=1.0,
        network=Network((200, 200), "sigmoid", regression=True, input_dropout=0.2),
        inner=Sgd(1.0),
        inner_steps=15,
        steps_with_missing=10,
        outer=Schedule(Adam(0.01), steps=5000),
        tasks_per_step=2,
        support_rows=96,
        query_rows=864,
        hold_out_session=True,
        training_rate=1e-3,
        fine_tuning_rate=1e-4,
        max_adam_steps=2000,
    ),
}

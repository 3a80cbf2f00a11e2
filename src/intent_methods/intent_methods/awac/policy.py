"""The presets of `awac`, its policy, and the pre-training of that on a cued recording."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from intent_inference.calibration.request import Progress
from intent_inference.features.filters import Floats
from intent_methods.awac.buffer import Actions
from intent_methods.awac.decoder import movement_codes
from intent_methods.networks.gradient_descent import EarlyStopping, Schedule, minimise
from intent_methods.networks.sampling import BalancedSampler
from intent_methods.networks.torch_network import Adam, Network, Parameters, Weights, as_parameters
from wearer_tasks.game.movements import macro_f1

# An epoch is at most this many batches, so that a long recording takes no longer.
MAX_EPOCH_STEPS = 5
MIN_STEPS = 300


@dataclass(frozen=True)
class Preset:
    """The defaults are the paper's."""

    logarithmic: bool = False
    hidden: tuple[int, ...] = (128,) * 6
    smoothing_s: float = 0.0
    threshold: float = 0.01  # So low that the likeliest movement always takes over.
    batch: int = 512
    noise: float = 0.0  # Added to states in training, in standard deviations.

    epochs: int = 500
    # True is RMSE on the outputs and the best epoch by validation; false, likelihood on all the data.
    validated: bool = True

    reaction_s: float = 0.0  # Of a round, this much after each cue is left out.
    steps: int = 2000
    discount: float = 0.8935
    temperature: float = 0.95  # The Lagrange multiplier.
    policy_rate: float = 9.844e-4
    policy_decay: float = 1e-4
    policy_interval: int = 4
    critic_hidden: tuple[int, ...] = (256, 256)
    critic_rate: float = 7.627e-4
    target_rate: float = 8.948e-3
    randomised: float = 0.9  # The chance that a wrong note is swapped for a random movement.
    redrawn: bool = False  # Swap anew for each batch, not once a round.
    check_interval: int = 10


PRESETS = {
    "paper": Preset(),
    "default": Preset(
        logarithmic=True,
        hidden=(128, 128),
        smoothing_s=0.05,
        threshold=0.6,
        batch=256,
        noise=0.3,
        epochs=100,
        validated=False,
        reaction_s=0.8,
        steps=800,
        discount=0.0,
        temperature=0.4,
        policy_interval=1,
        critic_hidden=(128, 64),
        critic_rate=3e-3,
        redrawn=True,
        check_interval=50,
    ),
}


class Policy:
    """The network, and its outputs as scores of the classes, as PolicyDecoder has them."""

    def __init__(self, classes: Sequence[str], preset: Preset) -> None:
        self.network = Network(preset.hidden, "relu")
        self.codes = as_parameters([movement_codes(classes)])[0]
        self._names, self._preset = np.array(classes), preset

    def scores(self, parameters: Parameters, states: Any) -> Any:
        return self.network.outputs(parameters, states) @ self.codes.T

    def negative_log_likelihood(self, parameters: Parameters, states: Any, actions: Actions) -> Any:
        return -self.scores(parameters, states).log_softmax(dim=1)[np.arange(len(actions)), actions]

    def choices(self, parameters: Parameters, states: Any) -> Actions:
        return np.asarray(self.scores(parameters, states).detach().numpy().argmax(axis=1))

    def with_noise(self, states: Any, random: np.random.Generator) -> Any:
        if not self._preset.noise:
            return states
        noise = states.new_tensor(random.standard_normal(states.shape, np.float32))
        return states + self._preset.noise * noise

    def pretrain(
        self, states: Floats, asked: Actions, holds: Actions, seed: int, progress: Progress
    ) -> Weights:
        preset, (inputs,) = self._preset, as_parameters([states])
        # The second, fifth, eighth… showing of each movement is for validation.
        spared = np.concatenate([np.unique(holds[asked == move])[1::3] for move in np.unique(asked)])
        held_out = np.isin(holds, spared) & preset.validated
        training = BalancedSampler(np.flatnonzero(~held_out), asked)
        # A movement that was shown once has nothing to hold out, and is judged on what it was trained on.
        judged = np.flatnonzero(held_out | ~np.isin(asked, asked[held_out]))
        judged = judged[:: math.ceil(len(judged) / 4096)]

        def loss(parameters: Parameters, random: np.random.Generator) -> Any:
            rows = training.draw(min(preset.batch, len(training.rows)), random)
            batch = self.with_noise(inputs[rows], random)
            if not preset.validated:
                return self.negative_log_likelihood(parameters, batch, asked[rows]).mean()
            errors = self.network.outputs(parameters, batch).sigmoid() - self.codes[asked[rows]]
            return (errors.square().mean() + 1e-12).sqrt()

        def validation_loss(parameters: Parameters) -> Any:
            made = self._names[self.choices(parameters, inputs[judged])]
            return inputs.new_tensor(1 - macro_f1(self._names[asked[judged]].tolist(), made.tolist()))

        epoch = min(math.ceil(len(training.rows) / preset.batch), MAX_EPOCH_STEPS)
        steps = max(MIN_STEPS, preset.epochs * epoch)
        start = self.network.initial(states.shape[1], self.codes.shape[1], seed)
        best = EarlyStopping(validation_loss, epoch, patience=steps) if preset.validated else None
        return minimise(start, loss, Schedule(Adam(preset.policy_rate), steps), seed, progress, stopping=best)

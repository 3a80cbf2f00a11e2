"""Offline advantage-weighted actor-critic (Nair et al., 2020), with twin critics."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from intent_inference.calibration.request import Progress
from intent_inference.model import Model
from intent_methods.awac.buffer import Actions, Buffer, randomise_wrong_notes
from intent_methods.awac.policy import Policy, Preset
from intent_methods.networks.dense import network_parameters, network_tensors
from intent_methods.networks.gradient_descent import Descent, Schedule
from intent_methods.networks.torch_network import (
    Adam,
    Network,
    Parameters,
    as_parameters,
    as_weights,
    one_thread,
)
from wearer_tasks.game.score import reward

CRITICS = 2
# Early on a critic is often wrong, and no one tick may then decide a whole step.
MAX_WEIGHT = 100.0


class ActorCritic:
    """Goes on from a model's policy, its buffer and any critics."""

    def __init__(self, model: Model, preset: Preset, seed: int) -> None:
        self._preset, self._random, buffer = preset, np.random.default_rng(seed), Buffer.of(model.tensors)
        self._states, self._continues = as_parameters([buffer.states, buffer.continues])
        self._asked, self._made = buffer.asked.astype(np.intp), buffer.made.astype(np.intp)
        self._rewards = np.array([[reward(asked, made) for made in model.classes] for asked in model.classes])
        self._policy, self._critic = Policy(model.classes, preset), Network(preset.critic_hidden, "relu")
        schedule = Schedule(Adam(preset.policy_rate), preset.steps, weight_decay=preset.policy_decay)
        self._actor = Descent(network_parameters(model.tensors, "policy"), schedule)
        if not (critics := network_parameters(model.tensors, "critics")):
            width = self._states.shape[1] + self._policy.codes.shape[1]
            twins = [self._critic.initial(width, 1, seed + twin) for twin in range(CRITICS)]
            critics = [np.stack(parts) for parts in zip(*twins, strict=True)]
        self._critics = Descent(critics, Schedule(Adam(preset.critic_rate), preset.steps))
        self._targets = as_parameters(critics)
        if not preset.redrawn:
            self._made = self._with_exploration(np.arange(len(self._made)))

    def improve(self, progress: Progress) -> dict[str, NDArray[np.float32]]:
        """The critics, and the checkpoint of the policy that would have played the buffer best."""
        preset = self._preset
        with one_thread():
            best, best_return = self._actor.parameters, self._replayed_return()
            for step in range(1, preset.steps + 1):
                progress(step / preset.steps)
                self._step(step, self._random.integers(len(self._asked), size=preset.batch))
                if step % preset.check_interval == 0 and (now := self._replayed_return()) >= best_return:
                    best, best_return = self._actor.parameters, now
        critics = network_tensors(as_weights(self._critics.parameters), "critics")
        return {**network_tensors(as_weights(best), "policy"), **critics}

    def _step(self, step: int, rows: Actions) -> None:
        preset = self._preset
        states = self._policy.with_noise(self._states[rows], self._random)
        made = self._with_exploration(rows) if preset.redrawn else self._made[rows]
        goal = states.new_tensor(self._rewards[self._asked[rows], made])
        if preset.discount:
            following = self._states[np.minimum(rows + 1, len(self._states) - 1)]
            value = self._values(self._targets, following, self._sampled(following)).amin(dim=0)
            goal = goal + preset.discount * self._continues[rows] * value
        self._critics.step(lambda critics: (self._values(critics, states, made) - goal).square().mean())
        if step % preset.policy_interval:
            return
        critics = self._critics.parameters
        taken, usual = (
            self._values(critics, states, actions).amin(dim=0) for actions in (made, self._sampled(states))
        )
        weights = ((taken - usual) / preset.temperature).exp().clamp(1e-12, MAX_WEIGHT)
        self._actor.step(
            lambda actor: self._policy.negative_log_likelihood(actor, states, made) @ weights / weights.sum()
        )
        for target, part in zip(self._targets, critics, strict=True):
            target.lerp_(part, preset.target_rate)

    def _with_exploration(self, rows: Actions) -> Actions:
        asked, made = self._asked[rows], self._made[rows]
        return randomise_wrong_notes(asked, made, len(self._rewards), self._preset.randomised, self._random)

    def _values(self, critics: Parameters, states: Any, actions: Actions) -> Any:
        """Critics × rows."""
        inputs = states.new_tensor(np.hstack((states, self._policy.codes[actions])))
        return self._critic.outputs(critics, inputs.expand(CRITICS, -1, -1))[..., 0]

    def _sampled(self, states: Any) -> Actions:
        # The largest score after adding Gumbel noise is a draw from the softmax.
        scores = self._policy.scores(self._actor.parameters, states).numpy()
        return np.asarray((scores + self._random.gumbel(size=scores.shape)).argmax(axis=1))

    def _replayed_return(self) -> float:
        made = self._policy.choices(self._actor.parameters, self._states)
        return float(self._rewards[self._asked, made].sum())

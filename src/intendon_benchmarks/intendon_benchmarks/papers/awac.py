"""Freitag et al.: eight rounds of the rhythm game, replayed from kanoga, which cannot react to the game.

The policy is pre-trained on day 1, plays trials of three days with the band turned, and is scored on trials
that it never played. The control imitates the cues of the same rounds.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from emg_recordings.recording import MYO, Recording
from emg_runtime.errors import IntendonError
from intendon_benchmarks.datasets import read
from intendon_benchmarks.harness import Options, run_trials
from intendon_benchmarks.papers import Comparison
from intent_inference.calibration.calibrate import calibrate_unmasked as calibrate
from intent_inference.calibration.request import Request
from intent_inference.model import Model
from intent_inference.stream.pipeline import decide
from intent_methods.awac.actor_critic import ActorCritic
from intent_methods.awac.fit import add_round
from intent_methods.awac.policy import PRESETS
from wearer_tasks.game.score import Scorer, normalised_return
from wearer_tasks.game.song import Song, compose

ROUNDS = 8
# Kanoga's band sat in its neutral place on day 1, and was turned one way or the other on these days.
TURNED_DAYS = ((2, 5, 6), (3, 7, 8))
# Rest, and kanoga's motions within three degrees of freedom: wrist bend, forearm turn, and grip.
MOTIONS = (1, 2, 3, 6, 7, 8, 9, 10, 13, 14, 17, 18, 21, 22)
TRIALS_PLAYED, TRIAL_HELD_OUT = (1, 2, 3), 4


class SupervisedControl(ActorCritic):
    """The same buffer, policy steps and choice of checkpoint, but the policy imitates the cues."""

    def _step(self, step: int, rows: Any) -> None:
        if step % self._preset.policy_interval == 0:
            states = self._policy.with_noise(self._states[rows], self._random)
            self._actor.step(
                lambda actor: self._policy.negative_log_likelihood(actor, states, self._asked[rows]).mean()
            )


def compare(options: Options) -> list[Comparison]:
    people = sorted(day.parent for day in options.data_set("kanoga").glob("data/sub*/day8"))[:2]
    if not people:
        raise IntendonError("kanoga has nobody with eight days; fetch it with intendon data get kanoga")
    sessions, comparisons = [(person, days) for person in people for days in TURNED_DAYS], []
    # The paper's networks are slow to train: one session for each person, and each turn of the band.
    for preset, chosen in (("default", sessions), ("paper", sessions[::3])):
        budget = (20, 1) if options.quick else (PRESETS[preset].steps, ROUNDS)
        jobs = [(*session, preset, *budget) for session in chosen[: 1 if options.quick else None]]
        controls = {"supervised": "pre-trained", "awac": "supervised"}
        comparisons.append(
            Comparison(f"awac, {preset}: normalised return", run_trials(_session, jobs, options), controls)
        )
    return comparisons


def play(model: Model, song: Song, trials: Sequence[Recording]) -> tuple[Recording, float]:
    """A round's recording, and its return. Each cue is answered with the next trial of that movement."""
    answers: dict[str, deque[Any]] = {}
    for block in (trial.load() for trial in trials):
        answers.setdefault(str(np.asarray(block.labels)[0]), deque()).append(block.emg)
    parts, labels = [], []
    for cue in song.cues():
        answers[cue.label].rotate(-1)
        labels += [cue.label] * (count := round(cue.duration_s * MYO.rate_hz))
        # A cue that outlasts its trial hears it again from the start.
        parts.append(np.resize(answers[cue.label][0], (count, MYO.channels)))
    recording, scorer = Recording.from_arrays(np.concatenate(parts), MYO.rate_hz, labels), Scorer(song)
    for decisions in decide(model, recording):
        for time_ns, intent in zip(decisions.at.time_ns.tolist(), decisions.intents, strict=True):
            scorer.push(time_ns / 1e9, intent)
    return recording, normalised_return(scorer.asked, scorer.made)


def _session(person: Path, days: Sequence[int], preset: str, steps: int, rounds: int) -> dict[str, float]:
    def trials(day: int, number: int) -> list[Recording]:
        return [read(person / f"day{day}" / f"D{day}M{motion}T{number}.csv") for motion in MOTIONS]

    first = calibrate([each for number in range(1, 5) for each in trials(1, number)], "awac", preset=preset)
    song, unplayed = compose(first.classes, seed=0), compose(first.classes, seed=1)
    played = [(day, number) for number in TRIALS_PLAYED for day in days][:rounds]
    models, budget = {"pre-trained": first}, replace(PRESETS[preset], steps=steps)
    for name, learner in (("supervised", SupervisedControl), ("awac", ActorCritic)):
        model = first
        for number, take in enumerate(played, 1):
            model = add_round(Request([play(model, song, trials(*take))[0]], model), model)
            learned = learner(model, budget, number).improve(lambda _: None)
            model = replace(model, tensors={**model.tensors, **learned})
        models[name] = model
    held_out = [each for day in days for each in trials(day, TRIAL_HELD_OUT)]
    return {name: play(model, unplayed, held_out)[1] for name, model in models.items()}

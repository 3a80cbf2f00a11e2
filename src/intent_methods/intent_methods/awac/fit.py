"""`awac`: a policy is pre-trained on cues, then learns from each round of the rhythm game.

After Freitag et al., Fine-tuning Myoelectric Control through Reinforcement Learning in a Game Environment.

Where we depart from the paper:
- Outputs are not rounded one by one: the likeliest combination that is a class wins. The same distribution
  gives the log-probabilities and samples that AWAC needs, which the paper leaves open.
- `default` does not discount, since a recorded decision cannot change the next window of EMG.
- Decisions come at 50 Hz, and are sampled at the paper's 20 Hz for rewards. There is no mains notch.
- Pre-training leaves out 0.8 s after each cue, not a tenth at either end. An epoch is at most five batches.
- Advantage weights are capped at 100, and the buffer is bounded.
"""

from dataclasses import replace

import numpy as np

from emg_recordings.recording import RELAX, UNLABELLED
from emg_runtime.errors import IntendonError
from intent_inference.calibration.examples import (
    REACTION_S,
    Examples,
    classes_of,
    collect_examples,
    holds_of,
    positions,
    require_activity,
)
from intent_inference.calibration.request import Request, sub_progress
from intent_inference.features.hudgins import Hudgins, log_amplitudes
from intent_inference.model import Model
from intent_inference.stream.pipeline import decide
from intent_methods.awac.actor_critic import ActorCritic
from intent_methods.awac.buffer import Actions, Buffer
from intent_methods.awac.decoder import movement_codes, states_of
from intent_methods.awac.policy import PRESETS, Policy
from intent_methods.earlier import own_earlier
from intent_methods.networks.dense import network_tensors
from wearer_tasks.game.score import normalised_return
from wearer_tasks.game.ticks import TICK_S

WINDOW_S = 0.2
MIN_ROUND_S = 2.0


def calibrate(request: Request) -> Model:
    """With an earlier `awac` model, the recordings are rounds that were played with it."""
    earlier, preset, notes = own_earlier(request, "policy")
    if earlier is None:
        return _pretrained(request)
    played = add_round(request, earlier)
    agent = ActorCritic(played, PRESETS[preset], request.seed + played.settings["rounds"])
    learned = agent.improve(sub_progress(request.progress, 0.1, 1))
    return replace(played, tensors={**played.tensors, **learned}, notes=(*played.notes, *notes))


def add_round(request: Request, earlier: Model) -> Model:
    """The earlier model with these recordings, and what it decided on them, added to its buffer."""
    classes = earlier.classes
    frames, rows = _frames_and_ticks(request, PRESETS[earlier.settings["preset"]].reaction_s)
    if unknown := sorted(set(np.unique(frames.labels).tolist()) - {*classes, UNLABELLED}):
        raise IntendonError(
            f"the round asks for '{unknown[0]}', which the model does not know; play its classes "
            f"({', '.join(classes)}), or calibrate again without --from"
        )
    ticks = frames[rows]
    if len(rows) * TICK_S < MIN_ROUND_S or set(ticks.labels) == {RELAX}:
        raise IntendonError(
            f"the round has {len(rows) * TICK_S:.1f} s of usable cues, and needs {MIN_ROUND_S:g} s "
            "with a movement among them; play a whole song, and record its cues"
        )
    require_activity(ticks)
    intents: list[str] = []
    for recording in request.recordings:
        for decisions in decide(earlier, recording):
            intents += decisions.intents
            request.progress(0.05 + 0.05 * len(intents) / len(frames.labels))
    made = np.array(intents)[rows]
    buffer = Buffer(
        states_of(ticks.features, earlier.settings, earlier.tensors).astype(np.float16),
        positions(ticks.labels, classes).astype(np.uint8),
        positions(made, classes).astype(np.uint8),
        np.append(np.diff(ticks.stream) == 0, False),
    )
    settings = {**earlier.settings, "rounds": earlier.settings["rounds"] + 1}
    earned = normalised_return(ticks.labels.tolist(), made.tolist())
    note = f"round {settings['rounds']} scored {earned:.0%} of the most points possible"
    tensors = buffer.added_to(earlier.tensors)
    return replace(earlier, settings=settings, tensors=tensors, notes=(note,), doubts=())


def _frames_and_ticks(request: Request, reaction_s: float) -> tuple[Examples, Actions]:
    """Every frame, and the rows of those settled ones that fall on the game's 20 Hz."""
    signal, progress = request.signal, sub_progress(request.progress, 0, 0.05)
    frames = collect_examples(request.recordings, signal, lambda: Hudgins(signal, WINDOW_S), progress)
    now, before = (np.floor((frames.age_s - back_s) / TICK_S + 1e-6) for back_s in (0, signal.frame_period_s))
    return frames, np.flatnonzero(frames.is_settled(reaction_s) & (now > before))


def _pretrained(request: Request) -> Model:
    signal, preset = request.signal, PRESETS[request.preset]
    frames, rows = _frames_and_ticks(request, REACTION_S)
    classes = classes_of(frames, signal)
    if len(np.unique(movement_codes(classes), axis=0)) < len(classes):
        raise IntendonError(
            f"two of {', '.join(classes)} name the same movements; spell each combination one way"
        )
    require_activity(ticks := frames[rows])
    floor = 0.01 * float(ticks.features[:, : signal.channels].mean()) if preset.logarithmic else None
    settings = {"preset": request.preset, "rounds": 0, "window_s": WINDOW_S, "floor": floor}
    compressed = log_amplitudes(ticks.features, floor)
    tensors = {"feature_mean": compressed.mean(axis=0), "feature_deviation": compressed.std(axis=0) + 1e-12}
    states, asked = states_of(ticks.features, settings, tensors), positions(ticks.labels, classes)
    progress = sub_progress(request.progress, 0.05, 1)
    weights = Policy(classes, preset).pretrain(states, asked, holds_of(ticks), request.seed, progress)
    return Model(
        signal=signal,
        classes=classes,
        thresholds=(preset.threshold,) * len(classes),
        decoder="policy",
        settings={**settings, "smoothing_s": preset.smoothing_s},
        tensors={**tensors, **network_tensors(weights, "policy")},
        notes=("the model learned from the cues; each round of the game from now on teaches it more",),
    )

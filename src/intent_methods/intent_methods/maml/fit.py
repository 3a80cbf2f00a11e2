"""`maml`: proportional control, recalibrated by meta-learning (Proroković, Wand and Schmidhuber, 2020).

A prior is fine-tuned by one of three schedules: `steps` (the inner loop), `sgd` (with early stopping), or
`sgd-adam` (the inner loop, then Adam with early stopping).

Where the preset `paper` departs from the paper:
- Normalisation uses the calibration alone, not the whole session, so that it is causal.
- Windows are whole frames (120 ms), every 20 ms in place of 50. Classes are drawn equally often.
- A task's update part is one cue of each movement at each effort, not a random tenth, so that it shares no
  overlapping windows with the evaluation part. The 1 to 9 ratio of windows is kept.
- The paper names neither output activation nor loss; we use a sigmoid and squared error.
- Early stopping has the paper's patience, and also a cap on steps.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from emg_recordings.recording import RELAX, Recording
from emg_runtime.errors import IntendonError
from intent_inference.calibration.request import Progress, Request, sub_progress
from intent_inference.model import Model
from intent_methods.earlier import own_earlier
from intent_methods.maml.gentle_efforts import with_gentle_efforts
from intent_methods.maml.learner import PRESETS, SCHEDULES, Calibration, Normaliser, Sample
from intent_methods.maml.replay_memory import ReplayMemory
from intent_methods.meta_learning.sessions import Session
from intent_methods.networks.dense import network_parameters, network_tensors

THRESHOLD = 0.7
SCHEDULE = "sgd-adam"
_LOWEST_ONSET = 0.1


def calibrate(request: Request) -> Model:
    earlier, preset, notes = own_earlier(request, "proportional")
    settings: dict[str, Any] = {"missing": [], "schedule": SCHEDULE, "preset": preset}
    if earlier:
        settings = {name: earlier.settings[name] for name in settings}
    learner = replace(PRESETS[preset], seed=request.seed).without(settings["missing"])
    reading, training = sub_progress(request.progress, 0, 0.2), sub_progress(request.progress, 0.2, 1)
    session = learner.read("the calibration", request.recordings, request.signal, reading, earlier)
    _require_rest(session)
    memory = ReplayMemory.read(earlier.tensors).after(session) if earlier else ReplayMemory.of([session])
    widened = with_gentle_efforts(session, learner.gentle_shares, learner.exponent)
    if widened is not session:
        settings["gentle_onset"] = _onset(widened)
    rehearsed = bool(session.missing) and session.missing == learner.missing
    substitutes = memory.substitutes(session) if session.missing and not rehearsed else None
    today = Calibration.of(widened, substitutes)

    if prior := network_parameters(earlier.tensors if earlier else {}, "prior"):
        # With a movement absent, more steps than the prior was trained for would unlearn it.
        weights = learner.fine_tune(prior, today, "steps" if rehearsed else settings["schedule"], training)
    elif earlier:
        start = network_parameters(earlier.tensors)
        weights = learner.train(start, today, learner.fine_tuning_rate, training)
    else:
        weights = learner.train(learner.initial(today.training), today, learner.training_rate, training)
    if session.missing:
        notes.append(f"Not cued today, so inferred from earlier sessions: {', '.join(session.missing)}.")
    tensors = network_tensors(weights) | network_tensors(prior, "prior") | memory.tensors()
    return _model(session, settings, tensors | today.normaliser._asdict(), notes)


def meta_train(
    sessions: Mapping[str, Recording],
    *,
    seed: int,
    progress: Progress,
    preset: str = "default",
    steps: int | None = None,
    missing: Sequence[str] = (),
    schedule: str = SCHEDULE,
) -> Model:
    """A prior for calibrations that will lack the movements in `missing`."""
    if schedule not in SCHEDULES:
        raise IntendonError(f"unknown schedule '{schedule}'; choose from {', '.join(SCHEDULES)}")
    read = PRESETS[preset].read_all(sessions, sub_progress(progress, 0, 0.1))
    _require_rest(last := read[-1])
    if not set(missing) < set(last.names[1:]):
        raise IntendonError(f"--missing must name some, but not all, of {', '.join(last.names[1:])}")
    learner = replace(PRESETS[preset], seed=seed).without([name for name in last.names if name in missing])
    weights = learner.meta_train(read, steps, sub_progress(progress, 0.1, 1))
    settings = {"missing": list(learner.missing), "schedule": schedule, "preset": preset}
    tensors = network_tensors(weights) | network_tensors(weights, "prior") | ReplayMemory.of(read).tensors()
    tensors |= Normaliser.of(Sample.balanced(last, last.usable).features)._asdict()
    return _model(last, settings, tensors, [learner.prior_note(len(read), steps)]).as_prior()


def _require_rest(session: Session) -> None:
    if RELAX not in session.names or RELAX in session.missing:
        raise IntendonError("maml measures strength from rest, but relax was not cued; record it too")


def _onset(session: Session) -> float:
    """A movement begins halfway from rest to the gentlest effort in the session."""
    efforts = session.strength[session.usable]
    return max(_LOWEST_ONSET, float(efforts[efforts > 0].min(initial=1.0)) / 2)


def _model(session: Session, settings: dict[str, Any], tensors: Mapping[str, Any], notes: list[str]) -> Model:
    preset, thresholds = PRESETS[settings["preset"]], (THRESHOLD,) * len(session.names)
    settings |= {name: getattr(preset, name) for name in ("window_s", "exponent", "smoothing_s")}
    settings |= {"activation": preset.network.activation, "onset": _onset(session)}
    return Model(
        session.signal, session.names, thresholds, "proportional", settings, tensors, notes=tuple(notes)
    )

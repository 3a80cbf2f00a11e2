"""Learning during use: a person says what the last effort was, and the model learns that one effort."""

from dataclasses import replace

import numpy as np

from emg_recordings.recording import CLOSE, OPEN, RELAX, UNLABELLED, Recording
from emg_runtime.errors import IntendonError
from intent_inference.calibration.advice import NEEDS_ONE_GESTURE
from intent_inference.calibration.checks.of_tries import without_tries
from intent_inference.calibration.faults import CheckError, CheckFault
from intent_inference.calibration.fitting import fit_model
from intent_inference.calibration.last_effort import LastEffort
from intent_inference.calibration.priors import crediting, with_prior
from intent_inference.calibration.request import Request
from intent_inference.calibration.scores import timeline
from intent_inference.methods.auto.decoding.decoder import AUTO_DECODERS
from intent_inference.methods.auto.fitting.session import Recipe
from intent_inference.model import Model
from intent_inference.model.class_amplitudes import class_amplitudes

#: In a model's settings: how many corrections each unreliable gesture has had.
CORRECTED = "corrected"
#: An unreliable gesture moves the hand again after so many, so that no single wrong press lets it.
TO_COME_BACK = 2
#: In a model's settings: the label of the correction that made it.
LAST_PRESS = "last_press"
#: A press that overrules another gesture may be a slip. It counts this much, unless the one before agrees.
UNCONFIRMED_TRUST = 0.1
UNCONFIRMED = "it looked like the other gesture, so this counts for little until the next press agrees"
#: The effort is labelled from a little before it, as by a cue, and so is the rest before that.
LEAD_S, REST_S = 0.4, 2.5
#: Squared distances between relative amplitudes. An effort is plainly another gesture if the named one is
#: far from it, in amplitude or in shape alone, and is so many times as far as the other.
FAR, FAR_IN_SHAPE, TIMES_AS_FAR = 0.3, 0.1, 3.0
#: Or, if nothing sound is known of the named one, if the other is this near.
SAME_EFFORT = 0.06
_KEPT_FIELDS = ("channel_names", "unused_channels", "rest_levels", "effort_levels", "doubts", "forecast")


def learn_correction(model: Model, effort: LastEffort, label: str) -> Model:
    recording = effort.use
    _require_learner(model, label)
    _require_no_other_gesture(model, effort, label)

    block, rate_hz = recording.load(), recording.signal.rate_hz
    cue = max(effort.start - round(LEAD_S * rate_hz), 0)
    rest = max(cue - round(REST_S * rate_hz), effort.after)
    lengths = np.diff([0, min(rest, cue), cue, effort.stop, len(block)])
    block = replace(block, labels=np.repeat([UNLABELLED, RELAX, label, UNLABELLED], lengths))
    cued = [Recording.from_block(recording.name, recording.signal, block)]
    start = with_prior("auto", cued, model, None, labelled=True)
    overrules = label in set(model.gestures) - set(model.masked) and _decided(model, effort) - {RELAX, label}
    unconfirmed = bool(overrules) and model.settings.get(LAST_PRESS) != label
    recipe = Recipe(correction=UNCONFIRMED_TRUST if unconfirmed else 1.0)
    request = Request(cued, model, prior=start.prior, options=recipe)
    new = crediting(fit_model(request, "auto"), start)

    counts = dict(model.settings.get(CORRECTED, {}))
    unreliable = {*model.unreliable, *(set(new.gestures) - set(model.gestures))}
    if label in unreliable:
        counts[label] = counts.get(label, 0) + 1
        if counts[label] >= TO_COME_BACK and label in _decided(new.allowing(new.gestures), effort):
            unreliable.remove(label)
    return replace(
        new,
        **{name: getattr(model, name) for name in _KEPT_FIELDS},
        settings={**without_tries(model), **new.settings, CORRECTED: counts, LAST_PRESS: label},
        unreliable=tuple(sorted(unreliable)),
        allowed=tuple(name for name in model.allowed if name in unreliable),
        notes=(UNCONFIRMED,) * unconfirmed,
    )


def _decided(model: Model, effort: LastEffort) -> set[str]:
    line = timeline(model, effort.use)
    return {line.classes[code] for code in np.unique(line.decided[effort.start : effort.stop])}


def _require_learner(model: Model, label: str) -> None:
    if label not in (OPEN, CLOSE, RELAX):
        raise IntendonError(f"a correction is open, close or relax, got {label[:40]!r}")
    if model.decoder not in AUTO_DECODERS:
        raise IntendonError(f"a model from {model.method} cannot learn from corrections; calibrate with auto")
    if RELAX not in model.classes or model.settings.get(NEEDS_ONE_GESTURE):
        raise IntendonError("this model must first be shown rest and a gesture with cues; calibrate")


def _require_no_other_gesture(model: Model, effort: LastEffort, label: str) -> None:
    """A wrong press mostly names an effort that was plainly another gesture."""
    amplitudes = class_amplitudes(model)
    assert amplitudes is not None
    live = np.setdiff1d(np.arange(model.signal.channels), model.unused_channels)
    known, made = amplitudes[:, live], effort.amplitudes[live]
    sizes = np.linalg.norm(known, axis=1)
    gaps = np.sum((known - made) ** 2, axis=1)
    shape_gaps = np.sum((known / sizes[:, None] - made / np.linalg.norm(made)) ** 2, axis=1)
    named = model.classes.index(label) if label in set(model.classes) - set(model.unreliable) else None
    others = [
        at for at in np.argsort(shape_gaps) if model.classes[at] not in (label, RELAX, *model.unreliable)
    ]
    for other in others:
        plainly = gaps[other] < SAME_EFFORT * sizes[other] ** 2
        if named is not None:
            plainly = gaps[named] > max(FAR * sizes[other] ** 2, TIMES_AS_FAR * gaps[other])
            plainly |= (
                shape_gaps[named] > max(FAR_IN_SHAPE, TIMES_AS_FAR * shape_gaps[other]) and label != RELAX
            )
        if plainly:
            found = f"that effort looks just like '{model.classes[others[0]]}'"
            raise CheckError(
                CheckFault.NOT_SEPARABLE, f"{found}, so nothing was learned; if need be, calibrate"
            )

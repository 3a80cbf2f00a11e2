"""The one way in to every method: recordings, and perhaps an earlier model, in; a model out."""

import dataclasses
import importlib
from collections.abc import Sequence
from typing import Any

from emg_recordings.recording import Recording
from emg_runtime.errors import IntendonError
from intent_inference.methods import METHODS
from intent_inference.model import Model
from intent_inference.training.class_amplitudes import with_class_amplitudes
from intent_inference.training.request import Progress, Request


def calibrate(
    recordings: Sequence[Recording],
    method: str = "auto",
    *,
    earlier: Model | None = None,
    labelled: bool = True,
    preset: str = "default",
    seed: int = 0,
    progress: Progress = lambda _done: None,
    prior: Any = None,
    options: Any = None,
) -> Model:
    """Make a model from recordings, adapting `earlier` if it is given."""
    check_choice(method, preset, labelled=labelled, has_earlier=earlier is not None)
    if not recordings:
        raise IntendonError("there is no recording to calibrate on")
    first = recordings[0]
    for recording in recordings:
        if earlier:
            earlier.require_signal(recording.signal, recording.name)
        elif not recording.signal.matches(first.signal):
            raise IntendonError(
                f"{first.name} has {first.signal}, but {recording.name} has {recording.signal}; "
                "calibrate on one kind of signal"
            )
    if not labelled:
        recordings = [recording.without_labels() for recording in recordings]
    module = importlib.import_module(METHODS[method].fit_module)
    progress(0.0)
    model: Model = module.calibrate(
        Request(recordings, earlier, labelled, preset, seed, progress, prior, options)
    )
    if labelled:
        model = with_class_amplitudes(model, recordings)
    progress(1.0)
    return dataclasses.replace(model, method=method, parent=earlier.id if earlier else model.parent)


def check_choice(method: str, preset: str, *, labelled: bool, has_earlier: bool) -> None:
    """Refuse a choice that cannot work, before anyone is asked to record for it."""
    if method not in METHODS:
        raise IntendonError(f"unknown method '{method}'; choose from {', '.join(METHODS)}")
    chosen = METHODS[method]
    if preset not in chosen.presets:
        raise IntendonError(f"{method} has no preset '{preset}'; choose from {', '.join(chosen.presets)}")
    if not labelled and not chosen.unlabelled:
        able = ", ".join(name for name, other in METHODS.items() if other.unlabelled)
        raise IntendonError(f"{method} needs labels; without them choose from: {able}")
    if not labelled and not has_earlier:
        raise IntendonError("calibrating without labels adapts an earlier model; name it with --from MODEL")

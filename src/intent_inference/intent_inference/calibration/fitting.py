"""Running a method, with no checks, and knowing which recordings a model has learned from."""

import hashlib
import importlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emg_recordings.recording import Recording
from emg_runtime import __version__
from intent_inference.calibration.fingerprints import fingerprints
from intent_inference.methods import OWN, method_named
from intent_inference.model import Model
from intent_inference.training.class_amplitudes import with_class_amplitudes
from intent_inference.training.request import Request

MAX_DIGESTS = 64


def fit_model(request: Request, method: str) -> Model:
    model: Model = importlib.import_module(method_named(method).fit_module).calibrate(request)
    if request.for_check:
        return model
    if request.labelled:
        model = with_class_amplitudes(model, request.recordings)
    earlier = request.earlier
    if earlier and model.doubts is earlier.doubts:
        # Copied along with the earlier model's weights. They were about another recording.
        model = replace(model, doubts=())
    if earlier and set(model.notes) & set(request.notes_unless_earlier_is("")):
        # The method says that it left the earlier model aside, so that model is no parent.
        earlier, model = None, replace(model, parent="")
    digests = dict.fromkeys([*(earlier.learned_from if earlier else ()), *map(digest, request.recordings)])
    return replace(
        model,
        method=model.method if method == OWN else method,
        parent=earlier.id if earlier else model.parent,
        learned_from=tuple(digests)[-MAX_DIGESTS:],
        fingerprints=fingerprints(request.recordings, earlier.fingerprints if earlier else ()),
        version=__version__,
    )


def has_learned_from(model: Model, recordings: Sequence[Recording]) -> bool:
    return bool(model.learned_from) and any(digest(each) in model.learned_from for each in recordings)


def digest(recording: Recording) -> str:
    """Of the samples alone, so that a copy in another format has the same one."""
    summed = hashlib.sha256()
    for block in recording.blocks():
        summed.update(np.ascontiguousarray(block.emg, np.float32).tobytes())
    return summed.hexdigest()[:16]

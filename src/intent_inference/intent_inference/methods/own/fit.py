"""Fitting a user's classifier. With an earlier model of this kind, its examples join today's."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import Recording
from emg_runtime.errors import IntendonError
from intent_inference.calibration.examples import FLAT, classes_of, collect_examples, positions
from intent_inference.calibration.request import Progress, Request, sub_progress
from intent_inference.features.filters import Floats
from intent_inference.features.hudgins import Hudgins, amplitude_columns, log_amplitudes
from intent_inference.methods.own.conversion import convert
from intent_inference.methods.own.loading import Classifier, blaming
from intent_inference.model import Model

DECODER = "onnx"
WINDOW_S = 0.2
SMOOTHING_S = 0.1
THRESHOLD = 0.6
#: Of each class: the most examples to learn from, and the most that a model keeps for a later calibration.
MOST_EXAMPLES, KEPT_EXAMPLES = 3000, 300
LEAST_AGREEMENT = 0.9
#: The key, in a model's settings, of an imitation's agreement with the classifier.
IMITATION = "imitation_agreement"

Positions = NDArray[np.intp]


def calibrate(request: Request) -> Model:
    """`request.options` is the Classifier."""
    classifier: Classifier = request.options
    history = request.earlier if request.earlier and request.earlier.decoder == DECODER else None
    classes, raw, asked = _examples(request, history)
    floor = 0.01 * float(raw[:, amplitude_columns(raw.shape[1])].mean())
    if not floor > 0:
        raise IntendonError(FLAT)
    features = log_amplitudes(raw, floor)
    mean, spread = features.mean(axis=0), features.std(axis=0)
    # A feature that never changed, such as an envelope's zero crossings, must not be magnified.
    deviation = np.where(spread > 1e-6, spread, 1.0)
    standard = ((features - mean) / deviation).astype(np.float32)

    with blaming(classifier.name, "failed to fit"):
        fitted = _seeded(classifier, request.seed)
        fitted.fit(standard.copy(), asked.astype(np.int64))
    request.progress(0.8)
    converted = convert(fitted, classifier.name, standard, len(classes), request.seed)

    settings: dict[str, Any] = {"window_s": WINDOW_S, "smoothing_s": SMOOTHING_S, "floor": floor}
    settings |= {"output": converted.output, "reading": converted.reading}
    notes: list[str] = []
    doubts: list[str] = []
    if converted.agreement is not None:
        settings[IMITATION] = converted.agreement
        (notes if converted.agreement >= LEAST_AGREEMENT else doubts).append(
            f"{classifier.name} cannot be written as ONNX, so the model holds a network that imitates it and "
            f"agrees on {converted.agreement:.0%} of the examples; a to_onnx method would keep it exactly"
        )
    kept = _evenly_spaced(asked, KEPT_EXAMPLES)
    return Model(
        signal=request.signal,
        classes=classes,
        thresholds=(THRESHOLD,) * len(classes),
        decoder=DECODER,
        settings=settings,
        tensors={
            "graph": np.frombuffer(converted.graph, np.uint8),
            "mean": mean,
            "deviation": deviation,
            "examples": raw[kept].astype(np.float32),
            "example_classes": asked[kept].astype(np.uint8),
        },
        method=classifier.name,
        notes=tuple(notes),
        doubts=tuple(doubts),
    )


def meta_train(
    sessions: Mapping[str, Recording], *, classifier: Classifier, seed: int, progress: Progress
) -> Model:
    """The classifier fitted on all sessions together. A wearer's calibration joins the examples it keeps."""
    return calibrate(Request(list(sessions.values()), seed=seed, progress=progress, options=classifier))


def _examples(request: Request, history: Model | None) -> tuple[tuple[str, ...], Floats, Positions]:
    signal, progress = request.signal, sub_progress(request.progress, 0, 0.4)
    collected = collect_examples(request.recordings, signal, lambda: Hudgins(signal, WINDOW_S), progress)
    classes = classes_of(collected, signal, history.classes if history else ())
    examples = collected.settled()
    asked = positions(examples.labels, classes)
    rows = _evenly_spaced(asked, MOST_EXAMPLES)
    features, asked = examples.features[rows], asked[rows]
    if history:
        past = positions(np.array(history.classes)[history.tensors["example_classes"]], classes)
        features, asked = np.vstack((history.tensors["examples"], features)), np.concatenate((past, asked))
    return classes, features, asked


def _evenly_spaced(asked: Positions, most: int) -> Positions:
    """Up to `most` rows of each class, in order."""
    each = [np.flatnonzero(asked == position) for position in np.unique(asked)]
    picked = [rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)] for rows in each]
    return np.sort(np.concatenate([np.empty(0, np.intp), *picked]))


def _seeded(classifier: Classifier, seed: int) -> Any:
    """A new classifier. A `random_state` that the user left open gets the seed, and so does torch."""
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(seed)
    made = classifier.create()
    if hasattr(made, "get_params") and hasattr(made, "set_params"):
        unset = [name for name, value in made.get_params().items() if value is None]
        made.set_params(**{name: seed for name in unset if name.endswith("random_state")})
    # A subclass that takes no parameters of its own lists none.
    if getattr(made, "random_state", seed) is None:
        made.random_state = seed
    return made

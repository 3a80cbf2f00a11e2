"""`lda`: the plain baseline. With an earlier `lda` model, today's examples are pooled with its history."""

import numpy as np
from numpy.typing import ArrayLike

from emg_recordings.recording import ENCODER
from emg_runtime.errors import IntendonError
from intent_inference.calibration.examples import FLAT, classes_of, collect_examples, recorded_inputs
from intent_inference.calibration.gaussians import ClassStatistics
from intent_inference.calibration.request import Request
from intent_inference.features.amplitudes import Amplitudes
from intent_inference.features.filters import Floats
from intent_inference.model import Model
from intent_inference.stream.frames import side_columns

WINDOW_S = 0.2
SMOOTHING_S = 0.1
SHRINKAGE = 0.1
THRESHOLD = 0.7


def calibrate(request: Request) -> Model:
    signal = request.signal
    history = request.earlier if request.earlier and request.earlier.decoder == "lda" else None
    collected = collect_examples(
        request.recordings, signal, lambda: Amplitudes(signal, WINDOW_S), request.progress
    )
    classes = classes_of(collected, signal, history.classes if history else ())
    examples = collected.settled()
    if not examples.features.any():
        raise IntendonError(FLAT)

    # The floor keeps a silent channel's logarithm finite, in whatever unit the device counts.
    floor = history.settings["floor"] if history else 0.01 * float(examples.features.mean())
    # An earlier release's model may have used the encoder.
    inputs = (
        tuple(name for name in history.inputs if name != ENCODER) if history else recorded_inputs(examples)
    )
    features = np.hstack((np.log(examples.features + floor), examples.side[:, side_columns(inputs)]))
    whole = np.isfinite(features).all(axis=1)
    if history and whole.mean() < 0.5:
        raise IntendonError(
            f"the earlier model uses {', '.join(inputs)}; record them too, or leave out --from"
        )
    statistics = ClassStatistics.of(features[whole], examples.labels[whole], classes)
    if history:
        counts, means, scatter = (history.tensors[name] for name in ("counts", "means", "scatter"))
        kept = np.flatnonzero([True] * signal.channels + [name in inputs for name in history.inputs])
        past = ClassStatistics(counts, means[:, kept], scatter[np.ix_(kept, kept)])
        statistics += past.for_classes(history.classes, classes)

    weights, offsets = discriminants(statistics, SHRINKAGE, len(inputs))
    return Model(
        signal=signal,
        classes=classes,
        thresholds=(THRESHOLD,) * len(classes),
        decoder="lda",
        settings={"window_s": WINDOW_S, "smoothing_s": SMOOTHING_S, "floor": floor},
        tensors={"weights": weights, "offsets": offsets, **vars(statistics)},
        inputs=inputs,
    )


def discriminants(
    statistics: ClassStatistics, shrinkage: float, inputs: int, used: ArrayLike = True
) -> tuple[Floats, Floats]:
    """Weights and offsets for each subset of fresh inputs, which are the last features. Bit i is input i."""
    emg = [True] * (len(statistics.scatter) - inputs)
    fresh = np.array(
        [emg + [bool(subset >> bit & 1) for bit in range(inputs)] for subset in range(2**inputs)]
    )
    fitted = [statistics.discriminant(shrinkage, np.flatnonzero(each).tolist()) for each in fresh & used]
    weights, offsets = map(np.stack, zip(*fitted, strict=True))
    return weights, offsets

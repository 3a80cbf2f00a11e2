"""`prototypes`: a gesture is the mean of its examples in an embedding, so adding one trains nothing.

After Sarwat et al., J NeuroEng Rehabil 21 (2024).

Where we depart from the paper:
- The filters look only back, and channels are scaled by the calibration, not by each whole trial.
- The paper trains the network around each new person's examples. Ours is trained once, on other people's
  sessions, so that a gesture can be added at once.
- In use, one example is a whole held gesture, not one window of it.
- Force and IMU features come from the rates of thumb pressure and finger angle, not from 20 wrist channels.
- The paper leaves these open: the layers' sizes; one level of `db4`, and the median of the coefficients'
  sizes; Hilbert-Huang features of the first mode, after two sifts.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from emg_recordings.recording import RELAX
from emg_runtime.errors import IntendonError
from intent_inference.calibration.examples import (
    Examples,
    classes_of,
    collect_examples,
    recorded_inputs,
    require_activity,
)
from intent_inference.calibration.gaussians import ClassStatistics
from intent_inference.calibration.request import Request, sub_progress
from intent_inference.features.amplitudes import Amplitudes
from intent_inference.features.filters import Floats
from intent_inference.model import Model
from intent_methods.earlier import own_earlier, stacked, unstacked, with_counts
from intent_methods.prototypes.bank import of_side_inputs
from intent_methods.prototypes.decoder import Encoder
from intent_methods.prototypes.windows import PRESETS, channel_scale, collect_windows, untrained

OWN_EPISODES = 300
# Two prototypes nearer than this many standard deviations will be taken for one another.
MIN_SEPARATION = 3.0


def prior_path(preset: str) -> Path:
    return Path(__file__).parents[1] / "priors" / f"prototypes-{preset}.safetensors"


def calibrate(request: Request) -> Model:
    """An earlier `prototypes` model lends its encoder, and keeps the gestures that are not shown today."""
    signal, (own, _, notes) = request.signal, own_earlier(request, "prototypes")
    progress = sub_progress(request.progress, 0, 0.1)
    frames = collect_examples(request.recordings, signal, lambda: Amplitudes(signal, 0.2), progress)
    amplitudes = frames.settled()
    # A prior has no gestures to keep, and a recording that shows them all starts afresh.
    known = own if own and "counts" in own.tensors and set(own.classes) - set(amplitudes.labels) else None
    classes = classes_of(frames, signal, known.classes if known else ())
    if not len(amplitudes.labels):
        raise IntendonError("the recording is too short to show a gesture; hold it for 2 s or more")
    require_activity(amplitudes)
    scale = known.tensors["scale"] if known else channel_scale(amplitudes)
    base = replace(own, notes=()) if own else _new_encoder(request, amplitudes, scale)

    windows = collect_windows(request.recordings, base, scale, sub_progress(request.progress, 0.7, 1))
    views, added = _statistics(base, windows, classes), []
    if known:
        past = _kept_statistics(known, set(windows.labels.tolist()))
        views = [now + old.for_classes(known.classes, classes) for now, old in zip(views, past, strict=True)]
        added = [name for name in classes if name not in known.classes]
    weights, offsets = zip(*(_discriminant(view, base.settings["shrinkage"]) for view in views), strict=True)
    tensors = {**stacked(views), "scale": scale, "weights": np.stack(weights), "offsets": np.stack(offsets)}

    doubts = [doubt for name in added if (doubt := _similarity_doubt(name, classes, views[0], weights[0]))]
    others = request.earlier.classes if request.earlier and not own else ()
    if lost := [name for name in others if name not in classes]:
        doubts.append(f"it would forget {', '.join(lost)}; the first time, show every gesture once")
    return replace(
        base,
        classes=classes,
        thresholds=base.thresholds[:1] * len(classes),
        tensors={**base.tensors, **tensors},
        notes=(*base.notes, *(f"added the gesture '{name}'" for name in added), *notes),
        doubts=tuple(doubts),
    )


def _new_encoder(request: Request, amplitudes: Examples, scale: Floats) -> Model:
    """The shipped prior where it fits; otherwise an encoder trained on these recordings."""
    prior = Model.load(prior_path(request.preset))
    inputs = recorded_inputs(amplitudes) if PRESETS[request.preset].side_inputs else ()
    if prior.signal.matches(request.signal) and not inputs:
        return replace(prior, signal=request.signal, notes=())
    from intent_methods.prototypes.episodes import SessionWindows, train_encoder

    template = untrained(request.signal, request.preset, inputs)
    windows = collect_windows(request.recordings, template, scale, sub_progress(request.progress, 0.1, 0.4))
    draw = SessionWindows(_with_inputs(inputs, windows)).draw
    progress = sub_progress(request.progress, 0.4, 0.7)
    note = f"the shipped prior is for {prior.signal} alone, so the encoder was trained on these recordings"
    return replace(train_encoder(template, draw, OWN_EPISODES, request.seed, progress), notes=(note,))


def _statistics(base: Model, windows: Examples, classes: Sequence[str]) -> list[ClassStatistics]:
    """Of the embedded windows; and, for a model with side inputs, of the same without them."""
    encoder, whole = Encoder(base), _with_inputs(base.inputs, windows)
    views = [ClassStatistics.of(encoder(whole.features), whole.labels, classes)]
    if base.inputs:
        blanked = np.where(of_side_inputs(base.settings["columns"]), np.nan, windows.features)
        views.append(ClassStatistics.of(encoder(blanked), windows.labels, classes))
    return views


def _with_inputs(inputs: Sequence[str], windows: Examples) -> Examples:
    whole = windows[np.flatnonzero(np.isfinite(windows.features).all(axis=1))]
    if missing := sorted(set(windows.labels) - set(whole.labels)):
        raise IntendonError(
            f"the model uses {', '.join(inputs)}, missing during '{missing[0]}'; "
            "record them too, or use the default preset without --from"
        )
    return whole


def _kept_statistics(earlier: Model, shown: set[str]) -> list[ClassStatistics]:
    """One known gesture shown again is another shot of it. Several are a recalibration, and start afresh."""
    replaced = shown if len(shown & set(earlier.classes) - {RELAX}) > 1 else set()
    kept = np.array([name not in replaced for name in earlier.classes])
    return [with_counts(each, each.counts * kept) for each in unstacked(earlier)]


def _discriminant(statistics: ClassStatistics, shrinkage: float | None) -> tuple[Floats, Floats]:
    if shrinkage is None:
        return 2 * statistics.means.T, -(statistics.means**2).sum(axis=1)
    return statistics.discriminant(shrinkage)


def _similarity_doubt(
    name: str, classes: Sequence[str], statistics: ClassStatistics, weights: Floats
) -> str | None:
    own = classes.index(name)
    directions = weights.T - weights[:, own]
    gaps = np.einsum("ce,ce->c", directions, statistics.means - statistics.means[own])
    variances = np.einsum("ce,ef,cf->c", directions, statistics.scatter, directions) / statistics.counts.sum()
    separations = gaps / np.sqrt(variances + 1e-30)
    separations[own] = np.inf
    if separations.min() >= MIN_SEPARATION:
        return None
    return f"'{name}' is too like '{classes[separations.argmin()]}' to tell apart; choose another movement"

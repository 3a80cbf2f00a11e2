"""`metaemg`: a network meta-learned to fit a wearer from one motion (La Rotta, Xu et al., 2024).

Where the preset `paper` departs from the paper:
- Raw EMG is rectified and smoothed over 50 ms to make the envelope, and clipped at 128 counts, not 1000.
  A device in other units is clipped at the calibration's peak.
- An epoch is one full-batch step, on windows drawn equally from each class.
- Decisions come every 20 ms, not 10. The paper names no activation; we use ReLU.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from emg_recordings.recording import Recording, Signal
from emg_runtime.errors import IntendonError
from intent_inference.calibration.request import Progress, Request, sub_progress
from intent_inference.features.filters import Floats
from intent_inference.features.ring import turned
from intent_inference.model import Model
from intent_methods.earlier import own_earlier
from intent_methods.meta_learning.learner import MetaLearner
from intent_methods.meta_learning.sessions import Session
from intent_methods.metaemg.decoder import Envelopes, Preprocessing
from intent_methods.networks.dense import network_parameters, network_tensors
from intent_methods.networks.gradient_descent import Schedule
from intent_methods.networks.sampling import Rows
from intent_methods.networks.torch_network import Adam, Batch, Network, Weights

MYO_PRIOR = Path(__file__).parents[1] / "priors" / "metaemg-myo.safetensors"
FINE_TUNING_ROWS = 768
STEPS_WITH_NO_PRIOR = 50
# The Myo's range in counts: the paper clips its envelope here, and its raw samples have 8 bits.
_ENVELOPE_RANGE, _RAW_RANGE = 1000.0, 128.0


@dataclass(frozen=True, kw_only=True)
class MetaEmg(MetaLearner):
    preprocessing: Preprocessing
    turn_band: bool = False  # Pre-train on every position of the band, not only the recorded ones.
    threshold: float | None = None  # None: the likeliest class always wins.

    def features(self, signal: Signal) -> Envelopes:
        return Envelopes(signal, self.preprocessing)

    def task_batch(self, session: Session, rows: Rows, random: np.random.Generator) -> Batch:
        windows = self.windows(session, rows)
        if self.turn_band:
            pods = random.uniform(0, session.signal.channels)
            windows = turned(windows, pods, mirrored=random.random() < 0.5)
        return self.batch(session, rows, windows, self.scale(session.signal, windows[: self.support_rows]))

    def windows(self, session: Session, rows: Rows) -> Floats:
        """Rows × envelope samples × channels, as the decoder would hold them at each row."""
        past = rows[:, None] - np.arange(self.preprocessing.history_frames(session.signal))[::-1]
        gathered: Floats = session.features[np.maximum(past, session.stream_start[rows, None])]
        return gathered.reshape(len(rows), -1, session.signal.channels)

    def scale(self, signal: Signal, envelopes: Floats) -> Floats:
        """For each channel."""
        if self.preprocessing.logarithmic:
            typical = envelopes.mean(axis=(0, 1))
            # Halfway to the band's mean, so that a quiet electrode's noise is not blown up.
            return np.asarray((typical + typical.mean()) / 2 + 1e-30)
        full, peak = _ENVELOPE_RANGE if signal.envelope else _RAW_RANGE, envelopes.max()
        in_myo_counts = full / 32 < peak < 4 * full
        return np.full(signal.channels, full if in_myo_counts else peak + 1e-30)

    def batch(self, session: Session, rows: Rows, windows: Floats, scale: Floats) -> Batch:
        inputs = self.preprocessing.compress(windows, scale).reshape(len(rows), -1)
        return Batch.of(inputs, np.eye(len(session.names))[session.classes[rows]])


PRESETS = {
    "default": MetaEmg(
        preprocessing=Preprocessing(bins=1, time_constants_s=(0.05, 0.15), history_s=0.0, logarithmic=True),
        network=Network((64, 32), "relu"),
        inner=Adam(0.01, epsilon=1e-3),
        inner_steps=5,
        outer=Schedule(Adam(0.005), steps=400, decay=0.6, max_gradient_norm=1.0),
        tasks_per_step=8,
        support_rows=72,
        query_rows=144,
        turn_band=True,
        smoothing_s=0.1,
        threshold=0.8,
    ),
    "paper": MetaEmg(
        preprocessing=Preprocessing(bins=2, time_constants_s=(0.05,), history_s=2.0, logarithmic=False),
        network=Network((512, 128), "relu"),
        inner=Adam(1e-4),
        inner_steps=3,
        outer=Schedule(Adam(5e-4), steps=50, decay=0.9),
        tasks_per_step=None,
        support_rows=192,
        query_rows=384,
        settled_only=False,
    ),
}


def calibrate(request: Request) -> Model:
    earlier, preset, notes = own_earlier(request, "metaemg")
    learner, signal = replace(PRESETS[preset], seed=request.seed), request.signal
    reading, training = sub_progress(request.progress, 0, 0.5), sub_progress(request.progress, 0.5, 1)
    session = learner.read("the calibration", request.recordings, signal, reading, earlier)
    if session.missing:
        raise IntendonError(
            f"the earlier model has the class '{session.missing[0]}', which was not cued; "
            "record every class, or choose maml, which allows for a missing movement"
        )
    # Always from the prior: yesterday's fine-tuned weights hold yesterday's position of the band.
    prior = network_parameters(earlier.tensors if earlier else {}, "prior") or _shipped_prior(preset, session)
    if not prior:
        notes.append(
            "No prior fits this device, preset and set of classes, so the network was trained from scratch; "
            "intendon meta-train makes one."
        )
    rows = session.evenly_spaced(FINE_TUNING_ROWS // len(session.names))
    scale = learner.scale(signal, session.features[rows])
    support = learner.batch(session, rows, learner.windows(session, rows), scale)
    steps = learner.inner_steps if prior else STEPS_WITH_NO_PRIOR
    weights = learner.adapt(prior or learner.initial(support), support, steps, training)
    return _model(preset, session, weights, prior, scale, notes)


def meta_train(
    sessions: Mapping[str, Recording],
    *,
    seed: int,
    progress: Progress,
    preset: str = "default",
    steps: int | None = None,
) -> Model:
    learner = replace(PRESETS[preset], seed=seed)
    read = learner.read_all(sessions, sub_progress(progress, 0, 0.1))
    weights = learner.meta_train(read, steps, sub_progress(progress, 0.1, 1))
    scales = [learner.scale(each.signal, each.features[each.evenly_spaced(64)]) for each in read]
    notes = [learner.prior_note(len(read), steps)]
    return _model(preset, read[0], weights, weights, np.median(scales, axis=0), notes).as_prior()


def _shipped_prior(preset: str, session: Session) -> Weights:
    prior = Model.load(MYO_PRIOR)
    fits = prior.signal.matches(session.signal) and set(session.names) <= set(prior.classes)
    if not fits or preset != prior.settings["preset"]:
        return []
    *hidden, weight, bias = network_parameters(prior.tensors, "prior")
    outputs = [prior.classes.index(name) for name in session.names]
    return [*hidden, weight[outputs], bias[outputs]]


def _model(
    preset: str, session: Session, weights: Weights, prior: Weights, scale: Floats, notes: list[str]
) -> Model:
    chosen, count = PRESETS[preset], len(session.names)
    return Model(
        signal=session.signal,
        classes=session.names,
        thresholds=(chosen.threshold or 1 / count,) * count,
        decoder="metaemg",
        settings={
            "preset": preset,
            "preprocessing": asdict(chosen.preprocessing),
            "smoothing_s": chosen.smoothing_s,
        },
        tensors={**network_tensors(weights), **network_tensors(prior, "prior"), "scale": scale},
        notes=tuple(notes),
    )

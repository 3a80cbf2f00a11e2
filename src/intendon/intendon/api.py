"""The Python API: read a recording, calibrate, stream, score. It needs no ROS.

These names are kept in every later release. Other modules are internal.
"""

import functools
import logging
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emg_evaluation.scores.evaluation import cautions, evaluate
from emg_recordings.export.aligned import aligned
from emg_recordings.export.streams import Streams
from emg_recordings.export.table import data_frame
from emg_recordings.recording import Block, Recording
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError
from intent_inference.calibration.calibrate import calibrate as _calibrate
from intent_inference.model import Model
from intent_inference.model.schedule import Schedule
from intent_inference.stream.pipeline import IntentStream
from intent_inference.stream.units import UnitsWarning

__all__ = [
    "Decision",
    "IntendonError",
    "Model",
    "Recording",
    "Stream",
    "aligned_dataframe",
    "calibrate",
    "dataframes",
    "open_recording",
    "score",
]


class Decision(NamedTuple):
    """What a `Stream` decided, 50 times a second."""

    sample: int  # The index of the newest sample used.
    intent: str
    probabilities: dict[str, float]
    strength: float | None  # 0 to 1, from a model that estimates it.


class Stream:
    """The live pipeline, for samples from a source of your own. After a gap, make a new one."""

    def __init__(self, model: Model) -> None:
        _require(model, Model)
        self._stream = IntentStream(model)
        self._signal = model.signal
        self._units = UnitsWarning(model, "the stream")
        self._count = 0

    def push(self, emg: ArrayLike) -> list[Decision]:
        """Take the next samples × channels, at the model's rate; return the decisions they complete."""
        samples = np.asarray(emg, np.float32)
        if samples.ndim != 2 or samples.shape[1] != self._signal.channels:
            raise IntendonError(f"push takes samples × {self._signal.channels} channels, got {samples.shape}")
        index = self._count + np.arange(len(samples))
        self._count += len(samples)
        self._units.push(samples.copy())
        block = Block(index, np.rint(index * (1e9 / self._signal.rate_hz)).astype(np.int64), samples)
        return [
            Decision(
                int(made.at.index[row]),
                intent,
                dict(zip(made.model.classes, made.probabilities[row].tolist(), strict=True)),
                None if made.strength is None else float(made.strength[row]),
            )
            for made in self._stream.push(block)
            for row, intent in enumerate(made.intents)
        ]


@functools.wraps(_calibrate, ("__doc__",))
def calibrate(recordings: Any, *args: Any, **keywords: Any) -> Model:
    several = isinstance(recordings, Iterable) and not isinstance(recordings, str)
    recordings = list(recordings) if several else [recordings]
    for recording in recordings:
        _require(recording, Recording)
    if keywords.get("earlier") is not None:
        _require(keywords["earlier"], Model)
    return _calibrate(recordings, *args, **keywords)


def score(model: Model, recording: Recording) -> dict[str, float]:
    """The scores of `intendon evaluate` on a labelled recording. One that it cannot give is NaN.

    It logs a warning if a gesture is masked, or if the model learned from the recording.
    """
    _require(model, Model)
    _require(recording, Recording)
    result = evaluate(Schedule(model), recording)
    for caution in cautions([result]):
        logging.getLogger(__name__).warning("%s", caution)
    return result.scores


def dataframes(source: str | os.PathLike[str] | Recording, **reading: Any) -> dict[str, Any]:
    """A pandas DataFrame for each stream, as `intendon export` writes them.

    Give a bag's path, since a Recording holds only its EMG and labels. `reading` goes to open_recording.
    """
    return {name: data_frame(parts) for name, parts in _streams(source, reading).tables()}


def aligned_dataframe(source: str | os.PathLike[str] | Recording, **reading: Any) -> Any:
    """One pandas DataFrame with a row for each EMG sample, as `intendon export --aligned` writes it."""
    return data_frame(aligned(_streams(source, reading)))


def _require(value: object, kind: type) -> None:
    if not isinstance(value, kind):
        maker = "Model.load" if kind is Model else "open_recording"
        raise IntendonError(
            f"this takes a {kind.__name__}, not a {type(value).__name__}; get one from {maker}"
        )


def _streams(source: str | os.PathLike[str] | Recording, reading: dict[str, Any]) -> Streams:
    if not isinstance(source, Recording):
        return Streams(open_recording(source, **reading), Path(source))
    if reading:
        raise IntendonError(f"{source.name} is already open; pass {min(reading)} to open_recording instead")
    return Streams(source)

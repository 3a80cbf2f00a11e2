"""A model and its file: safetensors, with versioned JSON metadata."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from numpy.typing import NDArray

from emg_recordings.recording import RELAX, SIDE_INPUTS, Signal
from emg_runtime.errors import IntendonError
from emg_runtime.files import write_atomically
from emg_runtime.limits import MAX_CLASSES, MAX_MODEL_BYTES
from intent_inference.model.expected import HELD_OUT_TRIES, expected_outcomes

FORMAT_VERSION = 2
# Any later field is left out of the file, and so out of the id, while it is empty. A model that has none of
# them is still written as format 1.
_FORMAT_1 = ("classes", "thresholds", "decoder", "method", "parent", "inputs", "notes", "doubts")
_METADATA_KEY = "intendon"
# Stored priors with no setting `is_prior` are known only by this doubt.
_OLD_PRIOR_MARK = "it is a prior, not yet fitted to a wearer; calibrate with --from this file first"


@dataclass(frozen=True, eq=False)
class Model:
    """A calibrated model: a decoder's name and its weights, with no code."""

    signal: Signal
    classes: tuple[str, ...]
    thresholds: tuple[float, ...]  # A class takes over once its probability reaches its threshold.
    decoder: str  # One of an installed method's `decoders`.
    settings: Mapping[str, Any]  # The decoder's and the method's, as JSON.
    tensors: Mapping[str, NDArray[Any]]  # Weights, and the statistics that a later calibration needs.
    method: str = ""
    parent: str = ""  # The id of the model that this one was adapted from.
    inputs: tuple[str, ...] = ()  # The SIDE_INPUTS that it uses beside EMG.
    notes: tuple[str, ...] = ()  # What calibration found, in a person's words.
    doubts: tuple[str, ...] = ()  # Why it should not go live unchecked.
    forecast: float | None = None  # The steady accuracy expected in later use, from 0 to 1.
    unreliable: tuple[str, ...] = ()  # The gestures that should not drive the hand.
    allowed: tuple[str, ...] = ()  # The gestures that a therapist lets drive it even if unreliable.
    fingerprints: tuple[int, ...] = ()  # Of those, and of earlier ones: see calibration/fingerprints.py.
    version: str = ""  # Of the Intendon that made it.
    channel_names: tuple[str, ...] = ()  # If its recordings had names that are more than numbers.
    unused_channels: tuple[int, ...] = ()  # The electrodes that were dead at calibration.
    rest_levels: tuple[float, ...] = ()  # Each channel's RMS at calibration, without hum.
    effort_levels: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not 2 <= len(self.classes) <= MAX_CLASSES:
            raise IntendonError(f"a model needs 2 to {MAX_CLASSES} classes, got {len(self.classes)}")
        if len({name for name in self.classes if isinstance(name, str) and name}) < len(self.classes):
            raise IntendonError(f"class names must be distinct and not empty, got {list(self.classes)}")
        if len(self.thresholds) != len(self.classes) or not all(0 < t <= 1 for t in self.thresholds):
            raise IntendonError(f"each class needs a threshold above 0 and at most 1, got {self.thresholds}")
        if unknown := set(self.inputs) - set(SIDE_INPUTS):
            raise IntendonError(f"unknown inputs {sorted(unknown)}; known: {', '.join(SIDE_INPUTS)}")
        if self.forecast is not None and not 0 <= self.forecast <= 1:
            raise IntendonError(f"a model's forecast must be from 0 to 1, got {self.forecast}")
        if not all(isinstance(name, str) and name != RELAX for name in (*self.unreliable, *self.allowed)):
            raise IntendonError(f"only gestures can be unreliable or allowed, and {RELAX} is not one")
        channels = self.signal.channels
        sizes = {len(self.channel_names), len(self.rest_levels)}
        whole = sizes <= {0, channels} and len(self.effort_levels) == len(self.rest_levels)
        if not whole or not set(self.unused_channels) < set(range(channels)):
            raise IntendonError(
                f"the model's description does not fit its {channels} channels; calibrate again"
            )
        for name, tensor in self.tensors.items():
            if not np.isfinite(tensor).all():
                raise IntendonError(f"the model's {name} is not finite; check the EMG and calibrate again")

    @cached_property
    def id(self) -> str:
        """A digest of the content: equal ids decide alike, and a damaged file is noticed."""
        return _digest(self._metadata(), self.tensors)

    @property
    def format_version(self) -> int:
        return int(self._metadata()["format_version"])

    @property
    def is_prior(self) -> bool:
        return bool(self.settings.get("is_prior", _OLD_PRIOR_MARK in self.doubts))

    def as_prior(self) -> Model:
        doubt = "it is a prior, not yet fitted to a wearer; first calibrate with --from this file"
        settings = {**self.settings, "is_prior": True}
        return dataclasses.replace(self, settings=settings, doubts=(doubt,), forecast=None, unreliable=())

    @property
    def gestures(self) -> tuple[str, ...]:
        return tuple(name for name in self.classes if name != RELAX)

    @cached_property
    def masked(self) -> tuple[str, ...]:
        """The gestures that are published as relax: the unreliable ones that nobody has allowed."""
        # A threshold of 1 also switches a gesture off. Format 1 keeps its decisions, so it is not masked.
        thresholds = dict(zip(self.classes, self.thresholds, strict=True))
        return tuple(
            name
            for name in self.gestures
            if (name in self.unreliable and name not in self.allowed)
            or (thresholds[name] == 1 and self.format_version > 1)
        )

    @property
    def expected(self) -> dict[str, float] | None:
        """The outcomes to expect in later use. None if too few tries were held out to tell."""
        tries = self.settings.get(HELD_OUT_TRIES)
        return expected_outcomes(tries, set(self.gestures) - set(self.masked)) if tries else None

    def allowing(self, gestures: Iterable[str]) -> Model:
        """The same model, in which these gestures, and no others, drive the hand even if unreliable."""
        names = {gestures} if isinstance(gestures, str) else set(gestures)
        if unknown := sorted(names - set(self.gestures)):
            raise IntendonError(
                f"the model has no gesture {unknown[0][:40]!r} to allow; it has: {', '.join(self.gestures)}"
            )
        return dataclasses.replace(self, allowed=tuple(name for name in self.gestures if name in names))

    def require_signal(self, signal: Signal, source: str = "the stream") -> None:
        if not self.signal.matches(signal):
            raise IntendonError(
                f"the model is for {self.signal}, but {source} has {signal}; calibrate on this kind of signal"
            )

    def to_bytes(self) -> bytes:
        tensors = {name: np.array(tensor, order="C") for name, tensor in self.tensors.items()}
        metadata = json.dumps({**self._metadata(), "id": self.id}, sort_keys=True)
        data: bytes = safetensors.numpy.save(tensors, {_METADATA_KEY: metadata})
        _require_size(len(data), "the model")
        return data

    @staticmethod
    def from_bytes(data: bytes, source: str = "the data") -> Model:
        _require_size(len(data), source)
        metadata = _read_metadata(data, source)
        damaged = IntendonError(f"{source} is damaged; restore it from a copy, or calibrate again")
        try:
            tensors = safetensors.numpy.load(data)
            if metadata.pop("id") != _digest(metadata, tensors):
                raise damaged
            del metadata["format_version"]
            fields = {key: tuple(each) if isinstance(each, list) else each for key, each in metadata.items()}
            return Model(**{**fields, "signal": Signal(**metadata["signal"]), "tensors": tensors})
        except (safetensors.SafetensorError, KeyError, TypeError, ValueError) as error:
            raise damaged from error

    def save(self, path: Path | str, *, overwrite: bool = False) -> None:
        write_atomically(Path(path), self.to_bytes(), overwrite=overwrite)

    @staticmethod
    def load(path: Path | str) -> Model:
        try:
            _require_size(Path(path).stat().st_size, str(path))
            return Model.from_bytes(Path(path).read_bytes(), str(path))
        except OSError as error:
            raise IntendonError(
                f"cannot read the model {path}: {error.strerror}; make one with intendon calibrate"
            ) from error

    def _metadata(self) -> dict[str, Any]:
        first = {name: getattr(self, name) for name in _FORMAT_1}
        first |= {"signal": dataclasses.asdict(self.signal), "settings": dict(self.settings)}
        others = [item.name for item in dataclasses.fields(self) if item.name not in (*first, "tensors")]
        later = {name: value for name in others if (value := getattr(self, name))}
        if self.forecast is not None:
            later["forecast"] = float(self.forecast)
        return {"format_version": FORMAT_VERSION if later else 1, **first, **later}


def ordered_classes(names: set[str]) -> tuple[str, ...]:
    """Class names in the order every method uses: relax, open, close, then the rest by name."""
    first = [name for name in (RELAX, "open", "close") if name in names]
    return (*first, *sorted(str(name) for name in names - set(first)))


def _digest(metadata: Mapping[str, Any], tensors: Mapping[str, NDArray[Any]]) -> str:
    digest = hashlib.sha256(json.dumps(metadata, sort_keys=True).encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(f"{name} {tensor.dtype} {tensor.shape}".encode() + tensor.tobytes())
    return digest.hexdigest()[:16]


def _require_size(size: int, source: str) -> None:
    if size > MAX_MODEL_BYTES:
        raise IntendonError(f"{source} has {size / 2**20:.0f} MiB; a model may have {MAX_MODEL_BYTES >> 20}")


def _read_metadata(data: bytes, source: str) -> dict[str, Any]:
    # The safetensors library reads metadata only from a path, and models also arrive as bytes.
    try:
        header = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])
        metadata = dict(json.loads(header["__metadata__"][_METADATA_KEY]))
        version = int(metadata["format_version"])
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise IntendonError(
            f"{source} is not an Intendon model, or is damaged; make one with intendon calibrate"
        ) from error
    if version > FORMAT_VERSION:
        raise IntendonError(
            f"{source} has model format {version}, and this release reads {FORMAT_VERSION}; upgrade Intendon"
        )
    return metadata

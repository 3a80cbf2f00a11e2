"""The public data sets and recording tools whose file names carry meaning."""

import functools
import json
import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import RELAX, Block, Recording
from emg_recordings.recording.labels import tidy

MYO_RATE_HZ = 200.0
MYHAND_NAMES = {"0": "relax", "1": "open", "2": "close"}

log = logging.getLogger(__name__)


def _numbered(first: int, names: str) -> dict[str, str]:
    return {str(code): name for code, name in enumerate(names.split(), first)}


_WRIST = ("flexion", "extension", "radial", "ulnar")
_TURNS = ("pronation", "supination")
_KANOGA = [
    "relax",
    *_WRIST,
    *_TURNS,
    "close",
    *(f"{motion}+{turn}" for turn in _TURNS for motion in _WRIST),
    *(f"{motion}+close" for motion in (*_WRIST, *_TURNS)),
]
_LIBEMG_WORDS = {
    "no_motion": "relax",
    "hand_open": "open",
    "hand_close": "close",
    **{f"wrist_{motion}": motion for motion in ("flexion", "extension", *_TURNS)},
}


def holds_myo_counts(emg: NDArray[np.floating]) -> bool:
    finite = emg[np.isfinite(emg)]
    return np.array_equal(finite, np.rint(finite).clip(-128, 127))


@dataclass(frozen=True)
class NamePattern:
    """Groups of the pattern: `label` and `percent` say what a file holds, `rep` when it was made."""

    pattern: str
    names: Mapping[str, str] = field(default_factory=dict)
    rate_hz: float | None = None
    channels: int | None = 8
    only_myo: bool = False  # The name is common, so the rate and names hold only for a Myo's counts.

    def fits(self, emg: NDArray[np.float32]) -> bool:
        return emg.shape[1] == self.channels and (not self.only_myo or holds_myo_counts(emg))


MYO_READINGS = NamePattern(
    r"\d\.txt",
    _numbered(0, "relax flexion open radial ulnar pronation supination close"),
    MYO_RATE_HZ,
    only_myo=True,
)
LIBEMG = NamePattern(
    r"(?=.*?r_(?P<rep>\d+))(?=.*?c_(?P<label>\d+))(?:[rc]_\d+_?){2}(?:emg)?\.csv",
    _numbered(0, "close open relax extension flexion"),
    MYO_RATE_HZ,
    only_myo=True,
)
_COTE_ALLARD_NAMES = _numbered(0, "relax radial flexion ulnar extension close open")
COTE_ALLARD = NamePattern(r"classe_(?P<label>\d+)\.dat", _COTE_ALLARD_NAMES, MYO_RATE_HZ)
KANOGA = NamePattern(r"d\d+m(?P<label>\d+)t(?P<rep>\d+)\.csv", _numbered(1, " ".join(_KANOGA)), MYO_RATE_HZ)
CONTRACTION_INTENSITY = NamePattern(
    r"s\d+_(?:(?P<percent>\d+)p|[a-z]+)_c(?P<label>\d+)_r(?P<rep>\d+)\.csv",
    _numbered(1, "relax flexion extension pronation supination chuck open"),
    1000.0,
)
MYO_DATA_CAPTURE = NamePattern(r"emg-\d+\.csv")
MYO_PYTHON = NamePattern(r"(?:s\d+_[lr]_\d+-(?P<label>[a-z]+)-(?P<rep>\d+)|.*)-emg\.csv")

_LAYOUTS = (MYO_READINGS, LIBEMG, COTE_ALLARD, KANOGA, CONTRACTION_INTENSITY, MYO_DATA_CAPTURE, MYO_PYTHON)


@dataclass(frozen=True)
class KnownFile:
    layout: NamePattern
    label: str | None
    strength: float | None
    repetition: int

    def applied_to(self, recording: Recording, name: str) -> Recording:
        """`name` is the class of its label."""
        cued = 0.0 if name == RELAX else self.strength

        def labelled(block: Block) -> Block:
            strength = None if self.strength is None else np.full(len(block), cued, np.float32)
            return replace(block, labels=np.full(len(block), name), strength=strength)

        return recording.map(labelled).with_findings(labels="the file's name")


def recognise(path: Path) -> KnownFile | None:
    for layout in _LAYOUTS:
        if match := re.fullmatch(layout.pattern, path.name.lower(), re.ASCII):
            groups = match.groupdict()
            label, percent = groups.get("label"), groups.get("percent")
            if layout is COTE_ALLARD:
                label = str(int(groups["label"]) % len(layout.names))
            strength = min(1.0, int(percent) / 100) if percent else None
            return KnownFile(layout, label, strength, int(groups.get("rep") or 0))
    return None


def class_names(
    path: Path, known: KnownFile | None, fitting: NamePattern | None, *, labels_given: bool
) -> Mapping[str, str]:
    """The names of a known file's numbered classes. `fitting` is its layout, if its samples fit that too."""
    if known and known.layout is LIBEMG:
        if saved := libemg_names(path.parent):
            return saved
        if "ElectrodeShift" not in path.resolve().parts:
            if labels_given or not fitting:
                return {}
            _warn_of_guess(path.parent)
    return fitting.names if fitting else {}


@functools.lru_cache(maxsize=1)
def _warn_of_guess(folder: Path) -> None:
    """Once for a folder, not for each of its files."""
    names = ", ".join(LIBEMG.names.values())
    log.warning(f"{folder} has no metadata.json, so 0 to 4 are taken as {names}; if not, pass --labels")


def libemg_names(folder: Path) -> dict[str, str]:
    """The class names that LibEMG saved beside its recordings, if any."""
    for file in (folder / "metadata.json", folder / "collection_details.json"):
        if not file.is_file():
            continue
        try:
            details = json.loads(file.read_bytes())
            names = details.get("class_map") or {
                entry["class_idx"]: entry["class_name"]
                for entry in details.values()
                if isinstance(entry, dict)
            }
            return {str(code): _LIBEMG_WORDS.get(tidy(name), tidy(name)) for code, name in names.items()}
        except (ValueError, KeyError, AttributeError, TypeError, RecursionError):
            log.warning(f"{file} does not list LibEMG's classes, and was ignored")
    return {}

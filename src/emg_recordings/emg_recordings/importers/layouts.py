"""The public data sets and recording tools whose file names carry meaning."""

import functools
import json
import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import MYO, RELAX, Block, Recording
from emg_recordings.recording.labels import tidy

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Layout:
    """In its pattern, `label` and `percent` say what one file holds, and `rep` when it was made."""

    pattern: str
    names: Mapping[str, str] = field(default_factory=dict)
    rate_hz: float | None = MYO.rate_hz
    only_myo: bool = False  # The name is common, so the rate and names hold only for a Myo's counts.
    has_imu: bool = False  # In files beside it.
    label: str = ""
    percent: str = ""
    rep: str = "0"

    def fits(self, emg: NDArray[np.float32]) -> bool:
        return emg.shape[1] == MYO.channels and (not self.only_myo or holds_myo_counts(emg))

    def class_names(self, folder: Path, *, fits: bool, labels_given: bool) -> Mapping[str, str]:
        """Those of its numbered classes. Any lab may use LibEMG, with classes of its own."""
        if self.pattern == _LIBEMG.pattern:
            if saved := _libemg_names(folder):
                return saved
            if fits and "ElectrodeShift" not in folder.resolve().parts:
                return {} if labels_given else _guessed_names(folder)
        return self.names if fits else {}

    def applied_to(self, recording: Recording, name: str) -> Recording:
        """`name` is the class of its label."""
        cued = 0.0 if name == RELAX else min(1.0, int(self.percent or 0) / 100)

        def labelled(block: Block) -> Block:
            strength = np.full(len(block), cued, np.float32) if self.percent else None
            return replace(block, labels=np.full(len(block), name), strength=strength)

        return recording.map(labelled).with_findings(labels="the file's name")


def _numbered(first: int, *names: str) -> dict[str, str]:
    return {str(code): name for code, name in enumerate(" ".join(names).split(), first)}


_WRIST, _TURNS = ("flexion", "extension", "radial", "ulnar"), ("pronation", "supination")
_KANOGA_NAMES = _numbered(
    1,
    *("relax", *_WRIST, *_TURNS, "close"),
    *(f"{motion}+{turn}" for turn in _TURNS for motion in _WRIST),
    *(f"{motion}+close" for motion in (*_WRIST, *_TURNS)),
)
_LIBEMG_WORDS = {"no_motion": "relax", "hand_open": "open", "hand_close": "close"}
_LIBEMG_WORDS |= {f"wrist_{motion}": motion for motion in ("flexion", "extension", *_TURNS)}
_LIBEMG = Layout(
    r"(?=.*?r_(?P<rep>\d+))(?=.*?c_(?P<label>\d+))(?:[rc]_\d+_?){2}(?:emg)?\.csv",
    _numbered(0, "close open relax extension flexion"),
    only_myo=True,
)
# Its files go through the classes again and again.
_COTE_ALLARD = Layout(
    r"classe_(?P<label>\d+)\.dat", _numbered(0, "relax radial flexion ulnar extension close open")
)
_LAYOUTS = (
    _LIBEMG,
    _COTE_ALLARD,
    # myo-readings, kanoga and contraction-intensity.
    Layout(r"\d\.txt", _numbered(0, "relax flexion open radial ulnar", *_TURNS, "close"), only_myo=True),
    Layout(r"d\d+m(?P<label>\d+)t(?P<rep>\d+)\.csv", _KANOGA_NAMES),
    Layout(
        r"s\d+_(?:(?P<percent>\d+)p|[a-z]+)_c(?P<label>\d+)_r(?P<rep>\d+)\.csv",
        _numbered(1, "relax flexion extension pronation supination chuck open"),
        1000.0,
    ),
    # Myo Data Capture and myo-python.
    Layout(r"emg-\d+\.csv", rate_hz=None, has_imu=True),
    Layout(r"(?:s\d+_[lr]_\d+-(?P<label>[a-z]+)-(?P<rep>\d+)|.*)-emg\.csv", rate_hz=None, has_imu=True),
)
MYHAND_NAMES = _numbered(0, "relax open close")


def recognise(path: Path) -> Layout | None:
    """With what this file's name says filled in."""
    for layout in _LAYOUTS:
        if match := re.fullmatch(layout.pattern, path.name.lower(), re.ASCII):
            said: dict[str, Any] = {group: text for group, text in match.groupdict().items() if text}
            if layout is _COTE_ALLARD:
                said["label"] = str(int(said["label"]) % len(layout.names))
            return replace(layout, **said)
    return None


def holds_myo_counts(emg: NDArray[np.floating]) -> bool:
    finite = emg[np.isfinite(emg)]
    return np.array_equal(finite, np.rint(finite).clip(-128, 127))


@functools.lru_cache(maxsize=1)
def _guessed_names(folder: Path) -> Mapping[str, str]:
    """It warns once for a folder, not for each of its files."""
    names = ", ".join(_LIBEMG.names.values())
    log.warning(f"{folder} has no metadata.json, so 0 to 4 are taken as {names}; if not, pass --labels")
    return _LIBEMG.names


def _libemg_names(folder: Path) -> dict[str, str]:
    """The class names that LibEMG saved beside its recordings, if any."""
    for file in filter(Path.is_file, (folder / "metadata.json", folder / "collection_details.json")):
        try:
            details = json.loads(file.read_bytes())
            entries = [entry for entry in details.values() if isinstance(entry, dict)]
            names = details.get("class_map") or {entry["class_idx"]: entry["class_name"] for entry in entries}
            return {str(code): _LIBEMG_WORDS.get(tidy(name), tidy(name)) for code, name in names.items()}
        except (ValueError, KeyError, AttributeError, TypeError, RecursionError):
            log.warning(f"{file} does not list LibEMG's classes, and was ignored")
    return {}

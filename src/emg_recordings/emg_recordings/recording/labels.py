"""From the labels in a file to class names."""

import logging
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_runtime.errors import IntendonError
from emg_runtime.limits import MAX_CLASSES

LONGEST_NAME = 64

_SYNONYMS = {"rest": "relax"}
_BLANKS = {"nan", "na", "n/a", "#n/a", "null"}
_CODE = re.compile(r"([+-]?\d{1,18})(\.0*)?|[+-]?\d(\.\d+)?e[+-]0?\d", re.ASCII)

log = logging.getLogger(__name__)


def parse_labels(given: str | Mapping[Any, str]) -> dict[str, str]:
    """Read `0=relax,2=open`, or a dict. An empty name, as in `3=`, leaves that label's samples unlabelled."""
    if isinstance(given, Mapping):
        return {tidy(str(label)): tidy("" if name is None else str(name)) for label, name in given.items()}
    if not isinstance(given, str):
        raise IntendonError(f"labels cannot be a {type(given).__name__}; pass '0=relax,2=open', or a dict")
    names: dict[str, str] = {}
    for pair in filter(str.strip, given.split(",")):
        label, equals, name = pair.partition("=")
        if not equals or not label.strip() or "=" in name:
            raise IntendonError(f"cannot read {pair.strip()!r} in --labels; write 0=relax,2=open,7=close")
        if names.setdefault(tidy(label), tidy(name)) != tidy(name):
            raise IntendonError(f"--labels gives {label.strip()!r} two names; keep one")
    return names


def is_code(label: str) -> bool:
    return bool(_CODE.fullmatch(label))


def run_starts(cells: NDArray[Any]) -> NDArray[np.intp]:
    """Where each run of equal cells starts."""
    differs = cells[1:] != cells[:-1]
    if cells.dtype.kind == "f":
        differs &= ~(np.isnan(cells[1:]) & np.isnan(cells[:-1]))
    return np.flatnonzero(np.r_[True, differs][: len(cells)])


def tidy(label: str) -> str:
    """One spelling for each label: `Rest` is `relax`, and `2.0` is `2`."""
    label = re.sub(r"\x1b\[[\d;]*m|^#\* ", "", label)  # A terminal's colours, and LabChart's mark.
    label = " ".join(unicodedata.normalize("NFKC", label).split()).strip("\"' ").rstrip(".").lower()
    if code := _CODE.fullmatch(label):
        return str(int(code[1])) if code[1] else f"{float(label):.15g}"
    return "" if label in _BLANKS else _SYNONYMS.get(label, label)


def cue_names(given: Mapping[str, str]) -> Callable[[str], str]:
    """Names for a bag's cues, which keep their spelling: it is that of the model that was live."""
    names = {**{name: name for name in ("relax", "open", "close")}, **given}
    return lambda label: names.get(tidy(label), label)[:LONGEST_NAME]


@dataclass
class ClassNames:
    """Names each label of one source: by the user's mapping first, then by the format's own."""

    source: str
    given: Mapping[str, str]
    own: Mapping[str, str] = field(default_factory=dict)
    #: Gesture recognition calls the absence of a gesture the null class; elsewhere `null` is no label.
    null_is_class: bool = False
    _known: dict[str, str] = field(default_factory=dict)

    def __call__(self, label: str) -> str:
        if label not in self._known:
            if len(self._known) > 8 * MAX_CLASSES:
                raise IntendonError(f"{self.source} has too many labels; pass --label-column")
            self._known[label] = self._name(tidy(label))
            if self.null_is_class and label.strip().lower() == "null" and "" not in self.given:
                log.warning(f"{self.source}: null is a class; if it is rest, pass --labels null=relax")
                self._known[label] = "null"
        return self._known[label]

    def _name(self, label: str) -> str:
        name = self.given.get(label, self.given.get(own := self.own.get(label, label), own))
        if len(name) > LONGEST_NAME:
            raise IntendonError(f"{self.source} has a label of over {LONGEST_NAME} characters; shorten it")
        if label in self.given or not _CODE.fullmatch(name):
            return name
        if self.given or self.own:
            log.warning(f"{self.source}: label {name} is left unlabelled; name it with --labels")
            return ""
        if not any(map(_CODE.fullmatch, self._known.values())):
            log.warning(f"{self.source}: its labels are numbers; name them, as in --labels 0=relax,2=open")
        return name

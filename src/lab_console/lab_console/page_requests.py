"""What a page may ask for, checked before any of it becomes a ROS message."""

import json
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from emg_runtime.errors import IntendonError
from emg_runtime.limits import MAX_NOTE_LENGTH
from emg_runtime.settings import settings_from

Request = TypeVar("Request")

# Not `recording`, which would let a page name a file.
SIMULATOR_CONTROLS: dict[str, type] = {
    "band_turn_deg": float,
    "fatigue": float,
    "no_open": bool,
    "band_off": bool,
    "dead_electrode": int,
    "plugged.myo": bool,
    "plugged.servo": bool,
}
_MAX_TEXT_LENGTH = 200
_WHAT_CHANGED = {
    "wearer": "another wearer was chosen",
    "model": "the model was changed",
    "limits": "the limits were changed",
    "scheme": "the control scheme was changed",
    "activity": "the session moved on",
    "recording": "the recording was started or ended",
}


class StaleError(IntendonError):
    """The state that a request names is not the state any more."""


class QuestionError(IntendonError):
    """The request is carried out only if it is sent again with `confirmed`."""


@dataclass(frozen=True)
class Nothing:
    pass


@dataclass(frozen=True)
class Arm:
    stops: str  # As the page last saw it. So an arm that was held up cannot undo a later stop.


@dataclass(frozen=True)
class ChangeWearer:
    """The fields of SetWearer."""

    name: str = ""
    model_id: str = ""
    travel_m: float = -1.0
    max_force_n: float = -1.0
    steadiness: float = -1.0

    def __post_init__(self) -> None:
        # To the rig, 0 means its own limit: the opposite of what somebody who types 0 wants.
        if self.travel_m == 0 or self.max_force_n == 0:
            raise IntendonError("a limit must be above 0; to keep the hand still, press Stop")


@dataclass(frozen=True)
class Calibrate:
    method: str = ""
    protocol: str = ""
    gesture: str = ""
    fresh: bool = False
    assisted: bool = False


@dataclass(frozen=True)
class Teach:
    gesture: str

    def __post_init__(self) -> None:
        if self.gesture.strip().casefold() in ("", "relax", "open", "close"):
            raise IntendonError("a new gesture needs a name of its own, such as pinch")


@dataclass(frozen=True)
class NameWearer:
    name: str
    confirmed: bool = False


@dataclass(frozen=True)
class DeleteWearer:
    name: str
    confirmed: bool = False


@dataclass(frozen=True)
class AllowGestures:
    gestures: tuple[str, ...]


@dataclass(frozen=True)
class Note:
    visit: str
    text: str
    was: str = ""  # The note that this one replaces.


@dataclass(frozen=True)
class Exclude:
    session: str
    excluded: bool


@dataclass(frozen=True)
class StartRound:
    tempo: float = 1.0
    short: bool = False


@dataclass(frozen=True)
class StartMotionTest:
    repeats: int = 3


@dataclass(frozen=True)
class Mark:
    text: str = ""


@dataclass(frozen=True)
class Record:
    on: bool


@dataclass(frozen=True)
class Simulate:
    name: str
    value: float  # 0 or 1 for a switch.

    def __post_init__(self) -> None:
        if self.name not in SIMULATOR_CONTROLS:
            raise IntendonError(f"the console can change only: {', '.join(SIMULATOR_CONTROLS)}")


def parse(shape: type[Request], body: bytes) -> Request:
    return parse_with_state(shape, body)[0]


def parse_with_state(shape: type[Request], body: bytes) -> tuple[Request, dict[str, Any]]:
    """The request, and the state that the page showed when it was made. A program may name none."""
    try:
        values = json.loads(body or b"{}")
        if not isinstance(values, dict) or not isinstance(seen := values.pop("seen", {}), dict):
            raise ValueError
        for name, value in values.items():
            require_plain(name)
            for text in value if isinstance(value, list) else [value]:
                if isinstance(text, str):
                    _require_note(text) if shape is Note else require_plain(text)
        return settings_from(shape, values), seen
    except (ValueError, RecursionError, OverflowError) as error:
        raise IntendonError("the request is not a JSON object of plain values; reload the page") from error


def require_current(seen: Mapping[str, Any], state: Mapping[str, str], parts: Iterable[str]) -> None:
    for part in parts:
        if part in seen and seen[part] != state[part]:
            raise StaleError(f"{_WHAT_CHANGED[part]} meanwhile, so this press did nothing")


def require_plain(text: str) -> str:
    if len(text) > _MAX_TEXT_LENGTH or _has_controls(text):
        raise IntendonError(f"text must be one line of up to {_MAX_TEXT_LENGTH} characters")
    return text


def _require_note(text: str) -> None:
    if len(text) > MAX_NOTE_LENGTH or _has_controls(text.replace("\n", "").replace("\t", "")):
        raise IntendonError(f"a note must be plain text of up to {MAX_NOTE_LENGTH} characters")


def _has_controls(text: str) -> bool:
    return any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text)

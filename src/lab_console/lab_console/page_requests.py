"""What a page may ask for, checked before any of it becomes a ROS message."""

import json
import unicodedata
from dataclasses import dataclass
from typing import TypeVar

from emg_runtime.errors import IntendonError
from emg_runtime.settings import settings_from

Request = TypeVar("Request")

# Not `recording`, which would let a page name a file.
SIMULATOR_CONTROLS: dict[str, type] = {
    "band_turn_deg": float,
    "fatigue": float,
    "band_off": bool,
    "plugged.myo": bool,
    "plugged.servo": bool,
}
_MAX_TEXT_LENGTH = 200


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


@dataclass(frozen=True)
class StartRound:
    tempo: float = 1.0
    short: bool = False


@dataclass(frozen=True)
class StartMotionTest:
    repeats: int = 3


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
    try:
        values = json.loads(body or b"{}")
        if not isinstance(values, dict):
            raise ValueError
        for text in (*values, *values.values()):
            require_plain(text if isinstance(text, str) else "")
        return settings_from(shape, values)
    except (ValueError, RecursionError, OverflowError) as error:
        raise IntendonError("the request is not a JSON object of plain values; reload the page") from error


def require_plain(text: str) -> str:
    if len(text) > _MAX_TEXT_LENGTH or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
        raise IntendonError(f"text must be one line of up to {_MAX_TEXT_LENGTH} characters")
    return text

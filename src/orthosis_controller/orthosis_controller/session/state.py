"""The session, and the four ways in which it changes."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from emg_runtime.errors import IntendonError
from orthosis_controller.schemes.settings import Help, SchemeSettings

RIG_LIMIT = 0.0
NOT_SET = -1.0
#: The limits that a profile stores. The speed limit stays with the rig.
PROFILE_LIMITS = ("travel_m", "max_force_n")
LIMITS = (*PROFILE_LIMITS, "max_speed_m_s")
NO_LIMITS = dict.fromkeys(PROFILE_LIMITS, NOT_SET)
#: How many of a wearer's models are listed. The current one always is.
MAX_MODEL_IDS = 50
#: The name under which the console keeps a simulator's calibrations.
SIMULATED_WEARER = "Simulated wearer"
#: The actions of emg_msgs/SetSession.
CHANGE, LOWER, SELECT, CARRY_ON = "change", "lower", "select", "carry_on"


def bound(limit: float) -> float:
    """A limit in an order in which less is always safer."""
    return math.inf if limit == RIG_LIMIT else limit


@dataclass(frozen=True)
class Session:
    """emg_msgs/Session describes the fields."""

    wearer: str = ""
    selected_ns: int = 0
    travel_m: float = RIG_LIMIT
    max_force_n: float = RIG_LIMIT
    max_speed_m_s: float = RIG_LIMIT
    scheme: SchemeSettings = field(default_factory=SchemeSettings)
    help: Help = field(default_factory=Help)
    model_ids: tuple[str, ...] = ()
    model_id: str = ""
    emg_source: str = ""
    unsaved: bool = False

    def __post_init__(self) -> None:
        if not all(0 <= limit < math.inf or limit == NOT_SET for limit in self.limits.values()):
            raise IntendonError("a limit must be a finite number above 0")
        if not re.fullmatch(r"[\w-]{0,40}", self.wearer, re.ASCII):
            raise IntendonError("a wearer's code must be up to 40 letters, digits and hyphens")

    @property
    def limits(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in LIMITS}

    @property
    def limits_set(self) -> bool:
        return NOT_SET not in self.limits.values()

    def is_other_source(self, emg_source: str) -> bool:
        """Whether the EMG is known to come from another device than the wearer's model was made on."""
        return bool(emg_source) and self.emg_source not in ("", emg_source)

    def after(self, action: str, wearer: str, fields: Mapping[str, Any]) -> Session:
        """The session after a request of emg_msgs/SetSession."""
        if action == SELECT:
            begun = replace(Session(wearer, max_speed_m_s=self.max_speed_m_s), **fields)
            # A limit that was set before anybody was selected was meant for whoever wears the rig.
            earlier = {name: limit for name, limit in self.limits.items() if limit > 0 and not self.wearer}
            return begun.lowered(earlier)
        if self.wearer != ("" if action == CARRY_ON else wearer):
            raise IntendonError("another wearer was selected meanwhile; try again")
        if action == CHANGE:
            return replace(self, **fields)
        if action not in (LOWER, CARRY_ON):
            raise IntendonError(f"unknown action {action[:40]!r}; see emg_msgs/srv/SetSession")
        others = {name: value for name, value in fields.items() if name not in LIMITS}
        return replace(self, wearer=wearer, **others).lowered(fields)

    def lowered(self, limits: Mapping[str, Any]) -> Session:
        lower: dict[str, Any] = {
            name: min(own, limits.get(name, own), key=bound) for name, own in self.limits.items()
        }
        return replace(self, **lower)

"""How far, how fast and how hard the tendon may pull."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Annotated

from emg_runtime.errors import IntendonError


@dataclass(frozen=True)
class Limits:
    travel_m: Annotated[float, "The most tendon that the rig may draw in; at most 0.2."] = 0.05
    max_speed_m_s: Annotated[float, "The rig's top speed at the tendon; at most 0.2."] = 0.03
    max_force_n: Annotated[float, "The rig's highest force at the tendon; at most 150."] = 40.0

    def __post_init__(self) -> None:
        # These catch millimetres typed as metres; they say nothing of what a hand can bear.
        self._require_within(travel_m=0.2, max_speed_m_s=0.2, max_force_n=150.0)

    def narrowed(self, **values: float) -> Limits:
        """These limits with some of them lowered. None can be raised."""
        narrower = replace(self, **values)
        narrower._require_within(**vars(self))
        return narrower

    def _require_within(self, **ceilings: float) -> None:
        for name, most in ceilings.items():
            if not 0 < (value := getattr(self, name)) <= most:
                bound = f"at most {most}" if value > 0 else "above 0"
                raise IntendonError(f"{name} must be {bound}, got {value}")

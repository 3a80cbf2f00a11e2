"""Readers for the files that people bring. `emg_recordings.sources` picks among them."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Hints:
    """What the user says about a file, where it does not say so itself."""

    rate_hz: float | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    envelope: bool | None = None

"""Readers for the files that people bring. `emg_recordings.sources` picks among them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

#: As a value of --clock-column or --label-column, it says to use no column.
NO_COLUMN = "none"


@dataclass(frozen=True)
class Hints:
    """What the user says about a file, where it does not say so itself."""

    rate_hz: float | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    envelope: bool | None = None
    columns: str | tuple[str, ...] | None = None
    clock_column: str | None = None
    label_column: str | None = None
    topic: str | None = None

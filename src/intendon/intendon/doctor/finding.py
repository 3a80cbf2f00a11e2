"""The outcome of one check."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from emg_runtime.health import Level


@dataclass(frozen=True)
class Finding:
    device: str
    check: str
    level: Level
    message: str  # For a fault: the cause, then the fix.
    values: Mapping[str, object] = field(default_factory=dict)

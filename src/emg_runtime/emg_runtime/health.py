"""What a node says about itself on /diagnostics."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum


class Level(IntEnum):
    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True)
class Health:
    level: Level = Level.OK
    message: str = "running"
    values: Mapping[str, object] = field(default_factory=dict)

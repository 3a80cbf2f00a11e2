"""What a node says about itself on /diagnostics."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any


class Level(IntEnum):
    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True)
class Health:
    level: Level = Level.OK
    message: str = "running"
    values: Mapping[str, Any] = field(default_factory=dict)


def reports_in(message: Any, namespace: str) -> dict[str, Health]:
    """By node, what a DiagnosticArray says of this namespace. Each value is text."""
    reports = {}
    for status in message.status:
        space, _, name = status.name.rpartition("/")
        if space == namespace.rstrip("/"):
            values = {pair.key: pair.value for pair in status.values}
            reports[name] = Health(Level(min(status.level[0], Level.ERROR)), status.message, values)
    return reports

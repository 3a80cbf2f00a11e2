"""The stored results of one recording, in NAME.expected.json, and how a replay differs from them."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from itertools import chain, zip_longest
from pathlib import Path
from typing import Annotated, Any

import msgspec

from emg_runtime.errors import IntendonError
from emg_runtime.files import write_atomically

ENDING = ".expected.json"
#: Format 1 has only scores, and commands without their speed and force.
FORMAT_VERSION = 2
SCORE_TOLERANCE = 0.002

Event = Annotated[str, msgspec.Meta(pattern=r"^sample \d{1,20}: .+\Z")]
#: Each decision's sample, and its seconds from the recording's start.
Decisions = Sequence[tuple[int, float]]


class NewerFormatError(IntendonError):
    pass


@dataclass(frozen=True)
class Reference:
    """An event reads `sample N: what`. Paths are relative to the file's folder, and empty if not given."""

    format_version: int = FORMAT_VERSION
    model: str = ""
    rig: str = ""
    reading: dict[str, Any] = field(default_factory=dict)
    scores: dict[str, float] = field(default_factory=dict)
    intents: list[Event] = field(default_factory=list)  # Each change, and then the count of decisions.
    commands: list[Event] = field(default_factory=list)

    def save(self, path: Path) -> None:
        write_atomically(path, (json.dumps(asdict(self), indent=1) + "\n").encode(), overwrite=True)


def reference_path(recording: Path) -> Path:
    return recording.with_name(recording.name + ENDING)


def read_reference(path: Path) -> Reference:
    damaged = IntendonError(f"{path} is damaged; restore it, or store it again with --update")
    try:
        stored = json.loads(path.read_bytes())
        version = stored["format_version"]
        if type(version) is int and version > FORMAT_VERSION:
            raise NewerFormatError(
                f"{path} has format {version}, and this release reads up to {FORMAT_VERSION}; upgrade"
            )
        reference = msgspec.convert(stored, Reference)
    except (ValueError, TypeError, KeyError, RecursionError, msgspec.ValidationError) as error:
        raise damaged from error
    needed = {"scores", "commands"} if version == 1 else {"scores", "commands", "intents"}
    if version not in (1, 2) or not needed <= stored.keys() <= vars(reference).keys():
        raise damaged
    return reference


def first_difference(stored: Reference, replayed: Reference, decisions: Decisions) -> str:
    """The earliest difference in time, and any in the scores. Empty if there is none."""
    commands = replayed.commands
    found = []
    if stored.format_version == 1:
        commands = [command.rpartition(" at ")[0] for command in commands]
    else:
        found += _first_unequal("intent", stored.intents, replayed.intents, decisions)
    found += _first_unequal("motor command", stored.commands, commands, decisions)
    # At one decision, the intent comes before the command that it causes.
    parts = [min(found, key=lambda each: each[0])[1]] if found else []
    for name, expected in stored.scores.items():
        got = replayed.scores.get(name, math.nan)
        if not abs(got - expected) <= SCORE_TOLERANCE:
            parts.append(f"{name} is {'missing' if math.isnan(got) else got}, expected {expected}")
    return "; ".join(parts)


def _first_unequal(
    kind: str, expected: Sequence[str], got: Sequence[str], decisions: Decisions
) -> list[tuple[int, str]]:
    """The number of the decision at which the events part, and that in words."""
    position = 0
    for pair in zip_longest(expected, got):
        if pair[0] == pair[1]:
            position = _decision_at(pair[0], decisions, position)
            continue
        position = min(_decision_at(event, decisions, position) for event in pair if event)
        wanted, made = (f"'{event}'" if event else "nothing more" for event in pair)
        time_s = decisions[position][1]
        return [(position, f"first difference at {time_s:.3f} s: expected the {kind} {wanted}, got {made}")]
    return []


def _decision_at(event: str, decisions: Decisions, start: int) -> int:
    """The search begins at the event before, because a recording's sample numbers can start again."""
    sample = int(event.removeprefix("sample ").partition(":")[0])
    later = range(start, len(decisions))
    exact = (position for position in later if decisions[position][0] == sample)
    near = (position for position in later if decisions[position][0] > sample)
    # The first command comes before any decision, and names sample 0.
    return next(near if start == sample == 0 else chain(exact, near), len(decisions) - 1)

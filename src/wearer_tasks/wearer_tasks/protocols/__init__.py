"""Cue protocols: what a wearer is asked to do, and for how long. The shipped ones are the files here."""

import math
import random
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any

import yaml

from emg_recordings.recording import CLOSE, OPEN, RELAX
from emg_recordings.recording.labels import tidy
from emg_runtime.errors import IntendonError
from emg_runtime.settings import settings_from
from emg_runtime.yaml_files import format_number, parse_yaml
from wearer_tasks.game.song import PLAYABLE_LENGTHS_S, compose

FORMAT_VERSION = 1
DEFAULT = "one-motion"
GAME = "game"
MAX_DURATION_S = 1200.0
MAX_TEXT_LENGTH = 2**16

_FOLDER = Path(__file__).parent
_KEYS = ("protocol_format", "summary", "seed", "parts")
_PART_KEYS = ("motor", "prepare", "prepare_s", "repeat", "order", "steps")
_INSTRUCTIONS = {RELAX: "Relax your hand", OPEN: "Open your hand", CLOSE: "Close your hand"}


@dataclass(frozen=True)
class Step:
    """One cue. With no label it is a pause, in which the wearer gets ready."""

    label: str = ""
    duration_s: float = 0.0
    strength: float = math.nan
    instruction: str = ""
    mark: str = ""  # A note that is stored when the step begins.
    # Protocol.marked() fills in these three.
    trial: int = 0
    heading: str = ""  # The mark that begins a trial.
    protocol: str = ""

    @property
    def words(self) -> str:
        return self.instruction or _INSTRUCTIONS.get(self.label, self.label or "Get ready")


@dataclass(frozen=True)
class Part:
    steps: tuple[Step, ...]
    motor: bool | None = None  # None leaves the motor as it is.


@dataclass(frozen=True)
class Protocol:
    parts: tuple[Part, ...]
    summary: str = ""

    @property
    def steps(self) -> list[Step]:
        return [step for part in self.parts for step in part.steps]

    @property
    def duration_s(self) -> float:
        return sum(step.duration_s for step in self.steps)

    @property
    def has_cues(self) -> bool:
        return any(step.label for step in self.steps)

    def marked(self, after_trial: int = 0) -> "Protocol":
        """Number the trials and mark the start of each. The first step also carries the protocol as text."""
        parts, number = [], after_trial
        for part in self.parts:
            *trials, ending = _trials(part.steps)
            steps = []
            for trial in trials:
                number += 1
                steps.append(replace(trial[0], trial=number, heading=f"trial {number}: {trial[-1].label}"))
                steps += [replace(step, trial=number) for step in trial[1:]]
            parts.append(replace(part, steps=(*steps, *ending)))
        first, *others = parts[0].steps
        parts[0] = replace(parts[0], steps=(replace(first, protocol=self.as_text()), *others))
        return replace(self, parts=tuple(parts))

    def as_text(self) -> str:
        """A protocol file with every step written out, which gives the same cues again."""
        parts = [_given(motor=part.motor, steps=list(map(_fields, part.steps))) for part in self.parts]
        document = {"protocol_format": FORMAT_VERSION, "summary": self.summary, "parts": parts}
        return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, width=1000)

    def with_gesture(self, name: str) -> "Protocol":
        _require_label(name)
        if name == RELAX:
            raise IntendonError(f"a gesture needs a name that does not mean {RELAX}, such as pinch")
        steps = (
            Step(duration_s=2.0, instruction=f"Get ready to show: {name}"),
            Step(RELAX, 3.0),
            Step(name, 4.0, instruction=f"Show and hold: {name}"),
        )
        return replace(self, parts=(*self.parts, Part(steps)))

    def with_taught(self, classes: Iterable[str]) -> "Protocol":
        """With a cue for each of these gestures that was taught, so that a calibration keeps it."""
        cued = {RELAX, OPEN, CLOSE, *(step.label for step in self.steps)}
        return reduce(Protocol.with_gesture, (name for name in classes if name not in cued), self)


def protocol_names() -> list[str]:
    return sorted([GAME, *(file.stem for file in _FOLDER.glob("*.yaml"))])


def find_protocol(choice: str, classes: Sequence[str] = (RELAX, OPEN, CLOSE), seed: int = 0) -> Protocol:
    """The protocol of this name, or the one that this text spells out. The game plays `classes`."""
    if choice == GAME:
        song = compose(classes, seed, lengths_s=PLAYABLE_LENGTHS_S)
        steps = tuple(Step(note.label, note.duration_s) for note in song.cues())
        return Protocol((Part(steps),), "A round of the rhythm game")
    if choice in protocol_names():
        return parse_protocol((_FOLDER / f"{choice}.yaml").read_text(encoding="utf-8"), seed=seed)
    if ":" not in choice:
        raise IntendonError(
            f"unknown protocol {choice[:60]!r}; choose from {', '.join(protocol_names())}, or write your own"
        )
    return parse_protocol(choice, classes, seed)


def parse_protocol(text: str, classes: Sequence[str] = (), seed: int = 0) -> Protocol:
    """Labels are spelled as in a table of EMG, or as in `classes` if they are among those.

    `seed` and the protocol's own seed together decide a random order.
    """
    if len(text) > MAX_TEXT_LENGTH:
        raise IntendonError(f"the protocol is over {MAX_TEXT_LENGTH} characters long; use repeat")
    document = _mapping(parse_yaml(text, "the protocol"), "a protocol", _KEYS)
    version = format_number(document.get("protocol_format"))
    if version != FORMAT_VERSION:
        newer = isinstance(version, int) and version > FORMAT_VERSION
        raise IntendonError(
            f"the protocol has format {version}, newer than this release's; upgrade Intendon"
            if newer
            else f"the protocol does not give its format; begin it with 'protocol_format: {FORMAT_VERSION}'"
        )
    own_seed = document.get("seed", 0)
    if type(own_seed) is not int or own_seed < 0:
        raise IntendonError(f"a protocol's seed must be a whole number from 0, got {own_seed!r}")
    draws = random.Random(own_seed << 32 | seed)
    parts, total_s = [], 0.0
    for entry in _items(document, "parts"):
        part = _mapping(entry, "a protocol's part", _PART_KEYS)
        if (order := part.get("order", "fixed")) not in ("fixed", "random"):
            raise IntendonError(f"a protocol's order must be fixed or random, got {order!r}")
        repeat, motor = part.get("repeat", 1), part.get("motor")
        if type(repeat) is not int or repeat < 1:
            raise IntendonError(f"a protocol's repeat must be a whole number from 1, got {repeat!r}")
        if motor is not None and not isinstance(motor, bool):
            raise IntendonError(f"a protocol's motor must be on or off, without quotes, got {motor!r}")
        pause = []
        if "prepare" in part or "prepare_s" in part:
            pause = [_step({"instruction": part.get("prepare", ""), "duration_s": part.get("prepare_s", 3)})]
        steps = [_step(step, classes) for step in _items(part, "steps")]
        total_s += sum(step.duration_s for step in pause)
        if repeat > (MAX_DURATION_S - total_s) / (round_s := sum(step.duration_s for step in steps)):
            raise IntendonError(f"the protocol lasts over {MAX_DURATION_S / 60:g} minutes; shorten it")
        total_s += repeat * round_s
        rounds = [_shuffled(steps, draws) if order == "random" else steps for _ in range(repeat)]
        parts.append(Part((*pause, *(step for each in rounds for step in each)), motor))
    return Protocol(tuple(parts), str(document.get("summary", "")))


def spelled(label: str, classes: Iterable[str] = ()) -> str:
    """One spelling for each gesture: the one in `classes`, or else that of a table of EMG."""
    plain = tidy(label) or label
    return next((name for name in classes if (tidy(name) or name) == plain), plain)


def _trials(steps: Sequence[Step]) -> list[list[Step]]:
    """A trial is one gesture's cue, with the rest and the pauses before it. The last list is what is left."""
    trials: list[list[Step]] = [[]]
    for step in steps:
        trials[-1].append(step)
        if step.label not in ("", RELAX):
            trials.append([])
    return trials


def _shuffled(steps: Sequence[Step], draws: random.Random) -> list[Step]:
    """The trials in a random order. Rest that comes after the last gesture stays at the end."""
    *trials, ending = _trials(steps)
    # Of Python's ways to draw, only random() is promised to stay the same between versions.
    trials.sort(key=lambda _trial: draws.random())
    return [step for trial in (*trials, ending) for step in trial]


def _fields(step: Step) -> dict[str, Any]:
    strength = None if math.isnan(step.strength) else float(step.strength)
    numbers = {"duration_s": float(step.duration_s), "strength": strength}
    return _given(label=str(step.label), **numbers, instruction=step.instruction, mark=step.mark)


def _given(**fields: Any) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value not in (None, "")}


def _mapping(value: Any, what: str, keys: Sequence[str]) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise IntendonError(f"{what} must be a mapping with some of: {', '.join(keys)}")
    if unknown := [key for key in value if key not in keys]:
        raise IntendonError(f"{what} has no key {unknown[0]!r}; use {', '.join(keys)}")
    return value


def _items(mapping: dict[str, Any], key: str) -> list[Any]:
    items = mapping.get(key)
    if not isinstance(items, list) or not items:
        raise IntendonError(f"the protocol needs a list of {key}; see docs/recalibration.md")
    return items


def _step(entry: Any, classes: Sequence[str] = ()) -> Step:
    keys = ("label", "duration_s", "strength", "instruction", "mark")
    try:
        step = settings_from(Step, _mapping(entry, "a protocol's step", keys), "a step's ")
    except OverflowError as error:
        raise IntendonError("a number in the protocol is too large; check its steps") from error
    if step.duration_s < 0.2:
        raise IntendonError(f"each step needs a duration_s of 0.2 or more, got {step.duration_s:g}")
    if step.strength < 0 or step.strength > 1:
        raise IntendonError(f"a step's strength must be from 0 to 1, got {step.strength:g}")
    if step.label:
        _require_label(step.label)
    if not (step.instruction + step.mark).isprintable():
        raise IntendonError("a step's instruction and mark must each be one line of printable text")
    return replace(step, label=spelled(step.label, classes))


def _require_label(name: str) -> None:
    if not name.isprintable() or name != name.strip() or len(name) > 40:
        raise IntendonError(
            f"{name[:60]!r} is no gesture name; use up to 40 printable characters, no space at either end"
        )

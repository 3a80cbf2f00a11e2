"""Checked settings: from flat, dotted names to a dataclass.

A field is annotated with its description, and with any range: `Annotated[float, "The rate.", Meta(gt=0)]`.
It is a bool, int, float, str, Literal, a tuple of one of those, another dataclass, or a `dict[str, Any]`
that takes every name under its own. Rules that join two fields belong in `__post_init__`.
"""

import dataclasses
import difflib
import math
from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin, get_type_hints

import msgspec

from emg_runtime.errors import IntendonError

Settings = TypeVar("Settings")

_KINDS = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text"}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


@dataclasses.dataclass(frozen=True)
class RigParameters:
    """What `intendon run` and the launch files give every node."""

    rig_format: Annotated[int, "The version of the rig file's format."] = 1
    rig_nodes: Annotated[tuple[str, ...], "The nodes that were started with this one."] = ()
    rig_session: Annotated[str, "Names the rig, so that a restarted node finds its session."] = ""
    rig_wearer: Annotated[bool, "The rig selects a wearer, whose limits the controller waits for."] = False


ROS_PARAMETERS = ("use_sim_time", "start_type_description_service")


def own_parameters(values: Mapping[str, Any]) -> dict[str, Any]:
    """A node's parameters, without those that every node has."""
    reserved = {*ROS_PARAMETERS, *vars(RigParameters())}
    return {name: value for name, value in values.items() if name not in reserved}


def settings_from(shape: type[Settings], values: Mapping[str, Any], prefix: str = "") -> Settings:
    """Build the dataclass `shape`, refusing unknown names, wrong types and values out of range."""
    hints = get_type_hints(shape, include_extras=True)
    fields = {field.name: field for field in dataclasses.fields(shape)}  # type: ignore[arg-type]
    kinds = {name: split_hint(hints[name])[0] for name in fields}
    groups = {name for name, kind in kinds.items() if is_dataclass(kind) or get_origin(kind) is dict}
    for key in values:
        head, dotted, _ = key.partition(".")
        if head not in fields or (dotted and head not in groups):
            close = difflib.get_close_matches(head.lower(), fields, n=1)
            advice = f"did you mean {prefix}{close[0]}?" if close else f"known: {', '.join(fields)}"
            raise IntendonError(f"unknown parameter {prefix}{key}; {advice}")
        if head in groups and not dotted:
            raise IntendonError(f"{prefix}{key} is a group of parameters; indent its values under it")

    chosen: dict[str, Any] = {}
    for name, field in fields.items():
        inner = {key[len(name) + 1 :]: value for key, value in values.items() if key.startswith(f"{name}.")}
        required = field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING
        if name in groups and (inner or required):
            is_map = get_origin(kinds[name]) is dict
            chosen[name] = inner if is_map else settings_from(kinds[name], inner, f"{prefix}{name}.")
        elif name in values:
            chosen[name] = _checked(prefix + name, hints[name], values[name])
        elif required:
            raise IntendonError(f"parameter {prefix}{name} is missing; set it in the rig file")
    return shape(**chosen)


def split_hint(hint: Any) -> tuple[Any, tuple[Any, ...]]:
    """The type, and its notes: a description and a range."""
    return (hint.__origin__, hint.__metadata__) if get_origin(hint) is Annotated else (hint, ())


def _checked(name: str, hint: Any, value: Any) -> Any:
    try:
        checked = msgspec.convert(value, hint)
        items = checked if isinstance(checked, tuple) else (checked,)
        if all(math.isfinite(item) for item in items if isinstance(item, float)):
            return checked
    except (msgspec.ValidationError, UnicodeError):
        pass
    advice = _advice(split_hint(hint)[0], value)
    raise IntendonError(f"{name} must be {expected(hint)}, got {value!r}{advice}")


def expected(hint: Any) -> str:
    kind, notes = split_hint(hint)
    if get_origin(kind) is Literal:
        return f"one of {', '.join(str(choice) for choice in get_args(kind) if choice != '')}"
    if get_origin(kind) is tuple:
        return f"a list, each item {expected(get_args(kind)[0])}"
    bounds = [
        f"{word} {bound:g}"
        for note in notes
        for key, word in _BOUNDS.items()
        if (bound := getattr(note, key, None)) is not None
    ]
    return ", ".join([_KINDS.get(kind, str(kind)), *bounds])


def _advice(kind: Any, value: Any) -> str:
    if kind is str and isinstance(value, bool | int | float):
        return "; put it in quotes"
    if kind is bool and isinstance(value, str):
        return "; write it in lower case, without quotes"
    if kind in (int, float) and isinstance(value, str):
        return "; write it without quotes, units or separators, and with a point for decimals"
    return ""

"""Checked parameters: from a node's flat, dotted parameters to a dataclass."""

import dataclasses
import difflib
import math
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from emg_runtime.errors import IntendonError

Settings = TypeVar("Settings")

#: Any node may be given these, by ROS or by the rig.
RESERVED_PARAMETERS = (
    "use_sim_time",
    "start_type_description_service",
    "rig_format",
    "rig_nodes",
    "rig_session",
    "rig_wearer",
)

_KINDS = {bool: "true or false", int: "a whole number", float: "a finite number", str: "text"}


def settings_from(shape: type[Settings], values: Mapping[str, Any], prefix: str = "") -> Settings:
    """Build the dataclass `shape`, refusing unknown names and wrong types.

    A field is a bool, int, float, str, a tuple of one of those, another dataclass, or a
    `dict[str, Any]` that takes every parameter under its name. Ranges belong in `__post_init__`.
    """
    hints = typing.get_type_hints(shape)
    fields = {field.name: field for field in dataclasses.fields(shape)}  # type: ignore[arg-type]
    groups = {name for name in fields if _is_group(hints[name])}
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
        if name in groups:
            if inner or required:
                is_map = typing.get_origin(hints[name]) is dict
                chosen[name] = inner if is_map else settings_from(hints[name], inner, f"{prefix}{name}.")
        elif name in values:
            chosen[name] = _checked(prefix + name, hints[name], values[name])
        elif required:
            raise IntendonError(f"parameter {prefix}{name} is missing; set it in the rig file")
    return shape(**chosen)


def _is_group(hint: Any) -> bool:
    return dataclasses.is_dataclass(hint) or typing.get_origin(hint) is dict


def _checked(name: str, hint: Any, value: Any) -> Any:
    if typing.get_origin(hint) is tuple:
        if isinstance(value, str) or not hasattr(value, "__iter__"):
            raise IntendonError(f"{name} must be a list, got {value!r}")
        return tuple(_checked(name, typing.get_args(hint)[0], item) for item in value)
    if hint is float and type(value) is int:
        value = float(value)
    if type(value) is not hint or (hint is float and not math.isfinite(value)):
        raise IntendonError(f"{name} must be {_KINDS[hint]}, got {value!r}{_advice(hint, value)}")
    return value


def _advice(hint: Any, value: Any) -> str:
    if hint is str:
        return "; put it in quotes" if isinstance(value, bool | int | float) else ""
    if not isinstance(value, str):
        return ""
    if hint is bool:
        return "; write it in lower case, without quotes"
    return "; write it without quotes, units or separators, and with a point for decimals"

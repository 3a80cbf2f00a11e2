"""Showing a node's settings to `ros2 param`."""

import dataclasses
from copy import copy
from typing import Any, get_args, get_origin, get_type_hints

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from emg_runtime.settings import expected, split_hint

_ARRAYS = {
    bool: Parameter.Type.BOOL_ARRAY,
    int: Parameter.Type.INTEGER_ARRAY,
    float: Parameter.Type.DOUBLE_ARRAY,
}


def declare_settings(node: Node, settings: Any, prefix: str = "", *, read_only: bool = True) -> None:
    """Declare each value of a settings dataclass, with its description. What is declared already stays."""
    hints = get_type_hints(type(settings), include_extras=True)
    for field in dataclasses.fields(settings):
        name, value = prefix + field.name, getattr(settings, field.name)
        if dataclasses.is_dataclass(value):
            declare_settings(node, value, f"{name}.", read_only=read_only)
        elif isinstance(value, dict):
            for key, each in value.items():
                _declare(node, f"{name}.{key}", each, hints[field.name], read_only)
        else:
            _declare(node, name, value, hints[field.name], read_only)


def _declare(node: Node, name: str, value: Any, hint: Any, read_only: bool) -> None:
    # A lab's own motor may have a default that ROS has no type for.
    if node.has_parameter(name) or not isinstance(value, bool | int | float | str | list | tuple):
        return
    kind, notes = split_hint(hint)
    descriptor = ParameterDescriptor(
        description=" ".join(note for note in notes if isinstance(note, str)),
        additional_constraints="" if get_origin(kind) is dict else expected(hint),
        # What can be set takes any type, so that 1 will do for 1.0. The node's callback checks it.
        dynamic_typing=not read_only,
    )
    if value == () and get_origin(kind) is tuple and read_only:
        # rclpy would take an empty list for one of bytes.
        array = _ARRAYS.get(get_args(kind)[0], Parameter.Type.STRING_ARRAY)
        node.declare_parameter(name, array, descriptor, ignore_override=True)
        node.set_parameters([Parameter(name, array, [])])
    else:
        node.declare_parameter(name, value, descriptor, ignore_override=True)
    descriptor = copy(descriptor)
    descriptor.read_only = read_only
    node.set_descriptor(name, descriptor)

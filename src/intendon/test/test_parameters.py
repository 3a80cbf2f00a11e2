"""`ros2 param describe` has something to say about every parameter of every node."""

import dataclasses
import importlib
import inspect
import pkgutil
import re
from typing import get_type_hints

from emg_driver.devices import DEVICES
from intendon.rig.nodes import NODES
from orthosis_controller.motors import MOTORS


def undescribed(shape):
    for name, hint in get_type_hints(shape, include_extras=True).items():
        if dataclasses.is_dataclass(inner := get_type_hints(shape)[name]):
            yield from undescribed(inner)
        elif not any(isinstance(note, str) for note in getattr(hint, "__metadata__", ())):
            yield f"{shape.__module__}.{shape.__qualname__}.{name}"


def test_every_parameter_has_a_description(ros):
    shapes = [pkgutil.resolve_name(motor).Settings for motor in MOTORS.values()]
    shapes += [device.settings for device in DEVICES.values()]
    for node in NODES.keys() - DEVICES.keys():
        module = importlib.import_module(NODES[node])
        names = re.findall(r"\bsettings(?:_from)?\(([A-Z]\w+)", inspect.getsource(module))
        assert names, f"{node} reads no settings, so it would not refuse a wrong parameter"
        shapes += [getattr(module, name) for name in names]

    assert not [name for shape in shapes for name in undescribed(shape)]

"""Writing a rig as a file that a person will go on to edit."""

from typing import Any

from emg_runtime.yaml_files import dump_yaml
from intendon.rig.file import FORMAT_VERSION, Rig

_HEADING = """\
# Written by intendon doctor. Before anyone wears the orthosis, set the controller's limits for that
# wearer, and its spool_radius_m and reverse for your build. See docs/hardware.md.
"""


def rig_text(rig: Rig) -> str:
    sections = {"/**": {"rig_format": FORMAT_VERSION}} | {f"/**/{name}": _nested(rig[name]) for name in rig}
    return _HEADING + "\n".join(
        dump_yaml({name: {"ros__parameters": values}}) for name, values in sections.items()
    )


def _nested(flat: dict[str, Any]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for key, value in flat.items():
        *groups, name = key.split(".")
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[name] = value
    return tree

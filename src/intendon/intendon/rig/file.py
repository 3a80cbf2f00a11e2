"""A rig file: a ROS 2 parameters file whose sections name the nodes to start."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from emg_runtime.errors import IntendonError
from emg_runtime.install.shipped import bags_dir, launch_dir
from emg_runtime.yaml_files import dump_yaml, format_number, parse_yaml, read_text
from intendon.rig.nodes import NODES

FORMAT_VERSION = 1
_MAX_BYTES = 2**20

#: Each node's parameters, flat, with dots between the levels.
Rig = dict[str, dict[str, Any]]


def find_rig(name: str | Path) -> Path:
    """A rig file, or the shipped rig of that name."""
    shipped = {path.stem: path for path in sorted((launch_dir() / "rigs").glob("*.yaml"))}
    if Path(name).is_file():
        return Path(name).resolve()
    if str(name) in shipped:
        return shipped[str(name)]
    raise IntendonError(f"there is no rig {name}; name a rig file, or one of {', '.join(shipped)}")


def read_rig(file: str | Path, run_dir: Path = Path()) -> Rig:
    content = _load(path := find_rig(file))
    names = [key.removeprefix("/**/").strip("/") for key in content]
    if twice := [name for name in names if names.count(name) > 1]:
        raise IntendonError(f"{path}: '{twice[0]}' is given twice; join its sections")
    folders = {"{rig_dir}": path.parent, "{run_dir}": run_dir, "{bags_dir}": bags_dir()}
    rig: Rig = {}
    for name, section in zip(names, content.values(), strict=True):
        if not isinstance(section, dict) or set(section) != {"ros__parameters"}:
            raise IntendonError(
                f"{path}: '{name}' must hold ros__parameters, with its values indented under that"
            )
        rig[name] = _flatten(section["ros__parameters"] or {}, f"{path}: {name}", folders)
    shared = rig.pop("**", {})
    version = format_number(shared.pop("rig_format", FORMAT_VERSION))
    if not version:
        raise IntendonError(f"{path}: rig_format must be a whole number; write rig_format: {FORMAT_VERSION}")
    if version != FORMAT_VERSION:
        raise IntendonError(
            f"{path} has rig format {version!r}, and this release reads {FORMAT_VERSION}; upgrade"
        )
    for name in rig.keys() - NODES.keys():
        close = difflib.get_close_matches(name.lower(), NODES, n=1)
        known = f"known: {', '.join(NODES)}; for a device of your own, see docs/hardware.md"
        advice = f"did you mean {close[0]}?" if close else known
        raise IntendonError(f"{path} names an unknown node '{name}'; {advice}")
    if not rig:
        raise IntendonError(
            f"{path} names no node; start from a copy of {launch_dir() / 'rigs' / 'lab.yaml'}"
        )
    return {name: {**shared, **parameters} for name, parameters in rig.items()}


def rig_text(rig: Rig) -> str:
    sections = {"/**": {"rig_format": FORMAT_VERSION}} | {f"/**/{name}": rig[name] for name in rig}
    return "\n".join(dump_yaml({name: {"ros__parameters": values}}) for name, values in sections.items())


def _load(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        head = file.read(_MAX_BYTES + 1)
    # Every rig has a colon in it. Leaving out zeros makes this hold in UTF-16 too.
    is_rig = (
        len(head) <= _MAX_BYTES and b":" in head and (b"ros__" in head.replace(b"\0", b"") or 0 not in head)
    )
    content = parse_yaml(read_text(path, _MAX_BYTES), str(path)) if is_rig else None
    if not isinstance(content, dict):
        raise IntendonError(f"{path} is not a rig file; to play a recording, pass it with --replay")
    return content


def _flatten(values: Any, where: str, folders: Mapping[str, Path], prefix: str = "") -> dict[str, Any]:
    if not isinstance(values, dict):
        raise IntendonError(f"{where}: ros__parameters must hold names and values")
    flat: dict[str, Any] = {}
    for key, value in values.items():
        name = f"{prefix}{key}"
        if isinstance(value, dict):
            inner = _flatten(value, where, folders, f"{name}.")
        else:
            inner = {name: _parameter(value, f"{where}: {name}", folders)}
        if twice := sorted(flat.keys() & inner.keys()):
            raise IntendonError(f"{where}: '{twice[0]}' is given twice; remove one")
        flat |= inner
    return {name: value for name, value in flat.items() if value != []}


def _parameter(value: Any, where: str, folders: Mapping[str, Path]) -> Any:
    items = value if isinstance(value, list) else [value]
    if not all(isinstance(item, bool | int | float | str) for item in items):
        raise IntendonError(f"{where} needs a number, text, true, false or a list of those")
    if any(isinstance(item, int) and abs(item) >= 2**63 for item in items):
        raise IntendonError(f"{where} is too large for ROS; if it is text, put it in quotes")
    if isinstance(value, str):
        for mark, folder in folders.items():
            value = value.replace(mark, str(folder))
    # ROS refuses a list of mixed types.
    return [float(item) for item in items] if set(map(type, items)) == {int, float} else value

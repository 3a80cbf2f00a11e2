"""Reading a rig: a ROS 2 parameters file whose sections name the nodes to start."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from emg_runtime.errors import IntendonError
from emg_runtime.install.shipped import bags_dir, launch_dir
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


def read_rig(path: Path, run_dir: Path) -> Rig:
    sections = {str(key).removeprefix("/**/").strip("/"): value for key, value in _load(path).items()}
    folders = {"{rig_dir}": path.parent, "{run_dir}": run_dir, "{bags_dir}": bags_dir()}
    rig: Rig = {}
    for name, section in sections.items():
        if not isinstance(section, dict) or set(section) != {"ros__parameters"}:
            raise IntendonError(
                f"{path}: '{name}' must hold ros__parameters, with its values indented under that"
            )
        rig[name] = _flatten(section["ros__parameters"] or {}, f"{path}: {name}", folders)
    shared = rig.pop("**", {})
    version = shared.pop("rig_format", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise IntendonError(
            f"{path} has rig format {version!r}, and this release reads {FORMAT_VERSION}; upgrade"
        )
    for name in rig.keys() - NODES.keys():
        close = difflib.get_close_matches(name, NODES, n=1)
        advice = f"did you mean {close[0]}?" if close else f"known: {', '.join(NODES)}"
        raise IntendonError(f"{path} names an unknown node '{name}'; {advice}")
    if not rig:
        raise IntendonError(
            f"{path} names no node; start from a copy of {launch_dir() / 'rigs' / 'lab.yaml'}"
        )
    return {name: {**shared, **parameters} for name, parameters in rig.items()}


class _StrictLoader(yaml.SafeLoader):
    def construct_mapping(self, node: Any, deep: bool = False) -> dict[Any, Any]:
        # YAML keeps the last of two equal keys, which could silently undo a limit.
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"'{key.value}' is given twice", problem_mark=key.start_mark
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)

    def compose_node(self, parent: Any, index: Any) -> Any:
        if self.check_event(yaml.AliasEvent):
            mark = self.peek_event().start_mark  # type: ignore[no-untyped-call]
            raise yaml.MarkedYAMLError(problem="ROS parameters files have no aliases", problem_mark=mark)
        return super().compose_node(parent, index)

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
            # PyYAML trusts a value to fit its tag, as in `!!bool maybe`.
            problem = f"this is not a valid {node.tag.rpartition(':')[2]}"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark) from error


def _load(path: Path) -> dict[Any, Any]:
    content = None
    try:
        if path.stat().st_size <= _MAX_BYTES:
            content = yaml.load(path.read_bytes(), _StrictLoader)
    except yaml.MarkedYAMLError as error:
        line = f" line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise IntendonError(f"{path}{line}: {error.problem}; mend the YAML") from error
    except (yaml.YAMLError, ValueError, RecursionError):
        pass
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
            flat.update(_flatten(value, where, folders, f"{name}."))
            continue
        items = value if isinstance(value, list) else [value]
        if not all(isinstance(item, bool | int | float | str) for item in items):
            raise IntendonError(f"{where}: {name} needs a number, text, true, false or a list of those")
        if any(isinstance(item, int) and abs(item) >= 2**63 for item in items):
            raise IntendonError(f"{where}: {name} is too large for ROS; if it is text, put it in quotes")
        if isinstance(value, str):
            for mark, folder in folders.items():
                value = value.replace(mark, str(folder))
        elif isinstance(value, list) and {type(item) for item in value} == {int, float}:
            value = [float(item) for item in value]  # ROS refuses a list of mixed types.
        if value != []:
            flat[name] = value
    return flat

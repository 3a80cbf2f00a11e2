"""The shipped Foxglove layout shows only what our bags hold."""

import json
import re

from emg_recordings.bags.definitions import TOPIC_TYPES, our_types
from emg_runtime.install.shipped import launch_dir

LAYOUT = json.loads((launch_dir() / "intendon.foxglove.json").read_text())


def panels_in(split):
    return [split] if isinstance(split, str) else panels_in(split["first"]) + panels_in(split["second"])


def test_each_panel_is_placed_once():
    assert sorted(panels_in(LAYOUT["layout"])) == sorted(LAYOUT["configById"])


def test_each_path_names_a_recorded_field_that_its_panel_can_show():
    types = {f"/{topic.lstrip('/')}": kind for topic, kind in TOPIC_TYPES.items()}
    for panel, config in LAYOUT["configById"].items():
        paths = [path["value"] for path in config.get("paths", ())]
        for path in paths or [config.get("topicPath") or config["topicToRender"]]:
            topic, field, index = re.fullmatch(r"([/\w]+)(?:\.(\w+))?(\[\d+\])?", path).groups()
            fields = dict(our_types().fielddefs[types[topic]][1])
            if field:
                shape, kind = fields[field]
                assert (shape.name == "SEQUENCE") == bool(index), path
                assert ("float" if panel.startswith("Plot") else "string") in str(kind), path

"""Rigs and cue protocols follow the same rules, and a rig's values mean what they mean to ROS."""

import json
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emg_runtime.errors import IntendonError
from emg_runtime.yaml_files import dump_yaml, parse_yaml, read_text
from intendon.rig.file import read_rig
from wearer_tasks.protocols import find_protocol, parse_protocol

RIG = """\
/**:
  ros__parameters:
    rig_format: 1
/**/recorder:
  ros__parameters:
    folder: Hand öffnen
    overwrite: on
"""
PROTOCOL = """\
protocol_format: 1
parts:
  - motor: on
    steps:
      - {label: open, duration_s: 3, instruction: Hand öffnen}
"""


@pytest.fixture(params=["rig", "protocol"])
def kind(request, tmp_path):
    """The text of a file, and a function from its bytes to the words in it."""

    def words(data):
        path = tmp_path / "a.yaml"
        path.write_bytes(data)
        if request.param == "rig":
            return read_rig(path, tmp_path)["recorder"]["folder"]
        return parse_protocol(read_text(path, 2**16)).parts[0].steps[0].instruction

    return RIG if request.param == "rig" else PROTOCOL, words


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_is_read_and_a_guessed_one_is_reported(kind, caplog, encoding):
    text, words = kind
    assert words(text.replace("\n", "\r\n").encode(encoding)) == "Hand öffnen"
    assert ("save it as UTF-8" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize("version", ['"1"', "'1'", "1.0"])
def test_the_format_may_be_in_quotes(kind, version):
    text, words = kind
    assert words(text.replace("format: 1", f"format: {version}").encode()) == "Hand öffnen"


@pytest.mark.parametrize(
    ("added", "cause"),
    [
        ("\n    x: 1\n    x: 2", "line .: 'x' is given twice"),
        ("\n    x: 1\n    X: 2", "'X' is given twice"),
        ("\n    x: &a 1\n    z: *a", "no aliases"),
        ("\n\tx: 1", "spaces, not tabs"),
        ("\n    x: " + "[" * 3000, "nested too deeply"),
    ],
)
def test_both_are_refused_for_the_same_faults(kind, added, cause):
    text, words = kind
    with pytest.raises(IntendonError, match=cause):
        words(text.replace(": on", f": on{added}").encode())


@pytest.mark.parametrize(
    "again", ["    a: {b: 1}\n    a.b: 2\n", "recorder:\n  ros__parameters:\n    folder: other\n"]
)
def test_a_rig_cannot_give_a_value_twice_in_two_spellings(tmp_path, again):
    (tmp_path / "a.yaml").write_text(RIG + again, encoding="utf-8")
    with pytest.raises(IntendonError, match="given twice"):
        read_rig(tmp_path / "a.yaml", tmp_path)


def test_a_protocols_labels_are_spelled_as_in_a_table_or_as_the_model_has_them():
    steps = ", ".join(f"{{label: {label}, duration_s: 3e0}}" for label in ("Rest", "OPEN", "Key", "pinch"))
    protocol = find_protocol(f"protocol_format: 1\nparts: [steps: [{steps}]]", ["relax", "Pinch"])
    assert [step.label for step in protocol.parts[0].steps] == ["relax", "open", "key", "Pinch"]


def test_a_number_in_quotes_is_refused_with_the_fix():
    with pytest.raises(IntendonError, match="without quotes"):
        parse_protocol(PROTOCOL.replace("3,", "'3',"))


READ_BY_ROS = """
import json, rclpy
rclpy.init(args=["--ros-args", "--params-file", "a.yaml"])
node = rclpy.create_node("a", automatically_declare_parameters_from_overrides=True)
print(json.dumps({name: each.value for name, each in node.get_parameters_by_prefix("v").items()}))
"""
VALUES = "3e-2 1E3 .5 5. -7 +7 010 08 0x1F 0o7 0b1 1_000 1:30 2024-01-02 y N on Off oN .inf '3' 1,5 1e 3e-2m"


def test_values_mean_what_they_mean_to_ros_as_typed_and_as_written_back(graph, tmp_path):
    typed = "".join(f"      t{number}: {value}\n" for number, value in enumerate(VALUES.split()))
    texts = {f"w{number}": value for number, value in enumerate(VALUES.split())}
    written = "".join(f"      {line}\n" for line in dump_yaml(texts).splitlines())
    text = f"/**:\n  ros__parameters:\n    v:\n{typed}{written}"
    (tmp_path / "a.yaml").write_text(text)
    command = [sys.executable, "-c", READ_BY_ROS]
    done = subprocess.run(command, cwd=tmp_path, env=graph.env, capture_output=True, check=True)
    ours = parse_yaml(text, "a")["/**"]["ros__parameters"]["v"]

    assert {name: repr(value) for name, value in ours.items()} == {
        name: repr(value) for name, value in json.loads(done.stdout).items()
    }
    assert texts.items() <= ours.items()


@settings(max_examples=100)
@given(st.lists(st.sampled_from([*"{}[]:,-?&*!|>'\"#%\n \t\\0", "a", ": ", "!!int ", "\\U99999999", "---"])))
def test_any_text_is_read_or_refused_in_one_line(pieces):
    try:
        json.dumps(parse_yaml("".join(pieces), "a"))
    except IntendonError as error:
        assert "\n" not in str(error)

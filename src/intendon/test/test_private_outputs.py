"""What is written from a recording is for its owner only, and names no wearer."""

import os
import stat
from contextlib import closing

import pytest
from rosbags import rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from command_line import output_of
from emg_files import gestures
from emg_recordings.bags.live import LiveBag
from emg_recordings.bags.reader import Bag
from emg_recordings.bags.writer import write_bag, write_copy
from emg_recordings.sources import open_recording
from intent_inference.calibration.calibrate import calibrate

NAME = "Zoë Quill"


def test_bags_exports_and_predictions_are_private_whatever_the_umask(tmp_path):
    recording, out = gestures(seconds=12), tmp_path / "out"
    write_bag(tmp_path / "bag", [recording])
    (tmp_path / "a.model").write_bytes(calibrate([recording], "lda").to_bytes())
    before = os.umask(0)
    try:
        output_of("import", tmp_path / "bag", "-o", out / "a/bag")
        output_of("export", tmp_path / "bag", "-o", out / "b/tables")
        output_of("predict", tmp_path / "a.model", tmp_path / "bag", "-o", out / "c/decisions")
        with closing(LiveBag(out / "d/live")), closing(LiveBag(out / "e/live.mcap")):
            modes = {path: stat.S_IMODE(path.stat().st_mode) for path in (out, *out.rglob("*"))}
    finally:
        os.umask(before)

    assert len(modes) == 18
    assert modes == {path: 0o700 if path.is_dir() else 0o600 for path in modes}


@pytest.mark.parametrize("named_by", ["/wearer", "/controller/input", "/diagnostics"])
def test_no_name_in_an_old_bag_is_copied(tmp_path, named_by):
    store = get_typestore(Stores.ROS2_JAZZY)
    for kind, text in (("Wearer", "string name"), ("ControllerInput", "string wearer\nstring detail")):
        store.register(get_types_from_msg(text, f"emg_msgs/msg/{kind}"))
    new = {kind.rpartition("/")[2]: made for kind, made in store.types.items()}
    status = new["DiagnosticStatus"](
        0, "adaptation", f"{NAME} is selected", "", [new["KeyValue"]("wearer", NAME)]
    )
    naming = {
        "/wearer": new["Wearer"](NAME),
        "/controller/input": new["ControllerInput"](NAME, f"selected {NAME}"),
        "/diagnostics": new["DiagnosticArray"](new["Header"](new["Time"](0, 0), ""), [status]),
    }
    others = {named_by: naming[named_by], "/note": new["String"](f"/home/{NAME.lower()}_1 is tired")}
    write_bag(tmp_path / "emg", [gestures()])
    emg = Bag(tmp_path / "emg")
    with rosbag2.Writer(old := tmp_path / "old", version=9) as writer:
        for topic, item in others.items():
            connection = writer.add_connection(topic, item.__msgtype__, typestore=store)
            writer.write(connection, 10**9, store.serialize_cdr(item, item.__msgtype__))
        topic = emg.topics["/emg"]
        connection = writer.add_connection("/emg", topic.type, msgdef=topic.definition, rihs01="RIHS01_0")
        for _, time_ns, data in emg.raw_messages(["emg"]):
            writer.write(connection, time_ns, data)

    shown = output_of("inspect", old, "--json") + output_of("import", old, "-o", tmp_path / "imported")
    output_of("export", old, "-o", tmp_path / "tables")
    output_of("export", old, "-o", tmp_path / "tables", "--aligned")
    write_copy(tmp_path / "copy", open_recording(old), old)

    tables = "".join(file.read_text(encoding="utf-8") for file in (tmp_path / "tables").iterdir())
    bags = [Bag(tmp_path / name) for name in ("imported", "copy")]
    copied = b"".join(data for bag in bags for _, _, data in bag.raw_messages(bag.topics)).decode(
        errors="replace"
    )
    assert "quill" not in (shown + tables + copied).lower()
    assert "someone_1 is tired" in tables and "someone_1 is tired" in copied

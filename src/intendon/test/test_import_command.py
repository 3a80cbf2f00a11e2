from command_line import intendon, refusal
from emg_files import assert_same, gestures, rows_of, save
from emg_recordings.bags import recorded_models, write_bag
from emg_recordings.sources import open_recording


def test_import_applies_the_reading_options_and_replaces_only_a_bag_and_only_when_forced(tmp_path):
    recording, bag = gestures(), tmp_path / "my bag"
    source = save(
        tmp_path / "a.csv", [[cell.replace("close", "7") for cell in row[1:]] for row in rows_of(recording)]
    )
    command = ["import", source, "--rate", 200, "--labels", "7=close", "-o"]

    assert "600 samples, 3.0 s, 8 channels of raw EMG" in intendon(*command, bag).stdout
    assert_same(open_recording(bag).load(), recording.load())
    assert "--force" in refusal(*command, bag)
    intendon(*command, bag, "--force", "--signal", "envelope")
    assert open_recording(bag).signal.envelope
    (bag / "notes.txt").write_text("mine")
    assert "more than a bag" in refusal(*command, bag, "--force")
    assert "holds the source" in refusal(*command, source, "--force")


def test_a_bag_named_by_its_metadata_keeps_its_models(tmp_path):
    write_bag(tmp_path / "a", [gestures()], models=[(0, "m", b"weights")])

    intendon("import", tmp_path / "a" / "metadata.yaml", "-o", tmp_path / "b")

    assert recorded_models(tmp_path / "b") == [(0, "m", b"weights")]


def test_importing_a_damaged_bag_mends_it_and_keeps_its_models(tmp_path, caplog):
    write_bag(tmp_path / "a.mcap", [gestures()], models=[(0, "m", b"weights")])
    (tmp_path / "a.mcap").write_bytes((tmp_path / "a.mcap").read_bytes()[:-100])

    assert "cut short" in intendon("import", tmp_path / "a.mcap", "-o", tmp_path / "mended").stderr
    assert_same(open_recording(tmp_path / "mended").load(), gestures().load())
    assert recorded_models(tmp_path / "mended") == [(0, "m", b"weights")]
    assert not caplog.text

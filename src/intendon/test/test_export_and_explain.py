import csv
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from command_line import in_process, output_of
from emg_files import rows_of, save
from emg_recordings.bags import write_bag
from foreign_bags import START_NS, cue, packet, write_ros2
from intendon import api
from intent_inference.calibration.calibrate import calibrate_unmasked
from session_bag import NOTE, intent, write_session
from synthetic import noise_recording


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    """In a namespace, and logged on another clock than the EMG's, as a replay is."""
    return write_session(tmp_path_factory.mktemp("session") / "bag", "/left", logged_late_s=5000)


@pytest.fixture(scope="module")
def model():
    return calibrate_unmasked([noise_recording()], "lda")


def test_every_stream_becomes_a_table_on_one_clock(bag, tmp_path):
    output_of("export", bag, "-o", tmp_path)
    output_of("export", bag, "-o", tmp_path, "--format", "parquet")

    frames = api.dataframes(bag)
    assert set(frames) == {"emg", "cue", "mark", "intent", "motor_state", "motor_command", "mocap_trigger"}
    for name, frame in frames.items():
        assert (frame.time_s - frame.elapsed_s).tolist() == pytest.approx(
            [START_NS / 1e9] * len(frame), abs=1e-5
        )
        pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / f"{name}.parquet"), frame)
        assert list(pd.read_csv(tmp_path / f"{name}.csv")) == list(frame)
    assert frames["mark"].elapsed_s.tolist() == pytest.approx([5, 7])
    assert frames["mocap_trigger"].elapsed_s.tolist() == pytest.approx([1, 2.5])
    assert frames["intent"].p_open.iloc[-1] == pytest.approx(0.9)
    assert next(csv.DictReader((tmp_path / "mark.csv").open()))["text"] == f"'{NOTE}"
    again, original = (
        api.open_recording(tmp_path / "emg.csv", envelope=False).load(),
        api.open_recording(bag).load(),
    )
    assert np.array_equal(again.emg, original.emg) and np.array_equal(again.labels, original.labels)


def test_an_aligned_row_holds_nothing_from_later_and_nothing_stale(bag, tmp_path):
    output_of("export", bag, "-o", tmp_path, "--aligned")

    table = pd.read_csv(tmp_path / "aligned.csv")
    assert list(table) == list(api.aligned_dataframe(bag)) and len(table) == 1600
    assert table.intent.fillna("")[[2, 3, 802, 803]].tolist() == ["", "relax", "relax", "open"]
    assert table.motor_state_position_m[1240] == 0.037 and np.isnan(table.motor_state_position_m[1260])
    assert table.mark.dropna().index.tolist() == [1000, 1400]
    assert table.trial[[1399, 1400]].tolist() == [0, 2]
    assert table.mocap_trigger_time_s.nunique() == 2


def test_export_replaces_nothing_and_writes_all_or_none(bag, tmp_path):
    (tmp_path / "mark.csv").write_text("mine")

    code, _, error = in_process("export", bag, "-o", tmp_path)

    assert code and "already exists" in error
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("mark.csv", "mine")]


def test_streams_stay_in_step_when_the_clock_starts_again(tmp_path):
    entries = []
    for number in range(200):
        first, logged_ns = 4 * (number % 100), START_NS + number * 20_000_000
        decided = intent(first + 3, "open" if number >= 100 else "relax", "m")
        # Each intent is logged after the next packet, so one crosses the restart.
        entries += [("/emg", logged_ns, packet(first)), ("/intent", logged_ns + 25_000_000, decided)]
    bag = write_ros2(tmp_path / "bag", sorted(entries, key=lambda entry: entry[1]))

    table = api.aligned_dataframe(bag)

    assert table.intent[3::4].tolist() == ["relax"] * 100 + ["open"] * 100
    assert table.intent_sample[3::4].tolist() == table["sample"][3::4].tolist()


def test_explain_says_why_the_hand_opened(bag):
    words = output_of("explain", bag, "--at", 4.6)

    for fact in ("became open at 4.0", "open was 0.90", "threshold is 0.80", "second", "37 mm", "cup"):
        assert fact in words
    assert "\x1b" not in words
    assert output_of("explain", bag, "--at", START_NS / 1e9 + 4.6) == words
    assert "its last report" in output_of("explain", bag, "--at", 7.5)
    assert "from 0 to 8.0 s" in in_process("explain", bag, "--at", 9)[2]


def test_reports_draw_the_recorded_motor_and_keep_notes_as_text(bag, tmp_path):
    printed = output_of("explain", bag, "--report", tmp_path / "explain.html")
    output_of("evaluate", bag, "--report", tmp_path / "evaluate.html")

    assert "second takes over" in printed and "\x1b" not in printed
    for name in ("explain", "evaluate"):
        page = (tmp_path / f"{name}.html").read_text()
        assert "40 mm" in page and "recorded tendon" in page and "simulated" not in page
        assert "&lt;b&gt;lifted" in page and "<b>" not in page


def test_evaluate_scores_recorded_intents_whoever_published_them(bag, tmp_path):
    scores = json.loads(output_of("evaluate", bag, "--json"))

    assert scores["raw_accuracy"] == pytest.approx(1 - 203 / 1600) and scores["delay_s"] == 1.015
    assert [(each["id"], each["share"]) for each in scores["models"]] == [("first", 0.25), ("second", 0.75)]
    assert json.loads(output_of("evaluate", bag, bag, "--json")) == scores
    assert json.loads(output_of("evaluate", bag, "--start", 4.5, "--json"))["raw_accuracy"] == 1

    # Another program fills in nothing but the label.
    blank = {"classes": [], "probabilities": np.float32([]), "thresholds": np.float32([]), "sample": 0}
    entries = [("/cue", START_NS, cue(0, "open"))]
    entries += [("/emg", START_NS + (4 * n + 3) * 5_000_000, packet(4 * n)) for n in range(100)]
    entries.append(("/intent", START_NS + 10**9, replace(intent(0, "open", "", time_ns=0), **blank)))
    other = write_ros2(tmp_path / "other", sorted(entries, key=lambda entry: entry[1]))
    assert json.loads(output_of("evaluate", other, "--json"))["raw_accuracy"] == 0.5
    assert "recorded no thresholds" in output_of("explain", other, "--at", 1.1, "--report", tmp_path / "page")


def test_evaluate_credits_every_model_that_decided_and_shows_their_doubts(model, tmp_path):
    models = [model, replace(model, doubts=("not yet fitted to a wearer",)), replace(model, notes=("third",))]
    recorded = [(700 * place, each.id, each.to_bytes()) for place, each in enumerate(models)]
    write_bag(bag := tmp_path / "bag", [noise_recording(seed=1)], models=recorded)

    code, printed, warned = in_process("evaluate", bag, bag, "--report", tmp_path / "report.html")

    assert code == 0 and "not yet fitted" in warned
    for text in (printed, (tmp_path / "report.html").read_text()):
        assert all(
            f"{each.id} (lda) made {share}" in text for each, share in zip(models, (25, 25, 50), strict=True)
        )
    assert "decided again" in output_of("explain", bag, "--at", 3)


def test_calibrate_and_evaluate_take_a_part_of_a_recording(tmp_path):
    block = noise_recording([("relax", 2), ("open", 2), ("close", 2)] * 2 + [("other", 2)]).load()
    write_bag(bag := tmp_path / "bag", [api.Recording.from_arrays(block.emg, 200, block.labels)])

    output_of("calibrate", bag, "--stop", 6, "--method", "lda", "-o", tmp_path / "model")
    scores = json.loads(output_of("evaluate", tmp_path / "model", bag, "--start", 6, "--stop", 12, "--json"))

    made = api.Model.load(tmp_path / "model")
    assert made.classes == ("relax", "open", "close")
    assert scores["raw_accuracy"] == api.score(made, api.open_recording(bag).cut(1200, 2400))["raw_accuracy"]
    assert "no samples" in in_process("evaluate", tmp_path / "model", bag, "--start", 99)[2]


def test_predict_keeps_recordings_of_the_same_name_apart(model, tmp_path):
    model.save(tmp_path / "model")
    names = ("day1/a.csv", "day2/a.csv", "day2/b.csv", "day2/b.txt")
    for name in names:
        save(tmp_path / name, rows_of(noise_recording([("relax", 1)])))

    output_of("predict", tmp_path / "model", *(tmp_path / name for name in names), "-o", tmp_path / "out")

    written = sorted(file.stem for file in (tmp_path / "out").iterdir())
    assert written == ["b_csv", "b_txt", "day1_a", "day2_a"]


def test_of_two_rigs_in_one_bag_the_chosen_one_is_exported(tmp_path):
    entries = [(f"/{side}/emg", START_NS, packet(0)) for side in ("left", "right")]
    entries += [(f"/{side}/cue", START_NS, cue(0, side)) for side in ("left", "right")]

    frames = api.dataframes(write_ros2(tmp_path / "bag", entries), topic="right/emg")

    assert set(frames["emg"].label) == set(frames["cue"].label) == {"right"}

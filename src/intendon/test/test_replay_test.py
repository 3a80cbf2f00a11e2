"""`intendon replay-test`. bags/test_replay.py runs it on the shipped bags."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from command_line import intendon
from emg_recordings.recording.playback import Acknowledgements
from emg_runtime.install.shipped import bags_dir
from intendon.cli import main
from intendon.replay_test.reference import Reference, first_difference
from intendon.rig import plan as planning
from intendon.rig.plan import Choices, plan
from intent_inference.model.schedule import load_schedule

V1 = Path(__file__).parent / "fixtures" / "v1"
OPEN, CLOSE = (f"{action} mm at 30.0 mm/s and 40.0 N" for action in ("open to 50.0", "close to 0.0"))
REPLAYED = Reference(
    scores={"steady": 0.9, "later_score": 1.0},
    intents=["sample 3: relax", "sample 99: open", "sample 299: close"],
    commands=[f"sample 99: {OPEN}", f"sample 299: {CLOSE}"],
)
DECISIONS = [(sample, sample / 200) for sample in range(3, 400, 4)]
STORED = Reference(scores={"steady": 0.901}, intents=REPLAYED.intents, commands=REPLAYED.commands)


def test_a_real_recording_is_stored_and_then_fails_with_another_model(data, graph, tmp_path, capsys):
    person, folder = data / "myo-readings" / "_readings_right_hand", tmp_path / "my tests"
    folder.mkdir()
    lines = (person / "10101-2" / "2.txt").read_text().splitlines(keepends=True)
    (folder / "open.txt").write_text("".join(lines[700:2200]))
    main(["calibrate", str(person / "10101-1"), "--method", "lda", "-o", str(folder / "own.model")])
    reading = ["--rate", 200, "--labels", "0=relax,2=open"]

    # The lab rig's motor is real, so only its limits may be used.
    update = ["--update", "--model", folder / "own.model", "--rig", "lab", *reading]
    intendon("replay-test", folder, *update, env=graph.env)
    stored = json.loads((folder / "open.txt.expected.json").read_text())
    other = ["--model", bags_dir() / "use", "--junit", tmp_path / "report.xml"]
    failed = intendon("replay-test", folder, *other, env=graph.env, check=False)

    assert (stored["format_version"], stored["model"], stored["rig"]) == (2, "./own.model", "lab")
    assert any("open to 20.0 mm" in command for command in stored["commands"])
    message = ElementTree.parse(tmp_path / "report.xml").find("testsuite/testcase/failure").get("message")
    assert failed.returncode == 1 and message.startswith("first difference at ") and message in failed.stdout


def test_the_released_folder_of_bags_passes_with_its_format_1_reference(graph, tmp_path):
    folder = shutil.copytree(bags_dir(), tmp_path / "bags", ignore=shutil.ignore_patterns("*.json"))
    shutil.copy(V1 / "use.expected.json", folder)

    done = intendon("replay-test", folder, env=graph.env)

    assert done.stdout.endswith("1 skipped, 1 passed\n")


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "holds no recording"),
        ({"README.txt": "", "a.model": ""}, "holds no recording"),
        ({"a.csv": "1"}, "a.csv.expected.json is missing"),
        (
            {"inner/a.csv": "1", "inner/b.csv.expected.json": "{}"},
            "inner/a.csv: a.csv.expected.json is missing",
        ),
        ({"a.expected.json": "{}"}, "the recording is missing"),
        ({"a.csv": "1", "a.csv.expected.json": "["}, "is damaged"),
        ({"a.csv": "1", "a.csv.expected.json": '{"format_version": 2}'}, "is damaged"),
        (
            {"a.csv": "1", "a.csv.expected.json": '{"format_version": 1, "scores": {}, "commands": [1]}'},
            "damaged",
        ),
        ({"a.csv": "1", "a.csv.expected.json": '{"format_version": 3}'}, "upgrade"),
        ({"<a>\x1b.csv": "1"}, "is missing"),
    ],
)
def test_what_cannot_be_compared_is_a_failure(tmp_path, capsys, files, cause):
    (folder := tmp_path / "tests").mkdir()
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)

    assert main(["replay-test", str(folder), "--junit", str(tmp_path / "report.xml")]) == 1

    report = ElementTree.parse(tmp_path / "report.xml").getroot()
    assert cause in capsys.readouterr().out and report.get("failures") == report.get("tests") != "0"


def test_a_report_replaces_no_other_file(tmp_path, capsys):
    (tmp_path / "notes").write_text("mine")

    assert main(["replay-test", str(tmp_path), "--junit", str(tmp_path / "notes")]) == 1
    assert (tmp_path / "notes").read_text() == "mine" and "not a JUnit report" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({}, ""),
        ({"scores": {"steady": 0.95}}, "steady is 0.9, expected 0.95"),
        ({"scores": {"gone": 0.5}}, "gone is missing, expected 0.5"),
        (
            {"intents": ["sample 3: relax", "sample 79: open"]},
            "first difference at 0.395 s: expected the intent 'sample 79: open', got 'sample 99: open'",
        ),
        (
            {"intents": REPLAYED.intents[:2], "commands": []},
            f"first difference at 0.495 s: expected the motor command nothing more, got 'sample 99: {OPEN}'",
        ),
        (
            {"format_version": 1, "commands": ["sample 99: open to 50.0 mm", "sample 299: close to 0.0 mm"]},
            "",
        ),
    ],
)
def test_a_failure_names_the_first_difference_in_time(change, words):
    assert first_difference(replace(STORED, **change), REPLAYED, DECISIONS) == words


def test_a_replay_searches_a_bag_for_its_models_once(tmp_path, monkeypatch):
    from emg_recordings import bags

    searched, search = [], bags.recorded_models
    monkeypatch.setattr(bags, "recorded_models", lambda path: searched.append(path) or search(path))

    monkeypatch.setattr(planning, "recorded_models", bags.recorded_models)

    plan(Choices("replay", replay=V1 / "bag"), tmp_path)
    given = load_schedule(
        json.loads((tmp_path / "intent.yaml").read_text())["/**"]["ros__parameters"]["model"]
    )

    assert planning._was_live(str(tmp_path / "models.schedule"), V1 / "bag")
    assert searched == [V1 / "bag"]
    recorded = load_schedule(V1 / "bag")
    assert given.first.id == recorded.first.id
    assert [(at, model.id) for at, model in given.swaps] == [(at, model.id) for at, model in recorded.swaps]


def test_the_player_counts_the_decisions_that_the_controller_has_yet_to_handle():
    owed = Acknowledgements()
    for time_ns in (10, 20, 30, 5, 15):  # The recording's clock jumps back.
        owed.decided(time_ns)

    counts = []
    for time_ns in (20, 5, 25):
        owed.heard(time_ns)
        counts.append(owed.awaited)

    assert counts == [3, 1, 0]

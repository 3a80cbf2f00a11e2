"""`intendon screen` and `intendon stretch-test`, a wearer's help, and a protocol with no cues."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import pytest

from command_line import intendon, output_of, refusal
from emg_recordings.bags import write_bag
from lab_console.history.rows import history
from limits_bench import LimitsBench
from orthosis_controller.replay.recorded_inputs import inputs_of
from orthosis_sim.emulators.dynamixel import DynamixelEmulator
from orthosis_sim.pty_line import PtyLine, serving
from orthosis_sim.session import motions, simulate
from orthosis_sim.wearer import Wearer
from waiting import wait_until
from wearer_tasks.practice import Practice
from wearer_tasks.screening import SchemeScores, Screening
from wearer_tasks.stretch import Stretch

WEARER = Wearer(impairment=0.2)


def test_a_recording_is_screened(tmp_path):
    write_bag(tmp_path / "cues", [simulate(motions(2), WEARER)])

    found = json.loads(output_of("screen", tmp_path / "cues", "--json"))

    assert found["scheme"] == "two-gesture" and found["schemes"]["hold"]["closed"] == 1
    assert "2 of 2" in output_of("screen", tmp_path / "cues", "--method", "lda")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("screen --protocol one-motion", "twice"),
        ("recalibrate --motor-help 0 2", "10 to 100"),
        ("recalibrate --motor-help much", "percentage"),
    ],
)
def test_what_cannot_work_is_refused_with_no_rig(command, cause):
    assert cause in refusal(*command.split())


def test_a_live_screening_and_a_protocol_with_no_cues_are_kept(graph, tmp_path):
    from live_wearer import Bench

    bench = Bench(graph, tmp_path, None, WEARER)

    found = json.loads(intendon("screen", "--wearer", "P01", "--json", env=graph.env).stdout)
    task = "{protocol_format: 1, parts: [{steps: [{duration_s: 5, instruction: Pick up the cup}]}]}"
    kept = bench.recalibrate(protocol=task)

    overview = bench.overview()
    assert found["scheme"] == "two-gesture" and found["schemes"]["two-gesture"]["tries"]["open"][1] == 12
    assert [each["screening"] for each in overview["therapy"]["results"]] == [found]
    assert overview["model"] and overview["profile"]["recordings"][-1]["id"] == kept.recording_id


def test_a_stretch_test_measures_the_servos_spring_is_stored_and_ends_with_its_caller(graph, tmp_path):
    from emg_msgs.msg import ControllerInput

    from emg_runtime.ros.qos import LATCHED

    inputs = graph.listen(ControllerInput, "controller/input", LATCHED)
    servo = DynamixelEmulator(lambda position_m: 600 * position_m)
    graph.enter_context(serving(line := graph.enter_context(PtyLine(tmp_path / "servo", servo))))
    device = {"port": line.path, "slack_tick": servo.slack_tick, "watchdog_s": 2.5, "reply_timeout_s": 0.8}
    settings = {f"device.{name}": value for name, value in device.items()}
    graph.start_node("orthosis_controller.controller_node", motor="dynamixel", stale_s=1.0, **settings)
    graph.start_node("adaptation_server.server_node")

    def run(*command):
        return intendon(*command, env=graph.env).stdout

    run("recalibrate", "--wearer", "P01", "--limits", "30", "15")
    run("recalibrate", "--motor-help", "50", "2", "finger")
    assert "not armed" in refusal("stretch-test", env=graph.env)
    run("arm")
    found = json.loads(run("stretch-test", "--json", "-o", tmp_path / "plot.svg"))

    assert found["stiffness_n_m"] == pytest.approx(600, rel=0.15) and found["at_force_limit"]
    assert found["travel_m"] == pytest.approx(0.0183, abs=0.001)
    assert (tmp_path / "plot.svg").read_text().count("<polyline") == 3
    stored = json.loads(run("recalibrate", "--history", "--json"))
    assert stored["therapy"]["results"][0]["stretch"]["travel_m"] == found["travel_m"]
    assert stored["profile"]["help"] == {"open_share": 0.5, "wait_s": 2.0, "finger_first": True}
    assert inputs_of((0, message) for message in list(inputs))[1][-1].help == stored["profile"]["help"]

    client = graph.start_intendon("stretch-test")
    wait_until(lambda: servo.position_m > 0.001, "the stretch")
    client.kill()
    wait_until(lambda: servo.goal_m < 0.016, "the hand to halt")


@pytest.mark.parametrize("release", ["v1", "v2"])
def test_a_released_home_is_exported_under_codes(tmp_path, release):
    (index, *_) = (Path(__file__).parent / "fixtures" / release).rglob("profile.json")
    home = shutil.copytree(index.parents[2], tmp_path / "home")
    stored = [json.loads(file.read_bytes()) for file in home.rglob("profile.json")]

    output_of("visits", "-o", tmp_path / "out", "--home", home)

    texts = {file.name: file.read_text("utf-8-sig") for file in (tmp_path / "out").iterdir()}
    assert len(texts) == 2 + len(stored) and "\nW-" in texts["visits.csv"]
    assert all(entry["id"] in texts["sessions.csv"] for each in stored for entry in each["recordings"])
    assert not any(each["name"] in text for each in stored for text in (*texts, *texts.values()))
    assert "--force" in refusal("visits", "-o", tmp_path / "out", "--home", home)


def test_every_kind_of_result_reaches_the_page_and_the_export(tmp_path):
    both = SchemeScores("", True, 1.0, 1.0, 0.0, 0.0, {"open": (2, 2), "close": (2, 2)})
    results = [
        {"kind": "round"},
        {"kind": "screening", "screening": asdict(Screening("hold", "close", {"two-gesture": both}, [], []))},
        {"kind": "stretch", "stretch": asdict(Stretch(0.018, 15, True, 612, 4, False, [(0.01, 10, None)]))},
        {"kind": "stretch", "stretch": asdict(Stretch(0.018, 0, True, 612, None, None, []))},
        {"kind": "stretch", "invalid": "it was cancelled"},
        {"kind": "screening", "invalid": "it was cancelled"},
        Practice("let_go").result(),
        {"kind": "task", "name": "=Cup", "value": 12.5, "unit": "s", "motor": False},
        {"kind": "score", "name": "ARAT <b>", "value": 9},
    ]
    with LimitsBench(tmp_path) as bench:
        bench.set_wearer("P01")
        records = bench.records()
        for result in results:
            records.edit("result", "", "", json.dumps(result), b"")
        overview = json.loads(records.read("", "")[1])
    output_of("visits", "-o", tmp_path / "out", "--home", bench.home)

    shown = history({**overview["profile"], "therapy": overview["therapy"]}, overview["visit_id"])
    assert {row["worked"] for row in shown["sessions"]} == {
        "–",
        "Start with hold close",
        "18 mm, 612 N/m",
        "12.5 s",
        "9",
    }
    assert all(shown["done"][kind] for kind in ("screening", "stretch", "practice", "task"))
    assert "'=Cup,12.5,s,false" in (tmp_path / "out" / "sessions.csv").read_text()
    (report,) = (tmp_path / "out").glob("*.html")
    assert report.read_text().count("<polyline") == 6  # The first stretch test and the last.
    assert "ARAT &lt;b&gt;</text>" in report.read_text() and ">612</text>" in report.read_text()

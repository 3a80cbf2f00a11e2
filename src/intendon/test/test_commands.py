import csv
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from command_line import intendon, refusal
from intendon.cli import COMMANDS
from synthetic import noise_recording


def write_csv(path, recording, names=None):
    block = recording.load()
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["time_s", *(f"emg{channel}" for channel in range(block.emg.shape[1])), "label"])
        for time_ns, emg, label in zip(block.time_ns, np.round(block.emg, 2), block.labels, strict=True):
            table.writerow([time_ns / 1e9, *emg, (names or {}).get(label, label)])


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("my files")
    write_csv(folder / "good.csv", noise_recording())
    write_csv(folder / "four.csv", noise_recording(channels=4))
    write_csv(folder / "fast.csv", noise_recording(rate_hz=500))
    write_csv(folder / "idle.csv", noise_recording([("relax", 3)]))
    write_csv(folder / "brief.csv", noise_recording([("relax", 3), ("open", 2), ("close", 0.05)]))
    (folder / "empty.csv").touch()
    (folder / "noise.csv").write_bytes(np.random.default_rng(0).bytes(5000))
    intendon("calibrate", "good.csv", "--method", "lda", "-o", "model", cwd=folder)
    return folder


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("calibrate missing.csv -o new", "missing.csv"),
        ("calibrate empty.csv -o new", "empty.csv"),
        ("calibrate noise.csv -o new", "noise.csv"),
        ("calibrate idle.csv -o new", "relax"),
        ("calibrate brief.csv -o new", "'close'"),
        ("calibrate good.csv four.csv -o new", "4 channels"),
        ("calibrate good.csv -o model", "already exists"),
        ("calibrate good.csv -o good.csv/new", "cannot write"),
        ("calibrate good.csv -o new --method best", "unknown method"),
        ("calibrate good.csv -o new --no-labels --method kmeans", "--from"),
        ("calibrate good.csv -o new --steadiness 2", "0 to 1"),
        ("calibrate good.csv -o new --rate fast", "--rate"),
        ("predict good.csv good.csv -o new", "not an Intendon model"),
        ("predict missing good.csv -o new", "missing"),
        ("predict model good.csv four.csv -o new", "4 channels"),
        ("predict model fast.csv -o new", "500 Hz"),
        ("predict model good.csv ./good.csv -o new", "separate folders"),
        ("predict model good.csv -o . --force", "replace the recording"),
        ("evaluate model good.csv --report idle.csv", "already exists"),
        ("run", "--replay"),
        ("run good.csv", "not a rig file"),
        ("run --replay good.csv", "--model"),
        ("run --replay four.csv --model model", "4 channels"),
        ("run --replay good.csv --model model --speed 0", "positive"),
        ("run --replay good.csv --model model --record idle.csv", "already exists"),
        ("run --replay good.csv --model model --record . --force", "what is being played"),
        ("run lab --replay good.csv --model model --speed 2", "only at speed 1"),
        ("bench next-session --data .", "intendon data get"),
    ],
)
def test_bad_input_gets_one_line_and_changes_no_file(files, command, cause):
    before = contents(files)

    assert cause in refusal(*command.split(), cwd=files)
    assert contents(files) == before


def test_predict_writes_the_fixed_columns(files, tmp_path):
    intendon("predict", files / "model", files / "good.csv", "-o", tmp_path)

    header, *rows = csv.reader((tmp_path / "good.csv").read_text().splitlines())
    assert header == ["sample", "time_s", "intent", "p_relax", "p_open", "p_close"]
    assert [(int(row[0]), float(row[1])) for row in rows] == [(n, n / 200) for n in range(3, 2800, 4)]
    assert [rows[n][2] for n in (0, 175, 375)] == ["relax", "open", "close"]


def test_evaluate_json_is_strict_json_even_where_a_score_is_undefined(files):
    done = intendon("evaluate", "model", "idle.csv", "--json", cwd=files)

    scores = json.loads(done.stdout, parse_constant=pytest.fail)
    assert (scores["raw_accuracy"], scores["false_starts_per_min"], scores["delay_s"]) == (1, 0, None)


@pytest.mark.slow
def test_names_stay_text_in_the_report_and_the_table(tmp_path):
    source = tmp_path / "<img src=x>.csv"
    write_csv(source, noise_recording(), {"open": "<script>x</script>", "close": "=1+1"})
    intendon("calibrate", source, "-o", "model", cwd=tmp_path)
    intendon("evaluate", "model", source, "--report", "report.html", cwd=tmp_path)
    intendon("predict", "model", source, "-o", "out", cwd=tmp_path)

    report = (tmp_path / "report.html").read_text()
    assert "&lt;script&gt;" in report and not any(text in report for text in ("<script", "<img", "http"))
    cells = {
        cell for row in csv.reader((tmp_path / "out" / source.name).read_text().splitlines()) for cell in row
    }
    assert "'=1+1" in cells and "=1+1" not in cells


def modules_after(*args, cwd=None):
    program = (
        "import sys, atexit\nfrom intendon.cli import main\n"
        "atexit.register(lambda: print(*sys.modules, file=sys.stderr))\nsys.exit(main())"
    )
    done = subprocess.run(
        [sys.executable, "-c", program, *args], cwd=cwd, capture_output=True, text=True, check=True
    )
    return set(done.stderr.split())


@pytest.mark.slow
def test_help_imports_nothing_heavy():
    for command in ([], *([name] for name in COMMANDS)):
        assert not modules_after(*command, "--help") & {"numpy", "rclpy", "torch"}, command


def test_predict_imports_neither_torch_nor_ros(files, tmp_path):
    modules = modules_after("predict", "model", "good.csv", "-o", tmp_path, cwd=files)

    assert "numpy" in modules and not modules & {"rclpy", "torch", "scipy"}


def test_a_name_that_the_terminal_cannot_show_is_escaped(tmp_path):
    write_csv(tmp_path / "a.csv", noise_recording(), {"open": "öffnen"})

    done = intendon(
        "calibrate", "a.csv", "-o", "m", cwd=tmp_path, env={**os.environ, "PYTHONIOENCODING": "ascii"}
    )

    assert r"\xf6ffnen" in done.stdout

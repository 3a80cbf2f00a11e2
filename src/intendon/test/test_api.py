import re
import subprocess
import sys
from pathlib import Path

import pytest

from intendon.api import IntendonError, Stream, calibrate, dataframes, open_recording, score
from intent_inference.stream.pipeline import decide
from synthetic import decisions_of, noise_recording

ROOT = Path(__file__).parents[3]


def example(name):
    command = [sys.executable, f"examples/{name}.py", "bags/calibration", "bags/use"]
    return subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True).stdout


def test_the_scoring_example_scores_both_methods_well():
    accuracies = re.findall(r"accuracy (\S+),", example("calibrate_and_score"))

    assert len(accuracies) == 2 and min(map(float, accuracies)) > 0.9


def test_the_streaming_example_prints_the_two_motions():
    assert re.findall(r"open|close", example("stream_samples")) == ["open", "close"] * 2


def test_a_stream_decides_as_predict_does_even_from_a_reused_buffer():
    model, test = calibrate([noise_recording()]), noise_recording(seed=1)
    stream, emg, made = Stream(model), test.load().emg, []
    buffer = emg[:7].copy()
    for start in range(0, len(emg), 7):
        buffer[:] = emg[start : start + 7]
        made += stream.push(buffer)

    assert decisions_of(decide(model, test)) == [
        (d.sample, d.intent, tuple(d.probabilities.values())) for d in made
    ]
    with pytest.raises(IntendonError, match="8 channels"):
        stream.push(emg.T)


@pytest.mark.parametrize(
    "call",
    [
        lambda: calibrate("a.csv"),
        lambda: calibrate(["a.csv"]),
        lambda: score("a.model", "a.csv"),
        lambda: Stream("a.model"),
        lambda: dataframes(ROOT / "bags/use", labels=["relax", "open"]),
        lambda: dataframes(open_recording(ROOT / "bags/use"), labels="open=close"),
    ],
)
def test_a_path_in_place_of_a_model_or_a_recording_is_refused_with_the_fix(call):
    with pytest.raises(IntendonError, match=r"open_recording|Model\.load|or a dict"):
        call()

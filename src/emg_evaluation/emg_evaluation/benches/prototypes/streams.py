"""The method as a wearer meets it: one hold of each gesture, then whole recordings, streamed."""

import time
from pathlib import Path

import numpy as np

from adaptation_server.calibration import calibrate
from emg_evaluation.scores import mean_scores, score, timeline
from emg_recordings.recording import Recording
from emg_recordings.sources import open_recording
from intent_inference.frames import frame_length
from intent_inference.model import Model
from intent_inference.stream import IntentStream

FIRST, LATER = (0, 5, 6), (1, 2, 3, 4)  # Rest, close and open; then the four of the wrist.


def streamed(person: Path) -> dict[str, dict[str, float]]:
    shown = [open_recording(person / "training0" / f"classe_{gesture}.dat") for gesture in range(7)]
    tests = [open_recording(person / name).cut() for name in ("Test0", "Test1")]
    grown, adding_s = calibrate([shown[gesture] for gesture in FIRST], "prototypes"), 0.0
    for gesture in LATER:
        began_s = time.process_time()
        grown = calibrate([shown[gesture]], "prototypes", earlier=grown)
        adding_s = max(adding_s, time.process_time() - began_s)
    models = {
        "prototypes": calibrate(shown, "prototypes"),
        "prototypes, four gestures added one by one": grown,
        "prototypes --preset paper": calibrate(shown, "prototypes", preset="paper"),
        "lda": calibrate(shown, "lda"),
    }
    return {
        name: {
            "steady": mean_scores(score(timeline(model, test)) for test in tests)["steady"],
            "decision_p99_ms": _decision_p99_ms(model, tests[0]),
            "adding_s": adding_s if model is grown else np.nan,
        }
        for name, model in models.items()
    }


def _decision_p99_ms(model: Model, recording: Recording) -> float:
    stream, block, length, spent_s = IntentStream(model), recording.load(), frame_length(model.signal), []
    for start in range(1000, 1000 + 500 * length, length):
        began_s = time.thread_time()
        stream.push(block[start : start + length])
        spent_s.append(time.thread_time() - began_s)
    return float(np.percentile(spent_s, 99) * 1e3)

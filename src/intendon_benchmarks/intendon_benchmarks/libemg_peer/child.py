"""Runs in LibEMG's own environment. A line in names a job's .npz file; a line out is its JSON answer."""

import contextlib
import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np


def answer(job: Any) -> dict[str, Any]:
    from libemg.emg_predictor import EMGClassifier
    from libemg.feature_extractor import FeatureExtractor
    from libemg.utils import get_windows

    size, step, extractor = int(job["window"]), int(job["step"]), FeatureExtractor()

    def features(windows: Any) -> Any:
        return extractor.extract_feature_group("HTD", windows, array=True)

    rows, labels = [], []
    for number, weight in enumerate(job["weights"]):
        found = features(get_windows(job[f"train{number}"], size, step))
        cued = job[f"labels{number}"][size - 1 :: step][: len(found)]
        rows += [found[cued >= 0]] * weight
        labels += [cued[cued >= 0]] * weight
    classifier = EMGClassifier("LDA")
    classifier.fit({"training_features": np.vstack(rows), "training_labels": np.concatenate(labels)})
    if job["rejection"]:
        classifier.add_rejection(float(job["rejection"]))

    def decide(stream: Any) -> Any:
        return classifier.run(features(get_windows(stream, size, step)))[0]

    streams = [job[f"test{number}"] for number in range(int(job["tests"]))]
    if not job["timed_vote"]:
        return {"decisions": [decide(stream).tolist() for stream in streams]}

    windows = get_windows(streams[0], size, step)[:300, None]
    times = {}
    for name, vote in (("_no_vote", None), ("", int(job["timed_vote"]))):
        classifier.majority_vote = vote
        # As many runs as ours get in a turn. With its vote it is far slower, and no target rests on that.
        runs = 1 if vote else 3
        singly = _cpu_s(lambda: [classifier.run(features(window)) for window in windows], runs)
        times[f"decision{name}_s"] = singly / len(windows)
        times[f"replay{name}_s"] = _cpu_s(lambda: decide(streams[0]), runs)
    return {"times": times, "decisions": [decide(streams[0]).tolist()]}


def _cpu_s(work: Callable[[], object], runs: int) -> float:
    """The least of several runs, since a busy machine only ever adds."""
    taken = []
    for _ in range(runs):
        started = time.process_time()
        work()
        taken.append(time.process_time() - started)
    return min(taken)


if __name__ == "__main__":
    for line in sys.stdin:
        with contextlib.redirect_stdout(sys.stderr), np.load(line.rstrip("\n")) as arrays:
            result = answer(arrays)
        print(json.dumps(result), flush=True)

"""Runs in LibEMG's own environment. Each line in is a job, and each line out its answer, both as JSON."""

import contextlib
import json
import sys
import time
import timeit
from typing import Any

import numpy as np


def answer(
    training: Any, tests: Any, window: int, step: int, rejection: float = 0, timed: bool = False
) -> Any:
    from libemg.emg_predictor import EMGClassifier
    from libemg.feature_extractor import FeatureExtractor
    from libemg.utils import get_windows

    extractor, classifier, rows, labels = FeatureExtractor(), EMGClassifier("LDA"), [], []

    def features(windows: Any) -> Any:
        return extractor.extract_feature_group("HTD", windows, array=True)

    def decide(stream: Any) -> Any:
        return classifier.run(features(get_windows(stream, window, step)))[0]

    for emg, cues in training:
        found = features(get_windows(np.array(emg), window, step))
        cued = np.array(cues)[window - 1 :: step][: len(found)]
        rows.append(found[cued >= 0])
        labels.append(cued[cued >= 0])
    classifier.fit({"training_features": np.vstack(rows), "training_labels": np.concatenate(labels)})
    if rejection:
        classifier.add_rejection(rejection)
    streams = [np.array(test) for test in tests]
    if not timed:
        return [decide(stream).tolist() for stream in streams]
    windows = get_windows(streams[0], window, step)[:300, None]
    # The least of as many runs as ours get in a turn, since a busy machine only ever adds.
    singly_s, replay_s = (
        min(timeit.repeat(work, timer=time.process_time, number=1, repeat=3))
        for work in (lambda: [classifier.run(features(each)) for each in windows], lambda: decide(streams[0]))
    )
    return singly_s / len(windows), replay_s


if __name__ == "__main__":
    for line in sys.stdin:
        with contextlib.redirect_stdout(sys.stderr):
            result = answer(**json.loads(line))
        print(json.dumps(result), flush=True)

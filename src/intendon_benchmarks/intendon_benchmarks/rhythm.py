"""Has a decoder learned the rhythm of the cues? The same tests, with holds and rests of 2 to 30 s."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from emg_evaluation.study.manifest import Part
from emg_evaluation.study.trial import Trial
from emg_recordings.recording import Recording
from intendon_benchmarks.accuracy import design, run_arms, summary
from intendon_benchmarks.datasets import take
from intendon_benchmarks.datasets.myo_readings import STAND_IN
from intendon_benchmarks.harness import Options, Report, Table
from intent_methods.auto_prior.simulation import stretched

#: For each way of splicing, the shortest and the longest hold or rest, in seconds.
LENGTHS_S = {"2 to 4 s": (2, 4), "2 to 30 s": (2, 30), "20 to 30 s": (20, 30)}
ARMS = (
    ("next-session", "one-motion"),
    ("orthosis", "one-motion"),
    ("orthosis", "two-motions"),
    ("alike", "five-repetitions"),
)
SCORES = ("opened", "false_opens_per_min", "steady", "delay_s")


def run(options: Options) -> Report:
    options.refuse("arm", "peer")
    table = []
    for name, arm in ARMS:
        trials = design(name, arm, options)
        versions = {title: [_with_lengths(trial, title) for trial in trials] for title in LENGTHS_S}
        for title, rows in run_arms(name, {"as recorded": trials, **versions}, options).items():
            scores = {score: summary(rows, score) for score in SCORES}
            table.append({"protocol": f"{name}, {arm}", "holds and rests": title, **scores})
    note = "Each cue keeps its recorded start and end. Its middle is cut, or played to and fro."
    return Report([Table("rhythm", table)], [note, STAND_IN])


def _with_lengths(trial: Trial, title: str) -> Trial:
    """The main tests are spliced. The idle one has no cues."""
    (conditions, parts), *others = trial.tests
    spliced = (take(_spliced, part.path, part, *LENGTHS_S[title], seed) for seed, part in enumerate(parts))
    return replace(trial, tests=((conditions, tuple(spliced)), *others))


def _spliced(_path: Path, part: Part, shortest_s: float, longest_s: float, seed: int) -> Recording:
    recording, random = part.open(), np.random.default_rng(seed)
    block, signal = recording.load(), recording.signal
    assert block.labels is not None
    edges = [0, *(np.flatnonzero(block.labels[1:] != block.labels[:-1]) + 1), len(block)]
    parts = []
    for start, stop in pairwise(edges):
        length = round(signal.rate_hz * np.exp(random.uniform(np.log(shortest_s), np.log(longest_s))))
        # A cue that the end of the recording cut short has no middle to repeat.
        whole = stop - start >= 2 * signal.rate_hz
        parts.append(stretched(start, stop, length) if whole else np.arange(start, stop))
    rows = np.concatenate(parts)
    return Recording.from_arrays(
        block.emg[rows], signal.rate_hz, block.labels[rows], envelope=signal.envelope
    )

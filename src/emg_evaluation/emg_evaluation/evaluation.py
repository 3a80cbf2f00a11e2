"""Evaluating a model on recordings: the scores of each, and the traces that a report draws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from emg_evaluation.traces import Traces
from emg_recordings.recording import Block, Recording
from emg_runtime.errors import IntendonError
from intent_inference.calibration.scores import Timeline, mean_scores, score, timeline
from intent_inference.schedule import Schedule
from intent_inference.stream import Decisions


@dataclass(frozen=True)
class Evaluation:
    name: str
    timeline: Timeline
    scores: dict[str, float]
    unknown_classes: tuple[str, ...]  # Cued, but not known to the model.
    traces: Traces | None


def evaluate(
    schedule: Schedule,
    recording: Recording,
    *,
    traced: bool = False,
    progress: Callable[[float], None] = lambda _done: None,
) -> Evaluation:
    traces = Traces(schedule.first) if traced else None
    read = 0

    def watch(block: Block, made: list[Decisions]) -> None:
        nonlocal read
        read += len(block)
        progress(recording.share_of(read))
        if traces:
            traces.add(block, made)

    line = timeline(schedule.first, recording, schedule.swaps, watch)
    cued = {line.classes[code] for code in np.unique(line.cued) if code >= 0}
    if not cued:
        raise IntendonError(f"{recording.name} has no labels to score against; use intendon predict instead")
    known = {name for model in (schedule.first, *(m for _, m in schedule.swaps)) for name in model.classes}
    if not cued & {*known, "relax"}:
        raise IntendonError(
            f"{recording.name} is labelled {', '.join(sorted(cued))}, but the model knows "
            f"{', '.join(schedule.first.classes)}; name the labels with --labels"
        )
    return Evaluation(recording.name, line, score(line), tuple(sorted(cued - {*known, "relax"})), traces)


def summarise(results: Sequence[Evaluation]) -> dict[str, float]:
    """Each score averaged over the recordings, and the 10th percentile of their steady accuracy."""
    steady = [result.scores["steady"] for result in results if not np.isnan(result.scores["steady"])]
    worst_tenth = float(np.percentile(steady, 10)) if steady else np.nan
    return {**mean_scores(result.scores for result in results), "worst_tenth": worst_tenth}

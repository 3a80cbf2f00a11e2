"""Scoring a model, or the intents that a bag recorded, against the cues of recordings."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from emg_evaluation.scores.decisions import (
    Decided,
    decided_live,
    decided_offline,
    recorded_intents,
    recorded_models_of,
)
from emg_evaluation.scores.schemes import scheme_scores
from emg_recordings.export.streams import Streams
from emg_recordings.export.table import Table, join, length
from emg_recordings.recording import CLOSE, OPEN, RELAX, UNLABELLED, Block, Recording
from emg_recordings.recording.elapsed import Span
from emg_runtime.errors import IntendonError
from intent_inference.calibration.fingerprints import shares_samples
from intent_inference.calibration.outcomes import Outcomes, outcomes, pool
from intent_inference.calibration.scores import Timeline, mean_scores, score, timeline_of
from intent_inference.model import Model
from intent_inference.model.schedule import Schedule
from orthosis_controller.schemes.settings import SchemeSettings


@dataclass(frozen=True)
class Evaluation:
    name: str
    timeline: Timeline
    outcomes: Outcomes
    scores: dict[str, float]
    counts: Counter[str]  # How many decisions each model made, by its id.
    models: Mapping[str, Model]  # Those of them that are at hand.
    learned: bool  # A model decided on cued samples that it had learned from.
    decisions: Table  # Empty, unless they were kept or a scheme needed them.
    unknown_classes: tuple[str, ...] = ()  # Cued, but not known to the model.


def evaluate(
    schedule: Schedule, recording: Recording, scheme: SchemeSettings | None = None, *, keep: bool = False
) -> Evaluation:
    """`keep` is for a report, which needs every decision."""
    result = _evaluate(recording, decided_offline(schedule, recording), schedule.models, scheme, keep)
    cued = {result.timeline.classes[code] for code in np.unique(result.timeline.cued) if code >= 0}
    known = {RELAX, *(name for model in schedule.models.values() for name in model.classes)}
    if not cued & known:
        raise IntendonError(
            f"{recording.name} is labelled {', '.join(sorted(cued))}, but the model knows "
            f"{', '.join(schedule.first.classes)}; name the labels with --labels"
        )
    return replace(result, unknown_classes=tuple(sorted(cued - known)))


def evaluate_recorded(streams: Streams, span: Span, scheme: SchemeSettings | None = None) -> Evaluation:
    """Score the intents that a bag recorded, whoever published them."""
    recording, intents = streams.recording, recorded_intents(streams)
    if not intents:
        raise IntendonError(
            f"{recording.name} holds no recorded intents; name a model too: intendon evaluate MODEL REC"
        )
    next(span.of(recording).blocks())  # This refuses a part that holds no samples.
    decided = decided_live(recording, intents, span)
    return _evaluate(recording, decided, recorded_models_of(streams), scheme, keep=False)


def _evaluate(
    source: Recording, decided: Decided, models: dict[str, Model], scheme: SchemeSettings | None, keep: bool
) -> Evaluation:
    counts, kept, learned = Counter[str](), [], []

    def watched() -> Iterator[tuple[Block, list[tuple[Any, Any]]]]:
        samples = 0
        for block, table in decided:
            if length(table):
                counts.update(table["model_id"])
                learned.append(_has_learned(models, block, table))
                kept.append(table | {"row": samples + table["row"]} if keep or scheme else {})
            yield block, [(table["row"], table["intent"])] if table else []
            samples += len(block)

    line = timeline_of(source, [name for model in models.values() for name in model.classes], watched())
    if not (line.cued >= 0).any():
        raise IntendonError(f"{source.name} has no labels to score against; use intendon predict instead")
    counted, decisions = outcomes(line), join(kept)
    scores = counted.scores() | score(line) | (scheme_scores(line, decisions, scheme) if scheme else {})
    return Evaluation(source.name, line, counted, scores, counts, models, any(learned), decisions)


def _has_learned(models: Mapping[str, Model], block: Block, decisions: Table) -> bool:
    """From the samples that it decided on. Those with no cue are not scored, so it may have seen those."""
    ids, rows = decisions["model_id"], decisions["row"]
    for start, stop in pairwise([0, *np.flatnonzero(ids[1:] != ids[:-1]) + 1, len(ids)]):
        model, part = models.get(ids[start]), block[rows[start] : rows[stop - 1] + 1]
        if model and model.fingerprints and part.labels is not None:
            cued = Recording.from_block("", model.signal, part[part.labels != UNLABELLED])
            if shares_samples(model.fingerprints, cued):
                return True
    return False


def summarise(results: Sequence[Evaluation]) -> dict[str, float]:
    """The outcomes pooled, the other scores averaged, and the 10th percentile of steady accuracy."""
    steady = [result.scores["steady"] for result in results if not np.isnan(result.scores["steady"])]
    return {
        **mean_scores(result.scores for result in results),
        **pool(result.outcomes for result in results).scores(),
        "worst_tenth": float(np.percentile(steady, 10)) if steady else np.nan,
    }


def headline(results: Sequence[Evaluation]) -> list[str]:
    """What the wearer got, in a sentence for opening and one for closing."""
    pooled = pool(result.outcomes for result in results)
    classes = {name for result in results for name in result.timeline.classes}
    return [f"{pooled.sentence(name).capitalize()}." for name in (OPEN, CLOSE) if name in classes]


@dataclass(frozen=True)
class Credit:
    """A model that made some of the decisions."""

    id: str
    method: str
    share: float
    doubts: tuple[str, ...]
    masked: tuple[str, ...]

    def __str__(self) -> str:
        name = f"Model {self.id}" if self.id else "A publisher that names no model"
        return f"{name}{f' ({self.method})' if self.method else ''} made {self.share:.0%} of the decisions."


def credits_of(results: Sequence[Evaluation]) -> list[Credit]:
    """In the order in which they first decided."""
    decisions = sum((result.counts for result in results), Counter[str]())
    models = {model_id: model for result in results for model_id, model in result.models.items()}
    credits = []
    for model_id, count in decisions.items():
        model = models.get(model_id)
        method, doubts, masked = (model.method, model.doubts, model.masked) if model else ("", (), ())
        credits.append(Credit(model_id, method, count / decisions.total(), doubts, masked))
    return credits


def cautions(results: Sequence[Evaluation]) -> Iterator[str]:
    """What a reader of the scores must also know."""
    for result in results:
        if result.learned:
            yield (
                f"the model learned from {result.name}, so these scores are too good; "
                "score it on a recording, or a part, that it has not seen"
            )
    for credit in credits_of(results):
        for name in credit.masked:
            yield (
                f"model {credit.id}: {name} is masked, because calibration found it unreliable; "
                "it never moves the hand, and every try counts as missed"
            )
    if unknown := sorted({name for result in results for name in result.unknown_classes}):
        yield f"the model has no class {', '.join(unknown)}, so those samples count as wrong; see --labels"


def doubts(results: Sequence[Evaluation]) -> list[str]:
    return [f"model {each.id}: {doubt}" for each in credits_of(results) for doubt in each.doubts]

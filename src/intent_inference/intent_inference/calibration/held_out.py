"""Blocked cross-validation: fit again with some cues hidden, and score only those cues."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from emg_recordings.recording import CLOSE, OPEN, RELAX, SIDE_INPUTS, UNLABELLED, Block, Recording
from emg_runtime.errors import IntendonError
from intent_inference.calibration.accuracy import Counts, Spans, count_decisions, inside
from intent_inference.calibration.outcomes import Outcomes, pool
from intent_inference.calibration.scheme_outcomes import scheme_outcomes
from intent_inference.calibration.scores import REACTION_S
from intent_inference.model import Model
from orthosis_controller.schemes.settings import SchemeSettings

MAX_FOLDS = 3
#: So many repetitions can tell how a model will do.
ENOUGH_TO_TELL = 3


class Hold(NamedTuple):
    """One cue: a run of samples with one label."""

    recording: int
    start: int
    stop: int
    label: str


class HeldOut(NamedTuple):
    counts: Counts  # Empty if there was too little to hide any.
    spans: Spans  # What was scored.
    schemes: dict[SchemeSettings, Outcomes]  # What each would have made of those cues.


def find_holds(recordings: Sequence[Recording]) -> list[Hold]:
    holds: list[Hold] = []
    for position, recording in enumerate(recordings):
        first = 0
        for block in recording.blocks():
            if (labels := block.labels) is not None and len(block):
                edges = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), len(block)]
                for start, stop in pairwise(edges):
                    hold = Hold(position, first + start, first + stop, str(labels[start]))
                    if holds and _continues(holds[-1], hold):
                        hold = hold._replace(start=holds.pop().start)
                    holds.append(hold)
            first += len(block)
    return [hold for hold in holds if hold.label != UNLABELLED]


def count_repetitions(holds: Sequence[Hold]) -> int:
    """How often the least cued gesture was cued."""
    return min(Counter(hold.label for hold in holds if hold.label != RELAX).values(), default=0)


def like_later_use(holds: Sequence[Hold]) -> Sequence[Hold]:
    """Without the first motion, if it can be spared. It is made from true rest, and later ones are not."""
    if count_repetitions(holds) < ENOUGH_TO_TELL:
        return holds
    firsts = set({hold.label: hold for hold in reversed(holds) if hold.label != RELAX}.values())
    starts = {(hold.recording, hold.start) for hold in firsts}
    rests = {hold for hold in holds if hold.label == RELAX}
    leading = {hold for hold in rests if (hold.recording, hold.stop) in starts}
    spared = firsts | leading if rests - leading else firsts
    return [hold for hold in holds if hold not in spared]


def folds_of(recordings: Sequence[Recording], holds: Sequence[Hold]) -> list[Spans]:
    """Deal each class's cues to the folds in order of time. With too few cues, each is cut into parts."""
    count = min(max(count_repetitions(holds), 2), MAX_FOLDS)
    folds: list[list[list[tuple[int, int]]]] = [[[] for _ in recordings] for _ in range(count)]
    reaction = round(REACTION_S * recordings[0].signal.rate_hz)
    for label in {hold.label for hold in holds}:
        own = [hold for hold in holds if hold.label == label]
        for order, hold in enumerate(own):
            if len(own) >= count:
                folds[order * count // len(own)][hold.recording].append((hold.start, hold.stop))
                continue
            # The wait for the wearer to react goes with the first part, so the parts hold equal efforts.
            wait = min(reaction, (hold.stop - hold.start) // 4) if hold.start else 0
            edges = np.linspace(hold.start + wait, hold.stop, count + 1).astype(int).tolist()
            for fold, start, stop in zip(folds, [hold.start, *edges[1:]], edges[1:], strict=False):
                fold[hold.recording].append((start, stop))
    return list(folds)


def cross_validate(
    fit: Callable[[Sequence[Recording], int], Model], recordings: Sequence[Recording], folds: Sequence[Spans]
) -> HeldOut:
    """`fit` takes recordings and the fold's position. A fold that leaves too little to fit is left out."""
    counts = Counts()
    scored: list[list[tuple[int, int]]] = [[] for _ in recordings]
    by_scheme: dict[SchemeSettings, list[Outcomes]] = defaultdict(list)
    whole_efforts = count_repetitions(find_holds(recordings)) > 1
    for position, fold in enumerate(folds):
        hidden = [hiding(recording, spans) for recording, spans in zip(recordings, fold, strict=True)]
        try:
            model = fit(hidden, position)
        except IntendonError:
            continue
        model = model.allowing(model.gestures)
        count_decisions(model, recordings, fold, counts)
        for recording, so_far, spans in zip(recordings, scored, fold, strict=True):
            so_far += spans
            if spans and whole_efforts and {OPEN, CLOSE} & set(model.gestures):
                rows = inside(spans, 0, sum(map(len, recording.blocks())))
                for scheme, each in scheme_outcomes(model, recording, rows).items():
                    by_scheme[scheme].append(each)
    return HeldOut(counts, scored, {scheme: pool(each) for scheme, each in by_scheme.items()})


def relabelled(recording: Recording, names: Mapping[str, str]) -> Recording:
    def renamed(block: Block) -> Block:
        labels = block.labels
        for old, new in names.items():
            labels = None if labels is None else np.where(labels == old, new, labels)
        return replace(block, labels=labels)

    return recording.map(renamed)


def without_input(recording: Recording, name: str) -> Recording:
    stale = np.where(np.array(SIDE_INPUTS) == name, np.nan, 0).astype(np.float32)
    return recording.map(
        lambda block: block if block.side is None else replace(block, side=block.side + stale)
    )


def _continues(before: Hold, hold: Hold) -> bool:
    return (before.recording, before.stop, before.label) == (hold.recording, hold.start, hold.label)


def hiding(recording: Recording, spans: Sequence[tuple[int, int]]) -> Recording:
    # The samples stay, without their labels: cutting them out would restart the filters inside a session.
    return replace(recording, blocks=partial(_hidden_blocks, recording, spans))


def _hidden_blocks(recording: Recording, spans: Sequence[tuple[int, int]]) -> Iterator[Block]:
    first = 0
    for block in recording.blocks():
        hidden = inside(spans, first, len(block))
        labels = None if block.labels is None else np.where(hidden, UNLABELLED, block.labels)
        strength = None if block.strength is None else np.where(hidden, np.nan, block.strength)
        yield replace(block, labels=labels, strength=strength)
        first += len(block)

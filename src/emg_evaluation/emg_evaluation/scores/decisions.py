"""Decisions as a table, with the columns of a bag's intents: those that it recorded, or those of a model."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from emg_recordings.bags import recorded_models
from emg_recordings.export.streams import Streams
from emg_recordings.export.table import Table, in_order, join, newest_rows, take
from emg_recordings.recording import RELAX, SIDE_INPUTS, UNLABELLED, Block, Recording
from emg_recordings.recording.elapsed import ElapsedTime, Span, timed_blocks
from emg_runtime.errors import IntendonError
from intent_inference.model import Model
from intent_inference.model.schedule import Schedule
from intent_inference.stream.frames import MAX_BRIDGED_GAP_S
from intent_inference.stream.pipeline import decide_blocks
from orthosis_controller.safety.freshness import Decision

#: Each block of a recording, and the decisions in it. Their `row` is the sample from which each holds.
Decided = Iterator[tuple[Block, Table]]


def decided_offline(schedule: Schedule, recording: Recording) -> Decided:
    """These also have `faults`, the faulty electrodes."""
    clock = ElapsedTime()
    for block, made in decide_blocks(schedule.first, recording, schedule.swaps):
        elapsed_s, parts = clock.advance(block.time_ns) / 1e9, []
        for model, at, intents, probabilities, strength, off_arm, faults in made:
            rows = block.rows_of(at)
            part = {"row": rows, "elapsed_s": elapsed_s[rows], "off_arm": np.array(off_arm)}
            part |= {"intent": np.array(intents, object), "model_id": np.full(len(rows), model.id, object)}
            part["faults"] = np.full(len(rows), faults)
            if strength is not None:
                part["strength"] = strength
            if at.side is not None:
                part |= zip(SIDE_INPUTS, at.side.T, strict=True)
            for name, column, threshold in zip(model.classes, probabilities.T, model.thresholds, strict=True):
                part[f"p_{name}"] = column.astype(np.float32)
                part[f"threshold_{name}"] = np.full(len(rows), threshold, np.float32)
            parts.append(part)
        yield block, join(parts)


def decided_live(recording: Recording, intents: Table, span: Span) -> Decided:
    """As for a model, an intent holds until the next, but not across a gap."""
    longest_step_s = MAX_BRIDGED_GAP_S + 1 / recording.signal.rate_hz
    newest_s, since_s, held = 0.0, -np.inf, -1
    for block, elapsed_ns in timed_blocks(recording):
        seconds, inside = elapsed_ns / 1e9, span.holds(elapsed_ns)
        after_gap = np.diff(seconds, prepend=newest_s) > longest_step_s
        since = np.maximum.accumulate(np.where(after_gap, seconds - 1e-6, since_s))
        newest_s, since_s, newest = seconds[-1], since[-1], newest_rows(intents, seconds)
        if len(in_force := np.where(intents["elapsed_s"][newest] >= since, newest, -1)[inside]):
            rows = np.flatnonzero((np.diff(in_force, prepend=held) != 0) & (in_force >= 0))
            yield block[inside], take(intents, in_force[rows]) | {"row": rows}
            held = in_force[-1]


def recorded_intents(streams: Streams) -> Table:
    """In order of time. A bag with none gives a table with no columns."""
    intents = in_order(streams.table("intent"))
    if intents:
        intents["intent"][intents["intent"] == UNLABELLED] = RELAX
    return intents


def recorded_models_of(streams: Streams) -> dict[str, Model]:
    """By id."""
    models = {}
    for _, model_id, data in recorded_models(streams.bag.path) if streams.bag else ():
        with suppress(IntendonError):  # Another program's model. Its intents can still be scored and drawn.
            models[model_id] = Model.from_bytes(data)
    return models


def classes_in(decisions: Table) -> list[str]:
    """Those with a probability."""
    return [name.removeprefix("p_") for name in decisions if name.startswith("p_")]


def as_heard(decisions: Table) -> Iterator[Decision]:
    """Each row as the controller hears it."""
    if not decisions:
        return
    classes, blank = classes_in(decisions), np.full(len(decisions["intent"]), np.nan)
    # A row with no probabilities has no likeliest class.
    chances = np.nan_to_num([blank, *(decisions[f"p_{name}"] for name in classes)])
    columns = {
        "time_ns": np.rint(decisions["elapsed_s"] * 1e9).astype(np.int64),
        "sample": decisions["row"],
        "label": decisions["intent"],
        "strength": decisions.get("strength", blank),
        "off_arm": decisions["off_arm"],
        "likeliest": np.array(["", *classes])[chances.argmax(axis=0)],
        "model_id": decisions["model_id"],
        "side": np.column_stack([decisions.get(name, blank) for name in SIDE_INPUTS]),
    }
    for cells in zip(*(column.tolist() for column in columns.values()), strict=True):
        yield Decision(**dict(zip(columns, cells, strict=True)))

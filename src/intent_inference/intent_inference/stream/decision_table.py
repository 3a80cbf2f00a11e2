"""Decisions as the CSV that `intendon predict` writes."""

from collections.abc import Iterator
from typing import TextIO

import numpy as np

from emg_recordings.recording import Recording
from emg_runtime.spreadsheets import escape_formula
from intent_inference.model.schedule import Schedule
from intent_inference.stream.pipeline import decide_blocks


def write_decisions(table: TextIO, schedule: Schedule, recording: Recording) -> Iterator[float]:
    """Write a row for each decision, yielding the share done after each block."""
    classes = list(dict.fromkeys(name for model in schedule.models.values() for name in model.classes))
    cells = {name: _cell(name) for name in ("relax", *classes)}
    table.write(",".join(["sample", "time_s", "intent", *(_cell(f"p_{name}") for name in classes)]) + "\n")
    layout = "%d,%.6f,%s" + ",%.6f" * len(classes) + "\n"
    read = 0
    for block, made in decide_blocks(schedule.first, recording, schedule.swaps):
        for decisions in made:
            probabilities = np.zeros((len(classes), len(decisions.intents)))
            probabilities[[classes.index(name) for name in decisions.model.classes]] = (
                decisions.probabilities.T
            )
            intents = [cells[intent] for intent in decisions.intents]
            columns = decisions.at.index.tolist(), (decisions.at.time_ns / 1e9).tolist(), intents
            table.writelines(layout % row for row in zip(*columns, *probabilities.tolist(), strict=True))
        read += len(block)
        yield recording.share_of(read)


def _cell(text: str) -> str:
    text = escape_formula(text)
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',;\t"\r\n') else text

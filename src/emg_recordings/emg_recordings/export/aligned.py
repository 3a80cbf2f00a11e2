"""Every stream on one clock: a row for each EMG sample, with the newest value of everything else."""

import itertools
from collections.abc import Iterator

import numpy as np

from emg_recordings.bags.definitions import END_OF_PROTOCOL
from emg_recordings.export.streams import TIMES, Streams
from emg_recordings.export.table import Table, blanks, in_order, newest_rows

#: These are sampled steadily, so a value older than STALE_S is left blank. Any other holds until the next.
_SAMPLED = ("intent", "motor_state", "imu_forearm", "imu_hand", "imu_finger", "fsr_thumb", "joint_states")
STALE_S = 0.25


def aligned(streams: Streams) -> Iterator[Table]:
    """Consecutive parts of the table. No row holds anything that came after its sample."""
    names = [name for name in streams.names if name != "diagnostics"]
    others = {name: table for name in names if (table := in_order(streams.table(name)))}
    marks = others.pop("mark", None)
    marks_shown = 0
    for part, following in itertools.pairwise(itertools.chain(streams.emg(), [{}])):
        for name, table in others.items():
            part |= _newest(name, table, part)
        if marks:
            stop = newest_rows(marks, part["elapsed_s"][-1]) + 1 if following else len(marks["text"])
            part |= _marks(marks, range(marks_shown, stop), part)
            marks_shown = max(marks_shown, int(stop))
        yield part


def _newest(name: str, table: Table, emg: Table) -> Table:
    rows = newest_rows(table, emg["elapsed_s"])
    known = rows >= 0
    if name in _SAMPLED:
        known &= emg["elapsed_s"] - table["elapsed_s"][rows] <= STALE_S
    # The time of an event shows when the same value comes twice, as a trigger's does.
    hidden = TIMES if name in _SAMPLED else ("elapsed_s",)
    return {
        name if column == name else f"{name}_{column}": np.where(known, cells[rows], blanks(cells, len(rows)))
        for column, cells in table.items()
        if column not in hidden
    }


def _marks(marks: Table, shown: range, emg: Table) -> Table:
    """A mark stands once, on the first sample at or after it. Its trial holds."""
    texts = np.full(len(emg["elapsed_s"]), "", object)
    for mark in shown:
        row = min(int(np.searchsorted(emg["elapsed_s"], marks["elapsed_s"][mark] - 5e-7)), len(texts) - 1)
        texts[row] = " | ".join(filter(None, (texts[row], marks["text"][mark])))
    # A note has no trial of its own, and ends none. The mark that ends a protocol does.
    counted = (marks["trial"] > 0) | (marks["text"] == END_OF_PROTOCOL)
    trials = {"elapsed_s": marks["elapsed_s"][counted]}
    rows = newest_rows(trials, emg["elapsed_s"])
    return {"mark": texts, "trial": np.append(marks["trial"][counted], 0)[rows]}

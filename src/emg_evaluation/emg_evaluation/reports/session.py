"""What happened in a recording, on one clock: seconds from its first sample."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from emg_evaluation.reports.trace import Trace
from emg_evaluation.scores.decisions import (
    as_heard,
    classes_in,
    decided_offline,
    recorded_intents,
    recorded_models_of,
)
from emg_recordings.bags import recorded_models
from emg_recordings.export.streams import Streams
from emg_recordings.export.table import Table, in_order, join, newest_rows, take
from emg_recordings.recording.elapsed import Span, timed_blocks
from emg_runtime.errors import IntendonError
from intent_inference.model import Model
from intent_inference.model.schedule import load_schedule
from intent_inference.stream.faults import Faults
from orthosis_controller.replay.controller import Replay
from orthosis_controller.schemes.settings import DEFAULT, SchemeSettings


@dataclass(frozen=True)
class Session:
    """Each table has `elapsed_s`, and is in its order. A stream that is missing has no columns."""

    name: str
    start_s: float
    stop_s: float
    first_time_s: float  # The clock of the recording at its first sample.
    emg: Trace
    cues: Table  # A row for each change of `label`.
    motor: Table
    commands: Table
    marks: Table
    decisions: Table
    models: Mapping[str, Model]  # By id: those that are at hand.
    faults: Table = field(default_factory=dict)  # A row for each change of `faults`, the faulty electrodes.
    recorded: bool = True  # False if the decisions were made again offline.

    @property
    def classes(self) -> list[str]:
        return classes_in(self.decisions)

    def changes(self, column: str) -> Table:
        """The decisions at which a column takes a new value, the first included."""
        return changes(self.decisions, column)

    def faults_at(self, elapsed_s: float) -> Faults:
        return dict(row_at(self.faults, elapsed_s).get("faults", {}))

    def decided_again(
        self, decisions: Table, models: Mapping[str, Model], scheme: SchemeSettings | None = None
    ) -> "Session":
        """With decisions that were made offline, and `position_m` of a simulated tendon that follows them."""
        # If these models drove the recorded tendon, a simulated one would only mislead.
        if decisions and (scheme or not self.motor or not set(decisions["model_id"]) <= set(self.models)):
            controller, positions_m = Replay(), [0.0]
            controller.tendon.set_scheme(0, scheme or DEFAULT)
            for decision in as_heard(decisions):
                _, states = controller.feed(*decision)
                positions_m.append(states[-1].position_m if states else positions_m[-1])
            decisions = decisions | {"position_m": np.array(positions_m[1:])}
        shifted = decisions and decisions | {"elapsed_s": decisions["elapsed_s"] + self.start_s}
        return replace(self, decisions=shifted, models=models, recorded=False)


def changes(table: Table, column: str) -> Table:
    return take(table, np.append(True, table[column][1:] != table[column][:-1])) if table else {}


def row_at(table: Table, elapsed_s: float) -> dict[str, Any]:
    """The newest row by then. It is empty if there is none."""
    row = int(newest_rows(table, elapsed_s)) if table else -1
    return {name: cells[row] for name, cells in table.items()} if row >= 0 else {}


def rows(table: Table) -> list[dict[str, Any]]:
    return [dict(zip(table, cells, strict=True)) for cells in zip(*table.values(), strict=True)]


def read_session(streams: Streams, span: Span) -> Session:
    """With the intents and the models that a bag recorded."""
    emg, cues, edges_s = Trace(), [], []
    name, first_time_s = streams.recording.name, 0.0
    for block, elapsed_ns in timed_blocks(streams.recording):
        if elapsed_ns[0] == 0:
            first_time_s = block.time_ns[0] / 1e9
        if (inside := span.holds(elapsed_ns)).any():
            seconds = elapsed_ns[inside] / 1e9
            emg.add(seconds, block.emg[inside].astype(float))
            labels = np.full(len(seconds), "") if block.labels is None else block.labels[inside]
            cues.append(changes({"elapsed_s": seconds, "label": labels.astype(object)}, "label"))
            edges_s += [seconds[0], seconds[-1] + 1 / streams.recording.signal.rate_hz]
    if not edges_s:
        raise IntendonError(f"{name} has no samples in that part; choose another")
    start_s, stop_s, cued = edges_s[0], edges_s[-1], changes(join(cues), "label")
    motor, commands, marks = map(in_order, map(streams.table, ("motor_state", "motor_command", "mark")))
    intents, models = recorded_intents(streams), recorded_models_of(streams)
    return Session(name, start_s, stop_s, first_time_s, emg, cued, motor, commands, marks, intents, models)


def explained_session(streams: Streams) -> Session:
    """A bag does not list faulty electrodes, and may hold no intents. So its models listen to it again."""
    session = read_session(streams, Span())
    if not (streams.bag and recorded_models(streams.bag.path)):
        return session
    try:
        schedule = load_schedule(streams.bag.path)
        again = join([table for _, table in decided_offline(schedule, streams.recording)])
    except IntendonError:
        if session.decisions:  # A model that cannot run here. The recorded intents can still be explained.
            return session
        raise
    session = replace(session, faults=changes(again, "faults"))
    return session if session.decisions else session.decided_again(again, session.models)

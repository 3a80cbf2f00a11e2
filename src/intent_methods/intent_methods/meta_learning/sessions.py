"""A session as meta-learning tasks: one motion to fine-tune on, and the other motions to be judged by."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emg_recordings.recording import RELAX, UNLABELLED, Signal
from emg_runtime.errors import IntendonError
from intent_inference.calibration.examples import Examples, positions
from intent_inference.features.filters import Floats
from intent_methods.networks.sampling import BalancedSampler, Rows

# This keeps long sessions cheap.
MAX_TASKS_PER_SESSION = 8


class Task(NamedTuple):
    session: "Session"
    support: BalancedSampler
    query: BalancedSampler


@dataclass(frozen=True)
class Session:
    """All that was recorded while the band stayed in one place; a row for each frame."""

    name: str
    signal: Signal
    features: Floats  # rows × kinds × channels
    names: tuple[str, ...]
    classes: Rows  # Positions in `names`.
    strength: Floats  # Zero at rest; full effort where a cue gave none.
    usable: Rows
    cue: Rows  # Counts up at each new label or stream.
    stream_start: Rows

    @staticmethod
    def of(
        name: str, signal: Signal, examples: Examples, names: tuple[str, ...], settled_only: bool
    ) -> "Session":
        relaxed = np.isin(examples.labels, (RELAX, UNLABELLED))
        return Session(
            name,
            signal,
            examples.features,
            names,
            positions(examples.labels, names),
            np.where(relaxed, 0.0, np.nan_to_num(examples.strength, nan=1.0).clip(0, 1)),
            np.flatnonzero((examples.is_settled() | (not settled_only)) & np.isin(examples.labels, names)),
            np.cumsum((examples.since_cue_s == 0) | (examples.age_s == 0)),
            np.searchsorted(examples.stream, examples.stream),
        )

    @property
    def missing(self) -> tuple[str, ...]:
        return self._lacking(self.usable)

    def evenly_spaced(self, per_class: int, rows: Rows | None = None) -> Rows:
        return BalancedSampler(self.usable if rows is None else rows, self.classes).evenly_spaced(per_class)

    def without(self, rows: Rows, missing: Sequence[str]) -> Rows:
        return rows[~np.isin(np.array(self.names), missing)[self.classes[rows]]]

    def tasks(self, missing: Sequence[str] = ()) -> list[Task]:
        """One a motion. Support is a cue of each movement at each strength, and the rests before them."""
        movements: dict[tuple[str, float], list[int]] = {}
        for rows in np.split(self.usable, np.flatnonzero(np.diff(self.cue[self.usable])) + 1):
            kind = self.names[self.classes[rows[0]]], round(float(self.strength[rows].mean()), 1)
            movements.setdefault(kind, []).append(int(self.cue[rows[0]]))
        rests = movements.pop((RELAX, 0.0), [])
        leading_up = set(rests) - set((self.cue[self.stream_start] - 1).tolist())
        tasks = []
        for motion in range(min(MAX_TASKS_PER_SESSION, *map(len, movements.values()))):
            chosen = [cues[motion] for cues in movements.values()]
            before = [cue - 1 for cue in chosen if cue - 1 in leading_up]
            before = before or ([rests[motion % len(rests)]] if rests else [])
            supporting = np.isin(self.cue[self.usable], chosen + before)
            support, query = self.without(self.usable[supporting], missing), self.usable[~supporting]
            if once := self._lacking(query):
                raise IntendonError(
                    f"{self.name} cues '{once[0]}' fewer than twice; each session needs two motions or more"
                )
            tasks.append(Task(self, *(BalancedSampler(each, self.classes) for each in (support, query))))
        return tasks

    def _lacking(self, rows: Rows) -> tuple[str, ...]:
        return tuple(name for position, name in enumerate(self.names) if position not in self.classes[rows])

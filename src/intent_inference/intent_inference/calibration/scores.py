"""The scores of one stream: what was cued against what was decided, sample by sample."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import RELAX, UNLABELLED, Block, Recording
from emg_runtime.errors import IntendonError
from intent_inference.calibration.commands import commanded_open
from intent_inference.model import Model
from intent_inference.stream.frames import MAX_BRIDGED_GAP_S
from intent_inference.stream.pipeline import Decisions, decide_blocks

Names = NDArray[np.str_]
Codes = NDArray[np.int16]

SETTLE_S = 0.5
REACTION_S = 1.0
#: A cue goes on across a shorter gap. Files that are joined into one recording lie a second apart.
DROPOUT_S = 0.95

#: JSON key: (title, meaning).
MEANINGS = {
    "opened": ("Opened", "Share of the cues to open in which the last gesture decided was open."),
    "closed": ("Closed", "The same for close."),
    "false_opens_per_min": (
        "False opens",
        "Starts of open per minute, leaving out each cue to open, the 0.5 s before it and the 2 s after it.",
    ),
    "false_closes_per_min": ("False closes", "The same for close."),
    "effort_delay_s": (
        "Delay when it worked",
        "Median seconds from the cue to the first right decision, over the tries that opened or closed.",
    ),
    "raw_accuracy": ("Raw accuracy", "Share of all cued samples at which the intent equals the cue."),
    "steady": (
        "Steady accuracy",
        "The same, leaving out the first 0.5 s and the second after each cue, while the wearer reacts.",
    ),
    "macro_f1": (
        "Macro-F1",
        "Balance of misses and false alarms, averaged over classes, so rare ones count too.",
    ),
    "motor_command_accuracy": (
        "Motor-command accuracy",
        "Share of samples at which the tendon was commanded as the cues would command it.",
    ),
    "transition": (
        "Transition accuracy",
        "Share of cues followed within 1 s, with no third class in between and no error until the next cue.",
    ),
    "delay_s": (
        "Delay",
        "Median seconds from a gesture's cue to the first right decision, reaction included.",
    ),
    "false_starts_per_min": (
        "False starts",
        "Changes into a gesture per minute of relax, leaving out the second on either side of a cue.",
    ),
    "wrong_moves_per_min": (
        "Wrong moves",
        "Changes of the motor command per minute that the cues do not ask for within the next second.",
    ),
    "open_when_cued": ("Open when cued", "Share of the steady cues to open with the hand commanded open."),
    "closed_when_cued": (
        "Closed when cued",
        "Share of the steady cues to close with the hand commanded closed.",
    ),
    "worst_tenth": ("Worst tenth", "The steady accuracy that nine recordings in ten reach."),
}


@dataclass(frozen=True)
class Timeline:
    """The cue and the intent in force at every sample, as positions in `classes`; -1 is no cue."""

    classes: tuple[str, ...]
    cued: Codes
    decided: Codes
    rate_hz: float
    starts: tuple[int, ...] = (0,)  # Where the stream starts cold: its beginning, and after each gap.
    dropouts: tuple[int, ...] = ()  # Those of `starts` that follow a gap of under DROPOUT_S.

    @staticmethod
    def of(cued: Names, decided: Names, rate_hz: float) -> "Timeline":
        """From a class name for each sample."""
        codes = {UNLABELLED: -1, RELAX: 0}
        names, positions = np.unique(np.concatenate((cued, decided)), return_inverse=True)
        both = _encode(names.tolist(), codes)[positions]
        return Timeline(tuple(codes)[1:], both[: len(cued)], both[len(cued) :], rate_hz)

    def code(self, name: str) -> int:
        return self.classes.index(name) if name in self.classes else -2

    def confusion(self) -> NDArray[np.intp]:
        """Samples, by cue (rows) and intent (columns)."""
        count, cued = len(self.classes), self.cued >= 0
        pairs = self.cued[cued].astype(np.intp) * count + self.decided[cued]
        return np.bincount(pairs, minlength=count**2).reshape(count, count)


def timeline(
    model: Model,
    recording: Recording,
    swaps: Sequence[tuple[int, Model]] = (),
    watch: Callable[[Block, list[Decisions]], None] = lambda _block, _decisions: None,
) -> Timeline:
    """Run the pipeline from cold."""

    def decided() -> Iterator[tuple[Block, list[tuple[Any, Any]]]]:
        for block, made in decide_blocks(model, recording, swaps):
            watch(block, made)
            yield block, [(block.rows_of(each.at), each.intents) for each in made]

    models = (model, *(later for _, later in swaps))
    return timeline_of(recording, [name for each in models for name in each.classes], decided())


def timeline_of(
    recording: Recording, known: Sequence[str], blocks: Iterable[tuple[Block, list[tuple[Any, Any]]]]
) -> Timeline:
    """Each block comes with rows and their intents. One holds until the next, and a gap brings back relax."""
    _encode(known, codes := {UNLABELLED: -1, RELAX: 0})
    cued, decided, starts, held, rows = [], [], [0], 0, 0
    last_ns: list[int] = []
    dropouts: list[int] = []
    for block, made in blocks:
        names, positions = np.unique(
            block.labels if block.labels is not None else UNLABELLED, return_inverse=True
        )
        cued.append(np.broadcast_to(_encode(names.tolist(), codes)[positions], len(block)))
        steps_ns = np.diff(block.time_ns, prepend=last_ns or block.time_ns[0])
        gaps = np.flatnonzero(
            (steps_ns < 0) | (steps_ns > (MAX_BRIDGED_GAP_S + 1 / recording.signal.rate_hz) * 1e9)
        )
        changes = np.full(len(block) + 1, -1, np.int16)
        changes[0], changes[gaps + 1] = held, 0
        for at, intents in made:
            changes[at + 1] = _encode(intents, codes)
        newest = np.maximum.accumulate(np.where(changes >= 0, np.arange(len(changes)), 0))
        decided.append(changes[newest][1:])
        starts += (gaps + rows).tolist()
        dropouts += (gaps[(steps_ns[gaps] > 0) & (steps_ns[gaps] < DROPOUT_S * 1e9)] + rows).tolist()
        held, rows, last_ns = int(decided[-1][-1]), rows + len(block), [int(block.time_ns[-1])]
    if not rows:
        raise IntendonError(f"{recording.name} holds no EMG samples")
    classes = tuple(codes)[1:]
    return Timeline(
        classes,
        np.concatenate(cued),
        np.concatenate(decided),
        recording.signal.rate_hz,
        tuple(starts),
        tuple(dropouts),
    )


def score(line: Timeline) -> dict[str, float]:
    """The scores that need no scheme. One that the stream cannot give, such as delay with no cue, is NaN."""
    cued, right = line.cued >= 0, line.cued == line.decided
    parts = list(_stretches(line))
    reaction = round(REACTION_S * line.rate_hz)
    steady, calm = steady_rows(line), line.cued == line.code(RELAX)
    clean, delays_s, commands_right = [], [], np.zeros(len(cued), bool)
    for start, stop in parts:
        truth, intent = line.cued[start:stop], line.decided[start:stop]
        cues = (np.flatnonzero(truth[1:] != truth[:-1]) + 1).tolist()
        for cue in cues:
            calm[max(start, start + cue - reaction) : min(stop, start + cue + reaction)] = False
        clean += _clean_transitions(truth, intent, cues, reaction)
        delays_s += [rows / line.rate_hz for rows in _delays(truth, intent, cues, line.code(RELAX))]
        wanted, commanded = (commanded_open(codes, line.classes, line.rate_hz) for codes in (truth, intent))
        commands_right[start:stop] = wanted == commanded
    started = np.append(False, line.decided[1:] != line.decided[:-1]) & (line.decided != line.code(RELAX))
    return {
        "raw_accuracy": _mean(right[cued]),
        "steady": _mean(right[steady]),
        "macro_f1": _macro_f1(line.confusion()),
        "motor_command_accuracy": _mean(commands_right[cued]),
        "transition": _mean(np.array(clean)),
        "delay_s": float(np.median(delays_s)) if delays_s else math.nan,
        "false_starts_per_min": _mean(started[calm]) * line.rate_hz * 60,
    }


def steady_rows(line: Timeline) -> NDArray[np.bool_]:
    """The cued samples, less those in which a stream is settling or the wearer is reacting."""
    steady = line.cued >= 0
    settle, reaction = round(SETTLE_S * line.rate_hz), round(REACTION_S * line.rate_hz)
    for start, stop in _stretches(line):
        steady[start : min(stop, start + settle)] = False
        for cue in (start + 1 + np.flatnonzero(np.diff(line.cued[start:stop]))).tolist():
            steady[cue : min(stop, cue + reaction)] = False
    return steady


def mean_scores(scores: Iterable[dict[str, float]]) -> dict[str, float]:
    """Each score averaged over the streams that have it."""
    rows = list(scores)
    return {key: _mean(np.array([row[key] for row in rows if not math.isnan(row[key])])) for key in rows[0]}


def in_words(key: str, value: float) -> str:
    if math.isnan(value):
        return "none"
    if key.endswith("_per_min"):
        return f"{value:.2f} a minute"
    return f"{value:.2f} s" if key.endswith("_s") else f"{value:.3f}"


def _encode(names: Iterable[str], codes: dict[str, int]) -> Codes:
    """Number names, adding new ones to `codes`, which holds UNLABELLED as -1."""
    return np.array([codes.setdefault(name, len(codes) - 1) for name in names], np.int16)


def _stretches(line: Timeline) -> Iterable[tuple[int, int]]:
    """The runs of cued samples with no gap in them."""
    edges = np.flatnonzero((line.cued[1:] < 0) != (line.cued[:-1] < 0)) + 1
    bounds = sorted({0, *line.starts, *edges.tolist(), len(line.cued)})
    return ((start, stop) for start, stop in pairwise(bounds) if line.cued[start] >= 0)


def _clean_transitions(truth: Codes, intent: Codes, cues: list[int], half: int) -> list[bool]:
    """ReactEMG's transition accuracy, with no look-ahead. Cues in the last `half` samples are left out."""
    buffers, previous_end = [], 0
    for cue, following in zip(cues, [*cues[1:], None], strict=False):
        start, end = max(cue - half, previous_end), min(cue + half, len(truth))
        if following is not None and following <= end:
            end = following - 1
        if start < end:
            buffers.append((cue, start, end))
            previous_end = end
    clean = []
    for position, (cue, start, end) in enumerate(buffers):
        if cue + half <= len(truth):
            before, after = intent[start:end] == truth[cue - 1], intent[start:end] == truth[cue]
            held_until = buffers[position + 1][1] if position + 1 < len(buffers) else len(truth)
            held = (intent[end:held_until] == truth[cue]).all()
            clean.append(bool((before | after).all() and (before[:-1] & after[1:]).any() and held))
    return clean


def _delays(truth: Codes, intent: Codes, cues: list[int], relax: int) -> list[int]:
    """Samples from each gesture's cue to the first right decision; a missed one counts its whole length."""
    delays = []
    for cue, end in zip(cues, [*cues[1:], len(truth)], strict=False):
        if truth[cue] != relax:
            right = intent[cue:end] == truth[cue]
            delays.append(int(right.argmax()) if right.any() else end - cue)
    return delays


def _macro_f1(confusion: NDArray[np.intp]) -> float:
    cued = confusion.sum(axis=1) > 0
    return _mean(2 * np.diag(confusion)[cued] / (confusion.sum(axis=0) + confusion.sum(axis=1))[cued])


def _mean(values: NDArray[Any]) -> float:
    return float(values.mean()) if len(values) else math.nan

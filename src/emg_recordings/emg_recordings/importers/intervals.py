"""Labels that are given by time: as intervals, which may nest, or as onsets. Remarks are told from cues."""

import dataclasses
import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from emg_recordings.importers.tables.names import listed, printable
from emg_recordings.recording import UNLABELLED, Block, Recording
from emg_recordings.recording.labels import LONGEST_NAME, is_code, tidy
from emg_runtime.limits import MAX_CLASSES

_END = re.compile(r"(?:(.*)[\W_])?(?:ends?|ended|stops?|stopped|offset)|(?:end|stop)[\W_](.*)", re.IGNORECASE)
_START = re.compile(r"[\W_]+(?:starts?|started|begins?|onset)$|^(?:start|begin)[\W_]+", re.IGNORECASE)
_NEVER_A_CUE = re.compile(
    r"(new )?(recording|experiment|session|segment|trial|block|run|start|sync|art[ei]fact|boundary)(\W*\d+)?"
)
_GESTURE = re.compile(
    r"(?<![a-z])(?:relax|rest|open|clos[ei]|fist|grip|grasp|pinch|flex|exten|pronat|supinat|radial|ulnar|spread|wave)"
)
_MOST_CUE_WORDS = 3
_Names = Callable[[str], str]


class Interval(NamedTuple):
    start_ns: int
    stop_ns: int | None  # None, or its start: until the next onset.
    label: str


class MarkSource(NamedTuple):
    """A topic, a stream or a list of annotations that may hold the labels."""

    name: str
    read: Callable[[], Iterable[Interval]]
    likely: bool = True  # If not, it is read only when the user names it.


def label_after(marker: str, class_names: _Names) -> str:
    """The class that holds from a marker on. `open_start` begins `open`, and `open_end` ends it."""
    marker = marker.strip()
    return UNLABELLED if _END.fullmatch(marker) else class_names(_START.sub("", marker))


def is_surely_a_cue(label: str, given: Collection[str]) -> bool:
    return label in given or (len(label.split()) <= _MOST_CUE_WORDS and bool(_GESTURE.search(label)))


def remarks_among(marks: Sequence[str], given: Collection[str], *, lasting: bool = False) -> set[str]:
    """The marks that are no cues. A cue is named by the user or as a gesture, or it recurs."""
    ends = {mark: found for mark in set(marks) if not lasting and (found := _END.fullmatch(mark.strip()))}
    named = {mark: tidy(mark if lasting else _START.sub("", mark.strip())) for mark in set(marks) - set(ends)}
    counts = Counter(named[mark] for mark in marks if named.get(mark))
    ended = {tidy(found[1] or found[2] or "") for found in ends.values()}
    unsure = {name for name in counts if not is_surely_a_cue(name, given)}
    remarks = {name for name in unsure if len(name) > LONGEST_NAME or _NEVER_A_CUE.fullmatch(name)}
    recurring = {name for name in counts.keys() - remarks if counts[name] > 1}
    lone = {name for name in unsure - recurring - ended if not is_code(name)}
    # Beside cues that recur, any lone mark is a remark. Otherwise only a phrase is.
    most_words = 0 if len(recurring) > 1 else 2 if recurring or unsure != set(counts) else 1
    remarks |= {name for name in lone if len(name.split()) > most_words}
    left = counts.keys() - remarks
    if len(left) > MAX_CLASSES or (len(left) == 1 and not (left & ended or (lasting and left & recurring))):
        remarks |= left & unsure
    found_remarks = {mark for mark, name in named.items() if name in remarks}
    return set(marks) if remarks == set(counts) else found_remarks


def advice_on(remarks: Collection[str]) -> str:
    """What to tell the user, with a --labels that works if one of the remarks can be named there."""
    named = {tidy(_START.sub("", text.strip())) for text in remarks if not _END.fullmatch(text.strip())}
    if not (shown := sorted(map(printable, named - {"", "recording"}))):
        return ""
    usable = [name for name in shown if len(name) <= LONGEST_NAME and not re.search("[,='?]", name)]
    advice = f"; if that is a label, name it, as in --labels '{usable[0]}=open'" if usable else ""
    return f"no class was made of {listed([repr(name[:40]) for name in shown], 4)}{advice}"


class LabelTrack:
    """The label at any time. Of intervals that overlap, the latest to start holds; then the outer resumes."""

    def __init__(self, marks: Iterable[Interval], class_names: _Names, given: Collection[str] | None) -> None:
        """With the labels that the user has `given` names to, even none, remarks are left out."""
        marks = list(marks)
        lasting = [each for each in marks if each.stop_ns is not None and each.stop_ns > each.start_ns]

        def remarks_in(some: list[Interval]) -> set[str]:
            texts = [each.label for each in some]
            long = {text for text in texts if len(text) > LONGEST_NAME}
            return long if given is None else remarks_among(texts, given, lasting=some is lasting)

        self.remarks = remarks_in(lasting)
        # Where some cues last, the marks that do not are remarks, such as "Recording starts".
        if any(each.label not in self.remarks for each in lasting):
            cues = {each.label: class_names(each.label) for each in lasting if each.label not in self.remarks}
            # A remark that lasts, such as of an artefact, hides a cue. One that the user unlabelled does not.
            shown = [each for each in lasting if cues.get(each.label) != UNLABELLED]
            changes = _changes([each._replace(label=cues.get(each.label, UNLABELLED)) for each in shown])
        else:
            onsets = [each for each in marks if (each.stop_ns or each.start_ns) <= each.start_ns]
            self.remarks |= remarks_in(onsets)
            onsets.sort(key=lambda each: (each.start_ns, not _END.fullmatch(each.label)))
            onsets = [each for each in onsets if each.label not in self.remarks]
            changes = [(each.start_ns, label_after(each.label, class_names)) for each in onsets]
        self._times_ns = np.array([time_ns for time_ns, _ in changes], np.int64)
        self._labels = np.array([UNLABELLED, *(label for _, label in changes)])

    def __bool__(self) -> bool:
        return len(self._times_ns) > 0

    def applied_to(self, recording: Recording, source: str) -> Recording:
        # An onset is written with few digits, so it goes to the nearest sample.
        times_ns = self._times_ns - int(5e8 / recording.signal.rate_hz)

        def labelled(block: Block) -> Block:
            labels = self._labels[np.searchsorted(times_ns, block.time_ns, "right")]
            return dataclasses.replace(block, labels=labels, strength=None)

        return recording.map(labelled).with_findings(labels=source)


def _changes(intervals: list[Interval]) -> list[tuple[int, str]]:
    edges_ns = sorted({edge or 0 for each in intervals for edge in each[:2]})
    labels = np.full(len(edges_ns), UNLABELLED, object)
    for start_ns, stop_ns, label in sorted(intervals, key=lambda each: (-each[0], each[1]))[::-1]:
        labels[bisect_left(edges_ns, start_ns) : bisect_left(edges_ns, stop_ns or 0)] = label
    return list(zip(edges_ns, labels, strict=True))

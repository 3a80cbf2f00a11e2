"""What makes one electrode suspect, and what then clears it or shows it to be faulty.

A muscle reaches several electrodes, and never holds one at a single value. So the signs of a fault are an
electrode that stands still, hums alone, or changes while no other follows. Sizes are levels: see levels.py.
The limits lie just beyond what sound electrodes did in the recordings of `intendon bench electrodes`.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from emg_runtime.electrodes import PURE_HUM
from intent_inference.features.filters import Floats
from intent_inference.model import Model
from intent_inference.stream.faults import Fault
from intent_inference.stream.faults.readings import Flags, Reading
from intent_inference.stream.levels import ACTIVE, Levels, lead

#: A change is suspect if it leads the other electrodes' by this much, and stays so until it is KEPT less.
RAW_LEAD, ENVELOPE_LEAD, KEPT = 0.9, 0.65, 0.15
#: For a smooth envelope it is this, plus so many times the others' change.
SMOOTH_LEAD, SMOOTH_RATIO = 0.25, 3.0
#: No muscle takes an electrode under this share of its rest, so a small lead is then enough.
SILENT_SHARE, SILENT_LEAD = 0.4, 0.35
#: Leads that make a fault likely, and sure. A prosthetic electrode is selective enough to lead by more.
LIKELY_LEAD, FAULTY_LEAD, SELECTIVE_LEAD = 1.2, 2.1, 3.0
#: The model's gestures may lead too. That is allowed for, up to this many times the calibrated effort.
STRONGEST, MARGIN = 4.0, 0.3
#: An electrode that changes by less than this has not moved.
UNMOVED = 0.5
#: A single muscle may well work alone, so a moderate lead is suspect only for so many windows.
SUSPECT_WINDOWS = 5
#: A clipped envelope leaves its rail as the others fall. If it stays, it is first suspect and then faulty.
FALL_SUSPECT, FALL_FAULTY = 0.15, 0.7
#: Under this `beside_hum`, hum is most of a channel.
MUCH_HUM = 0.6
_EFFORTS = np.geomspace(0.1, STRONGEST, 12)


class Verdict(IntEnum):
    CLEARED, WATCHED, SUSPECT, LIKELY, FAULTY = range(5)


class Suspicion(NamedTuple):
    at: int  # The channel.
    fault: Fault
    before: Floats  # Every electrode's level before it.
    abrupt: bool  # It began as no muscle can.
    strikes: int = 0
    windows: int = 0  # Its age.


def room_hums(reading: Reading) -> Flags:
    """Hum on several electrodes is the room's, and no fault of one."""
    return np.asarray((reading.beside_hum < MUCH_HUM).sum(axis=-1) > 1)


def all_clip(reading: Reading) -> bool:
    """Whether an effort that was under way has taken every envelope to its rail."""
    return bool(
        reading.highest.all() and ((reading.now > ACTIVE) & (reading.before > reading.now - ACTIVE)).any()
    )


class Signs:
    def __init__(self, model: Model) -> None:
        self._envelope = model.signal.envelope
        levels = self.levels = Levels(model)
        known = levels(levels.at_efforts(_EFFORTS))
        changes = np.abs(known[:, None] - known).reshape(-1, model.signal.channels)
        leads = lead(changes)
        #: How far each electrode leads from one class to another: at all, and while no other moves.
        self._taught = leads.max(axis=0) + MARGIN
        self._taught_alone = (leads * (changes - leads < UNMOVED)).max(axis=0) + MARGIN
        self._weakest_gesture = levels(levels.classes)[1:].min(axis=0)
        self._loudest = levels.top.max()
        # A coarse or gated sensor may well rest at one value.
        self._rests_flat = levels.rest < (0.01 if self._envelope else 0.001) * self._loudest
        self._silence = SILENT_SHARE * levels.rest * ~self._rests_flat

    def raised(self, reading: Reading) -> dict[Fault, Flags]:
        """The electrodes that each fault is suspected of, in one window or many."""
        now, change = reading.now, reading.now - reading.before
        moved = reading.stepped | (self._excess(np.abs(change), reading) > 0)
        fell = moved & (change <= 0) & (reading.smooth | (now < ACTIVE / 2))
        # With the others at rest, an electrode that falls to rest has only ended a twitch.
        loudest = now.max(axis=-1, keepdims=True)
        fell &= ((loudest > ACTIVE) & (now < loudest)) | self._silent(reading)
        hums = (reading.beside_hum < PURE_HUM) & (now > LIKELY_LEAD) & ~room_hums(reading)[..., None]
        return {
            Fault.FLAT: reading.still,
            Fault.HUMMING: hums,
            Fault.FLOATING: (moved & (change > 0)) | self._loud(reading),
            Fault.DEAD: fell | (self._deaf(reading) & (self._weakest_gesture > ACTIVE)),
        }

    def any_raised(self, readings: Reading) -> list[bool]:
        """For each window."""
        raised = np.concatenate(list(self.raised(readings).values()), axis=1)
        return list(np.asarray(raised.any(axis=1)).tolist())

    def suspicion(self, at: int, fault: Fault, reading: Reading) -> Suspicion:
        now, before = reading.now, reading.before
        if fault is not Fault.FLAT:
            # A gesture that lies on this electrode alone may begin or end with a step.
            solo = self._taught_alone[at] > FAULTY_LEAD and np.delete(before, at).max(initial=0) < ACTIVE
            return Suspicion(at, fault, before, reading.stepped[at] and not solo)
        # An envelope that clips rises to its rail, and others rise with it.
        leapt = now[at] > before[at] and self._excess(np.abs(now - before), reading)[at] > -MARGIN
        froze = now[at] > ACTIVE and not reading.highest[at]
        abrupt = froze or (reading.stepped[at] if reading.smooth[at] else leapt)
        return Suspicion(at, fault, np.maximum(now, before), abrupt)

    def weigh(self, each: Suspicion, reading: Reading) -> Verdict:
        if each.fault is Fault.FLAT:
            return self._weigh_flat(each, reading) if reading.still[each.at] else Verdict.CLEARED
        if each.fault is Fault.HUMMING:
            return Verdict.FAULTY if reading.beside_hum[each.at] < MUCH_HUM else Verdict.CLEARED
        plain = self._loud(reading) if each.fault is Fault.FLOATING else self._deaf(reading)
        return Verdict.FAULTY if each.abrupt or plain[each.at] else self._weigh_change(each, reading)

    def _weigh_flat(self, each: Suspicion, reading: Reading) -> Verdict:
        at, now = each.at, reading.now
        if each.abrupt or not (self._envelope or self._rests_flat[at]):
            return Verdict.FAULTY
        if now[at] > ACTIVE / 3 and reading.highest[at]:
            others = np.delete(now, at)
            fall = (np.delete(each.before, at) - others).sum() / max(1, len(others))
            if fall > FALL_FAULTY:
                return Verdict.FAULTY if others.max() < ACTIVE else Verdict.LIKELY
            return Verdict.SUSPECT if fall > FALL_SUSPECT else Verdict.WATCHED
        lost = reading.amplitude[at] < self._silence[at] / 2
        missed = now.max() > ACTIVE and self._weakest_gesture[at] > 0.02
        return Verdict.FAULTY if now[at] > ACTIVE or lost or missed else Verdict.WATCHED

    def _weigh_change(self, each: Suspicion, reading: Reading) -> Verdict:
        at, rose, smooth = each.at, each.fault is Fault.FLOATING, reading.smooth[each.at]
        change = reading.now - each.before if rose else each.before - reading.now
        ahead = lead(change)[at]
        # Others clear it by following. A slight fall is also cleared by an effort.
        compared = change if rose or ahead > LIKELY_LEAD else np.abs(change)
        if not (ahead > 0 and self._excess(compared, reading)[at] > -KEPT):
            return Verdict.CLEARED
        if ahead > FAULTY_LEAD and (not smooth if rose else reading.now[at] < 0):
            return Verdict.FAULTY
        extreme = (
            reading.amplitude[at] > self._loudest / 2 if rose else reading.now[at] < (0.1 if smooth else -0.2)
        )
        if extreme and ahead > LIKELY_LEAD:
            return Verdict.LIKELY
        return Verdict.SUSPECT if extreme or each.windows < SUSPECT_WINDOWS else Verdict.CLEARED

    def _excess(self, change: Floats, reading: Reading) -> Floats:
        """By how much each electrode's change leads the others' more than a muscle's does."""
        leads = lead(change)
        others = change - leads
        taught = np.where(others < UNMOVED, self._taught_alone, self._taught)
        allowed = np.maximum(taught, ENVELOPE_LEAD if self._envelope else RAW_LEAD)
        if reading.smooth.any():
            # No gesture begins or ends on one such electrode while the others hold their effort.
            held = reading.before - lead(reading.before) > ACTIVE
            allowed = np.where(
                reading.smooth, np.maximum(taught * ~held, SMOOTH_LEAD + SMOOTH_RATIO * others), allowed
            )
        return np.asarray(leads - np.where(self._silent(reading), SILENT_LEAD, allowed))

    def _loud(self, reading: Reading) -> Flags:
        least = np.maximum(np.where(reading.smooth, SELECTIVE_LEAD, FAULTY_LEAD), self._taught)
        return np.asarray(lead(reading.now) > np.where(reading.wandering, ACTIVE, least))

    def _silent(self, reading: Reading) -> Flags:
        return np.asarray((reading.amplitude < self._silence) & ~reading.smooth)

    def _deaf(self, reading: Reading) -> Flags:
        """Silent while half of the electrodes work."""
        working = 2 * (reading.now > 1).sum(axis=-1, keepdims=True) >= reading.now.shape[-1]
        return np.asarray(working & self._silent(reading))

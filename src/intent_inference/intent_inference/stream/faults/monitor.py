"""Which electrodes are faulty, whether one is suspect just now, and whether the band is off the arm.

The monitor weighs its suspicions at the end of each window, five times a second. A decoder reacts sooner
than that, so before an intent changes, the newest frames are weighed too.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from emg_runtime.electrodes import PURE_HUM
from intent_inference.features.filters import Floats
from intent_inference.model import Model
from intent_inference.stream.contact import ContactCheck, window_frames
from intent_inference.stream.faults import Fault, Faults
from intent_inference.stream.faults.readings import Reading, Readings
from intent_inference.stream.faults.suspicions import MUCH_HUM, Signs, Suspicion, Verdict, all_clip, room_hums
from intent_inference.stream.levels import ACTIVE, lead

#: What a window's verdict adds, and the sum that makes an electrode faulty: 0.4 s, or 2 s if only likely.
STRIKES, FAULTY_STRIKES = {Verdict.FAULTY: 5, Verdict.LIKELY: 1}, 10
#: A faulty electrode is sound again after this many windows near its resting level.
RECOVERY_WINDOWS = 5
#: After hum on several electrodes, no one of them is blamed for it for this many windows.
ROOM_HUM_WINDOWS = 150
#: The shortest window that shows anything.
_NEWEST_S, _NEWEST_SAMPLES = 0.06, 6


class _Findings(NamedTuple):
    """How things stand at the end of a window."""

    faults: Faults
    quiet_windows: Mapping[int, float] = {}  # Of each faulty electrode.
    suspicions: tuple[Suspicion, ...] = ()
    room_hum_until: int = 0
    clipping: bool | None = None  # While no electrode shows muscle: whether that began as an effort.


class FaultMonitor:
    """Its findings do not depend on how frames are batched. Frames count from 1."""

    def __init__(self, model: Model, faults: Faults) -> None:
        signal = model.signal
        self._window = window_frames(signal)
        newest = max(
            round(_NEWEST_S / signal.frame_period_s), math.ceil(_NEWEST_SAMPLES / signal.frame_length)
        )
        self._newest = min(newest, self._window)
        self._readings, self._signs = Readings(signal), Signs(model)
        self._model, self._contact = model, ContactCheck()
        self._used = signal.channels - len(model.unused_channels)
        self._on_arm: set[int] = set()
        self._glances: dict[int, tuple[Reading, bool]] = {}  # With whether each raises a suspicion.
        self._findings = [_Findings(faults)]  # For each window that the frames last added lie in.

    @property
    def faults(self) -> Faults:
        return self._findings[-1].faults

    def use(self, model: Model) -> None:
        self._signs, self._model = Signs(model), model
        self._used = model.signal.channels - len(model.unused_channels)
        faults = {at: fault for at, fault in self.faults.items() if at not in model.unused_channels}
        self._findings = [self._findings[-1]._replace(faults=faults, suspicions=())]

    def add(self, emg: Floats) -> list[tuple[int, Faults]]:
        """Take frames. Returns each row among them from which other faults are in force, with those."""
        first, found = self._readings.frames, self._findings[-1]
        self._readings.add(emg)
        self._findings, self._glances, changes = [found], {}, []
        if not (windows := range(first // self._window + 1, self._readings.frames // self._window + 1)):
            return []
        ends = np.array(windows) * self._window
        readings = self._readings.at(ends, self._window, np.array(2 * self._window), self._signs.levels)
        raised = self._signs.any_raised(readings)
        silent = readings.silent.sum(axis=1).tolist()
        self._on_arm = set()
        room_hum = room_hums(readings).tolist()
        for row, window in enumerate(windows):
            if room_hum[row]:
                found = found._replace(room_hum_until=window + ROOM_HUM_WINDOWS)
            if silent[row] >= self._used and found.clipping is not False:
                found = found._replace(clipping=all_clip(readings.of(row)))
            elif silent[row] < self._used and found.clipping is not None:
                found = found._replace(clipping=None)
            if 2 * silent[row] <= self._used or found.clipping:
                self._on_arm.add(window * self._window)
            if raised[row] or found.suspicions or found.faults:
                found = self._review(found, readings.of(row), window)
                if found.faults != self.faults:
                    changes.append((window * self._window - first - 1, found.faults))
            self._findings.append(found)
        return changes

    def is_off_arm(self, frame: int, *, cancels_hum: bool) -> bool:
        """At one of the frames last added."""
        if frame in self._on_arm:
            return False
        window = self._readings.samples(frame, self._signs.levels)
        return self._contact.off_arm(window, self._model, cancels_hum=cancels_hum)

    def is_suspect(self, frame: int, likely_next: Iterable[int] = ()) -> bool:
        """At one of the frames last added. Reading the `likely_next` ones with it is quicker."""
        if frame not in self._glances:
            self._glance([frame, *likely_next])
        (readings, raised), window = self._glances[frame], frame // self._window
        found = self._findings[window - self._readings.frames // self._window - 1]
        if 2 * np.count_nonzero(readings.silent[0] | (readings.beside_hum[0] < MUCH_HUM)) <= self._used:
            self._on_arm.add(frame)
        if not (raised or found.suspicions or found.faults):
            return False
        weighed = (self._weigh(found, readings.of(row), window) for row in range(2))
        return any(verdict >= Verdict.SUSPECT for verdicts in weighed for _, verdict in verdicts)

    def _glance(self, frames: list[int]) -> None:
        """Read the newest moment up to each frame twice: against a moment before, and longer ago."""
        gaps = np.array([self._newest + 2, 2 * self._window] * len(frames))
        readings = self._readings.at(np.repeat(frames, 2), self._newest, gaps, self._signs.levels)
        raised = self._signs.any_raised(readings)
        for place, frame in enumerate(frames):
            rows = slice(2 * place, 2 * place + 2)
            self._glances[frame] = readings.of(rows), any(raised[rows])

    def _weigh(self, found: _Findings, reading: Reading, window: int) -> list[tuple[Suspicion, Verdict]]:
        """The open suspicions, and those that this reading raises."""
        sound = np.array([at not in found.faults for at in range(len(reading.now))])
        # Among very few sound electrodes a lead shows nothing, so a faulty one then follows the highest.
        now, before = (
            np.where(sound, each, 0 if sound.sum() > 3 else each[sound].max(initial=0))
            for each in (reading.now, reading.before)
        )
        reading = reading._replace(now=now, before=before, beside_hum=np.where(sound, reading.beside_hum, 1))
        known = {(each.at, each.fault) for each in found.suspicions}
        new = [
            self._signs.suspicion(at, fault, reading)
            for fault, flags in self._signs.raised(reading).items()
            for at in flags.nonzero()[0].tolist()
            if (at, fault) not in known and not (fault is Fault.HUMMING and window < found.room_hum_until)
        ]
        weighed = [
            (each, self._signs.weigh(each, reading)) for each in (*found.suspicions, *new) if sound[each.at]
        ]
        # Beside an electrode that has fallen silent, another only seems to lead.
        silent = {
            each.at
            for each, verdict in weighed
            if each.fault in (Fault.FLAT, Fault.DEAD) and verdict >= Verdict.SUSPECT
        }
        return [
            (each, verdict)
            for each, verdict in weighed
            if each.fault is not Fault.FLOATING or silent <= {each.at}
        ]

    def _review(self, found: _Findings, reading: Reading, window: int) -> _Findings:
        faults, quiet_windows, suspicions = {}, {}, []
        for at, fault in found.faults.items():
            quiet = found.quiet_windows.get(at, 0)
            level = (lead(reading.now) if fault is Fault.FLAT else reading.now)[at]
            quiet = 0 if level > ACTIVE or (reading.still[at] and quiet >= 0) else quiet + 1
            if quiet < RECOVERY_WINDOWS:
                faults[at], quiet_windows[at] = fault, quiet
        for each, verdict in self._weigh(found, reading, window):
            strikes = each.strikes + STRIKES[verdict] if verdict in STRIKES else 0
            if strikes >= FAULTY_STRIKES:
                fault = Fault.HUMMING if reading.beside_hum[each.at] < PURE_HUM else each.fault
                fault = Fault.FLAT if reading.still[each.at] else fault
                # A dead electrode looks sound at rest, so it must first show an effort.
                faults[each.at], quiet_windows[each.at] = fault, -math.inf if fault is Fault.DEAD else 0
            elif verdict is not Verdict.CLEARED:
                suspicions.append(each._replace(strikes=strikes, windows=each.windows + 1))
        return found._replace(faults=faults, quiet_windows=quiet_windows, suspicions=tuple(suspicions))

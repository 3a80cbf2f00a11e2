"""Getting a goal's recordings from their source into the wearer's profile, as bags."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from adaptation_server.outcome import Fault, Feedback, GoalError
from adaptation_server.profiles.index import RecordingEntry
from adaptation_server.profiles.profile import Profile
from adaptation_server.profiles.storage import storing
from adaptation_server.recalibration.cueing import Guide, Report, await_signal, await_use, stream_times
from adaptation_server.recalibration.emg_buffer import Cued
from adaptation_server.recalibration.goal import BAGS, CUED, GUIDED, NO_METHOD, RECORD, Goal
from adaptation_server.recalibration.stream_buffer import TRAILING_NS, IsOwn
from emg_recordings.bags.definitions import END_OF_PROTOCOL, our_types
from emg_recordings.bags.live import LiveBag
from emg_recordings.bags.writer import SessionWriter, write_copy
from emg_recordings.recording import CLOSE, OPEN, RELAX, Block, Recording
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError
from intent_inference.model import Model
from wearer_tasks import protocols

if TYPE_CHECKING:
    from adaptation_server.ros.rig_link import RigLink

USE_AS_USUAL = "Use the hand as usual"
# A recording of use is written in steps of this, and this far behind, so that cues have arrived.
_STEP_NS = 400_000_000
_KEEPING = Feedback("training", "Keeping the recording")


def keep_live(
    rig: "RigLink", profile: Profile, recording: Recording, entry: RecordingEntry, is_own: IsOwn
) -> RecordingEntry:
    """Keep a part of the live stream in a profile, with the other streams."""
    with storing(profile.folder):
        rig.streams.write(profile.bag_path(entry.id), recording, is_own)
    entry.duration_s = round(len(recording.load()) / recording.signal.rate_hz, 3)
    profile.put_recording(entry)
    return entry


class RecordingSource:
    """`current` is the wearer's model, if they have one."""

    def __init__(
        self, goal: Goal, rig: "RigLink", profile: Profile, current: Model | None, report: Report
    ) -> None:
        self._goal, self._rig, self._profile, self._report = goal, rig, profile, report
        self._buffer, self._current, self._current_id = rig.buffer, current, current.id if current else ""
        self._cues: list[Cued] = []  # All that this goal has given.
        self._trials = 0
        #: The newest recording that the goal has kept or uses.
        self.newest_id = ""

    def gather(self, scratch: Path) -> list[RecordingEntry]:
        goal = self._goal
        if goal.source == GUIDED:
            return [self.cue(goal.protocol, self._current)]
        if goal.source != BAGS:
            recording = self._cued() if goal.source == CUED else self._recent()
            return [self._keep(recording, RecordingEntry(goal.source))]
        index = self._profile.read(to_change=True)
        uploads = [_unpack(scratch / str(number), upload) for number, upload in enumerate(goal.uploads)]
        # Everything is opened before anything is kept.
        found = [(Path(bag), index.recording(bag) or open_recording(bag)) for bag in goal.bags]
        found += [(upload, open_recording(upload)) for upload in uploads]
        entries = [
            self._keep_copy(each, path) if isinstance(each, Recording) else each for path, each in found
        ]
        self.newest_id = entries[-1].id
        return entries

    def cue(self, choice: str, current: Model | None, entry: RecordingEntry | None = None) -> RecordingEntry:
        """Cue a protocol. The guided recording `entry` grows by it; without one, it is a new one."""
        protocol = self._protocol(current, choice).marked(after_trial=self._trials)
        self._trials = max(self._trials, *(step.trial for step in protocol.steps))
        our_types()  # Slow the first time, so not left until the wearer is waiting.
        await_signal(self._buffer, self._report)
        guide = Guide(self._rig, protocol, self._report, assisted=self._goal.assisted)
        try:
            try:
                guide.lead()
            finally:
                self._rig.mark(self._buffer.now_ns, END_OF_PROTOCOL)
                self._cues += guide.cues
        except GoalError as error:
            # A wearer who tires near the end of a round has still done the work.
            begun = self._cues and (not protocol.has_cues or any(cue.label for cue in self._cues))
            if self._goal.method == NO_METHOD and begun:
                with suppress(GoalError):  # The fault that ended the cues is the one to report.
                    self._write(self._cued_so_far(), RecordingEntry(GUIDED, error=error.fault.value))
            raise
        return self._keep(self._cued_so_far(), entry or RecordingEntry(GUIDED))

    def record_until_cancelled(self) -> RecordingEntry:
        """Write use to disk as it comes, with the entry listed first, so that a kill loses under a second."""
        await_signal(self._buffer, self._report)
        signal = self._buffer.signal
        assert signal
        entry, start_ns = RecordingEntry(RECORD, model_id=self._current_id), self._buffer.now_ns
        endings: list[GoalError] = []

        def blocks() -> Iterator[Block]:
            done_ns = start_ns
            for stop_ns, last in self._steps(start_ns, endings):
                others_ns, first = stop_ns + TRAILING_NS * last, done_ns == start_ns
                writer.add(self._rig.streams.between(done_ns, others_ns, self._is_own, opening=first))
                block, done_ns = self._buffer.cut(done_ns, stop_ns, self._buffer.cues()), stop_ns
                if block and self._buffer.signal == signal:
                    entry.duration_s = round(entry.duration_s + len(block) / signal.rate_hz, 3)
                    self.newest_id = entry.id
                    yield block
                    bag.flush()

        with storing(self._profile.folder):
            bag = LiveBag(self._profile.bag_path(entry.id), provenance=self._rig.streams.provenance)
            self._profile.put_recording(entry)
            writer = SessionWriter(bag)
            writer.write(blocks(), signal)
            bag.finish()
        self._profile.put_recording(entry)
        if endings and endings[0].fault != Fault.CANCELLED:
            raise endings[0]
        return entry

    def _steps(self, start_ns: int, endings: list[GoalError]) -> Iterator[tuple[int, bool]]:
        """The end of each step to write, and whether it is the last. An early end goes in `endings`."""
        duration_s, done_ns = self._goal.duration_s, start_ns
        end_ns = start_ns + round(duration_s * 1e9)
        try:
            # A recording goes on through any loss of signal, and keeps it as a gap.
            times = stream_times(self._buffer, start_ns, math.inf)
            while (now_ns := next(times)) < end_ns + _STEP_NS:
                left_s = (end_ns - now_ns) / 1e9
                self._report(Feedback("recording", "Recording", 1 - left_s / duration_s, left_s))
                if now_ns - done_ns >= 2 * _STEP_NS:
                    yield (done_ns := now_ns - _STEP_NS), False
        except GoalError as error:
            endings.append(error)
        yield min(end_ns, self._buffer.now_ns + 1), True

    def _protocol(self, current: Model | None, choice: str) -> protocols.Protocol:
        goal = self._goal
        # Prototypes know the other gestures already; any other model must be shown them too.
        alone = goal.gesture and current and current.method == goal.method == "prototypes" and not goal.fresh
        classes = current.classes if current else (RELAX, OPEN, CLOSE)
        gesture = protocols.spelled(goal.gesture, classes)
        protocol = protocols.Protocol(())
        if choice or not alone:
            protocol = protocols.find_protocol(choice or protocols.DEFAULT, classes, goal.seed)
            if current and choice in ("", *protocols.protocol_names()):
                protocol = protocol.with_taught(name for name in classes if name != gesture)
        if goal.assisted or any(part.motor for part in protocol.parts):
            if current is None and not goal.assisted:
                raise IntendonError(
                    "with the motor on, the wearer's own model moves the hand, and they have none yet; "
                    f"record {protocols.DEFAULT} first, or use the source assisted"
                )
            if self._rig.armed is None:
                raise GoalError(
                    Fault.MOTOR_NOT_ARMED, "this protocol needs a motor, and the rig has none; choose another"
                )
        return protocol.with_gesture(gesture) if gesture else protocol

    def _cued_so_far(self) -> Recording:
        return self._buffer.recording(self._cues[0].time_ns, self._cues[-1].time_ns, self._cues)

    def _recent(self) -> Recording:
        await_signal(self._buffer, self._report)
        start_ns, words = self._buffer.oldest_ns, USE_AS_USUAL
        if self._goal.fresh or not self._current:  # The seconds before may be another person's.
            start_ns, words = self._buffer.now_ns, "Open and close your hand a few times, with rests between"
        now_ns = await_use(self._buffer, start_ns, self._goal.duration_s, words, self._report)
        return self._buffer.recording(now_ns - round(self._goal.duration_s * 1e9), now_ns)

    def _cued(self) -> Recording:
        now_ns, duration_s = self._buffer.now_ns, self._goal.duration_s
        recording = self._buffer.recording(now_ns - round(duration_s * 1e9), now_ns, self._buffer.cues())
        labels = recording.load().labels
        if labels is None or not len(cued := (labels != "").nonzero()[0]):
            raise IntendonError(
                f"there was no cue in the last {duration_s:g} s; use the source guided or recent"
            )
        return recording.cut(cued[0], cued[-1] + 1)

    def _keep(self, recording: Recording, entry: RecordingEntry) -> RecordingEntry:
        self._report(_KEEPING)
        return self._write(recording, entry)

    def _write(self, recording: Recording, entry: RecordingEntry) -> RecordingEntry:
        self.newest_id = keep_live(self._rig, self._profile, recording, entry, self._is_own).id
        return entry

    def _keep_copy(self, recording: Recording, path: Path) -> RecordingEntry:
        entry, lengths = RecordingEntry(BAGS), []

        def blocks() -> Iterator[Block]:
            for block in recording.blocks():
                self._report(_KEEPING)
                lengths.append(len(block))
                yield block

        with storing(self._profile.folder):
            write_copy(self._profile.bag_path(entry.id), replace(recording, blocks=blocks), path)
        entry.duration_s = round(sum(lengths) / recording.signal.rate_hz, 3)
        self._profile.put_recording(entry)
        return entry

    def _is_own(self, model_id: str) -> bool:
        return model_id == self._current_id or self._profile.read().model(model_id) is not None


def _unpack(folder: Path, upload: Any) -> Path:
    # Some layouts are known by their file's name, so a harmless form of it is kept.
    file = folder / (re.sub(r"[^A-Za-z0-9_.-]", "_", Path(upload.name).name)[-100:].lstrip(".") or "upload")
    with storing(folder):
        folder.mkdir()
        file.write_bytes(upload.data)
    return file

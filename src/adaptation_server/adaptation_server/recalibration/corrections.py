"""Learning during use: a person says what the wearer's last effort was."""

from dataclasses import replace

import numpy as np

from adaptation_server.profiles.index import RecordingEntry
from adaptation_server.profiles.profile import Profile, storing
from adaptation_server.profiles.wearers import Wearers
from adaptation_server.profiles.wearers_model import PREVIOUS
from adaptation_server.recalibration.cueing import await_signal
from adaptation_server.recalibration.own_streams import OwnStreams
from adaptation_server.recalibration.recording_source import cut_recording
from adaptation_server.rig import Rig
from emg_recordings.recording import CLOSE, OPEN, RELAX, UNLABELLED, Recording
from emg_runtime.errors import IntendonError
from intent_inference.calibration.channels import without_hum
from intent_inference.calibration.corrections import learn_correction
from intent_inference.calibration.last_effort import last_effort
from intent_inference.model import Model

#: The source of the model and of the recording that a correction makes.
CORRECTION = "correction"
UNDO = "undo"
_WORDS = {OPEN: "open", CLOSE: "close", RELAX: "nothing"}
_LOOK_BACK_NS = 30 * 10**9


class Corrections:
    """Each correction is a model of its own in the wearer's history, so one rollback undoes it."""

    def __init__(self, rig: Rig, wearers: Wearers) -> None:
        self._rig, self._wearers = rig, wearers
        self._model_id, self._stop_ns = "", 0  # What the last correction made, and the end of its effort.

    def correct(self, label: str) -> str:
        """Serve Correct."""
        if label == UNDO:
            return self._undo()
        if label not in _WORDS:
            raise IntendonError(f"a correction is {OPEN}, {CLOSE}, {RELAX} or {UNDO}, not {label[:40]!r}")
        await_signal(self._rig.buffer, lambda _feedback: None)
        # Cut at once, so that a wait for the lock cannot bring a later effort into it.
        now_ns = self._rig.buffer.now_ns
        recording = cut_recording(self._rig.buffer, now_ns - _LOOK_BACK_NS, now_ns + 1)
        with self._wearers.lock:
            profile, live = self._wearers.select(""), self._rig.live_model()
            if not (live and self._wearers.model.may_move(live)):
                raise IntendonError("the wearer has no model of their own to correct; calibrate first")
            times_ns = recording.load().time_ns
            began_ns = times_ns[last_effort(without_hum(recording), live.unused_channels).start]
            # A second press on one effort takes the place of the first.
            again = live.id == self._model_id and began_ns < self._stop_ns
            if again:
                live = Model.load(profile.model_path(live.parent))
            model, start, stop = learn_correction(live, recording, label)
            entry = self._keep(profile, _labelled(recording, start, stop, label), live)

            def keep() -> None:
                profile.add_model(model, CORRECTION, recording_ids=[entry.id], supersede=again, own=True)

            self._wearers.model.go_live(profile, model, keep)
            self._model_id, self._stop_ns = model.id, int(times_ns[stop - 1])
        self._rig.mark(now_ns, f"correction: that was {_WORDS[label]}")
        return f"learned that the last effort was {_WORDS[label]}"

    def _undo(self) -> str:
        with self._wearers.lock:
            index = self._wearers.profile("").read()
            if not ((current := index.model(index.model_id)) and current.source == CORRECTION):
                raise IntendonError("the last change to the model was no correction, so nothing was undone")
            self._wearers.change("", PREVIOUS)
        self._rig.mark(self._rig.buffer.now_ns, "correction: undone")
        return "the last correction is undone"

    def _keep(self, profile: Profile, recording: Recording, live: Model) -> RecordingEntry:
        seconds = len(recording.load()) / recording.signal.rate_hz
        entry = RecordingEntry(CORRECTION, duration_s=round(seconds, 3), model_id=live.id)
        with storing(profile.folder):
            # The profile holds its models already.
            OwnStreams(self._rig.streams, lambda _id: False).write(profile.bag_path(entry.id), recording)
        profile.put_recording(entry)
        return entry


def _labelled(recording: Recording, start: int, stop: int, label: str) -> Recording:
    block = recording.load()
    rows = np.arange(len(block))
    labels = np.where((rows >= start) & (rows < stop), label, UNLABELLED)
    return Recording.from_block(recording.name, recording.signal, replace(block, labels=labels))

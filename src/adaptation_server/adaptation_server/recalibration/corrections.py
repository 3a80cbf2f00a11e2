"""Learning during use: a person says what the wearer's last effort was."""

from dataclasses import replace

import numpy as np

from adaptation_server.profiles.index import RecordingEntry
from adaptation_server.profiles.storage import StorageError
from adaptation_server.recalibration.cueing import await_signal
from adaptation_server.recalibration.recording_source import keep_live
from adaptation_server.wearers import Wearers
from adaptation_server.wearers.live_model import PREVIOUS
from emg_recordings.recording import CLOSE, OPEN, RELAX, UNLABELLED, Recording
from emg_runtime.errors import IntendonError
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

    def __init__(self, wearers: Wearers) -> None:
        self._rig, self._wearers = wearers.rig, wearers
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
        recording = self._rig.buffer.recording(now_ns - _LOOK_BACK_NS, now_ns + 1)
        with self._wearers.lock:
            notes = self._learn(recording, label)
        self._rig.mark(now_ns, f"correction: that was {_WORDS[label]}")
        return "; ".join((f"learned that the last effort was {_WORDS[label]}", *notes))

    def _learn(self, recording: Recording, label: str) -> tuple[str, ...]:
        """Returns notes for the answer."""
        profile, live, block = self._wearers.select(""), self._rig.live, recording.load()
        if not (live and self._wearers.model.may_move(live)):
            raise IntendonError("the wearer has no model of their own to correct; calibrate first")
        effort = last_effort(live, recording)
        start, stop = effort.start, effort.stop
        # A second press on one effort takes the place of the first.
        again = live.id == self._model_id and block.time_ns[start] < self._stop_ns
        if again and (first := profile.read().model(live.id)):
            live = Model.load(profile.model_path(first.previous))
        model = learn_correction(live, effort, label)
        entry = RecordingEntry(CORRECTION, model_id=live.id)
        how = {"recording_ids": [entry.id], "supersede": again, "own": True}
        self._wearers.model.go_live(profile, model, CORRECTION, None, **how)
        self._model_id, self._stop_ns = model.id, int(block.time_ns[stop - 1])
        # Writing the bag takes longer than learning, so it comes after the swap.
        labels = np.repeat([UNLABELLED, label, UNLABELLED], [start, stop - start, len(block) - stop])
        labelled = Recording.from_block(recording.name, recording.signal, replace(block, labels=labels))
        try:
            keep_live(self._rig, profile, labelled, entry, lambda _id: False)  # The profile has its models.
        except StorageError as error:
            return (*model.notes, f"its recording was not kept: {error}")
        return model.notes

    def _undo(self) -> str:
        with self._wearers.lock:
            if not ((current := self._wearers.profile("").read().current) and current.source == CORRECTION):
                raise IntendonError("the last change to the model was no correction, so nothing was undone")
            self._wearers.change("", PREVIOUS)
        self._rig.mark(self._rig.buffer.now_ns, "correction: undone")
        return "the last correction is undone"

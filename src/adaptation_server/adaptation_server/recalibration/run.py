"""One goal from start to end: get recordings, have a worker train and check, and make the model live."""

import json
import math
from contextlib import suppress
from dataclasses import replace

from adaptation_server.outcome import Fault, Feedback, GoalError, Outcome, explained
from adaptation_server.profiles.index import RecordingEntry
from adaptation_server.profiles.storage import storing
from adaptation_server.recalibration.cueing import Report, await_signal, await_use
from adaptation_server.recalibration.goal import BAGS, GUIDED, NO_METHOD, ONLINE, RECORD, UNTIL_SETTLED, Goal
from adaptation_server.recalibration.lab_methods import LabMethods
from adaptation_server.recalibration.recording_source import USE_AS_USUAL, RecordingSource
from adaptation_server.recalibration.settling import REPETITION, has_settled
from adaptation_server.therapy.log import put_result
from adaptation_server.wearers import Wearers
from adaptation_server.worker.process import Job, Verdict, Worker
from emg_recordings.bags import write_bag
from emg_runtime.errors import IntendonError
from intent_inference.calibration.advice import NEEDS_ACCEPTANCE, NEEDS_ONE_GESTURE, advice
from intent_inference.calibration.scheme_advice import scheme_advice
from intent_inference.methods import METHODS
from intent_inference.model import Model
from wearer_tasks.protocols import GAME
from wearer_tasks.screening import SCREENING

_WORDS = {"training": "Learning; you can relax", "checking": "Checking the new model"}
# An online goal outlasts an update that fails one of these: the next seconds may be better.
_PASSING = (Fault.UNSURE, Fault.WORSE_THAN_CURRENT, Fault.DEAD_ELECTRODE)
_CARRY_OVER_NS = 30 * 10**9


class Recalibration:
    def __init__(self, goal: Goal, wearers: Wearers, lab: LabMethods, show: Report) -> None:
        self._goal, self._rig, self._wearers, self._lab, self._show = goal, wearers.rig, wearers, lab, show
        self._outcome = Outcome()
        self._cancelled = False
        self._worker: Worker | None = None
        self._live_id: str | None = None  # The model that must stay live, once the goal has begun.
        self._own: bool | None = None  # Whether a new model is the wearer's. None leaves it to the profile.

    def cancel(self) -> None:
        self._cancelled = True

    def run(self) -> Outcome:
        try:
            self._outcome.message = self._run()
        except Exception as error:
            unnamed = Fault.BAD_GOAL if isinstance(error, IntendonError) else Fault.TRAINING_FAILED
            fault = error.fault if isinstance(error, GoalError) else unnamed
            self._outcome.error, self._outcome.message = fault.value, explained(error)
        return self._outcome

    def _run(self) -> str:
        goal = self._goal = self._lab.applied_to(self._goal)
        if goal.method != NO_METHOD:
            self._rig.connect(lambda: self._report(Feedback("waiting", "Waiting for the rig")))
        self._profile = self._wearers.select(goal.wearer)
        self._live_id, current = self._rig.live_id, self._model_to_build_on()
        source = RecordingSource(goal, self._rig, self._profile, current, self._report)
        try:
            if goal.source == RECORD:
                return f"kept {source.record_until_cancelled().duration_s:.0f} s"
            with Worker(goal.method, self._profile.folder) as self._worker:
                if goal.source == ONLINE:
                    return self._learn_online(self._worker)
                # Further repetitions are cut from the buffer together with the first cues.
                with self._rig.buffer.holding():
                    return self._learn_once(self._worker, source, current)
        finally:
            self._outcome.recording_id = source.newest_id
            if goal.protocol == GAME and source.newest_id:  # No console has scored it.
                with suppress(IntendonError):
                    put_result(self._profile, source.newest_id, '{"kind": "round"}')

    def _model_to_build_on(self) -> Model | None:
        goal, live = self._goal, self._wearers.model
        current = live.current(self._profile)
        guessed = current and current.settings.get(NEEDS_ACCEPTANCE)
        if goal.labelled:
            if current and guessed and not live.owns(current):
                # Nobody has accepted its guess, so the cues decide which of its gestures is which.
                return replace(current, settings={**current.settings, NEEDS_ONE_GESTURE: True})
            return current
        # Some methods can make a first model from the use alone.
        can_start = goal.source != ONLINE and goal.method in METHODS and METHODS[goal.method].from_use
        if not (current or can_start):
            raise IntendonError("the wearer has no model to adapt yet; record one guided motion")
        if current is None or live.may_move(current):
            return current
        # Adapting it without labels does not show that a model suits this wearer.
        self._own = False
        return None if can_start and not guessed else current

    def _report(self, feedback: Feedback) -> None:
        """Show how things stand, and end the goal if it should not go on."""
        if self._cancelled:
            raise GoalError(Fault.CANCELLED, "the goal was called off, and the model is as it was")
        if self._live_id is not None:
            if not self._wearers.is_selected(self._profile):
                raise GoalError(Fault.CANCELLED, "another wearer was selected meanwhile")
            if self._goal.method != NO_METHOD and self._rig.live_id != self._live_id:
                raise GoalError(Fault.CANCELLED, "the model was changed meanwhile; start again if need be")
        if self._worker:
            self._worker.require_alive()
        self._show(feedback)

    def _learn_once(self, worker: Worker, source: RecordingSource, current: Model | None) -> str:
        def train(entries: list[RecordingEntry], earlier: Model | None) -> Verdict:
            return self._train(worker, [str(self._profile.bag_path(entry.id)) for entry in entries], earlier)

        entries = source.gather(worker.scratch)
        verdicts = [train(entries, current)]
        repeating = self._goal.protocol == UNTIL_SETTLED and self._goal.method != NO_METHOD
        while repeating and not has_settled(verdicts):
            verdicts.append(train([source.cue(REPETITION, current, entries[0])], current))
        verdict = verdicts[-1]
        # An uploaded recording is from another time, when the band may have sat differently.
        if verdict.needs_one_gesture and self._goal.uploads:
            verdict.message = "the recording does not show which gesture is open; use the source recent"
        elif verdict.needs_one_gesture:
            entries.append(source.cue("one-gesture", None))
            self._goal = replace(self._goal, source=GUIDED, no_labels=False, fresh=False)
            verdict = replace(train(entries[-1:], worker.new_model()), before=None)
            verdict.notes.insert(0, "the use did not show which gesture is open, so one close was cued")
        self._keep_verdict(verdict, entries, current)
        if verdict.fault:
            raise GoalError(Fault(verdict.fault), verdict.message)
        if self._goal.method == NO_METHOD:
            right = f"; the model gets {self._outcome.accuracy_before:.0%} right"
            return "the recording is kept" + right * bool(verdict.before)
        model = self._go_live(worker, score=verdict.after, recording_ids=[entry.id for entry in entries])
        sentences = [*advice(model, accepted=self._wearers.model.may_move(model)), *scheme_advice(model)]
        return " ".join(["the new model is live.", *sentences]).removesuffix(".")

    def _keep_verdict(self, verdict: Verdict, entries: list[RecordingEntry], current: Model | None) -> None:
        outcome, newest = self._outcome, entries[-1]
        outcome.notes, newest.error = verdict.notes, verdict.fault
        outcome.accuracy_before, outcome.accuracy_after = (
            score["accuracy"] if score else math.nan for score in (verdict.before, verdict.after)
        )
        # A recording keeps the score of its own day.
        if len(entries) == 1 and not newest.score and current and verdict.before:
            newest.model_id, newest.score = current.id, verdict.before
        self._profile.put_recording(newest)
        if verdict.screening:
            result = {"kind": SCREENING, "screening": verdict.screening}
            put_result(self._profile, newest.id, json.dumps(result))
        if self._goal.method != NO_METHOD:
            with self._profile.editing() as index:
                index.dead_electrodes = verdict.dead_electrodes

    def _learn_online(self, worker: Worker) -> str:
        buffer, bag, words, updates, held_back = self._rig.buffer, worker.scratch / "use", USE_AS_USUAL, 0, 0
        try:
            await_signal(buffer, self._report)
            start_ns = stop_ns = buffer.now_ns
            while True:
                stop_ns = await_use(buffer, stop_ns, self._goal.duration_s, words, self._report)
                with storing(worker.scratch):
                    write_bag(bag, [buffer.recording(start_ns, stop_ns)], overwrite=True)
                verdict = self._train(worker, [str(bag)], self._rig.live)
                if verdict.fault in _PASSING:
                    # With more use behind it, the next update may have seen every gesture.
                    held_back, start_ns = held_back + 1, max(start_ns, stop_ns - _CARRY_OVER_NS)
                    words, self._outcome.notes = f"Not updated: {verdict.message}", [verdict.message]
                elif verdict.fault:
                    raise GoalError(Fault(verdict.fault), verdict.message)
                else:
                    self._go_live(worker, score=verdict.after, supersede=updates > 0)
                    updates, start_ns = updates + 1, stop_ns
                    words = f"{USE_AS_USUAL} (updates so far: {updates})"
        except GoalError:
            if not self._cancelled:
                raise
        return f"updates made: {updates}; held back by the check: {held_back}"

    def _train(self, worker: Worker, bags: list[str], current: Model | None) -> Verdict:
        def report(phase: str, done: float) -> None:
            self._report(Feedback(phase, _WORDS[phase], done))

        goal, index = self._goal, self._profile.read()
        choices = {"preset": goal.preset, "seed": goal.seed, "steadiness": index.steadiness}
        must_beat = current is not None and self._wearers.model.may_move(current)
        job = Job(bags, index.dead_electrodes, goal.labelled, goal.fresh, goal.screen, must_beat, choices)
        return worker.run(job, current, self._lab.prior, report)

    def _go_live(self, worker: Worker, **entry: object) -> Model:
        def poll() -> None:
            self._report(Feedback("loading", "Switching to the new model"))

        model, source = worker.new_model(), self._goal.source
        # A recording from another time says nothing about the device that is worn now.
        entry |= {"own": self._own, "emg_source": None if source == BAGS else self._rig.emg_source}
        with self._wearers.lock:
            poll()
            self._wearers.model.go_live(self._profile, model, source, poll, **entry)
            self._live_id = self._outcome.model_id = model.id
        return model

"""A live session around the pipeline: which model is in charge, the one before it, and how things stand."""

from collections import deque
from collections.abc import Callable, Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import SIDE_INPUTS, Block, Signal
from emg_runtime.errors import IntendonError
from emg_runtime.health import Health, Level
from intent_inference.model import Model
from intent_inference.model.decoders import require_runnable
from intent_inference.model.schedule import Schedule
from intent_inference.stream.drift import DriftMonitor
from intent_inference.stream.faults import Fault, in_words
from intent_inference.stream.pipeline import Decisions, IntentStream
from intent_inference.stream.units import UnitsCheck

SILENCE_S = 1.0
_MOST_UNWATCHED = 4000  # Packets. A second of the fastest device has no more.

#: Told of each model that goes live, the first sample that it decides, and that moment if known.
Announce = Callable[[Model, int, int | None], None]


class LiveInference:
    def __init__(self, announce: Announce) -> None:
        self._announce = announce
        self._stream: IntentStream | None = None
        self._model: Model | None = None
        self._previous: Model | None = None
        self._first: Model | None = None  # The one that the rig started with.
        self._scheduled: list[tuple[int, Model]] = []
        self._signal: Signal | None = None
        self._newest: Block | None = None
        self._heard_s = -np.inf
        self._refusal = ""
        self._decisions = 0
        self._watchers: tuple[DriftMonitor, UnitsCheck] | None = None  # Made later, so that a swap is quick.
        self._unwatched: deque[NDArray[np.float32]] = deque(maxlen=_MOST_UNWATCHED)
        self._drift = ""

    def follow(self, schedule: Schedule) -> None:
        """Start with a schedule's first model, and hand over where its later ones did."""
        for model in schedule.models.values():
            require_runnable(model)
        self._first, self._scheduled = schedule.first, list(schedule.swaps)
        self.load(schedule.first)

    def load(self, model: Model, first_sample: int | None = None) -> None:
        if self._signal:
            model.require_signal(self._signal)
        if first_sample is None and self._model and self._model.id == model.id:
            return  # A request that comes twice must not cost the model to roll back to.
        if self._stream and self._stream.accepts(model):
            self._stream.swap(model, first_sample or 0)
        else:
            self._stream = IntentStream(model)
        self._previous, self._model = self._model, model
        self._watchers, self._drift = None, ""
        self._unwatched.clear()
        newest = self._newest
        if first_sample is None:
            first_sample = int(newest.index[-1]) + 1 if newest else 0
        self._announce(model, first_sample, int(newest.time_ns[-1]) if newest else None)

    @property
    def held(self) -> tuple[Model | None, Model | None, Model | None]:
        """The live model, the one before it, and the one that the rig started with."""
        return self._model, self._previous, self._first

    def resume(self, held: Sequence[Model | None], first_sample: int) -> None:
        """Carry on with what another process held. Announced as before, the model is no swap in a bag."""
        model, self._model, self._first = held
        if model:
            self.load(model, first_sample)
        else:
            self._model = None

    def roll_back(self) -> Model:
        if (previous := self._previous) is None:
            raise IntendonError("there is no previous model to roll back to")
        self.load(previous)
        return previous

    def forget(self, model_ids: Collection[str]) -> Model | None:
        """Keep nothing of these models, nor of the signal that they heard. Returns the model that is live."""
        self._first, self._previous = (
            None if model and model.id in model_ids else model for model in (self._first, self._previous)
        )
        if self._model and self._model.id in model_ids:
            self._stream = self._model = self._previous = self._watchers = None
            self._unwatched.clear()
            if self._first:
                self.load(self._first)
        return self._model

    def push(self, signal: Signal, block: Block, now_s: float) -> list[Decisions]:
        if not len(block):
            return []
        if signal != self._signal or self._refusal:
            self._signal = signal
            if self._model:
                self._model.require_signal(signal)
        self._newest, self._heard_s, self._refusal = block, now_s, ""
        if self._stream is None:
            return []
        while self._scheduled and self._scheduled[0][0] <= block.index[-1]:
            first_sample, model = self._scheduled.pop(0)
            self.load(model, first_sample)
        made = self._stream.push(block)
        self._unwatched.append(block.emg)
        self._decisions += sum(len(decisions.intents) for decisions in made)
        return made

    def refuse(self, reason: str, now_s: float) -> None:
        self._refusal, self._heard_s = reason, now_s

    def health(self, now_s: float, side_heard: Sequence[bool]) -> Health:
        """Call about once a second: it also feeds the drift monitor."""
        model, stream = self._model, self._stream
        values: dict[str, object] = {"model": model.id if model else "", "decisions": self._decisions}
        if model and model.forecast is not None:
            values["forecast"] = f"{model.forecast:.2f}"
        if model and model.unreliable:
            values |= {"unreliable": ", ".join(model.unreliable), "masked": ", ".join(model.masked)}
        if now_s - self._heard_s > SILENCE_S:
            return Health(Level.WARN, "no EMG is arriving", values)
        if self._refusal:
            return Health(Level.ERROR, self._refusal, values)
        if not (stream and model and self._newest):
            return Health(Level.WARN, "no model yet: calibrate", values)
        faults = {at: fault for at, fault in stream.faults.items() if at not in model.unused_channels}
        if self._unwatched and not (faults or stream.unknown):
            monitor, units = self._watchers = self._watchers or (DriftMonitor(model), UnitsCheck(model))
            units.push(emg := np.concatenate(self._unwatched))
            drift = monitor.push(emg)
            self._drift = units.warning() or drift or ""
        self._unwatched.clear()
        values["faulty_electrodes"] = ", ".join(str(at + 1) for at in sorted(faults))
        values["carries_on"] = str(not stream.needs_faulty_electrode).lower()
        # A calibration does without an electrode that has gone flat, so that too is a reason for one.
        flat = {at: fault for at, fault in faults.items() if fault is Fault.FLAT}
        values["drift"] = self._drift or in_words(flat)
        values["slipped"] = str(bool(self._watchers and self._watchers[0].slipped)).lower()
        if faults:
            meanwhile = "The hand waits" if stream.needs_faulty_electrode else "The other electrodes decide"
            advice = f"press it onto the skin, or recalibrate. {meanwhile} until then"
            return Health(Level.WARN, f"{in_words(faults)}; {advice}", values)
        if stream.unknown:
            return Health(Level.WARN, "the band seems to be off the arm", values)
        side = self._newest.side
        values["stale_inputs"] = stale = ", ".join(
            name
            for column, name in enumerate(SIDE_INPUTS)
            if (name in model.inputs or (side_heard and side_heard[column]))
            and (side is None or np.isnan(side[-1, column]))
        )
        warning = self._drift or (stale and f"no fresh {stale.replace('_', ' ')}; deciding without it")
        return Health(Level.WARN if warning else Level.OK, warning or "deciding", values)

"""The streaming pipeline. The live node and every offline tool run this, on message time alone."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emg_recordings.channel_names import in_order_of
from emg_recordings.recording import RELAX, Block, Recording
from emg_runtime import electrodes
from emg_runtime.errors import IntendonError
from intent_inference.contact import ContactCheck
from intent_inference.decoders import (
    HISTORY_S,
    SlowDecoder,
    create_decoder,
    has_long_memory,
    history_needed_s,
)
from intent_inference.features.filters import Floats
from intent_inference.frames import Framer, Frames
from intent_inference.history import FrameHistory
from intent_inference.model import Model
from intent_inference.units import UnitsWarning

# After a cold start the filters have seen too little to be believed.
WARM_UP_S = 0.2
# After a longer dropout the band may have been moved, so a decoder's slow state starts afresh too.
MAX_DROPOUT_S = 30.0
CONTACT_CHECK_S = 0.2


class Decisions(NamedTuple):
    """Consecutive decisions of one model."""

    model: Model
    at: Block  # The newest sample that each used: its index, time and side inputs.
    intents: list[str]
    probabilities: NDArray[np.float64]  # decisions × model.classes
    strength: NDArray[np.float64] | None
    off_arm: list[bool]


class IntentStream:
    """Frames, then the model's decoder, then per-class thresholds with hysteresis.

    The likeliest class that reaches its threshold becomes the intent; below every threshold the
    last intent holds. A masked gesture counts as relax. A gap or a jump back in time starts afresh,
    at relax; only a decoder's slow state outlasts a gap.
    """

    def __init__(self, model: Model) -> None:
        period_s = model.signal.frame_period_s
        self._signal = model.signal
        self._framer = Framer(model.signal)
        self._warm_up_frames = math.ceil(WARM_UP_S / period_s)
        self._contact_frames = math.ceil(electrodes.CONTACT_WINDOW_S / period_s)
        self._check_frames = math.ceil(CONTACT_CHECK_S / period_s)
        self._waiting: list[tuple[int, Model]] = []
        self._newest_ns = 0
        self.model = model
        self._restart()

    def swap(self, model: Model, first_sample: int = 0) -> None:
        """Hand over to `model` at the first decision on or after `first_sample`.

        No decision is lost and none starts a motion: the intent is relax until the new model says
        relax itself, or agrees with the intent that was in force.

        A swap to the model already in force is how a bag shows that the intent node started at that
        sample. A decoder with a long memory then starts cold, as the live one did.
        """
        if not self.accepts(model):
            raise IntendonError(f"a model for {model.signal} cannot take over from one for {self._signal}")
        self._waiting.append((first_sample, model))

    def accepts(self, model: Model) -> bool:
        return model.signal.matches(self._signal) and model.signal.frame_length == self._signal.frame_length

    def push(self, block: Block) -> list[Decisions]:
        """Take the next samples. The decisions do not depend on how a stream is cut into blocks."""
        decided = []
        for frames in self._framer.push(block):
            if frames.cold:
                dropout_s = (int(frames.last.time_ns[0]) - self._newest_ns) / 1e9
                self._restart(self._slow_state() if 0 < dropout_s <= MAX_DROPOUT_S else None)
            self._newest_ns = frames.last.time_ns.item(-1)
            while self._waiting and self._waiting[0][0] <= frames.last.index[-1]:
                first_sample, model = self._waiting.pop(0)
                if before := int(np.searchsorted(frames.last.index, first_sample)):
                    decided.append(self._decide(Frames(frames.emg[:before], frames.last[:before], False)))
                    frames = Frames(frames.emg[before:], frames.last[before:], False)
                self._take_over(model)
            decided.append(self._decide(frames))
        return decided

    def seems_off_arm(self) -> bool:
        """As the newest decision had it."""
        return self._off_arm or self._off_at_rest

    def recent_emg(self) -> Floats:
        """The last seconds of samples × channels."""
        return self._history.last_seconds(HISTORY_S)[0].reshape(-1, self._signal.channels)

    def _restart(self, slow_state: Any = None) -> None:
        self._use(self.model)
        self._resume(slow_state)
        self._history = FrameHistory(self._signal)
        self._frames_seen = 0
        self._held = self._intent = RELAX
        self._awaited: str | None = None
        self._contact = ContactCheck()
        self._off_arm = False
        self._next_check = 0
        self._off_at_rest = False
        self._next_rest_check = self._contact_frames

    def _use(self, model: Model) -> None:
        self.model = model
        self._decoder = create_decoder(model)

    def _slow_state(self) -> Any:
        return self._decoder.slow_state() if isinstance(self._decoder, SlowDecoder) else None

    def _resume(self, slow_state: Any) -> None:
        if slow_state is not None and isinstance(self._decoder, SlowDecoder):
            self._decoder.resume(slow_state)

    def _take_over(self, model: Model) -> None:
        if has_long_memory(self._decoder) and model.id == self.model.id:
            self._restart()
            return
        slow_state = self._slow_state() if model.decoder == self.model.decoder else None
        self._use(model)
        self._resume(slow_state)
        if self._history:
            past = self._history.last_seconds(history_needed_s(self._decoder))
            self._held, self._awaited = RELAX, self._intent
            for candidate in self._candidates(self._decoder.push(*past)[0]):
                self._held = candidate or self._held
            # The slow state has counted those seconds already.
            self._resume(slow_state)

    def _candidates(self, probabilities: Floats) -> list[str | None]:
        """For each frame, the likeliest class that reaches its threshold, if any does."""
        classes, thresholds, candidates = self.model.classes, self.model.thresholds, []
        for row in probabilities.tolist():
            best, candidate = 0.0, None
            for position, probability in enumerate(row):
                if probability > best and probability >= thresholds[position]:
                    best, candidate = probability, classes[position]
            candidates.append(candidate)
        return _masked(self.model, candidates, probabilities) if self.model.masked else candidates

    def _decide(self, frames: Frames) -> Decisions:
        side = frames.side()
        probabilities, strength = self._decoder.push(frames.emg, side)
        intents, off_arm = [], []
        for row, candidate in enumerate(self._candidates(probabilities)):
            self._frames_seen += 1
            if candidate and self._frames_seen >= self._warm_up_frames:
                self._held = candidate
            if self._held in (RELAX, self._awaited):
                self._awaited = None
            intent = self._held if self._awaited is None else RELAX
            starting = intent != self._intent and not self._off_arm
            if (intent != RELAX or self._off_arm) and (starting or self._frames_seen >= self._next_check):
                self._check_contact(frames.emg[: row + 1])
            self._intent = RELAX if self._off_arm else intent
            intents.append(self._intent)
            if intent != RELAX or self._off_arm:
                self._off_at_rest = False
            elif self._frames_seen >= self._next_rest_check:
                # A flat band looks like a confident relax. This check only flags it, and changes no intent.
                self._off_at_rest = self._is_off_arm(frames.emg[: row + 1])
                self._next_rest_check = self._frames_seen + self._check_frames
            off_arm.append(self._off_arm or self._off_at_rest)
        self._history.add(frames.emg, side)
        return Decisions(self.model, frames.last, intents, probabilities, strength, off_arm)

    def _is_off_arm(self, emg: Floats) -> bool:
        if len(emg) < self._contact_frames:
            emg = np.concatenate((self._history.last_frames(self._contact_frames)[0], emg))
        window = emg[-self._contact_frames :].reshape(-1, self._signal.channels)
        return self._contact.off_arm(
            window, self.model, cancels_hum=getattr(self._decoder, "cancels_hum", False)
        )

    def _check_contact(self, emg: Floats) -> None:
        was_off = self._off_arm
        self._off_arm = self._is_off_arm(emg)
        self._next_check = self._frames_seen + self._check_frames
        if was_off or self._off_arm:
            # Putting the band back on is not a gesture: wait for the wearer to relax first.
            self._awaited = RELAX


def _masked(model: Model, candidates: list[str | None], probabilities: Floats) -> list[str | None]:
    """Turn masked gestures into relax.

    They also count towards relax when no class reaches its threshold. Otherwise the last intent would
    hold for as long as the decoder wavered between relax and a masked gesture.
    """
    still = [name == RELAX or name in model.masked for name in model.classes]
    threshold = model.thresholds[model.classes.index(RELAX)] if RELAX in model.classes else 0.5
    letting_go = (probabilities[:, still].sum(axis=1) >= threshold).tolist()
    return [
        RELAX if candidate in model.masked or (candidate is None and lets_go) else candidate
        for candidate, lets_go in zip(candidates, letting_go, strict=True)
    ]


def decide_blocks(
    model: Model, recording: Recording, swaps: Sequence[tuple[int, Model]] = ()
) -> Iterator[tuple[Block, list[Decisions]]]:
    """Run a recording through the pipeline from a cold start, blind to its labels."""
    model.require_signal(recording.signal, recording.name)
    recording = in_order_of(recording, model.channel_names, "the model")
    units = UnitsWarning(model, recording.name)
    stream = IntentStream(model)
    for first_sample, later in swaps:
        stream.swap(later, first_sample)
    for block in recording.blocks():
        if len(block):
            units.push(block.emg)
            yield block, stream.push(Block(block.index, block.time_ns, block.emg, side=block.side))


def decide(
    model: Model, recording: Recording, swaps: Sequence[tuple[int, Model]] = ()
) -> Iterator[Decisions]:
    """The decisions alone of `decide_blocks`."""
    for _block, made in decide_blocks(model, recording, swaps):
        yield from made

"""The streaming pipeline. The live node and every offline tool run this, on message time alone."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import CLOSE, RELAX, Block, Recording
from emg_recordings.recording.channel_names import in_order_of
from emg_runtime.errors import IntendonError
from intent_inference.features.filters import Floats
from intent_inference.model import Model
from intent_inference.model.decoders import MAX_HISTORY_S, create_decoder, has_long_memory, history_needed_s
from intent_inference.stream.faults import Faults
from intent_inference.stream.faults.monitor import FaultMonitor
from intent_inference.stream.faults.stand_in import StandIn
from intent_inference.stream.frames import Framer, Frames
from intent_inference.stream.history import FrameHistory
from intent_inference.stream.holding import IntentLatch, Thresholds
from intent_inference.stream.units import UnitsWarning

# After a longer dropout the band may have been moved, so a decoder's slow state starts afresh too.
MAX_DROPOUT_S = 30.0


class Decisions(NamedTuple):
    """Consecutive decisions of one model."""

    model: Model
    at: Block  # The newest sample that each used: its index, time and side inputs.
    intents: list[str]
    probabilities: NDArray[np.float64]  # decisions × model.classes
    strength: NDArray[np.float64] | None
    off_arm: list[bool]  # The intent is unknown: the band is off, or the model needs a faulty electrode.
    faults: Faults


class IntentStream:
    """Frames, then the model's decoder, then per-class thresholds with hysteresis.

    The likeliest class that reaches its threshold becomes the intent; below every threshold the
    last intent holds. A masked gesture counts as relax. A gap or a jump back in time starts afresh,
    at relax; only a decoder's slow state outlasts a gap.
    """

    def __init__(self, model: Model) -> None:
        self._signal = model.signal
        self._framer = Framer(model.signal)
        self._waiting: list[tuple[int, Model]] = []
        self._newest_ns = 0
        self.model = model
        self.faults: Faults = {}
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
        decided: list[Decisions] = []
        for frames in self._framer.push(block):
            if frames.cold and self._history:
                dropout_s = (int(frames.last.time_ns[0]) - self._newest_ns) / 1e9
                self._restart(after_dropout=0 < dropout_s <= MAX_DROPOUT_S)
            self._newest_ns = frames.last.time_ns.item(-1)
            while self._waiting and self._waiting[0][0] <= frames.last.index[-1]:
                first_sample, model = self._waiting.pop(0)
                if before := int(np.searchsorted(frames.last.index, first_sample)):
                    decided += self._screen(frames.part(0, before))
                    frames = frames.part(before)
                self._take_over(model)
            decided += self._screen(frames)
        return decided

    @property
    def unknown(self) -> bool:
        """Whether the newest decision was."""
        return self._latch.unknown

    @property
    def needs_faulty_electrode(self) -> bool:
        return self._stand_in is not None and not self._stand_in.enough

    def _restart(self, *, after_dropout: bool = False) -> None:
        slow_state, self.faults = (self._slow_state(), self.faults) if after_dropout else (None, {})
        self._offsets: Floats | None = None
        self._monitor = FaultMonitor(self.model, self.faults)
        self._history, self._latch = FrameHistory(self._signal), IntentLatch(self._signal)
        self._use(self.model)
        self._resume(slow_state)

    def _use(self, model: Model) -> None:
        self.model, self._thresholds = model, Thresholds(model)
        self._decoder: Any = create_decoder(model)
        self._stand_in = StandIn(model, self.faults) if self.faults else None

    def _slow_state(self) -> Any:
        return getattr(self._decoder, "slow_state", None)

    def _resume(self, slow_state: Any) -> None:
        if slow_state is not None:
            self._decoder.slow_state = slow_state

    def _take_over(self, model: Model) -> None:
        if has_long_memory(self._decoder) and model.id == self.model.id:
            self._restart()
            return
        slow_state = self._slow_state() if model.decoder == self.model.decoder else None
        self._monitor.use(model)
        self.faults = self._monitor.faults
        self._use(model)
        self._resume(slow_state)
        if self._history:
            past = self._history.last_seconds(history_needed_s(self._decoder))
            self._latch.hand_over(self._thresholds(self._decoder.push(*past)[0]))
            # The slow state has counted those seconds already.
            self._resume(slow_state)

    def _screen(self, frames: Frames) -> Iterator[Decisions]:
        """Decide in parts, each with the same faulty electrodes."""
        done = 0
        for row, faults in self._monitor.add(frames.emg):
            if row > done:
                yield self._decide(frames.part(done, row))
            self._do_without(faults, frames.emg[row])
            done = row
        yield self._decide(frames.part(done) if done else frames)

    def _do_without(self, faults: Faults, newest: Floats) -> None:
        if not self._signal.envelope:
            # A stand-in has no offset, so an electrode that comes back must not bring one.
            back = list(self.faults.keys() - faults.keys())
            self._offsets = np.zeros(self._signal.channels) if self._offsets is None else self._offsets
            self._offsets[back] = newest[:, back].mean(axis=0)
        self.faults = faults
        # The decoder has heard the start of the fault, so a new one hears the past without it.
        self._use(self.model)
        emg, side = self._history.last_seconds(MAX_HISTORY_S)
        emg = self._stand_in(emg)[0] if self._stand_in else emg
        self._history = FrameHistory(self._signal)
        self._history.add(emg, side)
        self._decoder.push(*self._history.last_seconds(history_needed_s(self._decoder)))

    def _decide(self, frames: Frames) -> Decisions:
        emg, side, plausible = frames.emg, frames.side(), None
        if self._offsets is not None:
            emg = emg - self._offsets
        if self._stand_in:
            emg, plausible = self._stand_in(emg)
        probabilities, strength = self._decoder.push(emg, side)
        self._history.add(emg, side)
        candidates = self._thresholds(probabilities)
        if plausible:
            candidates = [
                each if each in names else None for each, names in zip(candidates, plausible, strict=True)
            ]
        intents, unknown = self._latch.push(candidates, self._is_doubted, self._is_lost)
        return Decisions(self.model, frames.last, intents, probabilities, strength, unknown, self.faults)

    def _is_doubted(self, frame: int, held: str, candidate: str, later: Iterable[int]) -> bool:
        # With an electrode made up, a grip may seem to turn into its opposite. The wearer must relax first.
        reverses = held == CLOSE and candidate != RELAX
        return bool(self.faults and reverses) or self._monitor.is_suspect(frame, later)

    def _is_lost(self, frame: int) -> bool:
        cancels_hum = getattr(self._decoder, "cancels_hum", False)
        return self.needs_faulty_electrode or self._monitor.is_off_arm(frame, cancels_hum=cancels_hum)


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

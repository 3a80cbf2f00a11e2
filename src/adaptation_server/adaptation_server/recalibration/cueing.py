"""Following the live stream, and leading a wearer through a protocol.

Time is the EMG's own, so cues land on the right samples even if this machine's clock differs from the rig's.
"""

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from adaptation_server.outcome import Fault, Feedback, GoalError
from adaptation_server.recalibration.emg_buffer import RESTART_NS, Cued, EmgBuffer
from adaptation_server.recalibration.signal_loss import SignalWatch
from emg_recordings.recording import CLOSE, OPEN, UNLABELLED
from wearer_tasks.protocols import Part, Protocol, Step

if TYPE_CHECKING:
    from adaptation_server.ros.rig_link import RigLink

Report = Callable[[Feedback], None]

TICK_S = 0.02
SILENCE_S = 10.0
MOTOR_WAIT_S = 120.0
LOOK_AHEAD_S = 6.0
#: After a loss, the cue comes again once the signal has been sound for this long.
RESUME_S = 1.5
MAX_TRIES = 4
#: In an assisted calibration the hand follows a cue this late, so that the wearer's own effort comes first.
ASSIST_DELAY_S = 0.7
PAUSED = "Paused: no signal from the band"
_PAUSED_AFTER_S = 0.6
_WORTH_SAYING_S = 0.4
# A cue later than this is given its full time, and those after it move back.
_SLIP_NS = 200_000_000


def stream_times(buffer: EmgBuffer, since_ns: int = 0, silence_s: float = SILENCE_S) -> Iterator[int]:
    """The newest sample's time, tick after tick, for as long as one stream goes on."""
    stream, now_ns, silent_ticks = buffer.stream, buffer.now_ns, 0
    while True:
        if buffer.stream != stream or buffer.now_ns < since_ns - RESTART_NS:
            raise GoalError(Fault.NO_SIGNAL, "the EMG started again part-way; check the band and try again")
        # Ticks, not seconds: a stall of this process is not the band's fault.
        silent_ticks = silent_ticks + 1 if buffer.now_ns == now_ns else 0
        if silent_ticks > silence_s / TICK_S:
            raise GoalError(Fault.NO_SIGNAL, "the EMG stopped; check the band's battery and dongle")
        now_ns = buffer.now_ns
        yield now_ns
        time.sleep(TICK_S)


def await_signal(buffer: EmgBuffer, report: Report) -> None:
    """Wait for a sample newer than any so far."""
    heard_ns = buffer.now_ns
    for tick in range(round(SILENCE_S / TICK_S)):
        time.sleep(TICK_S)
        if buffer.now_ns != heard_ns:
            return
        if tick * TICK_S > _WORTH_SAYING_S:
            report(Feedback("waiting", "Waiting for the band"))
    raise GoalError(Fault.NO_SIGNAL, "no EMG is arriving; check that the rig runs and the band is on")


def await_use(buffer: EmgBuffer, start_ns: int, duration_s: float, words: str, report: Report) -> int:
    """Wait until the stream has run for `duration_s` from `start_ns`, and return its time."""
    times = stream_times(buffer, start_ns)
    while (done_s := ((now_ns := next(times)) - start_ns) / 1e9) < duration_s:
        report(Feedback("recording", words, done_s / duration_s, duration_s - done_s))
    return now_ns


class Guide:
    """Gives a protocol's cues. A cue during which the signal was lost is left unlabelled, and given again."""

    def __init__(self, rig: "RigLink", protocol: Protocol, report: Report, *, assisted: bool = False) -> None:
        self._rig, self._protocol, self._report, self._assisted = rig, protocol, report, assisted
        self._done_s, self._total_s = 0.0, protocol.duration_s
        self._times = stream_times(rig.buffer)
        #: Those given so far. The last has no label.
        self.cues: list[Cued] = []
        self._now_ns = rig.buffer.now_ns
        self._watch = SignalWatch(rig.buffer, self._now_ns)

    def lead(self) -> None:
        for part in self._protocol.parts:
            if self._assisted and part.motor is None:
                part = replace(part, motor=True)
            self._settle_motor(part.motor)
            try:
                self._lead_part(part)
            finally:
                self._give(self._rig.buffer.now_ns, Step())

    def _give(self, time_ns: int, step: Step) -> None:
        self.cues.append(Cued(time_ns, step.label, step.strength))
        self._rig.cue(time_ns, step)

    def _lead_part(self, part: Part) -> None:
        start_ns = self._now_ns = next(self._times)
        self._watch = SignalWatch(self._rig.buffer, start_ns)
        for position, step in enumerate(part.steps):
            for _ in range(MAX_TRIES):
                start_ns = self._now_ns if self._now_ns - start_ns > _SLIP_NS else start_ns
                if self._lead_step(part, position, start_ns):
                    break
                self.cues[-1] = Cued(start_ns, UNLABELLED)
                self._give(self._now_ns, Step())
                start_ns = self._await_contact()
            else:
                raise GoalError(
                    Fault.NO_SIGNAL, "the signal keeps being lost; bring the dongle nearer, and start again"
                )
            start_ns += round(step.duration_s * 1e9)
            self._done_s += step.duration_s

    def _lead_step(self, part: Part, position: int, start_ns: int) -> bool:
        """Whether the signal lasted through the whole cue."""
        step = part.steps[position]
        end_ns = start_ns + round(step.duration_s * 1e9)
        lost_before_ns, silent_ticks = self._watch.lost_ns, 0
        self._give(start_ns, step)
        while self._now_ns < end_ns and self._watch.lost_ns == lost_before_ns:
            if part.motor is not None and bool(self._rig.armed) != part.motor:
                change = "stopped" if part.motor else "armed"
                fault = Fault.MOTOR_NOT_ARMED if part.motor else Fault.CANCELLED
                raise GoalError(fault, f"the motor was {change} during the cues; start again when ready")
            left_s = (end_ns - self._now_ns) / 1e9
            progress = (self._done_s + step.duration_s - left_s) / self._total_s
            if silent_ticks * TICK_S > _PAUSED_AFTER_S:
                self._report(Feedback("waiting", PAUSED, progress))
            else:
                upcoming = _upcoming(part.steps[position + 1 :], end_ns, self._now_ns)
                phase = "recording" if step.label else "waiting"
                self._report(Feedback(phase, step.words, progress, left_s, step.label, upcoming))
            self._assist(step.label if self._now_ns - start_ns >= ASSIST_DELAY_S * 1e9 else "")
            silent_ticks = 0 if self._tick() else silent_ticks + 1
        return self._watch.lost_ns == lost_before_ns

    def _await_contact(self) -> int:
        """Wait until the signal has been sound for a while, and return the stream's time."""
        lost_ticks = 0
        while (sound_s := (self._now_ns - self._watch.lost_ns) / 1e9) < RESUME_S:
            is_back = sound_s > _PAUSED_AFTER_S
            lost_ticks += not is_back
            if lost_ticks > SILENCE_S / TICK_S:
                raise GoalError(
                    Fault.NO_SIGNAL, "the band seems to be off the arm; put it on and start again"
                )
            words = "The signal is back. Get ready" if is_back else PAUSED
            self._report(Feedback("waiting", words, self._done_s / self._total_s))
            self._assist("")
            self._tick()
        return self._now_ns

    def _assist(self, label: str) -> None:
        """Each message moves the hand only briefly, so it halts when this server or the EMG does."""
        if self._assisted:
            self._rig.assist(self._now_ns, label if label in (OPEN, CLOSE) else "")

    def _tick(self) -> bool:
        """Wait a moment, and say whether samples came."""
        before_ns, self._now_ns = self._now_ns, next(self._times)
        self._watch.check(self._now_ns)
        return self._now_ns != before_ns

    def _settle_motor(self, on: bool | None) -> None:
        if on is None:
            return
        if not on and self._rig.armed:
            self._rig.stop()
        start_ns = now_ns = next(self._times)
        while bool(self._rig.armed) != on:
            if (left_s := MOTOR_WAIT_S - (now_ns - start_ns) / 1e9) <= 0:
                cause = "nobody armed the motor" if on else "the motor did not stop"
                raise GoalError(Fault.MOTOR_NOT_ARMED, f"{cause}; check the controller and start again")
            words = "Arm the motor when the wearer is ready" if on else "Stopping the motor"
            self._report(Feedback("waiting", words, self._done_s / self._total_s, left_s))
            now_ns = next(self._times)


def _upcoming(steps: Sequence[Step], start_ns: int, now_ns: int) -> list[tuple[int, Step]]:
    starts_ns = itertools.accumulate((round(step.duration_s * 1e9) for step in steps), initial=start_ns)
    timed = zip(starts_ns, steps, strict=False)
    return list(itertools.takewhile(lambda cue: cue[0] < now_ns + LOOK_AHEAD_S * 1e9, timed))

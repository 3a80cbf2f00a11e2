"""The controller and a simulated motor on the intents' own time, for offline tools and `clock: message`."""

import ctypes
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

from orthosis_controller.motors import create_motor
from orthosis_controller.motors.interface import Motor
from orthosis_controller.replay.recorded_inputs import GAP, Input
from orthosis_controller.safety.controller import Rules, State
from orthosis_controller.safety.freshness import Decision
from orthosis_controller.safety.inputs import ASSIST, BUTTON
from orthosis_controller.safety.tendon import TICK_NS, Log, Tendon
from orthosis_controller.schemes.settings import Help, SchemeSettings
from orthosis_controller.session.owner import NOT_OWN_MODEL


class Replay:
    """Gives a state for each decision, and one every tick through a gap until the tendon is at rest."""

    def __init__(
        self,
        rules: Rules | None = None,
        motor: Motor | None = None,
        armed: bool = True,
        inputs: Iterable[Input] = (),
    ) -> None:
        """With recorded `inputs`, those arm it, and `armed` does not."""
        rules = self._rules = rules or Rules()
        self._inputs = deque(inputs)
        self._gaps = deque((each.sent_ns, each.intent_ns) for each in self._inputs if each.kind == GAP)
        self._model_ids: Sequence[str] | None = None
        self.tendon = Tendon(rules, motor or create_motor("simulated", {}, rules.limits))
        self.now_ns: int | None = None
        #: Arm at the next decision, since no time is known before it.
        self.arm_next = armed and not self._inputs

    def feed(self, *fields: Any) -> Log:
        """Take one decision: `time_ns, sample, label, strength, off_arm`, and the rest of a Decision."""
        decision = Decision(*fields)
        # A message carries the strength in single precision, and offline must equal live.
        decision = decision._replace(
            time_ns=int(decision.time_ns), strength=ctypes.c_float(decision.strength).value
        )
        while self._inputs and self._came_before(self._inputs[0], decision.time_ns):
            taken = self._inputs.popleft()
            self._take(taken, min(taken.time_ns, decision.time_ns))
        if self._model_ids is not None and decision.model_id not in self._model_ids:
            decision = decision._replace(barred=NOT_OWN_MODEL)
        self._run_until(decision.time_ns)
        if self.arm_next:
            self.arm_next = False
            self.tendon.arm(decision.time_ns)
        self.tendon.tick(decision.time_ns)
        if not self._was_missed(decision.time_ns):
            self.tendon.hear(decision)
        self.tendon.obey(decision.time_ns)
        return self.tendon.take_log()

    def finish(self) -> Log:
        """Take the recorded inputs that came after the last decision."""
        while self._inputs:
            taken = self._inputs.popleft()
            self._take(taken, taken.time_ns)
        return self.tendon.take_log()

    def _was_missed(self, decided_ns: int) -> bool:
        while self._gaps and self._gaps[0][1] <= decided_ns:
            self._gaps.popleft()
        return bool(self._gaps) and self._gaps[0][0] < decided_ns

    def _came_before(self, taken: Input, decided_ns: int) -> bool:
        """An intent arrives some time after its stamp. But none that was decided before an arm counts."""
        if taken.time_ns <= decided_ns or taken.kind == "arm":
            return taken.time_ns <= decided_ns
        return 0 < taken.intent_ns < decided_ns and taken.time_ns - decided_ns < self._rules.stale_s * 1e9

    def _take(self, taken: Input, now_ns: int) -> None:
        tendon, now_ns = self.tendon, max(now_ns, self.now_ns or 0)
        self._run_until(now_ns)
        if tendon.controller.armed and not taken.armed:
            tendon.stop(now_ns, taken.detail)
        self._model_ids = taken.model_ids
        tendon.set_scheme(now_ns, SchemeSettings(**taken.scheme))
        tendon.set_help(now_ns, Help(**taken.help))
        ceilings = vars(self._rules.limits)
        tendon.narrow(
            now_ns, **{name: min(taken.limits.get(name, most), most) for name, most in ceilings.items()}
        )
        if taken.armed:
            tendon.arm(now_ns)
        if taken.kind in (BUTTON, ASSIST):
            # It may be taken a little earlier here than it was live, and must not look future-dated for that.
            early = now_ns < taken.sent_ns <= taken.time_ns
            tendon.press(taken.kind, taken.detail, now_ns if early else taken.sent_ns, now_ns)

    def _run_until(self, until_ns: int) -> None:
        if self.now_ns is not None:
            for now_ns in range(self.now_ns + TICK_NS, until_ns - TICK_NS // 2, TICK_NS):
                self.tendon.tick(now_ns)
                if self._at_rest():
                    break
        self.now_ns = until_ns

    def _at_rest(self) -> bool:
        controller = self.tendon.controller
        waiting = controller.state is State.EASING or not controller.command.setpoint.powered
        return waiting and not (controller.reading and controller.reading.position_m)

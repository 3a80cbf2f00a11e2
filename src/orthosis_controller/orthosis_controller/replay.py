"""The controller and a simulated motor on the intents' own time, for offline tools and `clock: message`."""

import ctypes
from collections.abc import Iterable
from typing import Any

from orthosis_controller.controller import Rules, State
from orthosis_controller.freshness import Decision
from orthosis_controller.motors import create_motor
from orthosis_controller.motors.interface import Motor
from orthosis_controller.tendon import TICK_NS, Log, Tendon


class Replay:
    """Gives a state for each decision, and one every tick through a gap until the tendon is at rest."""

    def __init__(self, rules: Rules | None = None, motor: Motor | None = None, armed: bool = True) -> None:
        rules = rules or Rules()
        self.tendon = Tendon(rules, motor or create_motor("simulated", {}, rules.limits))
        self.now_ns: int | None = None
        #: Arm at the next decision, since no time is known before it.
        self.arm_next = armed

    def feed(self, *fields: Any) -> Log:
        """Take one decision: `time_ns, sample, label, strength, off_arm`, and the rest of a Decision."""
        decision = Decision(*fields)
        # A message carries the strength in single precision, and offline must equal live.
        decision = decision._replace(
            time_ns=int(decision.time_ns), strength=ctypes.c_float(decision.strength).value
        )
        if self.now_ns is not None:
            for now_ns in range(self.now_ns + TICK_NS, decision.time_ns - TICK_NS // 2, TICK_NS):
                self.tendon.tick(now_ns)
                if self._at_rest():
                    break
        self.now_ns = decision.time_ns
        if self.arm_next:
            self.arm_next = False
            self.tendon.arm(self.now_ns)
        self.tendon.tick(self.now_ns)
        self.tendon.hear(decision)
        self.tendon.obey(self.now_ns)
        return self.tendon.take_log()

    def _at_rest(self) -> bool:
        controller = self.tendon.controller
        waiting = controller.state is State.EASING or not controller.command.setpoint.powered
        return waiting and not (controller.reading and controller.reading.position_m)


def replay(decisions: Iterable[tuple[Any, ...]], rules: Rules | None = None) -> Log:
    """Every command and tendon state that these decisions give, armed from the first."""
    player, whole = Replay(rules), Log([], [])
    for decision in decisions:
        commands, states = player.feed(*decision)
        whole.commands.extend(commands)
        whole.states.extend(states)
    return whole

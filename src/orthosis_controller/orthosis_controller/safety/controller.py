"""The controller: a state machine with no clock and no I/O. docs/safety.md has its rules."""

import math
from dataclasses import dataclass, field
from enum import Enum
from typing import Annotated, Any, NamedTuple

from msgspec import Meta

from emg_runtime.errors import IntendonError
from orthosis_controller.motors.interface import Reading, Setpoint
from orthosis_controller.safety.force import ForceWatch
from orthosis_controller.safety.freshness import STALE_S, Decision
from orthosis_controller.safety.inputs import Inputs, Order, SchemeParameters
from orthosis_controller.safety.limits import Limits
from orthosis_controller.safety.openings import ENDED, Opening, Openings
from orthosis_controller.safety.snap import SnapWatch
from orthosis_controller.safety.stall import ARRIVED_M, StallWatch
from orthosis_controller.schemes.scheme import CLOSE, OPEN, STRETCH_S, TARGETS, Targets
from orthosis_controller.schemes.settings import Help, SchemeSettings

HOLD_NS = 2 * 10**9
# A geared motor can keep a tendon taut with no power, so a release pays out first. It gives up only
# after this long without progress.
RELEASE_NS = 2 * 10**9
SLACK_M = 0.0002
EASING_SHARE = 0.5
ACTIONS = ("open", "close", "hold", "keep")


class State(str, Enum):
    DISARMED = "disarmed"
    HOMING = "homing"
    ACTIVE = "active"
    STALE = "stale"
    EASING = "easing"
    STOPPED = "stopped"
    FAULT = "fault"


UNARMED = (State.DISARMED, State.STOPPED, State.FAULT)
HOMING = (State.HOMING, "finding where the tendon goes slack")
RESISTING = "the hand is stiff: holding at the force limit, and following as it gives way"


@dataclass(frozen=True)
class Rules(SchemeParameters):
    limits: Limits = field(default_factory=Limits)
    proportional: Annotated[bool, "A stronger effort moves faster, if the model estimates strength."] = False
    gestures: Annotated[dict[str, Any], "open, close, hold or keep."] = field(default_factory=dict)
    stale_s: Annotated[
        float, "Halt when the newest intent is this old. A real motor allows no more.", Meta(gt=0)
    ] = STALE_S
    stall_s: Annotated[float, "How long the tendon may fail to follow.", Meta(gt=0)] = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        for gesture, action in self.gestures.items():
            if action not in ACTIONS:
                raise IntendonError(f"gestures.{gesture} must be one of {', '.join(ACTIONS)}, got {action!r}")

    @property
    def targets(self) -> Targets:
        actions = {**TARGETS, **self.gestures}
        return {
            name: None if action == "keep" else action for name, action in actions.items() if action != "hold"
        }


class Command(NamedTuple):
    action: str  # open, close, hold or release
    reason: str
    setpoint: Setpoint


UNPOWERED = Setpoint(False, 0.0, 0.0, 0.0)


def _can_pay_out(reading: Reading) -> bool:
    return reading.position_m > SLACK_M and (reading.zero_known or not reading.homing)


class Controller:
    """Tell it what happens; `command` is then what the motor must do."""

    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._inputs = Inputs(rules.scheme_settings, rules.targets, rules.stale_s, rules.proportional)
        self._stall = StallWatch(rules.stall_s)
        self._force = ForceWatch()
        self._snap = SnapWatch()
        self._openings = Openings()
        self._now_ns = self._entered_ns = 0
        self._released_to_m = math.inf
        self.limits = rules.limits
        self.state, self.reason = State.DISARMED, "not armed yet"
        self.command = Command("release", self.reason, UNPOWERED)
        self.reading: Reading | None = None
        self.sample = 0

    @property
    def armed(self) -> bool:
        return self.state not in UNARMED

    @property
    def scheme(self) -> SchemeSettings:
        return self._inputs.scheme.settings

    @property
    def opening(self) -> Opening:
        return self._openings.opening

    @property
    def setpoint(self) -> Setpoint:
        """The command's, but for a moment in which a tendon that seems jammed is paid out a little."""
        setpoint, test_goal_m = self.command.setpoint, self._stall.test_goal_m
        if test_goal_m is None or test_goal_m > setpoint.position_m:
            return setpoint
        return setpoint._replace(position_m=test_goal_m)

    def arm(self, now_ns: int) -> None:
        """Power the motor where it stands. It takes a reading to arm, and a later intent to move."""
        self._advance(now_ns)
        if not self.armed and self.reading:
            self._inputs.restart(now_ns)
            self._enter(*(HOMING if self.reading.homing else (State.STALE, self._inputs.reason)))
            self._inputs.scheme.last_target = CLOSE
            self._hold("armed")

    def stop(self, now_ns: int, reason: str = "stop was called") -> None:
        self._advance(now_ns)
        if self.state is not State.FAULT:
            self._release(State.STOPPED, reason)

    def fail(self, now_ns: int, reason: str) -> None:
        """The motor cannot be trusted, so it is not asked to pay out: its power is cut."""
        self._advance(now_ns)
        self.reading = None
        if self.command.setpoint.powered:
            self._enter(State.FAULT, reason)
            self.command = Command("release", reason, UNPOWERED)

    def narrow(self, **limits: float) -> None:
        """Set the wearer's limits, within the rig's. More room never starts a motion by itself."""
        before, self.limits = self.limits, self._rules.limits.narrowed(**{**vars(self.limits), **limits})
        if self.limits == before:
            return
        if self.command.setpoint.powered and self.command.action == "release":
            self._pay_out(self.reason, EASING_SHARE if self.armed else 1.0)
        elif self.armed:
            self._hold("the limits changed", afresh=True)

    def set_scheme(self, settings: SchemeSettings, now_ns: int) -> None:
        """What is not chosen in `settings` is the rig's. A change halts the tendon."""
        self._advance(now_ns)
        if (settings := settings.over(self._rules.scheme_settings)) != self.scheme:
            self._inputs.set_scheme(settings, now_ns)
            self._check_freshness()

    def set_help(self, help_: Help) -> None:
        """More help never starts a motion by itself."""
        before, self._openings.help = self._openings.help, help_
        if help_ != before:
            self._openings.halt()
            if self.command.action == OPEN:
                self._hold("the help changed")

    def decide(self, decision: Decision, now_ns: int) -> None:
        self._inputs.note(decision)
        self._openings.hear(decision)
        if self._listens(now_ns):
            if order := self._inputs.decide(decision, now_ns):
                self.sample = decision.sample
            self._follow(order)

    def press(self, topic: str, action: str, sent_ns: int, now_ns: int) -> None:
        if self._listens(now_ns):
            self._follow(self._inputs.press(topic, action, sent_ns, now_ns))

    def measure(self, reading: Reading, now_ns: int) -> None:
        self._advance(now_ns)
        if reading.flaw:
            self.fail(now_ns, reading.flaw)
            return
        self.reading = reading
        if not self.command.setpoint.powered:
            return
        if not self.armed:
            self._follow_release(reading)
        elif danger := self._danger(reading):
            self._release(State.FAULT, danger)
        elif reading.homing:
            self._enter(*HOMING)
        elif self.state is State.HOMING:
            self._inputs.restart(now_ns)
            self._enter(State.STALE, self._inputs.reason)
            self._hold("homed", afresh=True)
        else:
            self._openings.measure(reading.position_m, resisting=self._stall.resisting)
            self._check_freshness()

    def _listens(self, now_ns: int) -> bool:
        self._advance(now_ns)
        # A late tick must not let the next input pass for the continuation of a motion that lapsed.
        self._check_freshness()
        return self.armed and self.state is not State.HOMING

    def _follow(self, order: Order | None) -> None:
        if order is None:
            self._check_freshness()
            return
        if self.state is not State.ACTIVE:
            self._enter(State.ACTIVE, "")
            self._hold(f"{order.source} are fresh")
        source, order = order.source, self._openings.allow(order)
        if self.opening.phase == ENDED and not (self.opening.travel_m or order.target):
            self._inputs.scheme.last_target = CLOSE  # A try that opened nothing must not use up a toggle.
        self.reason = RESISTING if self._stall.resisting else f"following {source}"
        if order.target:
            limits, share, effort = self.limits, self._openings.help.open_share, order.effort
            if order.stretch:
                share, effort = 1.0, min(limits.travel_m / STRETCH_S / limits.max_speed_m_s, 1.0)
            self._move(order.target, order.reason, share * limits.travel_m * (order.target == OPEN), effort)
        elif not order.keep:
            self._hold(order.reason)

    def _follow_release(self, reading: Reading) -> None:
        if reading.position_m < self._released_to_m - SLACK_M:
            self._released_to_m = reading.position_m
            self._entered_ns = self._now_ns
        if not _can_pay_out(reading) or self._now_ns - self._entered_ns >= RELEASE_NS:
            self.command = Command("release", self.reason, UNPOWERED)

    def _danger(self, reading: Reading) -> str:
        if danger := self._force.danger(reading, self.limits.max_force_n):
            return danger
        if reading.homing or self.state is State.HOMING:
            return ""
        if reading.position_m > self._rules.limits.travel_m + 2 * ARRIVED_M:
            return f"over-travel: the tendon is drawn in {reading.position_m * 1000:.0f} mm"
        if self._snap.snapped(self.setpoint, reading):
            return "the tendon has snapped or come off: the hand's pull was lost at once"
        if self._stall.stalled(self.command.setpoint, reading, self._now_ns):
            return "stall: the tendon is jammed, or the force limit is too low to turn the gears"
        return ""

    def _check_freshness(self) -> None:
        if not self.armed or self.state is State.HOMING or self._inputs.check(self._now_ns):
            return
        self.reason = self._inputs.reason
        if self.state is State.ACTIVE:
            self._enter(State.STALE, self.reason)
            self._hold(self.reason)
        elif self.state is State.STALE and self._now_ns - self._entered_ns >= HOLD_NS:
            self._enter(State.EASING, self.reason)
            self._pay_out(self.reason, EASING_SHARE)

    def _advance(self, now_ns: int) -> None:
        if now_ns < self._now_ns:
            # The clock was set back. Time already waited still counts, but no intent is fresh.
            self._entered_ns += now_ns - self._now_ns
            self._inputs.restart(now_ns)
        self._now_ns = now_ns

    def _enter(self, state: State, reason: str) -> None:
        self.state, self.reason, self._entered_ns = state, reason, self._now_ns
        self._stall.reset()
        if state in (State.ACTIVE, State.STALE):
            self._openings.halt()
        else:
            self._openings.end()

    def _release(self, state: State, reason: str) -> None:
        was_armed = self.armed
        if state is not self.state:
            self._enter(state, reason)
        if was_armed and self.reading and _can_pay_out(self.reading):
            self._released_to_m = self.reading.position_m
            self._pay_out(reason, 1.0)
        elif was_armed:
            self.command = Command("release", reason, UNPOWERED)

    def _pay_out(self, reason: str, effort: float) -> None:
        self._inputs.scheme.last_target = CLOSE
        self._move("release", reason, 0.0, effort)

    def _hold(self, reason: str, afresh: bool = False) -> None:
        # Taking the position again on every intent would let a steady pull walk the tendon out.
        if self.reading and (afresh or self.command.action != "hold"):
            self._move("hold", reason, min(max(self.reading.position_m, 0.0), self.limits.travel_m), 1.0)

    def _move(self, action: str, reason: str, goal_m: float, effort: float) -> None:
        setpoint = Setpoint(True, goal_m, effort * self.limits.max_speed_m_s, self.limits.max_force_n)
        if (action, setpoint) != (self.command.action, self.command.setpoint):
            self.command = Command(action, reason, setpoint)

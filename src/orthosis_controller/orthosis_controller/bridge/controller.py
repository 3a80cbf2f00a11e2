"""Intents to the joint positions of another robot: a state machine with no clock and no I/O."""

import math
from collections.abc import Callable, Mapping

from orthosis_controller.bridge.joint_following import JointFollowing
from orthosis_controller.bridge.robot_goals import FrankaGoals, GoalFailed, Outcome, PreemptingGoals
from orthosis_controller.bridge.settings import BridgeSettings, Pose
from orthosis_controller.safety.controller import UNARMED, State
from orthosis_controller.safety.freshness import Decision
from orthosis_controller.safety.inputs import Inputs, Order
from orthosis_controller.schemes.settings import SchemeSettings

# Setpoints wait for a joint that is this far behind, so a blocked robot does not leap when it is freed.
MAX_LEAD_S = 0.25
# Joint states may be this many times as old as an intent: grippers report slowly.
JOINT_STATE_PATIENCE = 2.5
# Closing fingers that have come no nearer for this long have met an object.
CONTACT_S = 0.15


class Bridge:
    """Halting a robot means asking no more of it. It is never made to let go: it may hold something."""

    def __init__(self, settings: BridgeSettings, cancel_goal: Callable[[], object]) -> None:
        self._settings, self._cancel_goal = settings, cancel_goal
        self._inputs = Inputs(
            settings.scheme_settings, settings.targets, settings.stale_s, settings.proportional
        )
        self._following = JointFollowing(settings)
        self._goals = (
            FrankaGoals() if settings.is_franka else PreemptingGoals(has_results=settings.uses_action)
        )
        self._measured: dict[str, tuple[float, int]] = {}
        self._setpoint: Pose = ()
        self._grasp: Pose | None = None  # The last target, if it was a grasp. A halt keeps it.
        self._has_ordered = False
        self._now_ns = 0
        self._effort = 0.0
        self.state, self.reason = State.DISARMED, "not armed yet"
        #: The pose that the robot is on its way to; None once halted.
        self.target: Pose | None = None

    @property
    def armed(self) -> bool:
        return self.state not in UNARMED

    @property
    def scheme(self) -> SchemeSettings:
        return self._inputs.scheme.settings

    def measure(self, positions: Mapping[str, float], now_ns: int) -> None:
        for joint in self._settings.joints:
            if math.isfinite(positions.get(joint, math.nan)):
                self._measured[joint] = positions[joint], now_ns
        if len(self._measured) == len(self._settings.joints):
            self._following.measure(self._pose())

    def arm(self, now_ns: int) -> str:
        """Arm, or return why not."""
        if (trouble := self._trouble(now_ns)) or self.armed:
            return trouble
        gripping, touching = self._has_closed(), self._is_touching()
        # After a stop, a running goal will still end. After a fault, its driver may be gone.
        if self.state is State.FAULT or not self._goals.running:
            self._goals.restart(gripping=gripping)
        # The setpoint's lead is what presses the fingers on an object.
        if not gripping:
            self._setpoint = ()
        self._following.restart()
        self._following.stuck_s = CONTACT_S if touching else 0.0  # Or the next halt would cancel the grip.
        self._inputs.restart(now_ns)
        self._halt(State.STALE, self._inputs.reason)
        return ""

    def stop(self, reason: str = "stop was called") -> None:
        if self.state is not State.FAULT:
            self._halt(State.STOPPED, reason)

    def fail(self, reason: str) -> None:
        if self.armed:
            self._halt(State.FAULT, reason)

    def finish_goal(self, outcome: Outcome, now_ns: int) -> None:
        """Take the outcome of the newest goal."""
        try:
            self._goals.finish(outcome, now_ns)
        except GoalFailed as failure:
            self.fail(f"{failure}, then call arm")

    def set_scheme(self, settings: SchemeSettings, now_ns: int) -> None:
        """What is not chosen in `settings` is the rig's. A change halts the robot."""
        if (settings := settings.over(self._settings.scheme_settings)) != self.scheme:
            self._inputs.set_scheme(settings, now_ns)
            self._check(now_ns)

    def decide(self, decision: Decision, now_ns: int) -> None:
        self._inputs.note(decision)
        if self._listens(now_ns):
            self._follow(self._inputs.decide(decision, now_ns))

    def press(self, topic: str, action: str, sent_ns: int, now_ns: int) -> None:
        if self._listens(now_ns):
            self._follow(self._inputs.press(topic, action, sent_ns, now_ns))

    def step(self, now_ns: int) -> Pose | None:
        """Called at `rate_hz`: the positions to send now, if any."""
        self._check(now_ns)
        if self.target is not None:
            self._setpoint = self._next_setpoint(self.target) if self._settings.stream else self.target
            self._check_following()
        if self.target is None:
            return None
        measured_ns = min(time_ns for _, time_ns in self._measured.values())
        try:
            return self._goals.next_goal(self._setpoint, self._pose(), measured_ns)
        except GoalFailed as failure:
            self.fail(f"{failure}, then call arm")
            return None

    def _listens(self, now_ns: int) -> bool:
        self._check(now_ns)
        return self.armed

    def _follow(self, order: Order | None) -> None:
        if order is None:
            self._check(self._now_ns)
            return
        self.state = State.ACTIVE
        self.reason = "holding an object" if self._is_holding() else f"following {order.source}"
        if isinstance(self._goals, FrankaGoals) and self._goals.grasp_is_assumed:
            self.reason = "holding an object, unless the hand was left part-way closed; if so, open it first"
        if order.target and order.target in self._settings.gestures:
            self._effort = order.effort
            self.target = tuple(map(float, self._settings.gestures[order.target]))
            self._grasp = self.target if self._settings.is_grasp(order.target) else None
            if self._grasp and not self._has_ordered:
                self._take_over_grip(self._grasp)
            self._has_ordered = True
        elif not order.keep:
            self._halt(self.state, self.reason)

    def _take_over_grip(self, grasp: Pose) -> None:
        """Fingers that start part-way closed may hold what a bridge before this one grasped."""
        settings, measured = self._settings, self._pose()
        others = [tuple(pose) for name, pose in settings.gestures.items() if not settings.is_grasp(name)]
        if self._following.is_short_of(grasp, others):
            self._following.assume_stopped_by_object(grasp, CONTACT_S)
            if isinstance(self._goals, FrankaGoals):
                self._goals.assume_grasp()
            # No less lead than the last bridge can have had, or the fingers would press less.
            share = min(MAX_LEAD_S / max(self._seconds_between(measured, grasp), 1e-9), 1.0)
            ahead = tuple(at + share * (goal - at) for at, goal in zip(measured, grasp, strict=True))
            self._setpoint = self._within_limits(ahead)

    def _pose(self) -> Pose:
        return tuple(self._measured[joint][0] for joint in self._settings.joints)

    def _has_closed(self) -> bool:
        return self._grasp is not None and self._following.last_moved_toward(self._grasp)

    def _is_touching(self) -> bool:
        return self._has_closed() and self._following.stuck_s >= CONTACT_S

    def _is_holding(self) -> bool:
        # An inactive gripper controller accepts goals, but never ends them.
        return self._is_touching() and self._goals.done

    def _check_following(self) -> None:
        settings, following = self._settings, self._following
        expected = self._setpoint
        if (running := self._goals.running) and settings.is_franka and not following.has_reached(running):
            expected = running
        following.expect(expected, 1 / settings.rate_hz)
        if self._is_holding():
            following.stuck_s = CONTACT_S  # The next move gets its full time.
        elif following.stuck_s > settings.follow_s:
            joint = settings.joints[following.furthest_joint(expected)]
            advice = "" if settings.uses_action else " (if it grips, name the gesture in grasps)"
            self.fail(
                f"{joint} does not follow its commands; free it{advice}, or run intendon doctor "
                "on this rig to check its controller, then call arm"
            )

    def _next_setpoint(self, target: Pose) -> Pose:
        measured, start = self._pose(), self._setpoint
        if not start or self._seconds_between(measured, start) > 2 * MAX_LEAD_S:
            start = self._within_limits(measured)  # Something else has moved the robot.
        # Every joint arrives at once, so the path is a straight line in joint space.
        step_s = self._effort / self._settings.rate_hz
        share = min(step_s / max(self._seconds_between(start, target), 1e-9), 1.0)
        ahead = tuple(at + share * (goal - at) for at, goal in zip(start, target, strict=True))
        lead_s = self._seconds_between(measured, ahead)
        if lead_s > max(MAX_LEAD_S, self._seconds_between(measured, start)):
            return start
        return target if share == 1 else self._within_limits(ahead)

    def _seconds_between(self, one: Pose, other: Pose) -> float:
        return max(
            abs(a - b) / speed for a, b, speed in zip(one, other, self._settings.max_speed, strict=True)
        )

    def _within_limits(self, pose: Pose) -> Pose:
        joints = zip(self._settings.lower, pose, self._settings.upper, strict=True)
        return tuple(min(max(at, low), high) for low, at, high in joints)

    def _check(self, now_ns: int) -> None:
        if now_ns < self._now_ns:
            self._inputs.restart(now_ns)
        self._now_ns = now_ns
        if self.armed and (trouble := self._trouble(now_ns)):
            self.fail(trouble)
        elif self.armed and not self._inputs.check(now_ns):
            self._halt(State.STALE, self._inputs.reason)

    def _trouble(self, now_ns: int) -> str:
        settings = self._settings
        for joint in settings.joints:
            at, time_ns = self._measured.get(joint, (math.nan, 0))
            if math.isnan(at) or abs(now_ns - time_ns) > JOINT_STATE_PATIENCE * settings.stale_s * 1e9:
                return f"{settings.joint_states} does not report {joint}; start its driver, then call arm"
            if not settings.is_in_range(joint, at):
                return f"{joint} is at {at:.3f}, outside its limits; move it back, then call arm"
        return ""

    def _halt(self, state: State, reason: str) -> None:
        # To cancel loosens a grip. A streamed goal is only a step away, and a Franka may ignore a cancel.
        can_cancel = not (self._settings.stream or self._settings.is_franka or self._is_touching())
        if can_cancel and self._goals.running:
            self._cancel_goal()
            self._goals.restart(gripping=False)
        self.state, self.reason, self.target = state, reason, None

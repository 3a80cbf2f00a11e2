"""Intents to the joint positions of another robot: a state machine with no clock and no I/O."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from emg_runtime.errors import IntendonError
from orthosis_controller.controller import UNARMED, State
from orthosis_controller.freshness import STALE_S, Decision, Freshness
from orthosis_controller.limits import require_positive

Pose = tuple[float, ...]

ACTION_INTERFACES = ("gripper", "parallel_gripper")
INTERFACES = ("trajectory", "forward", *ACTION_INTERFACES)
# Setpoints wait for a joint that is this far behind, so a blocked robot does not leap when it is freed.
MAX_LEAD_S = 0.25
# Encoders read a little past a joint's end.
RANGE_SLOP = 0.02
# Joint states may be this many times as old as an intent: grippers report slowly.
JOINT_STATE_PATIENCE = 2.5


@dataclass(frozen=True)
class BridgeSettings:
    interface: str
    topic: str
    joints: tuple[str, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    max_speed: tuple[float, ...]
    gestures: dict[str, Any] = field(default_factory=dict)
    joint_states: str = "joint_states"
    max_effort: float = 0.0
    rate_hz: float = 50.0
    stream: bool = True
    proportional: bool = False
    stale_s: float = STALE_S

    def __post_init__(self) -> None:
        if self.interface not in INTERFACES:
            raise IntendonError(f"interface must be one of {', '.join(INTERFACES)}, got {self.interface!r}")
        if (
            not len(set(self.joints))
            == len(self.joints)
            == len(self.lower)
            == len(self.upper)
            == len(self.max_speed)
        ):
            raise IntendonError(
                "lower, upper and max_speed need one value for each joint, and no joint twice"
            )
        for joint, lower, upper, speed in zip(
            self.joints, self.lower, self.upper, self.max_speed, strict=True
        ):
            if not (lower < upper and speed > 0):
                raise IntendonError(f"joint {joint} needs lower below upper, and a max_speed above 0")
        require_positive(stale_s=self.stale_s)
        if not 5 <= self.rate_hz <= 200:
            raise IntendonError(f"rate_hz must be from 5 to 200, got {self.rate_hz}")
        if self.interface in ACTION_INTERFACES and (len(self.joints) != 1 or self.max_effort <= 0):
            raise IntendonError("a gripper action needs exactly one joint, and a max_effort above 0")
        if not self.stream and (self.proportional or self.interface not in ACTION_INTERFACES):
            raise IntendonError("stream: false is only for gripper actions, and not with proportional: true")
        if not self.gestures:
            raise IntendonError("gestures is empty; give a pose for each gesture that should move the robot")
        for gesture, pose in self.gestures.items():
            if not self._is_reachable(pose):
                raise IntendonError(f"gestures.{gesture} must list a position within limits for each joint")

    def _is_reachable(self, pose: Any) -> bool:
        try:
            return all(low <= at <= high for low, at, high in zip(self.lower, pose, self.upper, strict=True))
        except (TypeError, ValueError):
            return False


class Bridge:
    """Halting a robot means asking no more of it. It is never made to let go: it may hold something."""

    def __init__(self, settings: BridgeSettings) -> None:
        self._settings = settings
        self._freshness = Freshness(settings.stale_s, settings.proportional)
        self._measured: dict[str, tuple[float, int]] = {}
        self._setpoint: Pose = ()
        self._now_ns = 0
        self._effort = 0.0
        self.state, self.reason = State.DISARMED, "not armed yet"
        #: The pose that the robot is on its way to; None once halted.
        self.target: Pose | None = None

    @property
    def armed(self) -> bool:
        return self.state not in UNARMED

    def measure(self, positions: Mapping[str, float], now_ns: int) -> None:
        for joint in self._settings.joints:
            if math.isfinite(positions.get(joint, math.nan)):
                self._measured[joint] = positions[joint], now_ns

    def arm(self, now_ns: int) -> str:
        """Arm, or return why not."""
        if not (trouble := self._trouble(now_ns)) and not self.armed:
            self._freshness.restart(now_ns)
            self._setpoint = ()
            self._halt(State.STALE, self._freshness.reason)
        return trouble

    def stop(self, reason: str = "stop was called") -> None:
        if self.state is not State.FAULT:
            self._halt(State.STOPPED, reason)

    def fail(self, reason: str) -> None:
        if self.armed:
            self._halt(State.FAULT, reason)

    def decide(self, decision: Decision, now_ns: int) -> None:
        self._check(now_ns)
        if not (self.armed and self._freshness.admit(decision, now_ns)):
            self._check(now_ns)
            return
        self.state, self.reason = State.ACTIVE, "following intents"
        pose = self._settings.gestures.get(decision.label)
        self._effort = self._freshness.effort(decision)
        if pose is not None and self._effort:
            self.target = tuple(map(float, pose))
        elif decision.label != "relax" or self._settings.proportional:
            self._halt(self.state, self.reason)

    def step(self, now_ns: int) -> Pose | None:
        """Called at `rate_hz`: the positions to send now, if any."""
        self._check(now_ns)
        if self.target is None:
            return None
        setpoint = self._next_setpoint(self.target) if self._settings.stream else self.target
        if setpoint == self._setpoint:
            return None
        self._setpoint = setpoint
        return setpoint

    def _next_setpoint(self, target: Pose) -> Pose:
        settings = self._settings
        measured = tuple(self._measured[joint][0] for joint in settings.joints)
        start = self._setpoint
        if not start or self._seconds_between(measured, start) > 2 * MAX_LEAD_S:
            start = self._within_limits(measured)  # Something else has moved the robot.
        # Every joint arrives at once, so the path is a straight line in joint space.
        share = min(self._effort / settings.rate_hz / max(self._seconds_between(start, target), 1e-9), 1.0)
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
            self._freshness.restart(now_ns)
        self._now_ns = now_ns
        if self.armed and (trouble := self._trouble(now_ns)):
            self.fail(trouble)
        elif self.armed and not self._freshness.is_fresh(now_ns):
            self._halt(State.STALE, self._freshness.reason)

    def _trouble(self, now_ns: int) -> str:
        settings = self._settings
        for joint, low, high in zip(settings.joints, settings.lower, settings.upper, strict=True):
            at, time_ns = self._measured.get(joint, (math.nan, 0))
            if math.isnan(at) or abs(now_ns - time_ns) > JOINT_STATE_PATIENCE * settings.stale_s * 1e9:
                return f"{settings.joint_states} does not report {joint}; start its driver, then call arm"
            if not low - RANGE_SLOP * (high - low) <= at <= high + RANGE_SLOP * (high - low):
                return f"{joint} is at {at:.3f}, outside its limits; move it back, then call arm"
        return ""

    def _halt(self, state: State, reason: str) -> None:
        self.state, self.reason, self.target = state, reason, None
        if not self._settings.stream:
            self._setpoint = ()  # Its goal is cancelled, so the same pose is news again.

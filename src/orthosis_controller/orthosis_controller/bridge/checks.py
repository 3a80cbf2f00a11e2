"""Checking a bridge against the running robot: its action or topic, type, joints, limits and grip.

`intendon doctor` shows every verdict, and `arm` is refused on an error.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from emg_runtime.health import Level
from orthosis_controller.bridge.robot_goals import FRANKA_MIN_FORCE_N
from orthosis_controller.bridge.settings import (
    INTERFACE_TYPES,
    ROBOTIQ_LEAST_N,
    ROBOTIQ_MOST_N,
    BridgeSettings,
)

_FRANKA_TOLERANCE = "default_grasp_epsilon.outer"
CONTROLLER_PARAMETERS = (
    "joint",
    "joints",
    "joint_names",
    "allow_partial_joints_goal",
    "allow_stalling",
    "stall_timeout",
    "max_effort_interface",
    "max_velocity_interface",
    _FRANKA_TOLERANCE,
)
# A blocked gripper's last goal is sent this long after it stops, at most.
_LAST_GOAL_S = 0.5
_STOCK_FORCE_MULTIPLIER = 0.5

Verdict = tuple[Level, str]


@dataclass
class RobotSurvey:
    topic: str  # The rig's, in full.
    command_types: dict[str, str] = field(default_factory=dict)  # Each action served, and each topic heard.
    positions: dict[str, float] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)  # The controller's, of CONTROLLER_PARAMETERS.
    state: str = ""  # The controller's, from its manager; empty if unknown.
    urdfs: list[str] = field(default_factory=list)
    silent: str = ""  # A service of the robot's that did not answer.


Check = Callable[[BridgeSettings, RobotSurvey], Iterator[Verdict]]


def judge_robot(settings: BridgeSettings, survey: RobotSurvey) -> list[tuple[str, Level, str]]:
    """Each check's name, level and message."""
    if survey.silent:
        return [("controller", Level.ERROR, f"{survey.silent} does not answer; restart the robot's driver")]
    checks: dict[str, Check] = {"interface": _interface, "joints": _joints, "limits": _limits}
    if survey.topic in survey.command_types:
        checks["controller"] = _controller
        if settings.uses_action:
            checks["grip"] = _franka_grip if _FRANKA_TOLERANCE in survey.parameters else _controller_grip
    return [
        (name, level, message) for name, check in checks.items() for level, message in check(settings, survey)
    ]


def _interface(settings: BridgeSettings, survey: RobotSurvey) -> Iterator[Verdict]:
    interfaces = {kind: name for name, kind in INTERFACE_TYPES.items()}
    served = survey.command_types
    kind = served.get(survey.topic)
    others = " or ".join(
        f"{name} ({interfaces[each]})" for name, each in served.items() if each in interfaces
    )
    if kind == INTERFACE_TYPES[settings.interface]:
        yield Level.OK, f"{survey.topic} takes {kind}"
    elif kind:
        fix = f"set interface: {interfaces[kind]}" if kind in interfaces else "the bridge cannot send that"
        yield Level.ERROR, f"{survey.topic} takes {kind}; {fix}"
    elif others:
        yield Level.ERROR, f"nothing serves {survey.topic}; activate it, or set topic to {others}"
    else:
        fix = "start the robot's driver on this computer and in this ROS domain, and activate its controller"
        if settings.is_robotiq:
            fix += " (the stock one needs two changes; see docs/robots.md)"
        yield Level.ERROR, f"nothing serves {survey.topic}; {fix}"


def _controller(_settings: BridgeSettings, survey: RobotSurvey) -> Iterator[Verdict]:
    if survey.state == "active":
        yield Level.OK, "active"
    elif survey.state:
        yield Level.ERROR, f"it is {survey.state}, and would drop commands; activate it with ros2 control"
    elif _FRANKA_TOLERANCE not in survey.parameters:
        yield Level.WARN, "cannot tell if it is active; look with ros2 control list_controllers"


def _joints(settings: BridgeSettings, survey: RobotSurvey) -> Iterator[Verdict]:
    ours, parameters = list(settings.joints), survey.parameters
    theirs = parameters.get("joints") or parameters.get("joint_names") or []
    if parameters.get("joint"):
        theirs = [parameters["joint"]]
    if settings.interface == "forward":
        fits = ours == theirs
    elif settings.uses_action or parameters.get("allow_partial_joints_goal"):
        fits = set(ours) <= set(theirs)
    else:
        fits = set(ours) == set(theirs)
    missing = [joint for joint in ours if not math.isfinite(survey.positions.get(joint, math.nan))]
    if theirs and not fits:
        wanted = theirs[:1] if settings.uses_action else theirs
        yield Level.ERROR, f"the controller drives other joints; set joints: [{', '.join(wanted)}]"
    elif not survey.positions:
        yield Level.ERROR, f"{settings.joint_states} is silent; start its publisher, or correct joint_states"
    elif missing:
        known = ", ".join(survey.positions)
        yield Level.ERROR, f"{settings.joint_states} gives no position for {missing[0]}; it names {known}"
    elif theirs:
        yield Level.OK, ", ".join(ours)
    else:
        yield Level.WARN, "all are reported, but the controller does not list its own; compare them yourself"


def _limits(settings: BridgeSettings, survey: RobotSurvey) -> Iterator[Verdict]:
    limits = _urdf_limits(survey.urdfs)
    faults = []
    for joint, lower, upper, speed in zip(
        settings.joints, settings.lower, settings.upper, settings.max_speed, strict=True
    ):
        at = survey.positions.get(joint, math.nan)
        if math.isfinite(at) and not settings.is_in_range(joint, at):
            faults.append(f"{joint} is at {at:.3f}, outside {lower:g} to {upper:g}; move it back")
        low, high, top_speed = limits.get(joint, (-math.inf, math.inf, math.inf))
        if lower < low or upper > high:
            faults.append(f"{joint} goes only from {low:g} to {high:g}; narrow lower and upper")
        if speed > top_speed:
            faults.append(f"{joint} goes no faster than {top_speed:g}; lower max_speed")
    if faults:
        yield from ((Level.ERROR, fault) for fault in faults)
    elif unknown := [joint for joint in settings.joints if joint not in limits]:
        yield Level.WARN, f"no robot_description has {unknown[0]}; compare its limits with the manual"
    else:
        yield Level.OK, "within those of the robot's URDF"


def _urdf_limits(urdfs: list[str]) -> dict[str, tuple[float, float, float]]:
    """Each joint's lower end, upper end and speed."""
    limits = {}
    for urdf in urdfs:
        with suppress(ElementTree.ParseError, ValueError):  # Its joints are then reported as unknown.
            for joint in ElementTree.fromstring(urdf).findall("joint[limit]"):
                given = joint.findall("limit")[0].attrib
                ends = float(given.get("lower", 0)), float(given.get("upper", 0))
                if joint.get("type") == "continuous":
                    ends = -math.inf, math.inf
                limits[joint.get("name", "")] = *ends, float(given.get("velocity", 0)) or math.inf
    return limits


def _franka_grip(settings: BridgeSettings, survey: RobotSurvey) -> Iterator[Verdict]:
    if not settings.is_franka:
        yield Level.ERROR, "this is franka_gripper; set driver: franka and stream: false"
    if settings.max_effort < FRANKA_MIN_FORCE_N:
        yield Level.WARN, f"the hand grips with {FRANKA_MIN_FORCE_N:g} N or more; raise max_effort to match"
    tolerance_m = survey.parameters[_FRANKA_TOLERANCE]
    if tolerance_m < 2 * settings.upper[0]:
        fix = f"start the driver with {_FRANKA_TOLERANCE}: {2 * settings.upper[0]:g}"
        yield Level.WARN, f"an object wider than {1000 * tolerance_m:g} mm needs a second grasp; {fix}"
    else:
        yield Level.OK, "one grasp holds an object of any width"


def _controller_grip(settings: BridgeSettings, survey: RobotSurvey) -> Iterator[Verdict]:
    parameters = survey.parameters
    if parameters.get("allow_stalling") is False:
        yield Level.ERROR, "the controller aborts a goal that meets an object; set its allow_stalling: true"
    if (needed_s := parameters.get("stall_timeout", 0) + _LAST_GOAL_S) > settings.follow_s:
        yield Level.ERROR, f"a grip would be taken for a fault; set follow_s to {needed_s:g} or more"
    yield _force(settings, survey)
    if settings.gripper_speed_m_s and parameters.get("max_velocity_interface") == "":
        yield Level.WARN, "gripper_speed_m_s is ignored; give the controller a max_velocity_interface"


def _force(settings: BridgeSettings, survey: RobotSurvey) -> Verdict:
    interface = survey.parameters.get("max_effort_interface")
    if settings.is_robotiq and settings.max_effort < ROBOTIQ_LEAST_N:
        fix = "raise max_effort to match"
        return Level.ERROR, f"a Robotiq 2F-85 grips with {ROBOTIQ_LEAST_N:g} N or more; {fix}"
    if interface:
        return Level.OK, f"max_effort {settings.max_effort:g} goes to {interface}"
    if "robotiq" not in settings.joints[0] and interface is None:
        return Level.WARN, "a position controller ignores max_effort; limit the force in the robot's driver"
    if "robotiq" not in settings.joints[0]:
        return Level.WARN, "max_effort is ignored; give the controller a max_effort_interface"
    span_n = ROBOTIQ_MOST_N - ROBOTIQ_LEAST_N
    force_n = ROBOTIQ_LEAST_N + span_n * _force_multiplier(survey.urdfs)
    if force_n <= settings.max_effort:
        return Level.OK, f"the driver's gripper_force_multiplier gives about {force_n:.0f} N"
    fix = f"set the controller's max_effort_interface: {settings.joints[0]}/set_gripper_max_effort"
    if interface is None:  # Humble's controller has no such parameter.
        share = math.floor(100 * (settings.max_effort - ROBOTIQ_LEAST_N) / span_n) / 100
        fix = f"set gripper_force_multiplier to {share:g} in the driver's URDF"
    return Level.ERROR, f"max_effort is ignored, and the driver grips with about {force_n:.0f} N; {fix}"


def _force_multiplier(urdfs: list[str]) -> float:
    """The share of its full force that a Robotiq's driver uses if no goal says otherwise."""
    shares = []
    for urdf in urdfs:
        with suppress(ElementTree.ParseError, ValueError):
            found = ElementTree.fromstring(urdf).findall(".//param[@name='gripper_force_multiplier']")
            shares += [abs(float(each.text or "")) for each in found]
    return max(shares, default=_STOCK_FORCE_MULTIPLIER)

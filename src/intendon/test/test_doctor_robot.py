"""`intendon doctor` on a bridge rig."""

import json

import pytest
import yaml

from emg_runtime.health import Level
from emg_runtime.settings import settings_from
from intendon.doctor.checks import check_robot
from intendon.doctor.finding import Finding
from orthosis_controller.bridge.checks import RobotSurvey, judge_robot
from orthosis_controller.bridge.settings import INTERFACE_TYPES, BridgeSettings
from robot_drivers import Arm, FrankaHand, Robotiq, shipped_bridge

PANDA, FR3, ROBOTIQ = map(shipped_bridge, ("panda", "fr3", "robotiq_2f85"))
ARM = {"interface": "trajectory", "topic": "/arm/commands", "joints": ["elbow", "wrist"]}
ARM |= {"lower": [0, 0], "upper": [0.8, 0.8], "max_speed": [0.5, 0.5], "gestures.open": [0.0, 0.0]}
FORWARD = ARM | {"interface": "forward"}
WIDE_GRASP = FrankaHand(outer_m=0.08)


def urdf(driver):
    limit = '<limit lower="0" upper="0.8" velocity="0.5" effort="50"/>'
    joints = "".join(f'<joint name="{name}" type="revolute">{limit}</joint>' for name in driver.joints)
    return f'<robot name="robot">{joints}</robot>'


def complaints(rig, driver, changes):
    """What doctor says of a robot that suits `rig`, after `changes` to the rig or to the survey."""
    survey = {
        "command_types": {rig["topic"]: INTERFACE_TYPES[rig["interface"]]},
        "positions": dict(zip(driver.joints, driver.positions, strict=True)),
        "parameters": driver.parameters(),
        "state": "active",
        "urdfs": [urdf(driver)],
    }
    settings = settings_from(BridgeSettings, rig | {k: v for k, v in changes.items() if k not in survey})
    survey = RobotSurvey(settings.topic, **{key: changes.get(key, value) for key, value in survey.items()})
    return [Finding("", *each) for each in judge_robot(settings, survey) if each[1] is not Level.OK]


@pytest.mark.parametrize(
    ("rig", "driver"),
    [(PANDA, WIDE_GRASP), (ROBOTIQ, Robotiq()), (ARM, Arm(["wrist", "elbow"])), (FORWARD, Arm())],
)
def test_a_rig_that_suits_its_robot_passes(rig, driver):
    assert not complaints(rig, driver, {})


@pytest.mark.parametrize(
    ("rig", "driver", "changes", "level", "words"),
    [
        (ROBOTIQ, Robotiq(), {"command_types": {}}, Level.ERROR, "the stock one needs two changes"),
        (
            ROBOTIQ,
            Robotiq(),
            {"interface": "gripper", "gripper_speed_m_s": 0},
            Level.ERROR,
            "parallel_gripper",
        ),
        (ROBOTIQ, Robotiq(interfaces=False), {}, Level.ERROR, "about 128 N"),
        (ROBOTIQ, Robotiq(), {"max_effort": 5}, Level.ERROR, "20 N or more"),
        (ROBOTIQ, Robotiq(allow_stalling=False), {}, Level.ERROR, "allow_stalling: true"),
        (ROBOTIQ, Robotiq(stall_timeout_s=3.0), {}, Level.ERROR, "follow_s to 3.5"),
        (ROBOTIQ, Robotiq(), {"parameters": {"joint": Robotiq.JOINT}}, Level.ERROR, "multiplier to 0.13"),
        (FR3, WIDE_GRASP, {"topic": PANDA["topic"]}, Level.ERROR, "/franka_gripper/gripper_action (gripper)"),
        (PANDA, FrankaHand("fr3_finger_joint1"), {}, Level.ERROR, "set joints: [fr3_finger_joint1]"),
        (PANDA, FrankaHand(), {}, Level.WARN, "wider than 5 mm"),
        (PANDA, WIDE_GRASP, {"max_effort": 20}, Level.WARN, "30 N"),
        (PANDA, WIDE_GRASP, {"driver": "auto", "stream": True}, Level.ERROR, "set driver: franka"),
        (ARM, Arm(["elbow", "wrist", "hip"]), {}, Level.ERROR, "[elbow, wrist, hip]"),
        (FORWARD, Arm(["wrist", "elbow"]), {}, Level.ERROR, "[wrist, elbow]"),
        (ARM, Arm(), {"state": "inactive"}, Level.ERROR, "inactive"),
        (ARM, Arm(), {"state": ""}, Level.WARN, "cannot tell"),
        (ARM, Arm(), {"positions": {}}, Level.ERROR, "silent"),
        (ARM, Arm(), {"positions": {"elbow": 0.0}}, Level.ERROR, "no position for wrist"),
        (ARM, Arm(), {"upper": [0.8, 0.2]}, Level.ERROR, "wrist is at 0.500"),
        (ARM, Arm(), {"upper": [0.8, 2.0]}, Level.ERROR, "wrist goes only from 0 to 0.8"),
        (ARM, Arm(), {"max_speed": [0.5, 2.0]}, Level.ERROR, "no faster than 0.5"),
        (ARM, Arm(), {"urdfs": ["<robot"]}, Level.WARN, "no robot_description"),
    ],
)
def test_each_mismatch_is_named_with_its_fix(rig, driver, changes, level, words):
    first, *_ = complaints(rig, driver, changes)

    assert first.level is level and words in first.message


def test_a_robotiq_on_humble_passes_once_its_driver_is_set_gentle_enough():
    gentle = '<ros2_control><param name="gripper_force_multiplier">0.13</param></ros2_control></robot>'
    changes = {"parameters": {"joint": Robotiq.JOINT}, "urdfs": [urdf(Robotiq()).replace("</robot>", gentle)]}

    assert not complaints(ROBOTIQ, Robotiq(), changes)


def test_bad_parameters_are_a_finding():
    (finding,) = check_robot(ARM | {"lower": [0]})

    assert finding.level is Level.ERROR and "one value for each joint" in finding.message


def test_doctor_reads_a_running_robot_and_sends_it_nothing(graph, tmp_path):
    from robot_servers import RobotServer

    gripper = Robotiq(interfaces=False)
    server = RobotServer(graph, gripper, ROBOTIQ, urdf(gripper))
    (tmp_path / "rig.yaml").write_text(yaml.safe_dump({"/**/bridge": {"ros__parameters": ROBOTIQ}}))

    doctor = graph.start_intendon("doctor", tmp_path / "rig.yaml", "--json")

    assert doctor.wait(120) == 1 and not server.commands
    report, _ = json.JSONDecoder().raw_decode(doctor.output(), doctor.output().index("{"))
    levels = {(row["check"], row["level"]) for row in report["checks"]}
    assert {("interface", "ok"), ("joints", "ok"), ("limits", "ok"), ("grip", "error")} <= levels


def test_a_stale_s_that_the_bridge_would_refuse_is_an_error():
    (finding,) = check_robot(FORWARD | {"stale_s": 1.0})

    assert finding.level is Level.ERROR and "stale_s must be at most 0.2" in finding.message

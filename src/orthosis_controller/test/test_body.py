"""The URDF, the body node and the rviz config agree with each other."""

import math
from importlib.resources import files
from xml.etree import ElementTree

import pytest
import yaml

from emg_runtime.install.shipped import launch_dir
from waiting import wait_until

URDF = ElementTree.parse(files("orthosis_controller") / "orthosis.urdf").getroot()
LINKS = {link.get("name") for link in URDF.iter("link")}
MOVING = {joint.get("name"): joint for joint in URDF.iter("joint") if joint.get("type") != "fixed"}


def test_the_urdf_is_one_tree_of_primitives():
    children = [child.get("link") for child in URDF.iter("child")]

    assert sorted([*children, "base_link"]) == sorted(LINKS)
    assert {parent.get("link") for parent in URDF.iter("parent")} <= LINKS
    assert {shape.tag for geometry in URDF.iter("geometry") for shape in geometry} == {
        "box",
        "cylinder",
        "sphere",
    }


@pytest.mark.parametrize(("position_m", "angle_rad"), [(-1, -9), (0.02, math.nan), (9, 9)])
def test_every_moving_joint_is_posed_within_its_limits(ros, position_m, angle_rad):
    from orthosis_controller.body_node import joint_positions

    posed = joint_positions(position_m, 0.05, angle_rad)

    for name, joint in MOVING.items():
        mimic, limit = joint.find("mimic"), joint.find("limit")
        at = posed[name] if mimic is None else posed[mimic.get("joint")] * float(mimic.get("multiplier"))
        assert float(limit.get("lower")) <= at <= float(limit.get("upper"))


def test_the_live_graph_has_what_the_rviz_config_shows(graph):
    from emg_msgs.msg import Intent, MotorState
    from geometry_msgs.msg import Quaternion
    from sensor_msgs.msg import Imu, JointState
    from visualization_msgs.msg import MarkerArray

    config = yaml.safe_load((launch_dir() / "intendon.rviz").read_text())["Visualization Manager"]
    model, marker_display = config["Displays"]
    markers = graph.listen(MarkerArray, marker_display["Topic"]["Value"])
    joints = graph.listen(JointState, "joint_states")
    graph.start_node("orthosis_controller.body_node")
    feeds = []

    def feed(topic, message):
        feeds.append((graph.publisher(type(message), topic), message))

    def shown(finger_rad):
        for publisher, message in feeds:
            publisher.publish(message)
        posed = joints and dict(zip(joints[-1].name, joints[-1].position, strict=True))
        drawn = {marker.ns: marker for marker in markers[-1].markers} if markers else {}
        words = [marker.text for marker in drawn.values() if marker.text]
        settled = posed == pytest.approx({"tendon": 0.025, "finger": finger_rad})
        return settled and words == ["open 80%", "10 N, active"] and drawn

    feed(
        "motor/state",
        MotorState(position_m=0.025, force_n=10.0, state="active", travel_m=0.05, max_force_n=40.0),
    )
    feed("intent", Intent(label="open", classes=["relax", "open"], probabilities=[0.2, 0.8]))
    wait_until(lambda: shown(0.6), "a finger posed from the tendon")
    feed("imu/hand", Imu())
    feed("imu/finger", Imu(orientation=Quaternion(y=math.sin(0.5), w=math.cos(0.5))))
    drawn = wait_until(lambda: shown(1.0), "a finger posed from the IMUs")

    assert (drawn["confidence"].scale.x, drawn["force"].scale.x) == pytest.approx((0.12, 0.0375))
    frames = {marker.header.frame_id for marker in drawn.values()}
    assert (
        frames | {config["Global Options"]["Fixed Frame"], config["Views"]["Current"]["Target Frame"]}
        <= LINKS
    )
    # robot_state_publisher latches the URDF on this topic.
    assert model["Description Topic"]["Value"] == "robot_description"

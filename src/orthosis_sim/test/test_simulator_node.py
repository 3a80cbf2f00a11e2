import numpy as np
import pytest

from emg_runtime.orientation import finger_angle_rad
from waiting import wait_until

NODE = "orthosis_sim.simulator_node"


def set_parameter(graph, name, value):
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter

    parameters = [Parameter(name, value=value).to_parameter_msg()]
    return graph.call(SetParameters, "simulator/set_parameters", parameters=parameters).results[0]


def recent_rms(packets):
    """Of the last half second."""
    samples = np.concatenate([[0.0] * 800, *(packet.samples for packet in packets[-50:])])
    return samples.reshape(-1, 8)[-100:].std(axis=0)


def test_the_real_drivers_see_a_wearer_who_follows_cues_and_obeys_the_controls(graph, tmp_path):
    from emg_msgs.msg import Cue, Emg, Fsr
    from sensor_msgs.msg import Imu

    emg, thumb, cues = graph.listen(Emg, "emg"), graph.listen(Fsr, "fsr/thumb"), graph.listen(Cue, "cue")
    hand, finger, forearm = (graph.listen(Imu, f"imu/{name}") for name in ("hand", "finger", "forearm"))
    simulator = graph.start_node(NODE, folder=tmp_path, cues=False, impairment=0)
    for name in ("myo", "fsr", "imu_hand", "imu_finger"):
        graph.start_node("emg_driver.driver_node", name, port=tmp_path / name)
    wait_until(lambda: emg and thumb and hand and finger and forearm, "every sensor")

    def flexion_rad():
        return finger_angle_rad(hand[-1].orientation, finger[-1].orientation)

    cue = graph.publisher(Cue, "cue", listeners=2)
    cue.publish(Cue(label="close", duration_s=600.0))
    wait_until(lambda: flexion_rad() > 1.2 and thumb[-1].counts > 700, "a fist")
    cue.publish(Cue(label="extension", duration_s=600.0, instruction="Raise your arm"))
    wait_until(lambda: forearm[-1].orientation.y < -0.2 and flexion_rad() < 1.0, "a raised arm")
    wait_until(lambda: recent_rms(emg).argmax() in (2, 3), "the extensors")
    assert set_parameter(graph, "band_turn_deg", 180).successful
    wait_until(lambda: recent_rms(emg).argmax() in (6, 7), "the extensors under the opposite pods")

    refusal = set_parameter(graph, "fatigue", 3.0)
    assert not refusal.successful
    assert "from 0 to 1" in refusal.reason
    assert not set_parameter(graph, "folder", "elsewhere").successful
    assert set_parameter(graph, "plugged.myo", False).successful
    assert not (tmp_path / "myo").exists()
    assert set_parameter(graph, "band_turn_deg", 0.0).successful
    assert set_parameter(graph, "plugged.myo", True).successful
    wait_until(lambda: recent_rms(emg).argmax() in (2, 3), "the band to come back")

    assert [each.label for each in cues] == ["close", "extension"]
    assert set_parameter(graph, "cues", True).successful
    cue.publish(Cue())
    wait_until(lambda: cues[-1].label == "relax", "the simulator's own cues")
    simulator.terminate()
    assert simulator.wait(60) == 0
    assert not (tmp_path / "servo").is_symlink()


def test_the_tendon_opens_the_hand_against_its_spring(graph, tmp_path):
    from emg_msgs.msg import Intent, MotorState
    from sensor_msgs.msg import Imu
    from std_srvs.srv import Trigger

    states, finger = graph.listen(MotorState, "motor/state"), graph.listen(Imu, "imu/finger")
    graph.start_node(NODE, folder=tmp_path, cues=False)
    graph.start_node("emg_driver.driver_node", "imu_finger", port=tmp_path / "imu_finger")
    device = {"port": str(tmp_path / "servo"), "watchdog_s": 2.5, "reply_timeout_s": 0.8}
    limits = {"travel_m": 0.05, "max_force_n": 40.0}
    graph.start_node(
        "orthosis_controller.controller_node", motor="dynamixel", device=device, wearer=limits, stale_s=1.0
    )
    intents = graph.publisher(Intent, "intent")
    wait_until(lambda: states and finger and finger[-1].orientation.y > 0.4, "a curled finger")
    sent = []

    def opened():
        if not states[-1].armed:
            graph.call(Trigger, "arm")
        # Relax now and then, since a gesture that was already held when arming moves nothing.
        intent = Intent(label="open" if len(sent) % 20 else "relax", sample=len(sent), strength=np.nan)
        intent.header.stamp = graph.node.get_clock().now().to_msg()
        intents.publish(intent)
        sent.append(intent)
        return states[-1].position_m > 0.045 and finger[-1].orientation.y < 0.1 and states[-1]

    assert 3 < wait_until(opened, "the hand to open").force_n < 20


def test_a_recording_plays_through_the_band_with_its_labels_as_cues(graph, tmp_path):
    from emg_msgs.msg import Cue, Emg

    rows = [
        f"{row / 200},{row % 100 - 50},-1,2,-3,4,-5,6,-7,{'open' if row < 200 else 'relax'}"
        for row in range(400)
    ]
    file = tmp_path / "played.csv"
    header = ",".join(["time_s", *(f"emg{channel}" for channel in range(8)), "label"])
    file.write_text("\n".join([header, *rows]))
    emg, cues = graph.listen(Emg, "emg"), graph.listen(Cue, "cue")
    graph.start_node(NODE, folder=tmp_path)
    graph.start_node("emg_driver.driver_node", "myo", port=tmp_path / "myo")
    assert not set_parameter(graph, "recording", str(tmp_path / "absent.csv")).successful
    assert set_parameter(graph, "recording", str(file)).successful

    wait_until(lambda: emg and list(emg[-1].samples[1:8]) == [-1, 2, -3, 4, -5, 6, -7], "the recording")
    assert emg[-1].samples[8] == emg[-1].samples[0] + 1
    wait_until(lambda: {"open", "relax"} <= {cue.label for cue in cues if not cue.duration_s}, "its labels")


@pytest.mark.parametrize("wrong", [{"band_turn": 5.0}, {"recording": "absent.csv"}])
def test_a_bad_parameter_ends_it_with_one_line(graph, tmp_path, wrong):
    simulator = graph.start_node(NODE, folder=tmp_path, **wrong)
    assert simulator.wait(60) == 2
    assert simulator.output().startswith("error: ")
    assert len(simulator.output().splitlines()) == 1 and not (tmp_path / "servo").is_symlink()

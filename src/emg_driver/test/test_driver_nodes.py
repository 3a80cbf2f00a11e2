"""The real nodes, each in its own process, against emulators on ptys."""

import random
import signal
import sys

import pytest

from device_bench import Counting, numbered
from orthosis_sim.emulators.firmata import FirmataBoard
from orthosis_sim.emulators.myo import MyoDongle
from orthosis_sim.emulators.myo_band import MyoBand
from orthosis_sim.emulators.rvc import RvcImu
from orthosis_sim.pty_line import PtyLine, serving
from waiting import wait_until


def test_every_driver_streams_and_outlives_garbage_and_unplugging(graph, tmp_path):
    from diagnostic_msgs.msg import DiagnosticArray
    from emg_msgs.msg import Emg, Fsr
    from sensor_msgs.msg import Imu
    from std_msgs.msg import String, UInt8

    from emg_runtime.ros.qos import LATCHED

    band = MyoBand(Counting())
    lines = {
        "myo": PtyLine(tmp_path / "myo", MyoDongle(band)),
        "fsr": PtyLine(tmp_path / "fsr", FirmataBoard(lambda _: 639, boot_s=0.1)),
        "imu_finger": PtyLine(tmp_path / "imu", RvcImu(lambda: (0, 0.6, 0))),
    }
    topics = {"emg": Emg, "imu/forearm": Imu, "fsr/thumb": Fsr, "imu/finger": Imu}
    heard = {topic: graph.listen(kind, topic) for topic, kind in topics.items()}
    reports = graph.listen(DiagnosticArray, "/diagnostics")

    def all_say(words):
        def newest():
            return {status.name: status.message for report in reports[:] for status in report.status}

        wait_until(lambda: all(words in newest().get(f"/{name}", "") for name in lines), words)

    def all_stream():
        counts = {topic: len(messages) for topic, messages in heard.items()}
        wait_until(lambda: all(len(heard[topic]) > count + 30 for topic, count in counts.items()), "data")

    with serving(*lines.values()):
        nodes = [
            graph.start_node("emg_driver.driver_node", "myo", port=lines["myo"].path, address=band.address),
            graph.start_node(
                "emg_driver.driver_node",
                "fsr",
                port=lines["fsr"].path,
                calibration_counts=[639, 930],
                calibration_n=[1.0, 10.0],
            ),
            graph.start_node("emg_driver.driver_node", "imu_finger", port=lines["imu_finger"].path),
        ]
        all_stream()
        emg, finger, thumb = heard["emg"][0], heard["imu/finger"][0], heard["fsr/thumb"][0]
        assert (emg.rate_hz, emg.channels, emg.envelope) == (200, 8, False)
        assert list(emg.samples[3:8]) == list(numbered(0, 1)[0, 3:]) and len(emg.samples) == 16
        assert finger.orientation.y == pytest.approx(0.2955, abs=1e-3)
        assert finger.angular_velocity_covariance[0] == -1
        assert heard["imu/forearm"][0].linear_acceleration.z == pytest.approx(9.80665)
        assert (thumb.counts, thumb.force_n) == (639, 1)

        source = graph.listen(String, "emg/source", LATCHED)
        assert wait_until(lambda: source)[0].data == f"myo {band.address}"

        vibrate = graph.publisher(UInt8, "vibrate")
        wait_until(lambda: [vibrate.publish(UInt8(data=length)) for length in (9, 2)] and band.vibrations)
        assert set(band.vibrations) == {2}

        for line in lines.values():
            line.inject(random.Random(0).randbytes(3000))
        all_stream()
        for line in lines.values():
            line.unplug()
        all_say("plug")
        for line in lines.values():
            line.plug()
        all_say("streaming")
        all_stream()

        for node in nodes:
            node.send_signal(signal.SIGINT)
        assert [node.wait(60) for node in nodes] == [0, 0, 0]
    indices = [message.first_sample for message in heard["emg"]]
    assert indices == sorted(set(indices))
    assert not any("Traceback" in node.output() for node in nodes)


def test_the_myo_waits_for_its_listeners_so_that_they_get_the_first_sample(graph, tmp_path):
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray
    from emg_msgs.msg import Emg

    from emg_runtime.ros.qos import LOSSLESS

    line = PtyLine(tmp_path / "myo", MyoDongle(band := MyoBand(Counting())))
    reports = graph.listen(DiagnosticArray, "/diagnostics")
    with serving(line):
        graph.start_node(
            "emg_driver.driver_node", "myo", port=line.path, address=band.address, rig_nodes=["intent"]
        )
        wait_until(lambda: reports, "the driver")
        assert not line.host_has_it_open

        intent = rclpy.create_node("intent", context=graph.context, enable_rosout=False)
        graph.callback(intent.destroy_node)
        heard = graph.listen(Emg, "emg")
        intent.create_subscription(Emg, "emg", lambda _: None, LOSSLESS)

        assert list(wait_until(lambda: heard)[0].samples) == list(numbered(0, 2).ravel())


@pytest.mark.parametrize(
    ("program", "name", "words"),
    [("myo_node", "left_band", "mode must be"), ("imu_node", "wrist", "imu_hand")],
)
def test_a_bad_parameter_or_name_ends_the_node_with_one_line(graph, tmp_path, program, name, words):
    (script := tmp_path / program).write_text("from emg_driver.driver_node import main; main()")
    node = graph.start(sys.executable, script, "--ros-args", "-r", f"__node:={name}", "-p", "mode:=fast")

    assert node.wait(60) == 2
    assert words in node.output() and "Traceback" not in node.output()

"""The makers' own libraries, on their synthetic and playback boards and on stand-ins."""

import json
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from device_bench import indices_of
from emg_driver import brainflow_board
from emg_driver.brainflow_board import BrainFlowSettings, BrainFlowSource
from emg_driver.readings import EmgPacket
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError
from openbci import Cyton, playback_settings
from orthosis_sim.pty_line import PtyLine, serving
from waiting import wait_until

pytestmark = pytest.mark.slow

# It runs in a network namespace of its own, where the band's address and a stranger's are both local.
MINDROVE_BAND = """
import json, socket, struct, time
from emg_driver.mindrove_band import MindRoveSettings, MindRoveSource
from emg_driver.readings import EmgPacket

source = MindRoveSource(MindRoveSettings(channels=(2,)))
readings = source.read()

def send(address, first, value):
    emg = b"".join((value + 1000 * (n // 8)).to_bytes(3, "big") for n in range(16))
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.bind((address, 0))
        motion = struct.pack("<6h2I", 0, 0, 16384, 655, 0, 0, first, first + 1)
        sender.sendto(b"\\2\\0" + emg + bytes([80, 0, 0, 0, 0]) + motion, ("192.168.4.2", 4210))

def read_until(condition):
    deadline_s = time.monotonic() + 30
    while not condition(source.health()) and time.monotonic() < deadline_s:
        readings.extend(source.read())

for first in (*range(0, 20, 2), *range(26, 60, 2)):
    send("10.1.1.1", first, 7)
    send("192.168.4.1", first, 1000 * first)
read_until(lambda health: "no data" in health.message)
health = source.health().values
send("192.168.4.1", 0, 1000 * 60)  # The band has been switched off and on.
read_until(lambda _: readings[-1].time_ns > time.time_ns() - 3e8)
emg = [reading for reading in readings if isinstance(reading, EmgPacket)]
imu = next(reading for reading in readings if reading not in emg)
print(json.dumps([emg, imu, health]), flush=True)
source.close()
"""


@pytest.fixture
def brainflow():
    pytest.importorskip("brainflow")


def read_until(source, condition):
    packets = []
    wait_until(lambda: packets.extend(source.read()) or condition(packets), "the board")
    return packets


def test_the_synthetic_board_gives_its_chosen_channels_with_even_stamps(brainflow):
    with closing(BrainFlowSource(BrainFlowSettings("SYNTHETIC_BOARD", (4, 1)))) as source:
        packets = read_until(source, lambda packets: len(indices_of(packets)) > 250)

    emg = np.concatenate([packet.samples for packet in packets]).reshape(-1, 2)
    assert emg.mean(axis=0) == pytest.approx([40, 10], rel=0.2)  # Channel n swings about 10 n.
    assert packets[0][2:5] == (250, 2, False) and packets[0].source == "brainflow SYNTHETIC_BOARD"
    periods_ms = np.diff([p.time_ns for p in packets]) / np.diff([p.first_sample for p in packets]) / 1e6
    assert np.median(periods_ms) == pytest.approx(4, rel=0.051)


def test_the_playback_board_gives_a_real_recording_whole_and_counts_what_it_lacks(brainflow, data, tmp_path):
    emg = open_recording(next(data.glob("ciil/ElectrodeShift/*/training/R_0_C_0.csv"))).load().emg[:300]
    kept = np.r_[:20, 27:300]
    with closing(
        BrainFlowSource(BrainFlowSettings(**playback_settings(tmp_path / "file", emg, kept)))
    ) as source:
        packets = read_until(source, lambda packets: len(indices_of(packets)) == len(kept))
        assert source.health().values["lost_samples"] >= 7

    assert np.concatenate([packet.samples for packet in packets]).tolist() == emg[kept].ravel().tolist()
    assert indices_of(packets)[:30] == kept[:30].tolist()


def test_a_cyton_comes_back_after_an_unplugging_but_another_does_not(brainflow, tmp_path, monkeypatch):
    serial_numbers = ["DM01"]
    monkeypatch.setattr(brainflow_board, "usb_serial_number", lambda _: serial_numbers[-1])
    monkeypatch.setattr(brainflow_board, "RECONNECT_AFTER_S", 0.6)
    monkeypatch.setattr(brainflow_board, "RETRY_S", 0.1)
    line = PtyLine(tmp_path / "dongle", cyton := Cyton(lambda n: [-50_000 + n] * 8, burst=15))
    settings = BrainFlowSettings("CYTON_BOARD", (1,), str(line.path), commands=("x1060100X",))

    def replug():
        line.unplug()
        read_until(source, lambda _: "plug the device in" in source.health().message)
        line.plug()

    with serving(line), closing(BrainFlowSource(settings)) as source:
        before = read_until(source, bool)
        assert before[0].samples[:2] == pytest.approx([-50_000, -49_999], abs=0.1)
        assert before[0].source == "brainflow CYTON_BOARD DM01" and b"x1060100X" in cyton.heard
        replug()
        after = read_until(source, bool)
        assert after[0].first_sample > before[-1].first_sample + 150
        serial_numbers.append("DM02")
        replug()
        assert not read_until(source, lambda _: "in place of" in source.health().message)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"board": "CYTON"}, "board must be one of .*CYTON_BOARD"),
        ({"board": "MUSE_2_BOARD"}, "board must be one of"),
        ({"board": "PLAYBACK_FILE_BOARD"}, "master_board must be"),
        ({"board": "PLAYBACK_FILE_BOARD", "master_board": "CYTON_BOARD"}, "file must name"),
        ({"board": "SYNTHETIC_BOARD", "channels": (0, 1)}, "from 1 to 16"),
        ({"board": "SYNTHETIC_BOARD", "rate_hz": 16000}, "the rate must be"),
        ({"board": "GANGLION_BOARD", "port": "any"}, "set mac_address"),
        ({"board": "GANGLION_NATIVE_BOARD"}, "is the wearer's"),
    ],
)
def test_a_board_that_is_not_named_in_full_is_refused_before_any_search(brainflow, settings, words):
    with pytest.raises(IntendonError, match=words):
        BrainFlowSource(BrainFlowSettings(**settings))


def test_the_mindrove_node_publishes_emg_and_its_imu(graph):
    from emg_msgs.msg import Emg
    from sensor_msgs.msg import Imu

    pytest.importorskip("mindrove")
    emg, imu = graph.listen(Emg, "emg"), graph.listen(Imu, "imu/forearm")
    graph.start_node("emg_driver.driver_node", "mindrove", board="SYNTHETIC_BOARD", channels=[1, 2, 3])

    assert wait_until(lambda: emg)[0].channels == 3
    assert wait_until(lambda: imu)[0].orientation_covariance[0] == -1


def test_a_mindroves_hidden_losses_are_counted_and_a_stranger_is_not_heard():
    pytest.importorskip("mindrove")
    if subprocess.run(["sh", "-c", "unshare -rn ip link"], capture_output=True, check=False).returncode:
        pytest.skip("this user cannot make a network namespace")
    addresses = "".join(
        f"ip address add {ip} dev lo && " for ip in ("192.168.4.1", "192.168.4.2", "10.1.1.1")
    )
    command = ["unshare", "-rn", "sh", "-c", f'ip link set lo up && {addresses} "$0" -c "$1"']
    output = subprocess.check_output([*command, sys.executable, MINDROVE_BAND], timeout=120)
    emg, imu, health = json.loads(output)

    packets = [EmgPacket(*packet) for packet in emg]
    numbers = [round(value / 45, 3) for packet in packets for value in packet.samples]
    # After a loss, the library also drops the next two packets.
    assert numbers[:-2] == indices_of(packets)[:-2] == [*range(20), *range(30, 60)]
    assert health["lost_samples"] == 10 and numbers[-2:] == [60, 61] and indices_of(packets)[-1] > 200
    assert imu[2] == pytest.approx([0, 0, 9.81], abs=0.01) and imu[3][0] == pytest.approx(0.1745, abs=1e-3)

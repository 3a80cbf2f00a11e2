import random
from contextlib import closing

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from device_bench import Bench
from emg_driver.firmata import FsrSettings, FsrSource
from emg_driver.rvc import ImuSettings, ImuSource
from emg_runtime.health import Level
from emg_runtime.serial_port import open_port
from orthosis_sim.emulators.firmata import FirmataBoard
from orthosis_sim.emulators.rvc import RvcImu


@pytest.fixture
def fsr(tmp_path):
    board = FirmataBoard(lambda channel: 637 + channel)
    with closing(Bench(board, FsrSource(FsrSettings(str(tmp_path / "fsr"), channel=2)))) as bench:
        bench.run_until_streaming()
        yield bench


@pytest.fixture
def imu(tmp_path):
    pose = [0.0, 0.0, 0.0]
    with closing(Bench(RvcImu(lambda: pose), ImuSource(ImuSettings(str(tmp_path / "imu")), "hand"))) as bench:
        bench.pose = pose
        bench.run_until_streaming()
        yield bench


@pytest.fixture(params=["fsr", "imu"])
def sensor(request):
    return request.getfixturevalue(request.param)


def test_a_hundred_evenly_stamped_readings_come_each_second(sensor):
    readings = sensor.run(6, step_s=0.015)

    assert len(readings) == pytest.approx(600, abs=2)
    assert np.diff([reading.time_ns for reading in readings]) / 1e6 == pytest.approx(10, abs=0.51)
    assert sensor.health.values["lost_samples"] == 0


def test_silence_is_reported_and_the_stream_comes_back_fresh(sensor):
    sensor.line.emulator.silent = True
    assert sensor.run_until(lambda: "no data" in sensor.health.message) < 1
    sensor.run(3)
    sensor.line.emulator.silent = False
    sensor.run(1)

    assert sensor.health.level is not Level.ERROR and sensor.ages_s[-1] < 0.02


def test_unplugging_is_reported_and_mended(sensor):
    sensor.line.unplug()
    sensor.run(1)
    assert sensor.health.level is Level.ERROR and "plug the device in" in sensor.health.message
    sensor.line.plug()
    sensor.run_until_streaming()

    assert sensor.ages_s[-1] < 0.02
    assert np.diff([reading.time_ns for reading in sensor.readings]).min() > 0


def test_the_stream_outlives_garbage(sensor):
    sensor.line.inject(random.Random(0).randbytes(4000))
    sensor.run(3)

    assert sensor.health.message == "streaming" and sensor.ages_s[-1] < 0.02
    assert sensor.readings[-1][1] == sensor.readings[0][1]


def test_a_board_that_resets_unasked_is_set_up_again(fsr):
    fsr.line.emulator.on_open()
    fsr.run(2.1)

    assert [reading.counts for reading in fsr.run(1)] == [639] * 100


@pytest.mark.parametrize("interval_ms", [2, 19])
def test_a_board_that_misheard_its_interval_is_told_again(fsr, interval_ms):
    fsr.line.emulator.exchange(bytes([0xF0, 0x7A, interval_ms, 0, 0xF7]), fsr.now_s)
    fsr.run(4)

    assert len(fsr.run(1)) == 100 and fsr.health.message == "streaming"


def test_a_burst_of_garbage_gives_no_false_pressure(fsr):
    chance = random.Random(1)
    for _ in range(100):
        fsr.line.inject(chance.randbytes(4000))
        fsr.run(0.1)

    assert {reading.counts for reading in fsr.readings} == {639}
    assert len(fsr.readings) > 800


def test_dropped_and_corrupt_imu_frames_are_counted(imu):
    imu.line.emulator.frames_to_drop, imu.line.emulator.frames_to_corrupt = 2, 3
    imu.run(0.1)

    assert (imu.health.values["lost_samples"], imu.health.values["bad_frames"]) == (5, 3)
    assert imu.ages_s[-1] < 0.02


@pytest.mark.parametrize("pose", [(0, 1.9, 0), (0.4, -0.7, 0.3), (-3.0, 1.0, -2.5)])
def test_the_imu_gives_back_the_pose_that_it_is_held_in(imu, pose):
    imu.pose[:] = pose
    sample = imu.run(0.05)[-1]
    held = Rotation.from_euler("ZYX", pose)

    assert (Rotation.from_quat(sample.quaternion_xyzw) * held.inv()).magnitude() < 1e-3
    assert sample.acceleration_m_s2 == pytest.approx(held.inv().apply([0, 0, 9.80665]), abs=0.01)


def test_a_port_that_is_taken_or_is_no_port_says_so(tmp_path, imu):
    (tmp_path / "notes").write_text("keep")
    for path, words in [(imu.line.path, "is in use"), (tmp_path / "notes", "not a working serial port")]:
        source = ImuSource(ImuSettings(str(path)), "hand")
        assert source.read() == [] and words in source.health().message
    assert (tmp_path / "notes").read_text() == "keep"
    imu.source.close()
    open_port(str(imu.line.path), 9600).close()

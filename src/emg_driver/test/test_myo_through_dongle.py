import math
import random

import numpy as np
import pytest

from device_bench import Bench, Counting, indices_of, numbers_in
from emg_driver.myo.band import MyoSettings
from emg_driver.myo.dongle import DongleSource
from emg_driver.readings import EmgPacket, ImuSample
from emg_recordings.recording import Recording, Signal
from emg_runtime.errors import IntendonError
from emg_runtime.health import Level
from intent_inference.calibration.calibrate import calibrate
from orthosis_sim.emulators.myo import MyoDongle
from orthosis_sim.emulators.myo_band import ImuReading, MyoBand

STRANGER = "AA:BB:CC:00:11:22"


@pytest.fixture
def band():
    return MyoBand(Counting())


@pytest.fixture
def rig(tmp_path):
    benches = []

    def start(*bands, streaming=True, **settings):
        source = DongleSource(MyoSettings(str(tmp_path / f"myo{len(benches)}"), **settings))
        bench = Bench(MyoDongle(*bands), source)
        bench.driver, bench.dongle = source.band, bench.line.emulator
        benches.append(bench)
        if streaming:
            bench.run_until_streaming()
        return bench

    yield start
    for bench in benches:
        bench.close()


def stranger():
    return MyoBand(lambda count: np.full((count, 8), -99), address=STRANGER)


def sample_times_ms(packets):
    return np.array([(p.time_ns - packets[0].time_ns) / 1e6 + later for p in packets for later in (0, 5)])


@pytest.mark.slow
def test_ten_minutes_lose_no_sample(rig):
    samples = Counting()
    band = MyoBand(samples)
    band.clock_skew = 0.001
    bench = rig(band)
    bench.run(600, step_s=0.03)
    band.emg_mode = 0
    bench.run(0.1)

    assert samples.given > 120_000
    assert numbers_in(bench.emg) == indices_of(bench.emg) == list(range(samples.given))
    assert bench.health.values["lost_samples"] == 0
    assert band.connections == 1
    assert max(bench.ages_s[-1000:]) < 0.05


@pytest.mark.parametrize(
    ("mode", "code", "rate_hz"), [("rectified", 1, 50), ("filtered", 2, 200), ("raw", 3, 200)]
)
def test_each_mode_gives_its_full_rate(rig, band, mode, code, rate_hz):
    bench = rig(band, mode=mode)
    readings = bench.run(10)
    packets = [reading for reading in readings if isinstance(reading, EmgPacket)]

    assert band.emg_mode == code
    assert len(indices_of(packets)) == pytest.approx(10 * rate_hz, abs=2)
    assert {(p.rate_hz, p.channels, p.envelope) for p in packets} == {(rate_hz, 8, mode == "rectified")}
    assert len(readings) - len(packets) == pytest.approx(500, abs=1)
    assert bench.health.values["lost_samples"] == 0


def test_a_model_of_200_hz_emg_refuses_the_rectified_stream(rig, band):
    noise = np.random.default_rng(0).normal(size=(2000, 8)) * np.repeat([1, 9], 1000)[:, None]
    model = calibrate([Recording.from_arrays(noise, 200, np.repeat(["relax", "open"], 1000))], "lda")
    packet = rig(band, mode="rectified").emg[0]

    with pytest.raises(IntendonError, match="envelope EMG at 50 Hz"):
        model.require_signal(Signal(packet.rate_hz, packet.channels, packet.envelope))


def test_values_of_any_length_are_counted_and_cost_no_sample(rig, band):
    bench = rig(band)
    for handle, length in [(0x23, 0), (0x23, 3), (0x23, 6), (0x23, 20), (0x77, 16), (0x2B, 15), (0x1C, 19)]:
        band.notify(handle, bytes(length))
        bench.run(0.03)

    assert bench.health.values["bad_packets"] == 5
    assert numbers_in(bench.emg) == indices_of(bench.emg) == list(range(2 * len(bench.emg)))


def test_the_band_is_kept_from_sleeping(rig, band):
    bench = rig(band)
    bench.run(35, step_s=0.03)
    assert band.connections == 1

    band.never_sleep = False
    bench.run(0.05)
    assert "link was lost" in bench.health.message


def test_a_lost_link_is_set_up_again_and_its_samples_are_skipped(rig, band):
    bench = rig(band)
    band.in_range = False
    bench.run(0.7)
    assert bench.health.level is Level.ERROR and "0x0208" in bench.health.message
    bench.run(5)
    assert "not in range" in bench.health.message
    before = bench.emg

    band.in_range = True
    bench.run_until_streaming()
    last, first = before[-1], bench.emg[len(before)]

    assert band.connections == 2 and band.never_sleep and band.emg_mode == 2
    skipped = first.first_sample - last.first_sample - 2
    assert skipped == bench.health.values["lost_samples"]
    assert skipped == pytest.approx((first.time_ns - last.time_ns) / 5e6, abs=12) and skipped > 1100
    assert bench.ages_s[-1] < 0.02


def test_silence_is_reported_within_a_second_and_ends_in_a_new_connection(rig, band):
    bench = rig(band)
    band.silent = True
    assert bench.run_until(lambda: "connected, no data" in bench.health.message) < 1
    bench.run_until(lambda: band.connections == 2)
    band.silent = False
    bench.run_until_streaming()


def test_a_band_that_connects_and_never_sends_is_reported_within_a_second(rig, band):
    band.muted_handles = {0x2B, 0x2E, 0x31, 0x34}
    bench = rig(band, streaming=False)
    bench.run_until(lambda: band.emg_mode)
    assert bench.run_until(lambda: "connected, no data" in bench.health.message) < 1


def test_a_stream_on_one_characteristic_is_reported_as_a_low_rate(rig, band):
    band.muted_handles = {0x2E, 0x31, 0x34}
    bench = rig(band)
    bench.run(3)

    assert bench.health.level is Level.WARN and "low rate" in bench.health.message
    assert bench.health.values["rate_hz"] == pytest.approx(50, abs=1)
    assert numbers_in(bench.emg) == indices_of(bench.emg)


@pytest.mark.parametrize("skew", [-0.01, -0.001, 0.001, 0.01])
def test_bursts_from_a_skewed_clock_get_even_stamps_that_do_not_drift(rig, band, skew):
    band.clock_skew = skew
    bench = rig(band)
    chance = random.Random(0)
    for _ in range(2000):
        step_s = chance.choice([0.001, 0.005, 0.0075, 0.015, 0.04])
        bench.run(step_s, step_s)
    bench.run(0.1)

    steps_ms = np.diff(sample_times_ms(bench.emg))
    assert steps_ms.min() >= 4.49 and steps_ms.max() <= 5.26
    assert bench.health.values["lost_samples"] == 0
    assert min(bench.ages_s[-10:]) < 0.015


@pytest.mark.parametrize("packets", [1, 2, 3])
def test_dropped_packets_leave_a_gap_of_their_size(rig, band, packets):
    bench = rig(band)
    band.packets_to_drop = packets
    bench.run(1)

    assert bench.health.values["lost_samples"] == 2 * packets
    assert numbers_in(bench.emg) == indices_of(bench.emg)


@pytest.mark.parametrize("packets", [4, 5, 8, 43, 100])
def test_losses_that_the_rotation_hides_are_found_from_the_timing(rig, band, packets):
    bench = rig(band)
    bench.run(1)
    band.packets_to_drop = packets
    bench.run(packets / 100 + 0.6)

    assert bench.health.values["lost_samples"] == 2 * packets
    assert numbers_in(bench.emg[-5:]) == indices_of(bench.emg[-5:])
    assert bench.ages_s[-1] < 0.02


def test_only_the_configured_band_is_used_even_when_it_is_away(rig, band):
    other = stranger()
    bench = rig(other, band, address=band.address.lower())
    band.in_range = False
    bench.run(8)
    band.in_range = True
    bench.run_until_streaming()

    assert (other.connections, band.connections) == (0, 2)


def test_the_first_band_is_kept_when_no_address_is_given(rig, band):
    bench = rig(band)
    bench.dongle.bands.insert(0, other := stranger())
    band.in_range = False
    bench.line.unplug()
    bench.run(0.1)
    bench.line.plug()
    bench.run(8)

    assert other.connections == 0
    assert band.address in bench.health.message


def test_two_bands_and_no_address_is_refused(rig, band):
    bench = rig(other := stranger(), band, streaming=False)
    bench.run(5)

    assert other.connections == band.connections == 0
    assert f"({STRANGER}, {band.address}); set address" in bench.health.message


def test_a_link_left_by_a_killed_driver_is_not_trusted(rig, band):
    earlier = rig(other := stranger(), band, address=STRANGER)
    bench = rig(address=band.address, streaming=False)
    bench.line.emulator, bench.now_s = earlier.dongle, earlier.now_s
    bench.run_until_streaming()

    assert numbers_in(bench.emg) == list(range(2 * len(bench.emg)))
    assert other.connections == 1


@pytest.mark.parametrize("where", ["host", "dongle"])
def test_a_backlog_clears_at_once_and_keeps_its_old_stamps(rig, band, where):
    bench = rig(band)
    bench.run(1)
    bench.dongle.holding = where == "dongle"
    bench.run(1.9, reading=where == "dongle")
    bench.dongle.holding = False
    backlog = [reading for reading in bench.run(0.005) if isinstance(reading, EmgPacket)]

    assert len(backlog) >= 189
    assert (bench.now_ns - backlog[0].time_ns) / 1e9 == pytest.approx(1.9, abs=0.02)
    bench.run(1)
    assert numbers_in(bench.emg) == indices_of(bench.emg) == list(range(2 * len(bench.emg)))
    assert bench.ages_s[-1] < 0.02 and band.connections == 1


def test_a_stall_just_as_the_stream_begins_makes_no_old_sample_look_fresh(rig, band):
    bench = rig(band, streaming=False)
    bench.run_until(lambda: band.emg_mode)
    bench.run(30, step_s=0.05, reading=False)
    backlog = [reading for reading in bench.run(0.005) if isinstance(reading, EmgPacket)]

    assert (bench.now_ns - backlog[-1].time_ns) / 1e9 > 29.8 - len(backlog) / 100 > 1
    bench.run(1)
    assert bench.ages_s[-1] < 0.03


def test_a_stall_that_overruns_the_port_makes_no_sample_look_newer_than_it_is(rig, band):
    bench = rig(band)
    bench.run(20, step_s=0.05, reading=False)
    bench.run(1)

    assert all(np.array(indices_of(bench.emg)) <= numbers_in(bench.emg))
    assert indices_of(bench.emg)[-1] == numbers_in(bench.emg)[-1]
    assert bench.health.values["lost_samples"] > 0 and bench.ages_s[-1] < 0.02


@pytest.mark.parametrize("step_s", [-3600, 3600])
def test_stamps_follow_a_step_of_the_host_clock(rig, band, step_s):
    bench = rig(band)
    bench.host_step_ns = step_s * 10**9
    bench.run(1)

    assert bench.ages_s[-1] < 0.03 and band.connections == 1


def test_garbage_between_frames_costs_no_sample(rig, band):
    bench = rig(band)
    chance = random.Random(0)
    for _ in range(100):
        bench.line.inject(chance.randbytes(chance.randrange(200)))
        bench.run(0.02)

    assert bench.health.values["skipped_bytes"] > 5000
    assert numbers_in(bench.emg) == indices_of(bench.emg) == list(range(2 * len(bench.emg)))


def test_a_deaf_dongle_is_reported_and_tried_again(rig, band):
    bench = rig(band, streaming=False)
    bench.dongle.deaf = True
    bench.run_until(lambda: "dongle does not answer" in bench.health.message)
    bench.dongle.deaf = False
    bench.run_until_streaming()


def test_old_firmware_is_refused(rig, band):
    band.firmware = (0, 8, 18, 2)
    bench = rig(band, streaming=False)
    bench.run(4)

    assert "firmware 0.8.18 is too old" in bench.health.message and not bench.readings


def test_the_imu_comes_in_si_units_and_ros_order(rig):
    pose = ImuReading((math.cos(0.3), 0, math.sin(0.3), 0), (1.0, -2.0, 9.0), (0.5, 0.0, -3.0))
    sample = next(r for r in rig(MyoBand(Counting(), lambda: pose)).readings if isinstance(r, ImuSample))

    assert sample.quaternion_xyzw == pytest.approx((0, math.sin(0.3), 0, math.cos(0.3)), abs=1e-4)
    assert sample.acceleration_m_s2 == pytest.approx(pose.acceleration_m_s2, abs=0.003)
    assert sample.angular_rate_rad_s == pytest.approx(pose.angular_rate_rad_s, abs=0.001)


def test_vibration_and_battery_work_while_streaming(rig, band):
    bench = rig(band)
    assert bench.health.values["battery_percent"] == 87
    bench.driver.vibrate(1)
    bench.driver.vibrate(3)
    band.battery_percent = 9
    bench.run(0.2)

    assert band.vibrations == [1, 3]
    assert bench.health.level is Level.WARN and "charge" in bench.health.message
    assert bench.health.values["lost_samples"] == 0
    with pytest.raises(IntendonError, match="vibration"):
        bench.driver.vibrate(4)


def test_closing_lets_the_band_go(rig, band):
    bench = rig(band)
    bench.source.close()
    bench.run(0.05, reading=False)
    band.notify(0x23, b"abc")

    assert bench.dongle.exchange(b"", bench.now_s + 1) == b""


@pytest.mark.parametrize(("mode", "rate_hz", "top"), [("raw", 200, 127), ("rectified", 50, 3000)])
def test_a_recording_is_played_value_for_value_and_round_again(rig, mode, rate_hz, top):
    emg = np.random.default_rng(0).integers(0, top, (101, 8))
    bench = rig(MyoBand.playing(Recording.from_arrays(emg, rate_hz, envelope=rate_hz == 50)), mode=mode)
    bench.run(5)

    heard = np.concatenate([packet.samples for packet in bench.emg]).reshape(-1, 8)
    assert np.array_equal(heard[:202], np.tile(emg, (2, 1)))


def test_a_recording_that_no_myo_could_send_is_refused():
    with pytest.raises(IntendonError, match="no Myo sends"):
        MyoBand.playing(Recording.from_arrays(np.zeros((10, 8)), 1000))

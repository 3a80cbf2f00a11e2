"""Codecs and emulators against published or derived bytes, and against any bytes at all."""

import math
import struct
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from emg_driver.firmata import FirmataParser, FsrSettings, FsrSource, start_reports
from emg_driver.myo import bgapi
from emg_driver.myo.band import MyoSettings
from emg_driver.myo.dongle import DongleSource
from emg_driver.rvc import ImuSettings, ImuSource, RvcFrames, imu_sample
from emg_driver.sample_clock import SampleClock
from emg_runtime.errors import IntendonError
from emg_runtime.settings import settings_from
from orthosis_sim.emulators.myo import MyoDongle
from orthosis_sim.emulators.myo_band import ImuReading, MyoBand

H = bytes.fromhex
ADDRESS = "DC:46:C7:52:D1:D4"
ADVERT = H(
    "80 2A 06 00 C8 00 D4 D1 52 C7 46 DC 00 FF 1F 09 08 4D 79 6F 00 00 00 00 00"
    "02 01 06 11 06 42 48 12 4A 7F 2C 48 47 B9 DE 04 A9 01 00 06 D5"
)
CONNECT = H("00 0F 06 03 D4 D1 52 C7 46 DC 00 06 00 06 00 40 00 00 00")
LINK_UP = H("00 03 06 03 00 00 00  80 10 03 00 00 05 D4 D1 52 C7 46 DC 00 06 00 40 00 00 00 FF")
READ_FIRMWARE = H("00 03 04 04 00 17 00")
FIRMWARE = H("00 03 04 04 00 00 00  80 0D 04 05 00 17 00 00 08 01 00 05 00 B2 07 02 00")
SET_MODE = H("00 09 04 05 00 19 00 05 01 03 02 01 00")
MODE_SET = H("00 03 04 05 00 00 00  80 05 04 01 00 00 00 19 00")
EMG = H("80 15 04 05 00 2B 00 01 10 00 01 FF 02 FE 7F 80 05 03 FD 00 00 10 F0 01 FF")
EMG_VALUES = (0, 1, -1, 2, -2, 127, -128, 5, 3, -3, 0, 0, 16, -16, 1, -1)
IMU = H("80 19 04 05 00 1C 00 01 14 00 40 00 00 00 00 00 00 00 00 00 00 00 08 A0 00 00 00 F0 FF")
RECTIFIED = H("80 16 04 05 00 27 00 01 11 77 00 48 00 CC 00 19 02 99 00 2F 00 5D 00 31 00 00")
RECTIFIED_VALUES = (119, 72, 204, 537, 153, 47, 93, 49)
LINK_LOST = H("80 03 03 04 00 08 02")
RVC = H("AA AA DE 01 00 92 FF 25 08 8D FE EC FF D1 03 00 00 00 E7")


def stream_from_dongle(mode, steps):
    """Return the driver, with all that it and the dongle said."""
    band = MyoBand(
        lambda _: np.reshape(EMG_VALUES, (2, 8)),
        lambda: ImuReading(angular_rate_rad_s=(math.radians(10), 0, math.radians(-1))),
        lambda _: [RECTIFIED_VALUES],
    )
    dongle, driver = MyoDongle(band), DongleSource(MyoSettings(address=ADDRESS, mode=mode))
    host_said = dongle_said = sent = b""
    for step in range(steps):
        answer = dongle.exchange(sent, step / 100)
        sent, _ = driver.exchange(answer, step * 10**7)
        host_said, dongle_said = host_said + sent, dongle_said + answer
    return driver, dongle, host_said, dongle_said


def test_driver_and_dongle_say_the_documented_bytes():
    _, dongle, host_said, dongle_said = stream_from_dongle("filtered", 60)
    dongle.drop_links()

    for example in (CONNECT, READ_FIRMWARE, SET_MODE, H("00 07 04 05 00 19 00 03 09 01 01")):
        assert example in host_said
    for example in (ADVERT, LINK_UP, FIRMWARE, MODE_SET, EMG, IMU):
        assert example in dongle_said
    assert dongle.exchange(b"", 1.0) == LINK_LOST
    assert RECTIFIED in stream_from_dongle("rectified", 60)[3]


def decoded(example, mode="filtered"):
    driver = stream_from_dongle(mode, 60)[0]
    return driver.exchange(example, 10**9)[1][-1]


def test_the_documented_notifications_decode():
    assert decoded(EMG).samples == EMG_VALUES
    assert decoded(RECTIFIED, "rectified").samples == RECTIFIED_VALUES
    imu = decoded(IMU)
    assert imu.quaternion_xyzw == (0, 0, 0, 1) and imu.acceleration_m_s2 == [0, 0, 9.80665]
    assert np.degrees(imu.angular_rate_rad_s) == pytest.approx([10, 0, -1])


def test_an_all_zero_quaternion_is_no_orientation():
    assert decoded(IMU[:9] + bytes(8) + IMU[17:]).quaternion_xyzw is None


def test_the_documented_firmware_and_lost_link_are_understood():
    driver = stream_from_dongle("filtered", 60)[0]
    driver.exchange(LINK_LOST, 10**9)

    assert driver.stream_health().values["firmware"] == "1.5.1970"
    assert "0x0208" in driver.stream_health().message


def in_pieces(parser, data, cuts):
    edges = [0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)]
    return [item for a, b in pairwise(edges) for item in parser.push(data[a:b])]


cuts = st.lists(st.integers(0, 999), max_size=12)
headerish = st.sampled_from([0, 0x80, 4, 5, 0x15, 0x10, 3, 6])


@given(st.lists(st.lists(headerish | st.integers(0, 255), min_size=16, max_size=16).map(bytes)), cuts)
@pytest.mark.slow
def test_bgapi_frames_survive_any_payload_and_any_cutting(values, cuts):
    frames = in_pieces(bgapi.Parser(), b"".join(EMG[:9] + value for value in values), cuts)
    assert [frame.payload[5:] for frame in frames] == values


@pytest.mark.parametrize("cut", range(1, len(EMG)))
def test_a_frame_without_its_start_or_its_end_is_not_taken_for_samples(cut):
    whole = bgapi.Parser().push(IMU + EMG + IMU)
    assert bgapi.Parser().push(EMG[cut:] + IMU + EMG + IMU) == whole
    assert bgapi.Parser().push(EMG[:cut] + IMU + EMG + IMU) == whole


def test_the_data_sheet_rvc_frame_decodes_and_agrees_with_itself_on_where_up_is():
    (frame,) = RvcFrames().push(RVC)
    sample = imu_sample(0, frame)

    assert frame == (222, 1, -110, 2085, -371, -20, 977)
    assert sample.acceleration_m_s2 == pytest.approx([-3.638, -0.196, 9.581], abs=1e-3)
    up = Rotation.from_quat(sample.quaternion_xyzw).inv().apply([0, 0, 1])
    assert up == pytest.approx(sample.acceleration_m_s2 / np.linalg.norm(sample.acceleration_m_s2), abs=0.002)


angles = st.integers(-18000, 18000) | st.just(170)
axes = st.integers(-32768, 32767) | st.just(-21846)


@given(st.lists(st.tuples(st.just(0xAA) | st.integers(0, 255), *[angles] * 3, *[axes] * 3)), cuts)
def test_rvc_frames_survive_sync_bytes_inside_them_and_any_cutting(frames, cuts):
    bodies = [struct.pack("<B6h3x", *frame) for frame in frames]
    data = b"%banner\r\n" + b"".join(b"\xaa\xaa" + body + bytes([sum(body) % 256]) for body in bodies)
    assert in_pieces(RvcFrames(), data, cuts) == frames


def test_a_stray_sync_byte_or_a_bad_checksum_costs_no_good_rvc_frame():
    assert len(RvcFrames().push(b"\xaa" + RVC + RVC[:-1] + b"\0" + RVC[:7] + RVC)) == 2


def test_the_documented_firmata_bytes():
    assert FirmataParser().push(H("F9 02 05 F0 79 02 05 41 00 F7 E0 7F 04"))[1][:2] == (0xE0, 639)
    assert start_reports(2) == H("FF F0 7A 0A 00 F7 C2 01")


@given(st.lists(st.tuples(st.integers(0, 16383), st.sampled_from([b"", b"\xe0", b"\xf0abc\xf7"]))), cuts)
def test_firmata_reports_survive_blocks_stumps_and_any_cutting(reports, cuts):
    data = b"".join(junk + bytes([0xE0, value % 128, value // 128]) for value, junk in reports)
    expected = [(0xE0, value, bool(n) and not junk) for n, (value, junk) in enumerate(reports)]
    assert in_pieces(FirmataParser(), data, cuts) == expected


pieces = st.sampled_from(
    [EMG, IMU, ADVERT, LINK_UP, FIRMWARE, MODE_SET, LINK_LOST, RVC, H("F90205E07F04E07F04")]
)
noise = st.lists(pieces | st.binary(max_size=30), max_size=6).map(b"".join)


@given(st.lists(st.tuples(noise, st.integers(0, 3 * 10**8)), max_size=30))
@pytest.mark.slow
def test_no_bytes_stop_a_driver_or_give_a_stamp_in_the_future(script):
    calibrated = FsrSettings(calibration_counts=(639, 930), calibration_n=(1.0, 10.0))
    for driver in (
        stream_from_dongle("filtered", 40)[0],
        ImuSource(ImuSettings(), "hand"),
        FsrSource(calibrated),
    ):
        now_ns = 10**9
        for received, wait_ns in script:
            now_ns += wait_ns
            assert all(reading.time_ns <= now_ns for reading in driver.exchange(received, now_ns)[1])
            assert driver.stream_health().message


@given(st.lists(st.integers(0, 400) | st.integers(0, 12), min_size=1, max_size=300))
def test_however_packets_are_delayed_their_stamps_rise_and_are_never_in_the_future(delays_ms):
    clock, stamped, now_ns = SampleClock(200, 8), [], 0
    for number, delay_ms in enumerate([0, *delays_ms]):
        now_ns = max(now_ns, (10 * number + 5 + delay_ms) * 10**6)
        clock.add(number, 2)
        stamped += clock.stamp(now_ns)
        assert stamped[-1][1] + 5 * 10**6 <= now_ns
    stamped += clock.stamp(now_ns + 10**9)

    assert [number for *_, number in stamped] == list(range(len(delays_ms) + 1))
    assert clock.lost_samples or np.diff([time_ns for _, time_ns, _ in stamped]).min() >= 9.5e6


def test_a_lag_that_keeps_growing_is_never_passed_off_as_fresh():
    clock = SampleClock(200, 8)
    for number in range(1000):
        clock.add(None, 2)
        ((_, time_ns, _),) = clock.stamp(number * 11 * 10**6)

    assert time_ns / 1e9 == pytest.approx(9.99, abs=0.05) and clock.lost_samples == 0


def test_force_passes_through_both_loads_and_never_falls():
    settings = FsrSettings(calibration_counts=(639, 930), calibration_n=(1.0, 10.0))
    forces = [settings.force_n(counts) for counts in range(1024)]

    assert (forces[0], forces[639], forces[930]) == pytest.approx((0, 1, 10))
    assert forces == sorted(forces) and math.isfinite(forces[-1])
    assert math.isnan(FsrSettings().force_n(500))


@pytest.mark.parametrize(
    ("shape", "values"),
    [
        (MyoSettings, {"mode": "fast"}),
        (MyoSettings, {"address": "DC46C752D1D4"}),
        (FsrSettings, {"channel": 16}),
        (FsrSettings, {"full_scale_counts": 0}),
        (FsrSettings, {"calibration_counts": (900, 600), "calibration_n": (1.0, 2.0)}),
        (FsrSettings, {"calibration_counts": (600, 900)}),
    ],
)
def test_bad_settings_are_refused_by_name(shape, values):
    with pytest.raises(IntendonError, match=next(iter(values))):
        settings_from(shape, values)

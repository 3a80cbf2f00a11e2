"""The compiled sketch under simavr, and the real driver on a pty."""

import random
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arduino import EmgBoard
from device_bench import Bench, indices_of
from emg_driver.analog_emg import AnalogEmgSettings, AnalogEmgSource, emg_packets
from emg_runtime.serial_port import SKETCH_BAUD


def bench_of(folder, volts, **settings):
    source = AnalogEmgSource(AnalogEmgSettings(str(folder / "board"), **settings))
    return closing(Bench(EmgBoard(volts), source))


@pytest.mark.slow
def test_a_raw_tone_keeps_its_pin_pitch_and_even_stamps_through_noise_a_reset_and_an_unplugging(tmp_path):
    def volts(ms):
        return [1.0, 0.0, 0.0, 0.0, 0.0, 2.5 + np.sin(2 * np.pi * 80 * ms / 1000)]

    with bench_of(tmp_path, volts, pins=(5, 0), envelope=False) as bench:
        bench.run_until_streaming()
        packets = bench.run(1)
        emg = np.concatenate([packet.samples for packet in packets]).reshape(-1, 2)
        assert np.argmax(abs(np.fft.rfft(emg[:, 0] - 512, 1000))) == 80 and set(emg[:, 1]) == {204}
        assert np.diff([packet.time_ns for packet in packets]) == pytest.approx(1e7, rel=0.051)
        assert bench.line.emulator.baud == SKETCH_BAUD and packets[0][2:5] == (1000, 2, False)

        bench.run(0.005)
        bench.line.inject(random.Random(0).randbytes(40))
        bench.run(0.1)
        assert bench.health.values["lost_samples"] == 10 and bench.health.values["bad_packets"] == 1

        bench.line.emulator.restart()
        bench.run(0.4)
        assert 300 <= bench.health.values["lost_samples"] <= 330 and bench.ages_s[-1] < 0.02
        bench.line.unplug()
        bench.run(0.2)
        assert "plug" in bench.health.message
        bench.line.plug()
        bench.run_until_streaming()

    assert indices_of(bench.emg) == sorted(set(indices_of(bench.emg)))


@pytest.mark.slow
@pytest.mark.parametrize(("volts", "message"), [(0.5, "streaming"), (2.5, "looks raw")])
def test_an_envelope_comes_at_100_hz_and_a_raw_signal_in_its_place_is_named(tmp_path, volts, message):
    with bench_of(tmp_path, lambda _: [volts] * 2) as bench:
        packet = bench.run(0.5)[-1]

        assert packet[2:5] == (100, 2, True) and packet.samples == pytest.approx([volts * 204.6] * 2, abs=1)
        assert message in bench.health.message


@given(st.binary(max_size=200), st.integers(0, 126), st.integers(1, 255), st.integers(1, 300))
def test_only_whole_packets_pass_however_the_bytes_are_cut(noise, spoilt_at, flip, chunk):
    first, second, third = (emg_packets().encode(number, *range(60)) for number in range(3))
    data = bytearray(first + noise + b"IE1" + second + third)
    data[spoilt_at] ^= flip
    packets = emg_packets()

    found = [
        each for start in range(0, len(data), chunk) for each in packets.push(data[start : start + chunk])
    ]
    assert found == [(1, *range(60)), (2, *range(60))]

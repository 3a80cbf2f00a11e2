"""Real outlets, which only this machine's loopback can find."""

import time
import uuid
from contextlib import closing

import numpy as np
import pytest

from device_bench import indices_of
from emg_driver.lsl import LslSettings, LslSource
from emg_runtime.health import Level
from waiting import wait_until

CONFIG = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {{127.0.0.1}}
Interfaces = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[log]
level = -3
"""


@pytest.fixture(scope="session")
def config(tmp_path_factory):
    # liblsl reads its settings once in a process.
    path = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    path.write_text(CONFIG.format(session=uuid.uuid4().hex))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LSLAPICFG", str(path))
        yield path


@pytest.fixture
def lsl(config):
    lsl = pytest.importorskip("pylsl")
    assert f"SessionID = {outlet_of(lsl, 'check').get_info().session_id()}" in config.read_text()
    return lsl


def outlet_of(lsl, name, channels=4, rate_hz=1000, source="serial-1", kind="other"):
    return lsl.StreamOutlet(lsl.StreamInfo(name, kind, channels, rate_hz, "float32", source))


def read_until(source, condition):
    packets = []

    def read():
        while new := source.read():
            packets.extend(new)
        return condition(packets)

    wait_until(read, "the LSL source")
    return packets


def await_message(source, words):
    read_until(source, lambda _: words in source.health().message)


def test_the_node_publishes_the_chosen_channels_of_the_only_emg_stream(lsl, config, graph):
    from emg_msgs.msg import Emg

    outlet = outlet_of(lsl, "amplifier", kind="EMG")
    graph.env["LSLAPICFG"] = str(config)
    heard = graph.listen(Emg, "emg")
    graph.start_node("emg_driver.driver_node", "lsl", channels=[3, 1])
    wait_until(lambda: outlet.push_chunk([[0.0, 1.5, 2.0, -3.5]] * 20) or heard, "EMG")

    assert (heard[0].rate_hz, heard[0].channels, heard[0].envelope) == (1000, 2, False)
    assert list(heard[0].samples[:2]) == [-3.5, 1.5]


@pytest.mark.slow
def test_old_samples_keep_their_age_and_a_pause_is_skipped(lsl):
    outlet = outlet_of(lsl, "late", channels=1)
    with closing(LslSource(LslSettings("late"))) as source:
        await_message(source, "streaming")
        then_s, then_ns = lsl.local_clock() - 30, time.time_ns() - 30 * 10**9
        numbers = [*range(105), *range(2105, 2200)]
        for number in numbers:
            outlet.push_sample([number], then_s + number / 1000)
        packets = read_until(source, lambda packets: len(indices_of(packets)) == len(numbers))
        assert source.health().values["lag_ms"] > 27_000

    assert [value for packet in packets for value in packet.samples] == numbers
    assert np.array(indices_of(packets)) == pytest.approx(numbers, abs=500)
    assert (packets[-1].time_ns - then_ns) / 1e9 == pytest.approx(2.2, abs=1)


@pytest.mark.parametrize("ahead_s", [3600, float("nan")])
@pytest.mark.slow
def test_samples_dated_in_the_future_or_not_at_all_are_refused(lsl, ahead_s):
    outlet = outlet_of(lsl, name := uuid.uuid4().hex, channels=1)
    with closing(LslSource(LslSettings(name))) as source:

        def refused(_):
            outlet.push_sample([1], lsl.local_clock() + ahead_s)
            return "not on LSL's clock" in source.health().message

        assert read_until(source, refused) == []


@pytest.mark.slow
def test_a_stream_is_taken_back_only_from_the_same_source(lsl):
    outlet = outlet_of(lsl, "fickle")
    with closing(LslSource(LslSettings("fickle"))) as source:
        await_message(source, "streaming")
        del outlet
        outlet = outlet_of(lsl, "fickle", source="serial-2")
        await_message(source, "another source")
        outlet = outlet_of(lsl, "fickle")
        await_message(source, "streaming")
        outlet.push_sample([1, 2, 3, 4])

        assert read_until(source, bool)[0].samples == [1, 2, 3, 4]


@pytest.mark.slow
def test_a_source_is_the_same_on_another_day_and_hides_the_name_of_its_stream(lsl):
    def source_of(serial):
        outlet = outlet_of(lsl, "Maria", source=serial)
        with closing(LslSource(LslSettings("Maria"))) as source:
            packets = read_until(source, lambda packets: outlet.push_sample([0] * 4) or packets)
            assert "Maria" not in repr((packets, source.health()))  # A bag keeps both.
            return packets[0].source

    first = source_of("serial-1")

    assert first == source_of("serial-1") != source_of("serial-2")
    assert source_of("") == source_of("-4823904823094823094")  # As pylsl makes one up.


@pytest.mark.parametrize(
    ("shapes", "words"),
    [
        ([], "no LSL stream"),
        ([(4, 0)], "steady"),
        ([(65, 500)], "at most 64"),
        ([(4, 500), (8, 200)], "match (4 channels at 500 Hz, 8 channels at 200 Hz)"),
    ],
)
@pytest.mark.slow
def test_a_stream_that_cannot_be_used_is_reported(lsl, shapes, words):
    name = uuid.uuid4().hex
    outlets = [outlet_of(lsl, name, *shape, source=str(n)) for n, shape in enumerate(shapes)]

    def verdict():
        with closing(LslSource(LslSettings(name))) as source:
            source.read()
            return source.health()

    # A search can miss an outlet on a busy machine.
    health = wait_until(lambda: words in (health := verdict()).message and health)
    assert health.level is Level.ERROR and name not in repr(health)
    outlets.clear()

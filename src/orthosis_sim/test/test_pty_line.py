import pytest
import serial

from orthosis_sim.pty_line import PtyLine, serving
from waiting import wait_until


class Echo:
    def __init__(self):
        self.events = []

    def exchange(self, received, now_s):
        return received

    def on_plug(self):
        self.events.append("plug")

    def on_open(self):
        self.events.append("open")


def test_every_byte_value_crosses_each_line_unchanged(tmp_path):
    lines = [PtyLine(tmp_path / name, Echo()) for name in "ab"]
    with serving(*lines):
        for line in lines:
            with serial.Serial(str(line.path), timeout=60) as port:
                port.write(bytes(range(256)))
                assert port.read(256) == bytes(range(256))
    assert not any(line.path.is_symlink() for line in lines)


def test_unplugging_fails_the_host_and_plugging_brings_the_same_path_back(tmp_path):
    line = PtyLine(tmp_path / "port", Echo())
    with serving(line):
        with serial.Serial(str(line.path), timeout=60) as port:
            wait_until(lambda: line.host_has_it_open)
            line.unplug()
            with pytest.raises(serial.SerialException):
                port.read(1)
        assert not line.path.exists()
        line.plug()
        with serial.Serial(str(line.path), timeout=60) as port:
            wait_until(lambda: line.host_has_it_open)
            line.inject(b"noise")
            assert port.read(5) == b"noise"
    assert line.emulator.events == ["plug", "open", "plug", "open"]


def test_a_host_that_does_not_read_loses_bytes_and_blocks_nothing(tmp_path):
    with PtyLine(tmp_path / "port", Echo()) as line, serial.Serial(str(line.path), timeout=0.1) as port:
        line.pump(0.0)
        for _ in range(1000):
            line.inject(bytes(1000))
        assert 0 < len(port.read(10**6)) < 10**6


def test_a_fault_in_an_emulator_is_not_swallowed(tmp_path):
    with pytest.raises(AttributeError), serving(PtyLine(tmp_path / "port", None)) as server:
        wait_until(lambda: server.error)

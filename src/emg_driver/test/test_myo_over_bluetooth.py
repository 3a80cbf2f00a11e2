"""bleak's scanner, adapter and client are doubles with its real signatures, around the emulated band."""

import asyncio
import os
from contextlib import closing
from types import SimpleNamespace
from unittest.mock import create_autospec

import pytest

from device_bench import Counting, indices_of, numbers_in
from emg_driver.devices import myo_source
from emg_driver.myo import bluetooth
from emg_driver.myo.band import MyoSettings
from emg_driver.readings import EmgPacket
from orthosis_sim.emulators.myo_band import MyoBand
from waiting import wait_until

bleak = pytest.importorskip("bleak")

VENDOR = {"0201": 0x17, "0401": 0x19, "0402": 0x1C, "0104": 0x27}
VENDOR |= {"0105": 0x2B, "0205": 0x2E, "0305": 0x31, "0405": 0x34}
HANDLES = {f"d506{number}-a904-deb9-4748-2c7f4a124842": handle for number, handle in VENDOR.items()}
HANDLES["00002a19-0000-1000-8000-00805f9b34fb"] = 0x11
SERVICE = "d5060001-a904-deb9-4748-2c7f4a124842"


def myo(number=0):
    """The driver locks a band by its address, so tests that run side by side need different ones."""
    address = bytes([number, 0]) + os.getpid().to_bytes(4, "big")
    return MyoBand(Counting(), address=address.hex(":").upper())


class Air:
    def __init__(self, monkeypatch):
        self.bands, self.fault, self.client, self.now_s = [], None, None, 0.0
        self._client_shape = bleak.BleakClient
        scanner = create_autospec(bleak.BleakScanner)
        scanner.discover.side_effect = self._discover
        #: The bands that BlueZ has a link to. They do not advertise, and a crash does not end the link.
        self.connected = []
        adapter_class = create_autospec(bleak.BleakAdapter)
        adapter_class.get.return_value = adapter = create_autospec(bleak.BleakAdapter, instance=True)
        adapter.get_connected_devices.side_effect = lambda uuids: self.connected if uuids == [SERVICE] else []
        monkeypatch.setattr(bleak, "BleakAdapter", adapter_class)
        monkeypatch.setattr(bleak, "BleakScanner", scanner)
        monkeypatch.setattr(bleak, "BleakClient", self._connect)
        monkeypatch.setattr(bluetooth, "PAUSE_S", 0.01)
        monkeypatch.setattr(bluetooth, "READ_WAIT_S", 0.001)
        monkeypatch.setattr(bluetooth, "time", SimpleNamespace(time_ns=lambda: round(self.now_s * 1e9)))

    def step(self):
        self.now_s += 0.01
        if self.client and self.client.is_connected:
            for handle, value in self._band.notifications(self.now_s):
                self._callbacks[handle](None, bytearray(value))

    async def _discover(self, **_):
        await asyncio.sleep(0)
        if self.fault:
            raise self.fault
        return [band for band in self.bands if band.in_range and band not in self.connected]

    def _connect(self, band):
        self._band, self._callbacks = band, {}
        self.client = client = create_autospec(self._client_shape, instance=True)
        client.is_connected = False
        client.connect.side_effect = self._link_up
        client.disconnect.side_effect = self.link_down
        client.read_gatt_char.side_effect = lambda uuid: bytearray(band.read(HANDLES[uuid]))
        client.write_gatt_char.side_effect = lambda uuid, data, **_: band.write(
            HANDLES[uuid], data, self.now_s
        )
        client.start_notify.side_effect = self._subscribe
        return client

    def _link_up(self):
        if self._band not in self.connected:
            self._band.connect(self.now_s)
            self.connected.append(self._band)
        self.client.is_connected = True

    def link_down(self):
        self.connected = [band for band in self.connected if band is not self._band]
        self.client.is_connected = False

    def _subscribe(self, uuid, callback):
        self._callbacks[HANDLES[uuid]] = callback
        self._band.write(HANDLES[uuid] + 1, b"\1\0", self.now_s)

    def run(self, source, condition):
        packets = []

        def some_steps():
            for _ in range(20):
                self.step()
                packets.extend(reading for reading in source.read() if isinstance(reading, EmgPacket))
            return condition(packets)

        wait_until(some_steps)
        return packets


@pytest.fixture
def air(monkeypatch):
    return Air(monkeypatch)


def test_samples_and_vibration_cross_and_closing_disconnects(air):
    air.bands = [band := myo()]
    with closing(myo_source(MyoSettings("bluetooth"))) as source:
        packets = air.run(source, lambda packets: len(packets) > 30)
        source.band.vibrate(2)
        air.run(source, lambda _: band.vibrations == [2])

    assert numbers_in(packets) == indices_of(packets) == list(range(2 * len(packets)))
    assert band.never_sleep and not air.client.is_connected


def test_closing_at_any_moment_of_the_set_up_ends_it_and_disconnects(air, monkeypatch):
    monkeypatch.setattr(bluetooth.BluetoothSource, "_wait", lambda _: asyncio.sleep(0))
    air.bands = [band := myo()]
    for turns in range(6):
        with closing(myo_source(MyoSettings("bluetooth"))) as source:
            for _ in range(turns):
                source.read()
        assert not (air.client and air.client.is_connected)
    assert band.emg_mode


def test_the_rectified_mode_listens_where_it_sends(air):
    air.bands = [myo()]
    with closing(myo_source(MyoSettings("bluetooth", mode="rectified"))) as source:
        assert air.run(source, bool)[0].envelope


def test_a_lost_link_comes_back_to_the_same_band_only(air):
    air.bands = [band := myo()]
    with closing(myo_source(MyoSettings("bluetooth"))) as source:
        air.run(source, bool)
        air.bands.insert(0, other := myo(1))
        band.in_range = False
        air.link_down()
        air.run(source, lambda _: "not in range" in source.health().message)
        band.in_range = True
        air.run(source, bool)

    assert (other.connections, band.connections) == (0, 2)


def test_an_adapter_that_is_off_is_reported_until_it_is_on(air):
    air.bands, air.fault = [myo()], bleak.exc.BleakError("No powered\nadapter")
    with closing(myo_source(MyoSettings("bluetooth"))) as source:
        air.run(source, lambda _: "(No powered adapter); check" in source.health().message)
        air.fault = None
        assert air.run(source, bool)


@pytest.mark.parametrize("named", [False, True])
def test_a_band_that_a_crash_left_connected_streams_again(air, named):
    air.bands = [band := myo()]
    band.connect(0.0)
    air.connected = [band]
    with closing(myo_source(MyoSettings("bluetooth", address=band.address * named))) as source:
        packets = air.run(source, lambda packets: packets or "range" in source.health().message)

    assert packets and band.connections == 1


def test_a_band_left_connected_counts_as_a_second_band(air):
    air.bands = [myo(), myo(1)]
    air.connected = air.bands[:1]
    with closing(myo_source(MyoSettings("bluetooth"))) as source:
        assert not air.run(source, lambda _: "several bands" in source.health().message)


@pytest.mark.parametrize("named", [False, True])
def test_a_second_driver_leaves_a_running_rigs_band_alone(air, named):
    air.bands = [band := myo()]
    with closing(myo_source(MyoSettings("bluetooth"))) as running:
        air.run(running, bool)
        with closing(myo_source(MyoSettings("bluetooth", address=band.address * named))) as second:
            assert not air.run(second, lambda _: "in use by another rig" in second.health().message)

        assert air.run(running, bool) and band.connections == 1

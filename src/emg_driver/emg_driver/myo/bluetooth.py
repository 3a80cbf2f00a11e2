"""A Myo on the computer's own Bluetooth adapter, through bleak."""

import asyncio
import socket
import time
from contextlib import suppress
from functools import partial
from typing import Any

from emg_driver.myo import band as myo
from emg_driver.readings import READ_WAIT_S, SensorData
from emg_runtime.errors import IntendonError, import_extra
from emg_runtime.health import Health
from emg_runtime.liveness import machine_lock

SET_UP_S = 30.0
PAUSE_S = 0.5

_VENDOR = {myo.FIRMWARE: 0x0201, myo.COMMAND: 0x0401, myo.IMU: 0x0402, myo.RECTIFIED: 0x0104}
_VENDOR |= {handle: 0x0105 + 0x100 * index for index, handle in enumerate(myo.RAW)}
_UUIDS = {handle: f"d506{number:04x}{myo.SERVICE_UUID[8:]}" for handle, number in _VENDOR.items()}
_UUIDS[myo.BATTERY] = "00002a19-0000-1000-8000-00805f9b34fb"


class BluetoothSource:
    """Its event loop runs only inside `read` and `close`, so it needs no thread of its own."""

    def __init__(self, settings: myo.MyoSettings) -> None:
        self._bleak = import_extra("bleak", "ble")
        if not hasattr(self._bleak, "BleakAdapter"):
            raise IntendonError("a Myo on Bluetooth needs bleak 3.1 or newer; run pip install -U bleak")
        self.band = myo.Band(settings)
        self._loop = asyncio.new_event_loop()
        self._arrived = asyncio.Event()
        self._closing = False
        self._task = self._loop.create_task(self._run())

    def read(self) -> list[SensorData]:
        self._loop.run_until_complete(self._wait())
        return self.band.readings(time.time_ns())

    def health(self) -> Health:
        return self.band.health()

    def close(self) -> None:
        # Before Python 3.12, wait_for can swallow a cancellation.
        self._closing = True
        self._task.cancel()
        with suppress(asyncio.CancelledError):
            self._loop.run_until_complete(self._task)
        self._loop.close()

    async def _wait(self) -> None:
        timer = self._loop.call_later(READ_WAIT_S, self._arrived.set)
        await self._arrived.wait()
        timer.cancel()
        self._arrived.clear()

    async def _run(self) -> None:
        while not self._closing:
            try:
                device = await self._find()
                with _lock(self.band.address):
                    await self._stream(self._bleak.BleakClient(device))
            except IntendonError as error:
                self.band.problem = str(error)
            except Exception as error:  # Each of bleak's back ends has errors of its own.
                cause = " ".join(str(error).split()) or type(error).__name__
                self.band.problem = f"Bluetooth failed ({cause}); check that the adapter is on"
            await asyncio.sleep(PAUSE_S)

    async def _find(self) -> Any:
        band = self.band
        scanner, services = self._bleak.BleakScanner, [myo.SERVICE_UUID]
        advertising = await scanner.discover(timeout=2 * myo.SECOND_BAND_WAIT_S, service_uuids=services)
        # BlueZ keeps a link after its program has crashed, and a connected band does not advertise.
        adapter = await self._bleak.BleakAdapter.get()
        connected = await adapter.get_connected_devices(services)
        devices = {device.address.upper(): device for device in (*advertising, *connected)}
        free = [address for address in devices if address == band.address or _is_free(address)]
        if devices and not free and not band.address:
            raise _in_use(min(devices))
        band.choose(free)
        return devices[band.address]

    async def _stream(self, client: Any) -> None:
        band = self.band
        try:
            await asyncio.wait_for(self._set_up(client), SET_UP_S)
            while client.is_connected and not self._closing:
                band.check_silence()
                if band.commands:
                    await asyncio.wait_for(self._command(client, band.commands.popleft()), SET_UP_S)
                await asyncio.sleep(READ_WAIT_S)
            raise IntendonError("the link was lost; connecting again")
        finally:
            with suppress(Exception):
                await asyncio.wait_for(client.disconnect(), 2.0)

    async def _set_up(self, client: Any) -> None:
        band = self.band
        await client.connect()
        band.check_firmware(bytes(await client.read_gatt_char(_UUIDS[myo.FIRMWARE])))
        band.receive(myo.BATTERY, bytes(await client.read_gatt_char(_UUIDS[myo.BATTERY])))
        for handle in band.subscriptions:
            await client.start_notify(_UUIDS[handle], partial(self._notified, handle))
        await self._command(client, myo.NEVER_SLEEP)
        band.start_streaming()
        await self._command(client, band.set_mode)

    async def _command(self, client: Any, command: bytes) -> None:
        await client.write_gatt_char(_UUIDS[myo.COMMAND], command, response=True)

    def _notified(self, handle: int, _characteristic: Any, value: bytearray) -> None:
        self.band.receive(handle, bytes(value))
        self._arrived.set()


def _lock(address: str) -> socket.socket:
    """Mark a band as in use.

    BlueZ shares a link among all programs. Without the lock, a second rig or `doctor` would take a
    running rig's band, and then disconnect it.
    """
    if holder := machine_lock(f"myo-{address}"):
        return holder
    raise _in_use(address)


def _is_free(address: str) -> bool:
    with suppress(IntendonError), _lock(address):
        return True
    return False


def _in_use(address: str) -> IntendonError:
    return IntendonError(f"band {address} is in use by another rig on this computer; stop that rig")

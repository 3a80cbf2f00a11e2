"""The same band through the computer's own Bluetooth, by way of bleak."""

import asyncio
import time
from contextlib import suppress
from functools import partial
from typing import Any

from emg_driver.myo.band import (
    BATTERY,
    CENSUS_S,
    COMMAND,
    FIRMWARE,
    IMU,
    NEVER_SLEEP,
    RAW,
    RECTIFIED,
    SERVICE_UUID,
    Band,
)
from emg_driver.readings import READ_WAIT_S, Reading
from emg_runtime.errors import IntendonError, import_extra
from emg_runtime.health import Health

SET_UP_S = 30.0
PAUSE_S = 0.5

_VENDOR = {FIRMWARE: 0x0201, COMMAND: 0x0401, IMU: 0x0402, RECTIFIED: 0x0104}
_VENDOR |= {handle: 0x0105 + 0x100 * turn for turn, handle in enumerate(RAW)}
_UUIDS = {handle: f"d506{number:04x}{SERVICE_UUID[8:]}" for handle, number in _VENDOR.items()}
_UUIDS[BATTERY] = "00002a19-0000-1000-8000-00805f9b34fb"


class BluetoothSource:
    """Its event loop runs only inside `read` and `close`, so it needs no thread of its own."""

    def __init__(self, band: Band) -> None:
        self._bleak = import_extra("bleak", "ble")
        self._band = band
        self._loop = asyncio.new_event_loop()
        self._arrived = asyncio.Event()
        self._closing = False
        self._task = self._loop.create_task(self._run())

    def read(self) -> list[Reading]:
        self._loop.run_until_complete(self._wait())
        return self._band.readings(time.time_ns())

    def health(self) -> Health:
        return self._band.health()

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
                await self._stream(self._bleak.BleakClient(await self._find()))
            except IntendonError as error:
                self._band.problem = str(error)
            except Exception as error:  # Each of bleak's back ends has errors of its own.
                cause = " ".join(str(error).split()) or type(error).__name__
                self._band.problem = f"Bluetooth failed ({cause}); check that the adapter is on"
            await asyncio.sleep(PAUSE_S)

    async def _find(self) -> Any:
        band = self._band
        found = await self._bleak.BleakScanner.discover(timeout=2 * CENSUS_S, service_uuids=[SERVICE_UUID])
        heard = {device.address.upper(): device for device in found}
        band.choose(heard)
        return heard[band.address]

    async def _stream(self, client: Any) -> None:
        band = self._band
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
        band = self._band
        await client.connect()
        band.check_firmware(bytes(await client.read_gatt_char(_UUIDS[FIRMWARE])))
        band.take(BATTERY, bytes(await client.read_gatt_char(_UUIDS[BATTERY])))
        for handle in band.subscriptions:
            await client.start_notify(_UUIDS[handle], partial(self._notified, handle))
        await self._command(client, NEVER_SLEEP)
        band.start_streaming()
        await self._command(client, band.set_mode)

    async def _command(self, client: Any, command: bytes) -> None:
        await client.write_gatt_char(_UUIDS[COMMAND], command, response=True)

    def _notified(self, handle: int, _characteristic: Any, value: bytearray) -> None:
        self._band.take(handle, bytes(value))
        self._arrived.set()

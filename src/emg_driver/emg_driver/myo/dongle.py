"""Finding a band, setting it up and keeping it streaming, through a BLED112."""

import struct
import uuid
from collections.abc import Generator
from typing import TypeVar

from emg_driver.myo import band as myo
from emg_driver.myo import bgapi
from emg_driver.myo.bgapi import Frame, Kind
from emg_driver.readings import SensorData
from emg_driver.serial_source import SerialSource
from emg_runtime.errors import IntendonError
from emg_runtime.health import Health

Result = TypeVar("Result")
#: Steps of a script. Each `yield` waits for the next frame, or for None as time passes.
Steps = Generator[None, Frame | None, Result]

ANSWER_S = 2.0
SCAN_S = 3.0
PAUSE_S = 0.2
_SERVICE = uuid.UUID(myo.SERVICE_UUID).bytes[::-1]
_CONNECTIONS = range(3)
_VALUE_READ = 0
_NO_ANSWER = "the dongle does not answer; check that this port is the Myo's, and plug it in again"


class DongleSource(SerialSource):
    baud = 115200  # Nominal: the dongle is a USB device.
    # Without this the link stays up after the port closes, and drains the band's battery.
    closing_bytes = bgapi.command(bgapi.END_PROCEDURE) + b"".join(
        bgapi.command(bgapi.DISCONNECT, bytes([connection])) for connection in _CONNECTIONS
    )

    def __init__(self, settings: myo.MyoSettings) -> None:
        super().__init__(settings.port)
        self.band = myo.Band(settings)
        self._parser = bgapi.Parser()
        self.start()

    def start(self) -> None:
        self._parser.discard()
        self.band.problem = "connecting"
        self._connection: int | None = None
        self._outgoing = b""
        self._script = self._run()
        next(self._script)

    def exchange(self, received: bytes, now_ns: int) -> tuple[bytes, list[SensorData]]:
        for frame in self._parser.push(received):
            payload = frame.payload
            if frame.kind == bgapi.VALUE and payload[3] != _VALUE_READ:
                # A link left by an earlier run may be to another band.
                if payload[0] == self._connection:
                    self.band.receive(payload[1] | payload[2] << 8, payload[5:])
            else:
                self._script.send(frame)
        readings = self.band.readings(now_ns)
        self._script.send(None)
        outgoing, self._outgoing = self._outgoing, b""
        return outgoing, readings

    def stream_health(self) -> Health:
        return self.band.health(skipped_bytes=self._parser.skipped_bytes)

    def _run(self) -> Steps[None]:
        while True:
            try:
                yield from self._clear()
                yield from self._find()
                yield from self._connect()
                yield from self._set_up()
                yield from self._stream()
            except IntendonError as error:
                self.band.problem = str(error)
                self._connection = None
            until_s = self._now_s() + PAUSE_S
            while self._now_s() < until_s:
                yield

    def _clear(self) -> Steps[None]:
        # These fail when there is nothing to end, so their results are ignored.
        yield from self._call(bgapi.END_PROCEDURE)
        for connection in _CONNECTIONS:
            yield from self._call(bgapi.DISCONNECT, bytes([connection]))

    def _find(self) -> Steps[None]:
        band = self.band
        _require_success((yield from self._call(bgapi.DISCOVER, b"\1")), "scan")
        heard: set[str] = set()
        until_s = self._now_s() + SCAN_S
        while band.address not in heard and self._now_s() < until_s:
            frame = yield
            if frame and frame.kind == bgapi.ADVERT and _SERVICE in frame.payload[11:]:
                if not heard and not band.address:
                    until_s = self._now_s() + myo.SECOND_BAND_WAIT_S
                heard.add(bgapi.address_text(frame.payload[2:8]))
        yield from self._call(bgapi.END_PROCEDURE)
        band.choose(heard)

    def _connect(self) -> Steps[None]:
        response = yield from self._call(bgapi.CONNECT, bgapi.connect_payload(self.band.address))
        _require_success(response, "connect")
        while True:
            status = (yield from self._expect({bgapi.CONNECTED}, self.band.not_found())).payload
            if status[1] & 1 and bgapi.address_text(status[2:8]) == self.band.address:
                self._connection = status[0]
                return

    def _set_up(self) -> Steps[None]:
        band = self.band
        band.check_firmware((yield from self._attribute(myo.FIRMWARE)))
        band.receive(myo.BATTERY, (yield from self._attribute(myo.BATTERY)))
        for handle in band.subscriptions:
            yield from self._attribute(handle + 1, b"\1\0")
        yield from self._attribute(myo.COMMAND, myo.NEVER_SLEEP)
        # The mode starts the stream, so it is set last.
        band.start_streaming()
        yield from self._attribute(myo.COMMAND, band.set_mode)

    def _stream(self) -> Steps[None]:
        while True:
            if (yield from self._next()) is None:
                self.band.check_silence()
            if self.band.commands:
                yield from self._attribute(myo.COMMAND, self.band.commands.popleft())

    def _attribute(self, handle: int, value: bytes | None = None) -> Steps[bytes]:
        """Read an attribute, or write it and wait until the band has it."""
        target = struct.pack("<BH", self._connection, handle)
        if value is None:
            response = yield from self._call(bgapi.READ, target)
        else:
            response = yield from self._call(bgapi.WRITE, target + bytes([len(value)]) + value)
        _require_success(response[1:], "reach the band")
        while True:
            silence = "the band stopped answering; bring it nearer the dongle"
            kind, payload = yield from self._expect({bgapi.VALUE, bgapi.COMPLETED}, silence)
            if kind == bgapi.VALUE and payload[:3] == target:
                return payload[5:]
            if kind == bgapi.COMPLETED and payload[:1] + payload[3:] == target:
                _require_success(payload[1:], "set the band up")
                return b""

    def _call(self, kind: Kind, payload: bytes = b"") -> Steps[bytes]:
        self._outgoing += bgapi.command(kind, payload)
        return (yield from self._expect({kind}, _NO_ANSWER)).payload

    def _expect(self, kinds: set[Kind], otherwise: str) -> Steps[Frame]:
        until_s = self._now_s() + ANSWER_S
        while self._now_s() < until_s:
            frame = yield from self._next()
            if frame and frame.kind in kinds:
                return frame
        raise IntendonError(otherwise)

    def _next(self) -> Steps[Frame | None]:
        frame = yield
        if frame and frame.kind == bgapi.BOOTED:
            raise IntendonError("the dongle restarted; connecting again")
        if frame and frame.kind == bgapi.DISCONNECTED and frame.payload[0] == self._connection:
            reason = int.from_bytes(frame.payload[1:], "little")
            raise IntendonError(f"the link was lost (reason {reason:#06x}); connecting again")
        return frame

    def _now_s(self) -> float:
        return self.band.emg.listened_s


def _require_success(result: bytes, action: str) -> None:
    if code := int.from_bytes(result[:2], "little"):
        raise IntendonError(f"the dongle could not {action} (code {code:#06x}); trying again")

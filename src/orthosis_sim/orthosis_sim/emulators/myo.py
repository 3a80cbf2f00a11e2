"""The BLED112 dongle, speaking BGAPI to the host and Bluetooth to any number of bands.

It knows only the commands that a Myo's driver needs, and refuses the rest as unknown.
"""

import struct
from dataclasses import dataclass

from orthosis_sim.emulators.myo_band import MyoBand

BAD_PARAMETER, WRONG_STATE, UNKNOWN_COMMAND, TIMEOUT, NOT_CONNECTED = 0x180, 0x181, 0x184, 0x185, 0x186
SUPERVISION_TIMEOUT, TOO_MANY_CONNECTIONS, PEER_HUNG_UP, WE_HUNG_UP = 0x208, 0x209, 0x213, 0x216

MAX_CONNECTIONS = 3
ADVERT_PERIOD_S = 0.1
_ADVERT = bytes.fromhex("09084D796F0000000000 020106 1106 4248124A7F2C4847B9DE04A9010006D5")
# A bystander with the same name and another service.
_BYSTANDER = bytes.fromhex("010203040506"), bytes.fromhex("04094D796F 020106 03030F18")
# Each command's class and number, and its payload's length. A write adds a byte array to that.
HELLO, CAPACITY, DISCONNECT, READ, WRITE = (0, 1), (0, 6), (3, 0), (4, 4), (4, 5)
DISCOVER, CONNECT, END_PROCEDURE = (6, 2), (6, 3), (6, 4)
_LENGTHS = {
    HELLO: 0,
    CAPACITY: 0,
    DISCONNECT: 1,
    READ: 3,
    WRITE: 4,
    DISCOVER: 1,
    CONNECT: 15,
    END_PROCEDURE: 0,
}


@dataclass
class _Link:
    address: bytes
    interval: int  # 1.25 ms
    timeout: int  # 10 ms
    latency: int
    heard_s: float
    band: MyoBand | None = None  # None while connecting.
    operation: tuple[int, bytes | None] | None = None  # A handle, and the value if it is a write.


class MyoDongle:
    def __init__(self, *bands: MyoBand) -> None:
        self.bands = list(bands)
        # Faults, which may be set at any time.
        self.deaf = False  # Ignores commands.
        self.holding = False  # Keeps its output, and then sends it all at once.
        self.on_plug()

    def on_plug(self) -> None:
        self._links: dict[int, _Link] = {}
        self._scanning = False
        self._advert_s = self._command_s = 0.0
        self._received = b""
        self._output = bytearray()

    def drop_links(self) -> None:
        for connection in list(self._links):
            self._drop(connection, SUPERVISION_TIMEOUT)

    def exchange(self, received: bytes, now_s: float) -> bytes:
        # The radio goes first, so its events fall between a command and the response.
        self._advertise(now_s)
        for connection, link in list(self._links.items()):
            self._run_link(connection, link, now_s)
        self._take_commands(b"" if self.deaf else received, now_s)
        if self.holding:
            return b""
        output, self._output = bytes(self._output), bytearray()
        return output

    def _take_commands(self, received: bytes, now_s: float) -> None:
        if self._received and now_s - self._command_s > 1.0:
            self._received = b""
            self._event(0, 6, "H", TIMEOUT)
        if not self._received:
            self._command_s = now_s
        self._received += received
        while len(self._received) >= 4 and len(self._received) >= (end := 4 + self._received[1]):
            (kind, _, group, number), payload = self._received[:4], self._received[4:end]
            self._received, self._command_s = self._received[end:], now_s
            command = group, number
            array = payload[3] if command == WRITE and len(payload) > 3 else 0
            if kind or command not in _LENGTHS:
                self._event(0, 6, "H", UNKNOWN_COMMAND)
            elif len(payload) != _LENGTHS[command] + array:
                self._event(0, 6, "H", BAD_PARAMETER)
            elif group == 0:
                self._send(0, command, b"" if command == HELLO else bytes([MAX_CONNECTIONS]))
            elif group == 6:
                self._send(0, command, self._gap(command, payload, now_s))
            else:
                self._on_connection(command, payload)

    def _gap(self, command: tuple[int, int], payload: bytes, now_s: float) -> bytes:
        busy = self._scanning or not all(link.band for link in self._links.values())
        if command == DISCOVER:
            self._scanning |= not busy
            return struct.pack("<H", WRONG_STATE if busy else 0)
        if command == END_PROCEDURE:
            self._scanning = False
            self._links = {connection: link for connection, link in self._links.items() if link.band}
            return struct.pack("<H", 0 if busy else WRONG_STATE)
        address, _, shortest, longest, timeout, latency = struct.unpack("<6sB4H", payload)
        free = set(range(MAX_CONNECTIONS)) - set(self._links)
        if busy or not free:
            return struct.pack("<HB", WRONG_STATE if busy else TOO_MANY_CONNECTIONS, 0)
        # Bluetooth's ranges. They catch a host that has swapped latency and timeout.
        if not (6 <= shortest <= longest <= 3200 and 10 <= timeout <= 3200):
            return struct.pack("<HB", BAD_PARAMETER, 0)
        self._links[min(free)] = _Link(address, longest, timeout, latency, now_s)
        return struct.pack("<HB", 0, min(free))

    def _on_connection(self, command: tuple[int, int], payload: bytes) -> None:
        connection, result = payload[0], 0
        link = self._links.get(connection)
        if not link or not link.band:
            result = NOT_CONNECTED
        elif command != DISCONNECT and link.operation:
            result = WRONG_STATE
        elif command != DISCONNECT:
            link.operation = int.from_bytes(payload[1:3], "little"), payload[4:] if command == WRITE else None
        self._send(0, command, struct.pack("<BH", connection, result))
        if command == DISCONNECT and not result:
            self._drop(connection, WE_HUNG_UP)

    def _free_bands(self) -> dict[bytes, MyoBand]:
        taken = [link.band for link in self._links.values()]
        free = (band for band in self.bands if band.in_range and band not in taken)
        return {bytes.fromhex(band.address.replace(":", ""))[::-1]: band for band in free}

    def _advertise(self, now_s: float) -> None:
        if self._scanning and now_s >= self._advert_s:
            self._advert_s = now_s + ADVERT_PERIOD_S
            for address, data in [_BYSTANDER, *((address, _ADVERT) for address in self._free_bands())]:
                self._event(6, 0, f"bB6sBB{len(data) + 1}p", -56, 0, address, 0, 0xFF, data)

    def _run_link(self, connection: int, link: _Link, now_s: float) -> None:
        if not (band := link.band):
            link.band, link.heard_s = self._free_bands().get(link.address), now_s
            if link.band:
                link.band.connect(now_s)
                timing = link.interval, link.timeout, link.latency
                self._event(3, 0, "BB6sB3HB", connection, 5, link.address, 0, *timing, 0xFF)
            return
        # Data crosses only on connection events, so it comes in clumps.
        event_s = now_s - now_s % (link.interval * 0.00125)
        if event_s <= link.heard_s:
            return
        notifications = band.notifications(event_s)
        if not band.in_range:
            if now_s - link.heard_s > link.timeout * 0.01:
                self._drop(connection, SUPERVISION_TIMEOUT)
            return
        link.heard_s = event_s
        for handle, value in notifications:
            self._value(connection, handle, 2 if handle in (0x1F, 0x23) else 1, value)
        if link.operation:
            (handle, written), link.operation = link.operation, None
            outcome = band.read(handle) if written is None else band.write(handle, written, event_s)
            if isinstance(outcome, bytes):
                self._value(connection, handle, 0, outcome)
            else:
                self._event(4, 1, "BHH", connection, outcome, handle)
        if band.asleep(now_s):
            self._drop(connection, PEER_HUNG_UP)

    def _drop(self, connection: int, reason: int) -> None:
        del self._links[connection]
        self._event(3, 4, "BH", connection, reason)

    def _value(self, connection: int, handle: int, kind: int, value: bytes) -> None:
        self._event(4, 5, f"BHB{len(value) + 1}p", connection, handle, kind, value)

    def _event(self, group: int, number: int, layout: str, *fields: object) -> None:
        self._send(0x80, (group, number), struct.pack("<" + layout, *fields))

    def _send(self, kind: int, message: tuple[int, int], payload: bytes) -> None:
        self._output += bytes([kind, len(payload), *message]) + payload

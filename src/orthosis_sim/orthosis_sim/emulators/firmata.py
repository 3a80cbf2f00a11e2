"""An Arduino Uno running StandardFirmata, as far as its analog inputs go."""

from collections.abc import Callable

_ANALOG_PINS = range(14, 20)
_ANALOG_MODE = 2
_DEFAULT_INTERVAL_S = 0.019
_VERSION = bytes([0xF9, 2, 5])
_FIRMWARE = bytes([0xF0, 0x79, 2, 5]) + "StandardFirmata.ino".encode("utf-16-le") + b"\xf7"


class FirmataBoard:
    """Reads `counts(channel)`. Opening the port resets it, and it is then deaf for `boot_s`."""

    def __init__(self, counts: Callable[[int], float], boot_s: float = 2.0) -> None:
        self._counts = counts
        self._boot_s = boot_s
        self.silent = False  # A fault: it neither hears nor sends.
        self.on_open()

    def on_open(self) -> None:
        self._ready_s: float | None = None
        self._booting = True
        self._command = bytearray()
        self._interval_s = _DEFAULT_INTERVAL_S
        self._reported_s = 0.0
        self._reset()

    def exchange(self, received: bytes, now_s: float) -> bytes:
        if self._ready_s is None:
            self._ready_s = now_s + self._boot_s
        if now_s < self._ready_s:
            return b""
        if self._booting:
            self._booting, self._reported_s = False, now_s
            return _VERSION + _FIRMWARE
        output = b""
        while self._reported_s + self._interval_s <= now_s:
            self._reported_s += self._interval_s
            output += b"".join(map(self._report, sorted(self._reporting)))
        return b"" if self.silent else output + b"".join(map(self._take, received))

    def _reset(self) -> None:
        self._reporting: set[int] = set()
        self._analog = set(_ANALOG_PINS)

    def _report(self, channel: int) -> bytes:
        if _ANALOG_PINS.start + channel not in self._analog:
            return b""
        high, low = divmod(max(0, min(1023, round(self._counts(channel)))), 128)
        return bytes([0xE0 + channel, low, high])

    def _take(self, byte: int) -> bytes:
        if byte & 0x80 and byte != 0xF7:
            self._command.clear()
        elif not self._command:
            return b""
        self._command.append(byte)
        match list(self._command):
            case [0xF9]:
                return _VERSION
            case [0xFF]:
                self._reset()
            case [0xF4, pin, mode] if pin in _ANALOG_PINS:
                (self._analog.add if mode == _ANALOG_MODE else self._analog.discard)(pin)
            case [command, 0] if command >> 4 == 0xC:
                self._reporting.discard(command & 15)
            case [command, _] if command >> 4 == 0xC:
                self._reporting.add(command & 15)
                return self._report(command & 15)
            case [0xF0, 0x7A, low, high, 0xF7]:
                self._interval_s = max(1, low + 128 * high) / 1000
            case [0xF0, 0x69, 0xF7]:
                return bytes([0xF0, 0x6A, *[0x7F] * _ANALOG_PINS.start, *range(len(_ANALOG_PINS)), 0xF7])
        return b""

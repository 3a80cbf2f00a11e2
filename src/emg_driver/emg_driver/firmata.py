"""A force-sensitive resistor on an analog input of a board that runs StandardFirmata."""

import math
import re
from dataclasses import dataclass
from typing import Annotated, NamedTuple

from msgspec import Meta

from emg_driver.readings import FsrSample, SensorData
from emg_driver.serial_source import SerialSource
from emg_driver.stream import Stream
from emg_runtime.errors import IntendonError
from emg_runtime.health import Health

INTERVAL_MS = 10
ASK_VERSION, RESET = b"\xf9", b"\xff"
_SET_INTERVAL = bytes([0xF0, 0x7A, INTERVAL_MS, 0, 0xF7])
_MAJOR_VERSION = 2
_ASK_AGAIN_S = 1.0
# Data bytes never have bit 7 set, so these cannot be found inside a system-exclusive block.
_MESSAGE = re.compile(rb"[\xe0-\xef\xf9][\x00-\x7f]{2}")


@dataclass(frozen=True)
class FsrSettings:
    port: Annotated[str, "The Arduino's port."] = "/dev/intendon-fsr"
    channel: Annotated[int, "The analog input; 0 is A0.", Meta(ge=0, le=15)] = 0
    full_scale_counts: Annotated[int, "4095 for a 12-bit board.", Meta(ge=255, le=16383)] = 1023
    calibration_counts: Annotated[tuple[int, ...], "The readings under two known loads."] = ()
    calibration_n: Annotated[tuple[float, ...], "Those loads. Empty leaves the force unknown."] = ()
    optional: Annotated[bool, "Start the rig without this sensor if it is not plugged in."] = False

    def __post_init__(self) -> None:
        counts, loads = self.calibration_counts, self.calibration_n
        if (counts or loads) and not (
            len(counts) == len(loads) == 2
            and 0 < counts[0] < counts[1] < self.full_scale_counts
            and 0 < loads[0] < loads[1]
        ):
            raise IntendonError(
                "calibration_counts and calibration_n must each hold two rising values above zero, "
                "such as [639, 930] and [1.0, 10.0]"
            )

    def force_n(self, counts: int) -> float:
        """A power law in conductance through the two loads. The divider's resistor cancels out."""
        if not self.calibration_counts:
            return math.nan
        if counts <= 0:
            return 0.0
        light, heavy, here = (
            math.log(value / max(1, self.full_scale_counts - value))
            for value in (*self.calibration_counts, counts)
        )
        exponent = (here - light) / (heavy - light) * math.log(self.calibration_n[1] / self.calibration_n[0])
        return self.calibration_n[0] * math.exp(min(exponent, 20))


class Message(NamedTuple):
    command: int
    value: int
    follows_message: bool  # It came directly after another message.

    @property
    def is_version(self) -> bool:
        return self.command == ASK_VERSION[0] and self.value % 128 == _MAJOR_VERSION


class FirmataParser:
    def __init__(self) -> None:
        self._tail = b""

    def push(self, received: bytes) -> list[Message]:
        """The analog reports and version reports that these bytes complete."""
        data = self._tail + received
        messages = []
        for found in _MESSAGE.finditer(data, max(0, len(self._tail) - 2)):
            command, low, high = found[0]
            start = found.start()
            follows_message = _MESSAGE.fullmatch(data, max(0, start - 3), start) is not None
            messages.append(Message(command, low + 128 * high, follows_message))
        self._tail = data[-5:]
        return messages


def start_reports(channel: int) -> bytes:
    """The reset also puts the analog pins in analog mode, whatever their digital numbers."""
    return RESET + _SET_INTERVAL + bytes([0xC0 + channel, 1])


class FsrSource(SerialSource):
    baud = 57600
    closing_bytes = RESET

    def __init__(self, settings: FsrSettings) -> None:
        super().__init__(settings.port)
        self._settings = settings
        self._stream: Stream[int] = Stream(1000 / INTERVAL_MS)
        self._bad_values = 0
        self.start()

    def start(self) -> None:
        self._parser = FirmataParser()
        self._asked_s = -math.inf
        self._answered = False

    def exchange(self, received: bytes, now_ns: int) -> tuple[bytes, list[SensorData]]:
        stream, reply = self._stream, b""
        for message in self._parser.push(received):
            if message.is_version:
                # A board also reports its version after a reset, and has then lost its set-up.
                reply = start_reports(self._settings.channel)
                self._answered = True
            elif message.command == 0xE0 + self._settings.channel and self._answered:
                # Firmata has no checksum, so trust only a report that directly follows another message.
                if message.follows_message and message.value <= self._settings.full_scale_counts:
                    stream.add(message.value)
                else:
                    self._bad_values += 1
        stamped = stream.stamp(now_ns)
        if reply:
            stream.restart()
        quiet = not self._answered or stream.silent_s > _ASK_AGAIN_S
        if stream.listened_s - self._asked_s > _ASK_AGAIN_S and (quiet or stream.off_rate):
            # Nothing acknowledges the set-up, so noise may have corrupted any part of it.
            reply += ASK_VERSION if quiet else _SET_INTERVAL
            self._asked_s = stream.listened_s
        return reply, [FsrSample(time_ns, n, self._settings.force_n(n)) for _, time_ns, n in stamped]

    def stream_health(self) -> Health:
        problem = "" if self._answered else "waiting for the board; if this lasts, load StandardFirmata on it"
        advice = "check channel and full_scale_counts, and the USB cable"
        return self._stream.health(problem, advice, bad_values=self._bad_values)

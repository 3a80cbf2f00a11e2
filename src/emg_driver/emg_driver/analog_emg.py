"""MyoWare-type sensors on an Arduino that runs firmware/analog_emg."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from emg_driver.readings import EmgPacket, SensorData
from emg_driver.serial_source import SerialSource, usb_serial_number
from emg_driver.stream import Stream
from emg_runtime.errors import IntendonError
from emg_runtime.health import Health, Level
from emg_runtime.serial_port import SKETCH_BAUD, Packets

PINS, SAMPLES, PACKET_RATE_HZ = 6, 10, 100.0
# A packet number that falls to less than this has started again.
_JUST_RESET = 300


@dataclass(frozen=True)
class AnalogEmgSettings:
    port: Annotated[str, "The Arduino's port."] = "/dev/intendon-emg"
    pins: Annotated[tuple[int, ...], "The analog inputs that have a sensor; 0 is A0."] = (0, 1)
    envelope: Annotated[bool, "True for the sensors' ENV output, false for RAW."] = True

    def __post_init__(self) -> None:
        if not 0 < len(self.pins) == len(set(self.pins).intersection(range(PINS))):
            raise IntendonError(f"pins must be different numbers from 0 to 5, got {list(self.pins)}")


def emg_packets() -> Packets:
    return Packets(b"IE1", f"H{PINS * SAMPLES}H")


def is_resting_envelope(counts: Sequence[float]) -> bool:
    """A raw signal is centred on half of the supply, and a resting envelope lies near zero."""
    return statistics.fmean(counts) < 256


class AnalogEmgSource(SerialSource):
    baud = SKETCH_BAUD

    def __init__(self, settings: AnalogEmgSettings) -> None:
        super().__init__(settings.port)
        self._settings = settings
        # An envelope is slow, so each packet is averaged into one sample.
        self._samples = 1 if settings.envelope else SAMPLES
        self._stream: Stream[Sequence[float]] = Stream(self._samples * PACKET_RATE_HZ, self._samples)
        self._packets = emg_packets()
        self._number: int | None = None
        self._kind_fits = False

    def start(self) -> None:
        self._stream.identify("analog_emg", usb_serial_number(self.path))
        self._number = None
        self._stream.restart()

    def exchange(self, received: bytes, now_ns: int) -> tuple[bytes, list[SensorData]]:
        stream, pins, envelope = self._stream, self._settings.pins, self._settings.envelope
        for number, *counts in self._packets.push(received):
            missed = 0 if self._number is None else (number - self._number - 1) % 2**16
            if number < _JUST_RESET < missed:
                missed = 0
                stream.restart()
            self._number = number
            if envelope:
                samples = [sum(counts[pin::PINS]) / SAMPLES for pin in pins]
            else:
                samples = [counts[first + pin] for first in range(0, len(counts), PINS) for pin in pins]
            self._kind_fits = self._kind_fits or is_resting_envelope(samples) == envelope
            stream.add(samples, self._samples, self._samples * missed)
        return b"", [
            EmgPacket(time_ns, index, stream.nominal_hz, len(pins), envelope, samples, stream.source)
            for index, time_ns, samples in stream.stamp(now_ns)
        ]

    def stream_health(self) -> Health:
        advice = "check the USB cable, and that the board has the analog_emg sketch"
        health = self._stream.health("", advice, bad_packets=self._packets.bad_packets)
        if health.level is Level.OK and self._stream.samples and not self._kind_fits:
            looks, value = ("raw", "false") if self._settings.envelope else ("like an envelope", "true")
            return Health(
                Level.WARN, f"the signal looks {looks}; if it is, set envelope to {value}", health.values
            )
        return health

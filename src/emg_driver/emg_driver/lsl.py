"""Any amplifier that streams through Lab Streaming Layer.

People name streams and computers after people, and a bag keeps a driver's health. So no name is shown.
"""

import hashlib
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any

from emg_driver.readings import PACKET_S, READ_WAIT_S, EmgPacket, SensorData
from emg_driver.stream import Stream
from emg_runtime.errors import IntendonError, import_extra
from emg_runtime.health import Health
from emg_runtime.limits import MAX_CHANNELS, MAX_RATE_HZ, MIN_RATE_HZ

GAP_S = 0.1
ANSWER_S = 2.0
RECONNECT_AFTER_S = 5.0
MAX_EARLY_S = 0.2
_OLDEST_S = 1e8
_BUFFER_S = 10


@dataclass(frozen=True)
class LslSettings:
    stream: Annotated[str, "The stream's name. Empty takes the only stream of type EMG."] = ""
    channels: Annotated[tuple[int, ...], "The channels to keep, counted from 0. Empty keeps all."] = ()
    envelope: Annotated[bool, "The amplifier rectifies and smooths."] = False

    def __post_init__(self) -> None:
        if min(self.channels, default=0) < 0 or len(set(self.channels)) != len(self.channels):
            raise IntendonError(f"channels must be different numbers from 0 up, got {list(self.channels)}")


class LslSource:
    def __init__(self, settings: LslSettings) -> None:
        try:
            self._lsl = import_extra("pylsl", "lsl")
        except RuntimeError as error:
            raise IntendonError("pylsl cannot load liblsl; install it, or set PYLSL_LIB to it") from error
        self._settings = settings
        self._inlet: Any = None
        # Name, source, rate and width. Once set it never changes: another stream is another arm.
        self._identity: tuple[str, str, float, int] | None = None
        self._problem = "looking for the stream"
        self._stream: Stream[list[float]] = Stream(MIN_RATE_HZ)
        self._channels: Sequence[int] = ()
        self._newest_s = 0.0

    def read(self) -> list[SensorData]:
        try:
            if self._inlet is None:
                self._connect()
            return self._pull()
        except IntendonError as error:
            self._problem = str(error)
        except (RuntimeError, TimeoutError):  # pylsl's LostError and TimeoutError
            self._problem = "the stream was lost; start the amplifier's LSL program again"
        self.close()
        time.sleep(READ_WAIT_S)
        return []

    def health(self) -> Health:
        return self._stream.health(self._problem, "check the amplifier and its LSL program")

    def close(self) -> None:
        self._inlet = None  # pylsl disconnects an inlet when it is dropped.

    def _connect(self) -> None:
        stream = self._find()
        if self._identity is None:
            self._channels, self._identity = self._checked_channels(stream), _identity(stream)
            self._stream = Stream(stream.nominal_srate())
            self._stream.identify("lsl", hashlib.sha256(repr(self._identity[:2]).encode()).hexdigest()[:12])
        self._inlet = self._lsl.StreamInlet(stream, max_buflen=_BUFFER_S, recover=False)
        self._inlet.time_correction(ANSWER_S)
        self._inlet.open_stream(ANSWER_S)
        self._problem = ""
        self._stream.restart()

    def _find(self) -> Any:
        name = self._identity[0] if self._identity else self._settings.stream
        streams = [
            stream
            for stream in self._lsl.resolve_streams(1.0)
            if (stream.name() == name if name else stream.type().upper() == "EMG")
        ]
        if not streams:
            wanted = "of that name" if name else "of type EMG"
            raise IntendonError(f"no LSL stream {wanted}; start the amplifier's LSL program, or set stream")
        streams = [stream for stream in streams if self._identity in (None, _identity(stream))]
        if not streams:
            raise IntendonError("the stream is back with another source, rate or width; start the rig again")
        if len(streams) > 1:
            shapes = sorted(
                f"{each.channel_count()} channels at {each.nominal_srate():g} Hz" for each in streams
            )
            fix = "set stream to a name that only one has, as the amplifier's LSL program shows it"
            raise IntendonError(f"several LSL streams match ({', '.join(shapes)}); {fix}")
        return streams[0]

    def _checked_channels(self, stream: Any) -> Sequence[int]:
        rate_hz, width = stream.nominal_srate(), stream.channel_count()
        channels = self._settings.channels or range(width)
        if stream.channel_format() == self._lsl.cf_string or not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
            raise IntendonError(
                f"the stream is not numbers at a steady {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g} Hz; set stream"
            )
        if not 1 <= len(channels) <= MAX_CHANNELS or max(channels) >= width:
            raise IntendonError(
                f"the stream has channels 0 to {width - 1}; set channels to at most {MAX_CHANNELS} of them"
            )
        return channels

    def _pull(self) -> list[SensorData]:
        stream, rate_hz = self._stream, self._stream.nominal_hz
        rows, times_s = self._inlet.pull_chunk(READ_WAIT_S, max(1, round(PACKET_S * rate_hz)))
        correction_s = self._inlet.time_correction(ANSWER_S)
        now_s, now_ns = self._lsl.local_clock() - correction_s, time.time_ns()
        if not all(-MAX_EARLY_S < now_s - time_s < _OLDEST_S for time_s in times_s):
            raise IntendonError("the stream's times are not on LSL's clock; stamp it with local_clock()")

        stamped = [] if rows else stream.stamp(now_ns)
        steps_s = [after - before for before, after in pairwise([self._newest_s, *times_s])]
        gaps = [row for row, step_s in enumerate(steps_s) if abs(step_s - 1 / rate_hz) > GAP_S]
        for start, stop in pairwise(sorted({0, *gaps, len(rows)})):
            if start in gaps:
                stream.restart()
            self._newest_s = times_s[stop - 1]
            stream.add([row[channel] for row in rows[start:stop] for channel in self._channels], stop - start)
            stamped += stream.stamp(now_ns, now_ns - round(1e9 * (now_s - self._newest_s)))
        if stream.silent_s > RECONNECT_AFTER_S:
            raise IntendonError("connected, no data; connecting again")
        width, envelope = len(self._channels), self._settings.envelope
        return [
            EmgPacket(time_ns, index, rate_hz, width, envelope, values, stream.source)
            for index, time_ns, values in stamped
        ]


def _identity(stream: Any) -> tuple[str, str, float, int]:
    source = stream.source_id()
    # Given no id, pylsl makes one from Python's hash(), which differs in every run.
    if re.fullmatch(r"(-?\d{16,19})?", source):
        source = stream.hostname()
    return stream.name(), source, stream.nominal_srate(), stream.channel_count()

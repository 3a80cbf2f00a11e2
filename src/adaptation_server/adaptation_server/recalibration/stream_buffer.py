"""The last minutes of every other stream, as the bytes that came. One thread fills it as others read."""

import threading
from collections import deque
from dataclasses import replace

from adaptation_server.recalibration.emg_buffer import EmgBuffer
from emg_recordings.bags.copying import IN_A_RECORDING
from emg_recordings.bags.definitions import LATCHED_TOPICS, TOPIC_TYPES, RawMessage, Topic
from emg_recordings.bags.provenance import Provenance

#: RViz's drawing is no measurement, and /diagnostics also holds other rigs' reports.
KEPT_TOPICS = tuple(name for name in TOPIC_TYPES if name not in (*IN_A_RECORDING, "markers", "/diagnostics"))

# A lab may name a camera's topic, and the EMG's clock stands still while the band is away.
_MAX_BYTES = 2**27
_OVERHEAD_BYTES = 200


class StreamBuffer:
    """Each message is timed by the newest EMG sample when it came, and is kept as long as that sample."""

    def __init__(self, emg: EmgBuffer, provenance: Provenance) -> None:
        self.provenance = provenance
        self._emg = emg
        self._lock = threading.Lock()
        self._messages: deque[RawMessage] = deque()
        self._bytes = 0
        self._stream = emg.stream
        #: Of each latched topic, the newest message that is no longer among the others.
        self._in_force: dict[str, RawMessage] = {}
        self._topics: dict[str, Topic] = {}

    def add(self, name: str, topic: Topic, data: bytes) -> None:
        if name not in self._topics:
            # A stored recording has no namespace.
            self._topics[name] = replace(topic, name=f"/{name.lstrip('/')}")
        with self._lock:
            restarted, self._stream = self._stream != self._emg.stream, self._emg.stream
            while self._messages and (
                restarted or self._bytes > _MAX_BYTES or self._messages[0].time_ns < self._emg.oldest_ns
            ):
                self._forget_oldest()
            self._messages.append(RawMessage(self._topics[name], self._emg.now_ns, data))
            self._bytes += len(data) + _OVERHEAD_BYTES

    def between(self, start_ns: int, stop_ns: int) -> list[RawMessage]:
        """What came from `start_ns` to just before `stop_ns`."""
        with self._lock:
            return [each for each in self._messages if start_ns <= each.time_ns < stop_ns]

    def in_force(self, time_ns: int) -> list[RawMessage]:
        """The newest message of each latched topic from before that time, timed at it."""
        with self._lock:
            older = [each for each in self._messages if each.time_ns < time_ns and _is_latched(each)]
            newest = self._in_force | {each.topic.name: each for each in older}
        return [each._replace(time_ns=time_ns) for each in newest.values()]

    def _forget_oldest(self) -> None:
        oldest = self._messages.popleft()
        self._bytes -= len(oldest.data) + _OVERHEAD_BYTES
        if _is_latched(oldest):
            self._in_force[oldest.topic.name] = oldest


def _is_latched(message: RawMessage) -> bool:
    return message.topic.name[1:] in LATCHED_TOPICS

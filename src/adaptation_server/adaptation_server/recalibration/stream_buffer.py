"""The last minutes of every other stream, as the bytes that came. One thread fills it as others read."""

import threading
from collections import deque
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
from rosbags.serde import SerdeError

from adaptation_server.recalibration.emg_buffer import EmgBuffer
from emg_recordings.bags.definitions import LATCHED_TOPICS, TOPIC_TYPES, RawMessage, Topic, our_types
from emg_recordings.bags.provenance import Provenance
from emg_recordings.bags.writer import write_session
from emg_recordings.recording import SIDE_INPUTS, Recording
from emg_recordings.recording.side_inputs import SIDE_TOPICS

IsOwn = Callable[[str], bool]

#: A Recording holds the first two. RViz's drawing is no measurement, and /diagnostics has other rigs' too.
KEPT_TOPICS = tuple(name for name in TOPIC_TYPES if name not in ("emg", "cue", "markers", "/diagnostics"))
#: Decisions and motor commands come this long after the samples that they are about.
TRAILING_NS = 200_000_000

# A lab may name a camera's topic, and the EMG's clock stands still while the band is away.
_MAX_BYTES = 2**27
_OVERHEAD_BYTES = 200


class StreamBuffer:
    """Each message is timed by the newest EMG sample when it came, and is kept as long as that sample.

    A model holds a person's data, so a reader gets only those whose id its `is_own` accepts.
    """

    def __init__(self, emg: EmgBuffer, provenance: Provenance) -> None:
        self.provenance = provenance
        self._emg, self._stream = emg, emg.stream
        self._lock = threading.Lock()
        self._messages: deque[RawMessage] = deque()
        self._bytes = 0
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
                oldest = self._messages.popleft()
                self._bytes -= len(oldest.data) + _OVERHEAD_BYTES
                self._in_force |= _latched([oldest])
            self._messages.append(RawMessage(self._topics[name], self._emg.now_ns, data))
            self._bytes += len(data) + _OVERHEAD_BYTES

    def forget(self, model_ids: Collection[str]) -> None:
        with self._lock:
            self._messages = deque(each for each in self._messages if _model_in(each) not in model_ids)
            kept = (each for each in self._in_force.values() if _model_in(each) not in model_ids)
            self._in_force = _latched(kept)
            self._bytes = sum(len(each.data) + _OVERHEAD_BYTES for each in self._messages)

    def between(self, start_ns: int, stop_ns: int, is_own: IsOwn, *, opening: bool) -> list[RawMessage]:
        """What came from `start_ns` to just before `stop_ns`. An `opening` begins with what was latched."""
        with self._lock:
            messages, latched = list(self._messages), dict(self._in_force)
        found = [each for each in messages if start_ns <= each.time_ns < stop_ns]
        if opening:
            latched |= _latched(each for each in messages if each.time_ns < start_ns)
            found[:0] = [each._replace(time_ns=start_ns) for each in latched.values()]
        return [each for each in found if (model_id := _model_in(each)) is None or is_own(model_id)]

    def write(self, path: Path, recording: Recording, is_own: IsOwn) -> None:
        """Write a part of the live stream, with all that came beside it."""
        block = recording.load()
        start_ns, stop_ns = int(block.time_ns[0]), int(block.time_ns[-1]) + TRAILING_NS
        messages = self.between(start_ns, stop_ns, is_own, opening=True)
        if block.side is None and any(each.topic.name[1:] in SIDE_TOPICS for each in messages):
            # A method learns from the side inputs that decisions saw, and here they saw none.
            block = replace(block, side=np.full((len(block), len(SIDE_INPUTS)), np.nan, np.float32))
        whole = Recording.from_block(recording.name, recording.signal, block)
        write_session(path, whole, messages, self.provenance)


def _latched(messages: Iterable[RawMessage]) -> dict[str, RawMessage]:
    return {each.topic.name: each for each in messages if each.topic.name[1:] in LATCHED_TOPICS}


def _model_in(message: RawMessage) -> str | None:
    """The id of the model that a message holds. None if it is of another topic."""
    if message.topic.name != "/model":
        return None
    try:
        return str(vars(our_types().deserialize_cdr(message.data, message.topic.type))["model_id"])
    except SerdeError:
        return ""

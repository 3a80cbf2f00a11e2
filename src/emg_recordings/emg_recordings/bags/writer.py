"""Writing recordings as a bag, with other messages among their packets."""

import contextlib
import os
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from emg_recordings.bags.definitions import LATCHED_TOPICS, RawMessage, StoredModel, new_message, own_message
from emg_recordings.bags.live import LiveBag
from emg_recordings.bags.provenance import Provenance
from emg_recordings.export.protection import require_replaceable
from emg_recordings.recording import IMU_PARTS, Block, ImuReading, Recording, Signal
from emg_recordings.recording.channel_names import telling_names
from emg_recordings.recording.joining import joined, require_length, within_limits
from emg_recordings.recording.packets import packets_of
from emg_runtime.errors import IntendonError
from emg_runtime.files import staged

# A cut or a bad byte costs at most one chunk.
_CHUNK_NS = 10**9


class SessionWriter:
    """Logs each message at its time, moved later where times go back, so that the bag plays in order."""

    def __init__(self, bag: LiveBag) -> None:
        self._bag = bag
        self._waiting: deque[Iterator[RawMessage]] = deque()
        self._next: RawMessage | None = None
        self._shift_ns = self._newest_ns = 0
        self._chunk_ns = -_CHUNK_NS

    def add(self, messages: Iterable[RawMessage]) -> None:
        """They are written as the EMG reaches their time."""
        self._waiting.append(iter(messages))

    def write(self, blocks: Iterable[Block], signal: Signal, models: Iterable[StoredModel] = ()) -> None:
        """A model is logged just before the packet from which it decides."""
        waiting, time_ns = deque(models), 0
        for packet in packets_of(blocks, signal):
            time_ns = packet.time_ns
            self._shift_ns = max(self._shift_ns, self._newest_ns - time_ns)
            self._newest_ns = time_ns + self._shift_ns
            messages = list(self._due(time_ns))
            while waiting and waiting[0][0] < packet.first_sample + len(packet.emg):
                messages.append(_model_message(time_ns, *waiting.popleft()))
            if packet.cue:
                cue = {
                    "label": packet.cue[0],
                    "strength": packet.cue[1],
                    "duration_s": 0.0,
                    "instruction": "",
                }
                messages.append(own_message("cue", time_ns, cue))
            self._log([*messages, own_message("emg", time_ns, packet.fields(signal))])
        self._log([*(_model_message(time_ns, *model) for model in waiting), *self._due(2**63)])

    def _due(self, time_ns: int) -> Iterator[RawMessage]:
        while self._waiting:
            self._next = self._next or next(self._waiting[0], None)
            if self._next is None:
                self._waiting.popleft()
            elif self._next.time_ns > time_ns:
                return
            else:
                yield self._next
                self._next = None

    def _log(self, messages: Iterable[RawMessage]) -> None:
        if self._newest_ns - self._chunk_ns >= _CHUNK_NS:
            self._bag.end_chunk()
            self._chunk_ns = self._newest_ns
        for topic, time_ns, data in messages:
            latched = topic.name[1:] in LATCHED_TOPICS
            self._bag.write(topic, data, latched=latched, time_ns=time_ns + self._shift_ns)


@contextlib.contextmanager
def new_bag(path: Path, names: Sequence[str], origin: Provenance | None = None) -> Iterator[SessionWriter]:
    with contextlib.closing(LiveBag(path, provenance=origin)) as bag:
        bag.channel_names = telling_names(names)
        yield SessionWriter(bag)
        bag.finish()


def write_bag(
    path: str | os.PathLike[str],
    recordings: Sequence[Recording],
    *,
    overwrite: bool = False,
    models: Iterable[StoredModel] = (),
) -> None:
    """Write recordings one after another, with a gap between."""
    path = Path(path)
    if not recordings:
        raise IntendonError(f"there is nothing to write to {path}; name a recording")
    whole = joined(recordings)
    require_length(str(path), whole.sample_count or 0, whole.signal, slack=1.5)
    require_replaceable(path, overwrite=overwrite)

    with staged(path, overwrite=overwrite) as draft, new_bag(draft, whole.channel_names) as writer:
        writer.add(map(_imu_message, whole.imu()))
        writer.write(within_limits(str(path), whole), whole.signal, models)
        require_replaceable(path, overwrite=overwrite)  # A recording may have begun meanwhile.


def _model_message(time_ns: int, first_sample: int, model_id: str, data: bytes) -> RawMessage:
    fields = {"model_id": model_id, "first_sample": first_sample, "data": np.frombuffer(data, np.uint8)}
    return own_message("model", time_ns, fields)


def _imu_message(reading: ImuReading) -> RawMessage:
    fields, values = {}, iter(reading.values)
    for name, axes in IMU_PARTS.items():
        kind = "geometry_msgs/msg/Quaternion" if "w" in axes else "geometry_msgs/msg/Vector3"
        fields[name] = new_message(kind, **{axis: next(values) for axis in axes})
        fields[f"{name}_covariance"] = np.zeros(9)
    return own_message("imu/forearm", reading.time_ns, fields)

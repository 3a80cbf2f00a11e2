"""The streams of a recording. Each is a table that begins with `time_s` and `elapsed_s`."""

import dataclasses
import json
import re
import sys
from collections.abc import Iterable, Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_recordings.bags.definitions import TOPIC_TYPES
from emg_recordings.bags.reader import Bag, BagClock, stamp_or_zero
from emg_recordings.bags.wearer_names import WearerNames
from emg_recordings.export.table import Table, table_of
from emg_recordings.importers.folders import is_bag, whole_of
from emg_recordings.recording import IMU_FIELDS, SIDE_INPUTS, Block, Recording
from emg_recordings.recording.elapsed import timed_blocks

TIMES = ("time_s", "elapsed_s")

# What RViz draws is no measurement.
_DRAWING = TOPIC_TYPES["markers"]
# A longer list, such as an image, is no table.
_LONGEST_LIST = 256
_OWN_NAMES = {name.strip("/").replace("/", "_") for name in TOPIC_TYPES}
_Row = dict[str, Any]


class Streams:
    """The EMG is read piece by piece. Every other stream is small enough to be read whole."""

    def __init__(self, recording: Recording, path: Path | None = None) -> None:
        """`path` is where the recording was opened from, since a bag holds more than a Recording does."""
        self.recording = recording
        self._path = whole_of(path) if path else None
        self._topics = cache(_topics_by_stream)
        self._wearers, self._clock = cache(WearerNames), cache(BagClock)  # Each reads all of the bag.

    @cached_property
    def bag(self) -> Bag | None:
        return Bag(self._path, self.recording.findings.topic) if self._path and is_bag(self._path) else None

    @property
    def names(self) -> list[str]:
        """The streams beside the EMG."""
        return list(self._topics(self.bag)) if self.bag else ["imu_forearm"] * any(self.recording.imu())

    def tables(self) -> Iterator[tuple[str, Iterable[Table]]]:
        """The name and the parts of each table that has rows."""
        yield "emg", self.emg()
        yield from ((name, [table]) for name in self.names if (table := self.table(name)))

    def emg(self) -> Iterator[Table]:
        """Consecutive parts of the EMG's table, all with the same columns."""
        for block, elapsed_ns in timed_blocks(self.recording):
            table = {"time_s": block.time_ns / 1e9, "elapsed_s": elapsed_ns / 1e9, "sample": block.index}
            table |= {f"emg{channel}": values for channel, values in enumerate(block.emg.T)}
            yield table | {name: cells for name, cells in _optional(block) if name in self._filled}

    def table(self, name: str) -> Table:
        """A stream beside the EMG. One that the recording lacks has no columns."""
        if not self.bag:
            return self._imu_of_a_file() if name in self.names else {}
        if not ((topic := self._topics(self.bag).get(name)) and self.bag.can_decode(topic)):
            return {}
        try:
            table = table_of(_rows(self.bag, topic, self._wearers(self.bag)))
        except (OverflowError, AttributeError):
            self.bag.warn(f"{topic} is left out: it has lists of over {_LONGEST_LIST} values, or an odd type")
            return {}
        if not table:
            return {}
        times_ns, elapsed_ns = self._clock(self.bag).place(table.pop(" stamp"), table.pop(" logged"))
        own = {f"{column}_" if column in TIMES else column: cells for column, cells in table.items()}
        return {"time_s": times_ns / 1e9, "elapsed_s": elapsed_ns / 1e9, **own}

    @cached_property
    def _filled(self) -> set[str]:
        """The optional columns of the EMG's table that have a value somewhere."""
        return {
            name
            for block in self.recording.blocks()
            for name, cells in _optional(block)
            if (cells != "" if cells.dtype == object else ~np.isnan(cells)).any()
        }

    def _imu_of_a_file(self) -> Table:
        readings = np.fromiter(self.recording.imu(), [("time_ns", "i8"), ("values", "f8", len(IMU_FIELDS))])
        times_ns, values = readings["time_ns"], readings["values"].T
        table = {name.replace(".", "_"): cells for name, cells in zip(IMU_FIELDS, values, strict=True)}
        elapsed_ns = times_ns - next(timed_blocks(self.recording))[0].time_ns[0]
        for block, block_elapsed_ns in timed_blocks(self.recording):
            inside = times_ns >= block.time_ns[0]
            row = np.searchsorted(block.time_ns, times_ns[inside], "right") - 1
            elapsed_ns[inside] = times_ns[inside] + (block_elapsed_ns - block.time_ns)[row]
        return {"time_s": times_ns / 1e9, "elapsed_s": elapsed_ns / 1e9, **table}


def _optional(block: Block) -> Iterator[tuple[str, NDArray[np.generic]]]:
    blank = np.full(len(block), np.nan, np.float32)
    yield "label", np.full(len(block), "", object) if block.labels is None else block.labels.astype(object)
    yield "cued_strength", blank if block.strength is None else block.strength
    for position, name in enumerate(SIDE_INPUTS):
        yield name, blank if block.side is None else block.side[:, position]


def _rows(bag: Bag, topic: str, wearers: WearerNames) -> Iterator[_Row]:
    # No field's name begins with a space.
    kind = bag.topics[topic].type
    for _, logged_ns, message in bag.messages([topic]):
        times = {" stamp": stamp_or_zero(message), " logged": logged_ns}
        yield from (times | row for row in _rows_of(kind, wearers.removed_from(message)))


def _topics_by_stream(bag: Bag) -> dict[str, str]:
    """A stream is named after its topic, less the rig's namespace. The name is safe for a file."""
    emg = bag.topic("emg")
    namespace = emg.name[: emg.name.rfind("/") + 1] if emg else "/"
    streams = {"emg": "", "aligned": ""}
    # The rig's own topics come first, so that they keep their names.
    own = [topic.name for name in TOPIC_TYPES if (topic := bag.topic(name))]
    for full in dict.fromkeys([*own, *sorted(bag.topics)]):
        if bag.topics[full] != emg and bag.topics[full].type != _DRAWING and bag.count(full) != 0:
            name = re.sub(r"[^a-z0-9]+", "_", full.removeprefix(namespace).lower()).strip("_")[:100]
            while name in streams or not name or (full not in own and name in _OWN_NAMES):
                name += "_2"
            streams[name] = full
    return {name: full for name, full in streams.items() if full}


def _rows_of(type_name: str, message: Any) -> Iterator[_Row]:
    """Raises OverflowError for a message with a list that is too long."""
    if type_name == TOPIC_TYPES["intent"]:
        row = {"sample": message.sample, "intent": sys.intern(message.label)}
        for prefix, values in (("p", message.probabilities), ("threshold", message.thresholds)):
            row |= {f"{prefix}_{name}": value for name, value in zip(message.classes, values, strict=False)}
        row |= {"strength": np.float32(message.strength), "model_id": sys.intern(message.model_id)}
        yield row | {"off_arm": message.off_arm} | dict(zip(SIDE_INPUTS, message.side, strict=False))
    elif type_name == TOPIC_TYPES["model"]:
        if len(message.data):
            yield {"model_id": message.model_id, "first_sample": message.first_sample}
    elif type_name == TOPIC_TYPES["joint_states"]:
        yield {
            f"{joint}_{quantity}": value
            for quantity in ("position", "velocity", "effort")
            for joint, value in zip(message.name, getattr(message, quantity), strict=False)
        }
    elif type_name == TOPIC_TYPES["/diagnostics"]:
        for status in message.status:
            values = json.dumps({pair.key: pair.value for pair in status.values}, ensure_ascii=False)
            yield {"node": status.name, "level": status.level, "message": status.message, "values": values}
    else:
        yield dict(_cells("", message))


def _cells(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    prefix = f"{name}_" if name else ""
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            # Constants are in capitals.
            hidden = field.name in ("header", "__msgtype__", "structure_needs_at_least_one_member")
            if not (hidden or field.name.isupper() or field.name.endswith("covariance")):
                yield from _cells(prefix + field.name, getattr(value, field.name))
    elif isinstance(value, list | np.ndarray):
        if len(value) > _LONGEST_LIST:
            raise OverflowError(name)
        for position, item in enumerate(value):
            yield from _cells(f"{prefix}{position}", item)
    else:
        yield name, sys.intern(value) if isinstance(value, str) else value

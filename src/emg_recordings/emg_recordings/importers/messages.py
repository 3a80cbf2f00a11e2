"""Another driver's bag, of ROS 2 or ROS 1: one topic's messages as a table, with a column for each number."""

import dataclasses
import functools
import itertools
import logging
import math
import re
import tempfile
import weakref
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from emg_recordings.bags.definitions import IMU
from emg_recordings.bags.reader import Bag, stamp_or_zero
from emg_recordings.importers import Overrides, choose_one
from emg_recordings.importers.intervals import Interval, MarkSource
from emg_recordings.importers.tables import names
from emg_recordings.importers.tables.reader import open_table
from emg_recordings.importers.tables.table import Column, Table
from emg_recordings.importers.tables.unpacking import MOST_COLUMNS
from emg_recordings.recording import IMU_FIELDS, ImuReading, Recording
from emg_runtime.errors import IntendonError

_JUDGED_MESSAGES, _BATCH_ROWS = 200, 2048
_NUMBERS = re.compile(r"std_msgs/msg/(?:Float|U?Int)\d+MultiArray")
_NEVER_EMG = re.compile(r"std_msgs/msg/String|emg_msgs/msg/(?!.*(?i:emg)).*")
_LABELS = re.compile(r"std_msgs/msg/(?:String|U?Int\d+)|emg_msgs/msg/Cue")
_STANDARD = re.compile(r"(std|emg|sensor|geometry|diagnostic|nav|tf2|rosgraph|visualization)_msgs/|rcl_")
_BY_CHANNEL = re.compile(r"(?i)^chs?$|chan|electrode|sensor")
_AXIS = re.compile(rf"{_BY_CHANNEL.pattern}|sample|time")
_NUMBERED = re.compile(r"(?:sample|ch|channel|emg)_?\d+")
_NO_SAMPLES = re.compile(r"header|layout|stamp|[A-Z][A-Z\d_]*")  # Constants are in capitals.
_COUNT = re.compile(r"(?:n|nb|num|number_of)?_?(channel|sample)s|(channel|sample)_count")
_Getter = Callable[[Any], Any]

log = logging.getLogger(__name__)


def open_messages(bag: Bag, given: Overrides) -> Recording:
    topic = _emg_topic(bag, given.topic)
    table, delay_ns = _table_of(bag, topic, dataclasses.replace(given, topic=None))

    def marks(name: str) -> Iterator[Interval]:
        for _, logged_ns, message in bag.messages([name]):
            text = getattr(message, "label", None) or getattr(message, "data", "")
            yield Interval(logged_ns - delay_ns, None, str(text))

    others = [name for name in bag.topics if name != topic]
    table.left_out = [(name, "another topic") for name in others]
    # A topic of gestures may as well be a classifier's output, so only these names are taken unasked.
    table.marks = [
        MarkSource(name, functools.partial(marks, name), bool(re.search(r"(label|cue|truth)s?$", name)))
        for name in others
        if _LABELS.fullmatch(bag.topics[name].type)
        if re.search("label|cue|gest|mark|truth", name)
        or name.strip("/") == str(given.label_column).strip("/")
    ]
    recording = open_table(table)
    imu = bag.topics.get(f"{topic.rpartition('/')[0]}/myo_imu")
    if imu and imu.type == IMU and imu.encoding == "ros1" and recording.findings.stamped:
        return dataclasses.replace(recording, imu=lambda: _ros_myo_imu(bag, imu.name))
    return recording


def _ros_myo_imu(bag: Bag, topic: str) -> Iterator[ImuReading]:
    # ros_myo puts w, x, y, z into the fields x, y, z, w, and leaves deg/s and g as they are.
    values = attrgetter(*IMU_FIELDS[1:4], IMU_FIELDS[0], *IMU_FIELDS[4:])
    for _, time_ns, message in bag.messages([topic]) if bag.can_decode(topic) else ():
        yield ImuReading.from_myo(time_ns, values(message))


def _emg_topic(bag: Bag, wanted: str | None) -> str:
    topics = {name: topic for name, topic in bag.topics.items() if bag.count(name)}
    own = {name: topic.definition for name, topic in topics.items() if not _STANDARD.match(topic.type)}
    if wanted is not None:
        found = [name for name in topics if name.strip("/") == wanted.strip("/")]
    else:
        kinds = {name: each.type for name, each in topics.items() if not _NEVER_EMG.fullmatch(each.type)}
        named = [name for name in kinds if names.is_emg(name) or names.is_emg(kinds[name].split("/")[-1])]
        found = [name for name in named if re.match("std_|emg_", kinds[name]) or name in own] or named
        raw = [name for name in found if names.processing(name) in ("", "raw")]
        # An array named as EMG, a standard array, or any array.
        arrays = [name for name, text in own.items() if re.search(r"(?im)^\w+\[\d*\] +\w*emg", text)]
        arrays = arrays or [name for name, topic in topics.items() if _NUMBERS.fullmatch(topic.type)]
        arrays = arrays or [name for name, text in own.items() if re.search(r"(?m)^(float|u?int)\d+\[", text)]
        likely = raw or found or [name for name in arrays if not names.is_other_sensor(name)]
        if len(likely) == 1 and likely != found:
            log.warning(f"{bag.path}: {likely[0]} was read as EMG; if wrongly, pass --topic")
        found = likely
    known = [f"{name} ({topics[name].type})" for name in found or topics]
    return choose_one(bag.path, found, "topics", wanted, known)


class _Field(NamedTuple):
    name: str
    values: _Getter  # Of a message: a number, or a flat array that goes sample by sample.
    width: int  # Values in a row; 0 if the message does not say.


def _table_of(bag: Bag, topic: str, given: Overrides) -> tuple[Table, int]:
    """Also how long after its stamp the first message was logged.

    A table is read several times and decoding is slow, so the numbers are kept in a temporary file.
    """
    opening = list(itertools.islice(bag.messages([topic]), _JUDGED_MESSAGES))
    messages = [message for _, _, message in opening]
    found = max((list(_fields(message, given.channels)) for message in messages[:10]), key=len, default=[])
    fields = [each._replace(width=each.width or _width(each, messages)) for each in found]
    if not 0 < sum(each.width for each in fields) <= MOST_COLUMNS:
        raise IntendonError(f"{bag.path} has no numbers on {topic}, or too many; choose another --topic")
    stamp_ns = max(stamp_or_zero(messages[0]), 0)  # Some drivers never fill in their header.
    kind = f"ROS {1 if bag.topics[topic].encoding == 'ros1' else 2} bag of {bag.topics[topic].type}"
    table = Table(bag.path, given, kind, [], start_ns=stamp_ns or opening[0][1], source=f"the topic {topic}")
    table.packed = not all(each.width for each in found)
    axes = [axis for axis in _axes(messages[0]) if axis.size > 1 and not _AXIS.search(axis.label)]
    if len(axes) == 2 and not given.channels:
        table.warn(
            f"read {axes[1].size} channels; if the other axis has them, pass --channels {axes[0].size}"
        )
    counts, columns = _rows(fields, messages)
    table.row_word = "message" if counts.max() == 1 else "row"
    layout = np.dtype([("", each.dtype) for each in columns] + [("", np.int64)])
    weakref.finalize(table, (spool := tempfile.TemporaryFile()).close)  # noqa: SIM115
    entries = bag.messages([topic])
    while batch := list(itertools.islice(entries, 1 + _BATCH_ROWS // max(1, counts.max()))):
        counts, columns = _rows(fields, [message for _, _, message in batch])
        stamps_ns = [stamp_or_zero(message) if stamp_ns else logged_ns for _, logged_ns, message in batch]
        spool.write(np.rec.fromarrays([*columns, np.repeat(stamps_ns, counts)], layout).tobytes())
        table.row_count += int(counts.sum())
        if not counts.all():
            table.warn("messages with another number of values than the rest were skipped")
    spool.flush()

    @functools.lru_cache(maxsize=1)
    def part(start: int, stop: int) -> Any:
        return np.memmap(spool, layout, "r", start * layout.itemsize, stop - start)

    def read(at: int, rows: slice) -> Any:
        return part(rows.start, rows.stop)[f"f{at}"]

    titles = [name + f"_{at}" * (width > 1) for name, _, width in fields for at in range(width)]
    for at, title in enumerate([*titles, "stamp"]):
        table.columns.append(Column(title, source=functools.partial(read, at)))
    return table, opening[0][1] - table.start_ns


def _rows(fields: list[_Field], messages: list[Any]) -> tuple[NDArray[np.intp], list[NDArray[Any]]]:
    """Each message's number of rows, and the columns. A field of one row, as a battery's, repeats.

    A message is one row; or several, if it says how many channels it has or if its length varies.
    """
    values = [list(map(each.values, messages)) for each in fields]
    sizes = np.array([[getattr(value, "size", 1) for value in each] for each in values])
    widths = np.array([[each.width] for each in fields])
    counts = (sizes // widths).max(axis=0) * ((sizes > 0) & (sizes % widths == 0)).all(axis=0)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    columns = []
    for found, size, (width,) in zip(values, sizes, widths, strict=True):
        flat = np.concatenate(found) if np.ndim(found[0]) else np.array(found, float)
        starts = np.repeat(np.cumsum(size) - size, counts)
        starts += width * within * np.repeat(size == width * counts, counts)
        columns += [flat[starts + at] for at in range(width)]
    return counts, columns


def _width(field: _Field, messages: list[Any]) -> int:
    """What all its lengths are multiples of. One that is rare is a damaged message's."""
    lengths = Counter(field.values(message).size for message in messages)
    return math.gcd(*(size for size, count in lengths.items() if 50 * count > len(messages))) or max(lengths)


def _fields(message: Any, channels: int | None, prefix: str = "") -> Iterator[_Field]:
    """Those that hold numbers. `channels` is the user's count."""
    values = {name: each for name, each in vars(message).items() if not _NO_SAMPLES.fullmatch(name)}
    counted = [name for name, value in values.items() if isinstance(value, int) and _COUNT.fullmatch(name)]
    counts = {"channel" if "channel" in name else "sample": values.pop(name) for name in counted}
    by_channel = False
    if axes := _axes(message):
        by_channel = bool(_BY_CHANNEL.search(axes[0].label)) or axes[0].size == channels != axes[1].size
        counts["channel"] = axes[0 if by_channel else 1].size
    # Numbered arrays, such as ch1 and ch2, are read as a list is.
    numbered = [name for name in values if _NUMBERED.fullmatch(name) and isinstance(values[name], np.ndarray)]
    if len(numbered) > 1:
        arrays, first = attrgetter(*(prefix + name for name in numbered)), list(map(values.pop, numbered))
        yield _listed("rows" if "sample" in numbered[0] else "channels", "data", arrays, first, np.asarray)
    for name, value in values.items():
        get = attrgetter(prefix + name)
        if isinstance(value, np.ndarray) and value.size:
            width = counts.get("channel") or value.size // (counts.get("sample") or -1)
            width = width if width > 0 and value.size % width == 0 else 0
            title = prefix + re.sub("^sample$", "samples", name)  # In a table, that name is a counter's.
            yield _Field(title, functools.partial(_turned, get, width) if by_channel else get, width)
        elif isinstance(value, int | float):
            yield _Field(prefix + name, get, 1)
        elif isinstance(value, list) and value and dataclasses.is_dataclass(value[0]):
            for inner in _fields(value[0], channels):
                yield _listed(name, inner.name, get, value, inner.values)
        elif dataclasses.is_dataclass(value):
            yield from _fields(value, channels, f"{prefix}{name}.")


def _axes(message: Any) -> list[Any]:
    """Of a standard array that says it has two."""
    axes = getattr(getattr(message, "layout", None), "dim", []) if hasattr(message, "data") else []
    return axes if len(axes) == 2 and axes[0].size * axes[1].size == np.size(message.data) else []


def _listed(name: str, inner: str, items: _Getter, first: Sequence[Any], values: _Getter) -> _Field:
    """A list of samples, each with its channels; or of channels, each with its samples."""

    def flat(message: Any) -> NDArray[Any]:
        return np.hstack([np.empty(0), *map(values, items(message))])

    if _BY_CHANNEL.search(name):
        return _Field(f"{name}.{inner}", functools.partial(_turned, flat, len(first)), len(first))
    return _Field(f"{name}.{inner}", flat, np.size(values(first[0])))


def _turned(values: _Getter, channels: int, message: Any) -> Any:
    found = values(message)
    return found if not channels or found.size % channels else found.reshape(channels, -1).T.ravel()

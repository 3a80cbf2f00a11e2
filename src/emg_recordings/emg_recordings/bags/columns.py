"""Many messages of one topic at once, as the rows of structured arrays.

Messages whose strings and sequences have the same lengths have their fields at the same places. So one of
them is decoded, which checks it, and the others are only viewed.
"""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from rosbags.interfaces import Nodetype

from emg_recordings.bags.definitions import types_of
from emg_recordings.bags.reader import Bag, unpacked

Table = NDArray[np.void]

_ENCAPSULATION_BYTES = 4
_ALIASES = {"byte": "int8", "octet": "int8", "char": "uint8"}


def tables(bag: Bag, name: str, messages: Sequence[bytes]) -> Iterator[tuple[NDArray[np.intp], Table]]:
    """Where in `messages` some of them are, and their numeric fields, named like `header.stamp.sec`.

    Corrupt messages are left out, with a warning.
    """
    topic, decode = bag.topic(name), bag.decoder(name)
    if topic is None or not messages:
        return
    if max(messages)[:1] != b"\0":
        messages = [unpacked(data) for data in messages]
    lengths = np.array([len(data) for data in messages])
    for length in sorted(set(lengths.tolist())):
        places = np.flatnonzero(lengths == length)
        alike = messages if len(places) == len(messages) else [messages[place] for place in places.tolist()]
        rows = np.frombuffer(b"".join(alike), np.uint8).reshape(len(places), length)
        while len(places):
            example = messages[places[0]]
            if decode(example) is None:
                places, rows = places[1:], rows[1:]
                continue
            layout = _Layout(types_of(topic).fielddefs, topic.type, example)
            same = (rows[:, layout.shaping] == rows[0, layout.shaping]).all(axis=1)
            yield places[same], rows[same].view(layout.dtype)[:, 0]
            places, rows = places[~same], rows[~same]


def stamps_ns(table: Table) -> NDArray[np.int64]:
    return np.asarray(table["header.stamp.sec"].astype(np.int64) * 10**9 + table["header.stamp.nanosec"])


class _Layout:
    """Where the fields of one sound message lie, by the rules of CDR."""

    def __init__(self, definitions: Any, type_name: str, data: bytes) -> None:
        self._definitions = definitions
        self._data = data
        self._order: Literal["little", "big"] = "little" if data[1] else "big"
        self._offset = _ENCAPSULATION_BYTES
        self._fields: dict[str, tuple[Any, int]] = {}
        #: The bytes that decide where the others lie: the byte order, and every length.
        self.shaping = [0, 1]
        self._add("", (Nodetype.NAME, type_name))
        formats, offsets = zip(*self._fields.values(), strict=True)
        self.dtype = np.dtype(
            {"names": list(self._fields), "formats": formats, "offsets": offsets, "itemsize": len(data)}
        )

    def _add(self, name: str, field: tuple[Nodetype, Any]) -> None:
        kind, detail = field
        if kind == Nodetype.NAME:
            for part, inner in self._definitions[detail][1]:
                self._add(f"{name}.{part}" if name else part, inner)
        elif kind != Nodetype.BASE:
            self._add_several(name, detail[0], detail[1] if kind == Nodetype.ARRAY else self._length())
        elif detail[0] == "string":
            length = self._length()
            self._offset += length
        else:
            self._add_numbers(name, detail[0], ())

    def _add_several(self, name: str, element: tuple[Nodetype, Any], count: int) -> None:
        if element[0] == Nodetype.BASE and element[1][0] != "string":
            self._add_numbers(name, element[1][0], (count,))
        else:
            for number in range(count):
                self._add(f"{name}.{number}", element)

    def _add_numbers(self, name: str, base: str, shape: tuple[int, ...]) -> None:
        number = np.dtype(_ALIASES.get(base, base)).newbyteorder(self._order)
        if shape != (0,):
            self._align(number.itemsize)
        self._fields[name] = (number, shape), self._offset
        self._offset += number.itemsize * (shape[0] if shape else 1)

    def _length(self) -> int:
        self._align(4)
        start, self._offset = self._offset, self._offset + 4
        self.shaping += range(start, self._offset)
        return int.from_bytes(self._data[start : self._offset], self._order)

    def _align(self, size: int) -> None:
        self._offset += -(self._offset - _ENCAPSULATION_BYTES) % size

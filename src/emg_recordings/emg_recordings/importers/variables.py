"""Files of named arrays: NumPy, MATLAB and HDF5. Nothing in them is ever unpickled."""

import dataclasses
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_recordings.importers import Overrides, choose_one, reading_with_library
from emg_recordings.importers.tables import names
from emg_recordings.importers.tables.reader import open_table
from emg_recordings.importers.tables.table import Table, columns_of
from emg_recordings.importers.tables.unpacking import MOST_COLUMNS, channels_lie_in_rows
from emg_recordings.recording import Recording
from emg_runtime.errors import IntendonError, import_extra

Variables = dict[str, NDArray[Any]]
_FEWEST_SAMPLES = 10
# In some of Ninapro's files the labels are a sample shorter than the EMG.
_LENGTH_SLACK = 2
_RATE = re.compile(r"[1-9]\d{0,8}(\.\d*)?")
_CHANNEL_NAMES = re.compile(r"ch(?:an(?:nel)?)?_?(?:names?|labels?)|channels|columns|names|muscles")
_CLOCKS_AND_LABELS = (*names.CLOCKS, *names.LABELS, names.MARKERS, names.MAYBE_LABELS)


def open_numpy(path: Path, given: Overrides) -> Recording:
    def holds_objects(file: Any) -> bool:
        npy: Any = np.lib.format
        read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        return bool(read(file)[2].hasobject)

    with reading_with_library(path, "NumPy"), path.open("rb") as file:
        if file.peek(2).startswith(b"PK"):
            members = np.load(file, allow_pickle=False)
            plain = [name for name in members.files if not holds_objects(members.zip.open(f"{name}.npy"))]
            found = {name: members[name] for name in plain}
        else:
            found = {} if holds_objects(file) else {"": np.load(path, mmap_mode="r", allow_pickle=False)}
    if not found:
        raise IntendonError(f"{path} holds Python objects, and a pickle can run code; save plain arrays")
    return _open(path, "NumPy", found, given)


def open_matlab(path: Path, given: Overrides) -> Recording:
    from scipy.io import loadmat

    with reading_with_library(path, "MATLAB"):
        found = loadmat(str(path), simplify_cells=True)
    return _open(path, "MATLAB", {name: found[name] for name in found if not name.startswith("__")}, given)


def open_hdf5(path: Path, given: Overrides) -> Recording:
    h5py, found = import_extra("h5py", "formats"), dict[str, Any]()
    kind = "MATLAB 7.3" if path.suffix.lower() == ".mat" else "HDF5"

    def visit(name: str, item: Any) -> None:
        described = (key for key in item.attrs if names.is_rate(key) or _CHANNEL_NAMES.fullmatch(key))
        found.update((key, item.attrs[key]) for key in described)
        plain = isinstance(item, h5py.Dataset) and not (item.external or item.is_virtual)
        if plain and not name.startswith("#") and item.attrs.get("MATLAB_class") != b"char":
            found[name.replace("/", ".")] = item[()]

    with reading_with_library(path, kind), h5py.File(path, "r") as file:
        visit("", file)
        file.visititems(visit)
    return _open(path, kind, found, given)


def _flattened(name: str, value: Any, depth: int = 5) -> Iterator[tuple[str, NDArray[Any]]]:
    """The arrays in a structure, as `outer.inner`."""
    dtype = getattr(value, "dtype", None)
    if depth and (fields := list(value) if isinstance(value, Mapping) else getattr(dtype, "names", None)):
        for field in fields:
            yield from _flattened(f"{name}.{field}".lstrip("."), value[field], depth - 1)
        return
    array = np.squeeze(np.asanyarray(value, object if isinstance(value, list) else None))
    if array.dtype.kind in "SO" and all(isinstance(each, str | bytes) for each in array.flat):
        texts = [each.decode(errors="replace") if isinstance(each, bytes) else each for each in array.flat]
        array = np.array(texts, str).reshape(array.shape)
    if array.dtype.kind in "fiubU":
        yield names.printable(name), array


def _open(path: Path, kind: str, found: Mapping[str, Any], given: Overrides) -> Recording:
    with reading_with_library(path, kind):
        variables = {name: _time_first(value, given.channels) for name, value in _flattened("", found)}
    chosen = _emg_variables(path, variables, given.topic)
    count = len(variables[chosen[0]])
    arrays = {name: variables[name].reshape(count, -1) for name in chosen}
    if sum(array.shape[1] for array in arrays.values()) > MOST_COLUMNS:
        raise IntendonError(f"{path} holds a table that is far too wide; save samples × channels")
    columns = [one for name in chosen for one in columns_of(arrays[name], _titles(name, variables))]
    table = Table(path, dataclasses.replace(given, topic=None), f"{kind} file", columns, count)
    if all(names.is_emg(_last(name)) for name in chosen) and not any(map(names.is_emg, table.titles)):
        table.emg = [column for column in columns if not names.is_other_kind(column.name)]
    asked = str(given.label_column).lower(), str(given.clock_column).lower()
    for name, value in variables.items():
        beside = value.ndim == 1 and abs(len(value) - count) <= _LENGTH_SLACK and name not in chosen
        if names.is_rate(_last(name)) and not value.ndim and _RATE.fullmatch(str(value)):
            table.rate_hz = float(value)
        elif beside and (_last(name).lower() in asked or _is_clock_or_labels(name)):
            table.columns += columns_of(value[:, None], [_last(name)])
            table.row_count = min(table.row_count, len(value))
        elif name not in chosen:
            table.left_out.append((name, "another variable"))
    return open_table(table)


def _time_first(value: NDArray[Any], channels: int | None) -> NDArray[Any]:
    """The longer axis is time, unless the rows hold several samples each."""
    if value.ndim == 3 and value.shape[2] == channels:
        return value.reshape(-1, value.shape[2])
    if value.ndim != 2 or value.shape[0] >= value.shape[1]:
        return value
    rows, width = value.shape
    packed = channels and width % channels == 0 and not channels_lie_in_rows(rows, width, channels)
    return value if packed else value.T


def _emg_variables(path: Path, variables: Variables, wanted: str | None) -> list[str]:
    """One matrix of samples × channels, or one vector for each channel."""
    shapes = {
        name: value.shape for name, value in variables.items() if value.dtype.kind != "U" and value.ndim
    }
    long = [name for name, shape in shapes.items() if len(shape) <= 2 and shape[0] >= _FEWEST_SAMPLES]
    if wanted is not None and long != [""]:
        found = [name for name in long if wanted.lower() in (name.lower(), _last(name).lower())]
    else:
        signals = [name for name in long if not _is_clock_or_labels(name)]
        unnamed = [name for name in signals if not names.is_other_sensor(name)]
        matrices = [name for name in long if len(shapes[name]) == 2 and (name in unnamed or name in "Xx")]
        found = [name for name in signals if names.is_emg(_last(name))]
        found = found or list(filter(names.is_emg, signals)) or matrices or unnamed
    if found and all(shapes[name] == shapes[found[0]][:1] for name in found):
        return found
    known = [f"{name or 'an array'} {shape}" for name, shape in shapes.items()]
    if not long and any(len(shape) == 3 for shape in shapes.values()):
        raise IntendonError(f"{path} has no samples × channels, but {names.listed(known)}; pass --channels N")
    return [choose_one(path, found, "arrays of samples × channels", wanted, known)]


def _last(name: str) -> str:
    return name.rpartition(".")[2]


def _is_clock_or_labels(name: str) -> bool:
    return bool(names.rank(_last(name), _CLOCKS_AND_LABELS))


def _titles(name: str, variables: Variables) -> list[str]:
    shape = variables[name].shape[1:]
    for other, value in variables.items() if shape else ():
        if (value.dtype.kind, value.shape) == ("U", shape) and _CHANNEL_NAMES.fullmatch(_last(other).lower()):
            return [title.strip() for title in value.tolist()]
    return [f"emg{at}" * names.is_emg(_last(name)) for at in range(shape[0])] if shape else [_last(name)]

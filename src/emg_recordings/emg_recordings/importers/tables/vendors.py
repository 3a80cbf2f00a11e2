"""Exports whose columns have no names, or have them in a form of their own."""

import re
from collections.abc import Sequence

import numpy as np

from emg_recordings.importers.tables import contents, names
from emg_recordings.importers.tables.cells import Line
from emg_recordings.importers.tables.table import Column, Table
from emg_recordings.importers.tables.text_header import filled_columns

VICON = "Vicon export"
# In a Vicon file, the rows of `Devices` end at the title of another section.
_VICON_SECTIONS = ("Trajectories", "Model Outputs", "Joints", "Segments", "Events")
# BrainFlow's boards by their number of columns: Ganglion, Cyton, and Cyton with Daisy.
_BRAINFLOW_CHANNELS = {15: 4, 24: 8, 32: 16}
_TITLES = {
    r"%OpenBCI": "OpenBCI",
    r"# OpenSignals": "OpenSignals",
    r"Devices\W*$": "Vicon",
    r"Label: .*Sampling frequency|Application:.*Trigno": "Delsys",
    r"type\W.*frequency": "Noraxon",
    r"[\d.,e-]+\W*m?sec/sample": "Biopac",
    r"ChannelTitle ?=": "LabChart",
}


def section_end(rows: Sequence[Sequence[str]], *, inside: bool = False) -> int | None:
    """Where another section begins, if one does. `inside` says that `Devices` came before these rows."""
    for at, cells in enumerate(rows):
        if inside and cells and cells[0] in _VICON_SECTIONS:
            return at
        inside |= list(cells[:1]) == ["Devices"]
    return None


def read_preamble(table: Table, above: Sequence[Line], rows: list[Line]) -> list[Line]:
    """Describe the columns by the lines above the rows. Returns the rows that hold samples."""
    lines = {line.number: " ".join(filter(None, line.cells)) for line in above}
    text, columns = "\n".join(lines.values()), filled_columns(table, rows)
    for pattern, vendor in _TITLES.items():
        if any(re.match(pattern, line[:300], re.IGNORECASE) for line in lines.values()):
            table.format = f"{vendor} export"
    if table.format == "Biopac export":
        return _describe_biopac(columns, lines, rows)
    if table.format == "LabChart export":
        _name_labchart(table.columns, len(columns), above)
    elif table.format == "OpenSignals export":
        _name_opensignals(table, text)
    elif table.format == "OpenBCI export" and "exg" not in "".join(table.titles).lower():
        stated = re.search(r"Number of channels = ([0-9]{1,2})", text)
        # A counter, the channels, and three axes of acceleration.
        fitting = [count for count in (16, 8, 4) if count + 4 <= len(columns)]
        _name_board(table, int(stated[1]) if stated else max(fitting, default=0))
    elif rate := re.search(r"^\W?Devices\W*\n\W?([0-9]{1,6}(\.[0-9]+)?)\W*$", text, re.MULTILINE):
        table.rate_hz = float(rate[1])
    return rows


def _describe_biopac(columns: Sequence[Column], lines: dict[int, str], rows: list[Line]) -> list[Line]:
    """After `3 channels` come two lines for each, its name and its unit. The first row counts the samples."""
    start = next((number for number, line in lines.items() if re.fullmatch(r"\d{1,3} channels?", line)), 0)
    named = [column for column in columns if re.fullmatch(r"ch\d{1,3}", column.key)]
    clocks = [column for column in columns if column.key in ("sec", "millisec", "min", "hr", "time")]
    counted = named and not any("".join(rows[0].cells[clock.position :][:1]) for clock in clocks)
    channels = sorted(named, key=lambda column: int(column.key[2:]))
    channels = (channels or list(columns[-int(lines[start].split()[0]) :])) if start else []
    start += lines.get(start + 1, "").startswith("Recording on")
    for column in columns:
        place = start + 2 * channels.index(column) if column in channels else -9
        column.kind, column.unit = lines.get(place + 1, ""), lines.get(place + 2, "")
    return rows[1:] if counted else rows


def _name_labchart(columns: Sequence[Column], filled: int, above: Sequence[Line]) -> None:
    """Each line is a key and a value for each channel. The times come first, if they were saved."""
    values = {line.cells[0].lower().strip(" ="): list(filter(None, line.cells[1:])) for line in above}
    titles = values.get("channeltitle", [])
    units = values.get("unitname") or [cell.rpartition(" ")[2] for cell in values.get("range", [])]
    if (start := filled - len(titles)) in (0, 1):
        rename(columns, ["time"] * start + titles)
        for column, unit in zip(columns[start:], units, strict=False):
            column.unit = unit
        # Beside channels named after muscles, the others still have the names that LabChart gave them.
        for column in columns if any(map(names.is_muscle, titles)) else ():
            column.kind = "misc" * column.key.startswith("channel_")


def _name_opensignals(table: Table, text: str) -> None:
    """A line of JSON describes each device. A spreadsheet splits that line, so only its words are read."""

    def lists(key: str) -> list[list[str]]:
        found = re.findall(rf"\b{key}\W{{1,4}}\[([^\[\]]*)\]", text)
        return [re.findall(r"\w[\w./-]*", each) for each in found]

    devices = list(zip(lists("column"), lists("label"), lists("sensor"), strict=False))
    places = [*map(int, re.findall(r"\bposition\W+([0-9]{1,2})", text)), *range(len(devices))]
    titles, sensors = [], []
    for place, (own, labels, kinds) in sorted(zip(places, devices, strict=False)):
        titles += [f"device {place} " * (len(devices) > 1) + title for title in own]
        sensors += [dict(zip(labels, kinds, strict=False)).get(title, "").upper() for title in own]
    if 0 < len(titles) <= len(table.columns):
        rename(table.columns, titles)
        for column, sensor in zip(table.columns, sensors, strict=False):
            column.kind = sensor
        table.emg = [column for column in table.columns if "EMG" in column.kind]
        table.emg = table.emg or [column for column in table.columns if column.kind == "RAW"]


def name_by_layout(table: Table) -> None:
    """Name the columns of a BrainFlow or pyomyo file, which has no header."""
    columns = [column for column in table.columns if column.numeric or any(column.cells)]
    if any(table.titles) or not all(len(column.values) for column in columns):
        return
    if _is_brainflow(columns):
        table.format = "BrainFlow export"
        _name_board(table, _BRAINFLOW_CHANNELS[len(columns)])
        rename(columns[-2:], ["Timestamp", "Marker"])
    elif _is_pyomyo(columns):
        table.format = "pyomyo log"
        rename(columns, [*(f"emg{number}" for number in range(8)), "game position", "time"])


def _is_brainflow(columns: Sequence[Column]) -> bool:
    if (count := _BRAINFLOW_CHANNELS.get(len(columns))) is None:
        return False
    packet, stamps = columns[0].values, columns[-2].values
    counted = contents.is_whole(packet) and packet.min() >= 0 and packet.max() < 256
    motion = all(abs(column.values).max() <= 16 for column in columns[count + 1 : count + 4])
    # Among its other columns, some never change. Those of a table of EMG alone all do.
    spare = any(map(contents.is_constant, columns[count + 4 : -2]))
    return bool(counted and motion and spare and 1e9 < stamps[0] < 2**31)


def _is_pyomyo(columns: Sequence[Column]) -> bool:
    if len(columns) != 10 or not contents.rises(columns[-1].values):
        return False
    in_nanoseconds = contents.step_size(columns[-1]) > 1e3 or np.ptp(columns[-1].values) > 1e8
    return bool(in_nanoseconds and not contents.advances(columns[0]) and not contents.is_quick(columns[8]))


def _name_board(table: Table, channels: int) -> None:
    emg = [f"EXG Channel {number}" for number in range(channels)]
    rename(table.columns, ["Sample Index", *emg, *(f"Accel {axis}" for axis in "XYZ")])
    table.emg = table.columns[1 : channels + 1]


def rename(columns: Sequence[Column], titles: Sequence[str]) -> None:
    for column, title in zip(columns, [*titles, *[""] * len(columns)], strict=False):
        column.name = title

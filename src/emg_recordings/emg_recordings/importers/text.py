"""EMG in a CSV file or a spreadsheet; and the IMU files that a Myo's software saves beside it."""

import dataclasses
import itertools
import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from emg_recordings.importers import Overrides, layouts
from emg_recordings.importers.clock import LATEST_NS
from emg_recordings.importers.tables.cells import open_cells
from emg_recordings.importers.tables.reader import open_table
from emg_recordings.importers.tables.text_table import TextTable
from emg_recordings.recording import ImuReading, Recording
from emg_runtime.errors import IntendonError

_IMU_STAMP_NS = 1000

log = logging.getLogger(__name__)


def open_text(path: Path, given: Overrides) -> Recording:
    file, known = open_cells(path, given.topic, of_numbers=True), layouts.recognise(path)
    if file.sheet and file.sheet.lower() == str(given.topic).lower():
        given = dataclasses.replace(given, topic=None)
    recording = open_table(TextTable(file, given))
    # The readings are placed by their stamps, so they need the EMG's too.
    if known and known.has_imu and recording.findings.stamped:
        return dataclasses.replace(recording, imu=lambda: _imu_beside(path))
    return recording


def _imu_beside(emg_file: Path) -> Iterator[ImuReading]:
    """The readings, if their files are there. The EMG is worth having without them."""
    name, axes = emg_file.name, {"orientation": "xyzw", "gyroscope": "xyz", "acceleration": "xyz"}
    if name.lower().startswith("emg-"):
        files = (emg_file.with_name(kind + name[3:]) for kind in ("orientation", "gyro", "accelerometer"))
        wanted = dict(zip(files, map(list, axes.values()), strict=True))
    else:
        titles = [f"{part}_{axis}" for part in axes for axis in axes[part]]
        wanted = {emg_file.with_name(f"{name[: -len('emg.csv')]}orientation.csv"): titles}
    try:
        parts = list(itertools.starmap(_by_stamp, wanted.items())) if any(map(Path.exists, wanted)) else [{}]
    except (IntendonError, OSError) as error:
        log.warning(f"the IMU readings beside {emg_file} were left out: {error}")
        return
    # A line skipped in one file must not pair the rest wrongly.
    for key in parts[0]:
        if all(key in part for part in parts) and abs(key[0]) < LATEST_NS / _IMU_STAMP_NS:
            values = [value for part in parts for value in part[key]]
            yield ImuReading.from_myo(round(key[0]) * _IMU_STAMP_NS, values)


def _by_stamp(path: Path, titles: list[str]) -> dict[tuple[float, int], list[float]]:
    """Rows by their stamp, and by how many before them have the same one."""
    table = TextTable(open_cells(path, of_numbers=True), Overrides())
    columns = table.select(["timestamp", *titles], "its header")
    columns = [dataclasses.replace(column, numeric=True) for column in columns]
    parts = (np.column_stack([rows[column] for column in columns]).tolist() for rows in table.read(columns))
    groups = itertools.groupby(itertools.chain.from_iterable(parts), key=lambda row: row[0])
    return {(stamp, at): row[1:] for stamp, rows in groups for at, row in enumerate(rows)}

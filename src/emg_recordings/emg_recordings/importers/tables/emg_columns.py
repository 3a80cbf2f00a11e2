"""Which columns hold EMG: those that the user or the format names, else by their names, else by contents."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from emg_recordings.importers.tables import contents, names
from emg_recordings.importers.tables.table import Column, Table, listed
from emg_runtime.errors import IntendonError
from emg_runtime.limits import MAX_CHANNELS

# A channel that lacks more of its first values than this is left out.
_MOST_MISSING = 0.25
# Channels of one amplifier differ by less than this factor.
_UNLIKE_SCALE = 100.0

_BY_NAME: dict[str, Callable[[Column], bool]] = {
    "named as EMG": lambda column: names.is_emg(column.name),
    "named as channels": lambda column: (
        bool(names.NUMBERED_CHANNEL.fullmatch(column.key)) and not names.is_other_sensor(column.name)
    ),
    "in µV or mV, or named after muscles": lambda column: (
        names.is_muscle(column.name)
        or (column.unit.lower() in ("uv", "µv", "μv", "mv") and not names.is_other_sensor(column.name))
    ),
    "in volts": lambda column: (
        column.unit.lower() in ("v", "volts") and not names.is_other_sensor(column.name)
    ),
}


@dataclass
class EmgColumns:
    columns: list[Column]
    reason: str
    #: Why each column that might have been EMG was not taken.
    rejected: dict[Column, str] = field(default_factory=dict)

    def reject(self, columns: Sequence[Column], why: str) -> None:
        self.rejected.update(dict.fromkeys(columns, why))
        self.columns = [column for column in self.columns if column not in self.rejected]


def find_emg(table: Table, free: Sequence[Column], *, envelope: bool | None) -> EmgColumns:
    """`free` are the columns that hold neither the clock nor labels."""
    if table.header.emg is not None:
        emg = EmgColumns([each for each in free if each.position in table.header.emg], "as the format has it")
    elif named := _by_name(free):
        emg = named
        _keep_one_processing(emg, envelope)
        _keep_numbered(table, emg)
        _reject_counters(emg)
        if not names.is_emg(emg.columns[0].name):
            _reject_motion(emg)
        unexplained = [each for each in _signals(free) if each not in (*emg.columns, *emg.rejected)]
        emg.reject([each for each in unexplained if not contents.is_constant(each)], f"not {emg.reason}")
    else:
        emg = _by_content(table, free, envelope)
    _keep_fastest(table, emg)
    _reject_missing(emg)
    for why in dict.fromkeys(emg.rejected.values()) if emg.columns else ():
        left_out = [column for column, reason in emg.rejected.items() if reason == why]
        table.warn(
            f"left out {listed(left_out)} ({why}), and read {listed(emg.columns)} as EMG; "
            "if that is wrong, pass --columns"
        )
    return emg


def _by_name(free: Sequence[Column]) -> EmgColumns | None:
    found = [EmgColumns(list(filter(test, free)), reason) for reason, test in _BY_NAME.items()]
    for each in found:
        # A channel with no numbers is still reported. A column of words, such as a unit, is no channel.
        each.columns = [column for column in each.columns if column.numeric or column.blank]
    named_emg, channels, muscles, in_volts = found
    if any(column in in_volts.columns for column in muscles.columns):
        muscles.columns = [column for column in free if column in muscles.columns + in_volts.columns]
    # One column such as `emg_sum` does not outrank `ch1` to `ch8`.
    if (
        len(named_emg.columns) == 1 < len(channels.columns)
        and names.number_of(named_emg.columns[0].name) is None
    ):
        return channels
    return next((each for each in found if each.columns), None)


def _signals(free: Sequence[Column]) -> list[Column]:
    """The columns of numbers that are not named as something else, and do not count."""
    return [
        column
        for column in free
        if column.numeric and not names.is_other_sensor(column.name) and not _advances(column)
    ]


def _advances(column: Column) -> bool:
    return contents.rises(column.values) or contents.counts(column.values)


def _keep_one_processing(emg: EmgColumns, envelope: bool | None) -> None:
    """A sensor's raw signal is often saved beside a filtered copy and an envelope."""
    order = ["envelope", "", "filtered", "raw"] if envelope else ["raw", "", "filtered", "envelope"]
    kinds = {column: names.processing(column.name) for column in emg.columns}
    best = min(kinds.values(), key=order.index, default="")
    emg.reject([column for column in emg.columns if kinds[column] != best], "another form of the same signal")


def _keep_numbered(table: Table, emg: EmgColumns) -> None:
    """Channels that are only numbered go in the order of their numbers."""
    numbered = [column for column in emg.columns if names.number_of(column.name) is not None]
    if not numbered:
        return
    keys = [column.key for column in numbered]
    if len(set(keys)) < len(keys):
        twice = max(keys, key=keys.count)
        raise IntendonError(
            f"{table.path} has two columns named {twice}; rename one, or give positions with --columns"
        )
    emg.reject([column for column in emg.columns if column not in numbered], "not numbered as the others are")
    emg.columns.sort(key=lambda column: names.number_of(column.name) or 0)


def _reject_counters(emg: EmgColumns) -> None:
    advancing = [column for column in emg.columns if _advances(column)]
    if any(contents.is_quick(column) for column in emg.columns if advancing and column not in advancing):
        emg.reject(advancing, "a counter or a clock")


def _reject_motion(emg: EmgColumns) -> None:
    if len(motion := contents.motion_sensors(emg.columns)) < len(emg.columns):
        emg.reject(motion, "an accelerometer or an orientation")


def _by_content(table: Table, free: Sequence[Column], envelope: bool | None) -> EmgColumns:
    emg = EmgColumns(_signals(free), "their contents look like EMG")
    # Beside columns with names, one with none is an index or a remark.
    if any(column.name for column in emg.columns):
        emg.columns = [column for column in emg.columns if column.name]
    _keep_one_processing(emg, envelope)
    if any(names.BARE_NUMBER.fullmatch(column.key) for column in emg.columns):
        _keep_numbered(table, emg)
    _reject_motion(emg)
    emg.reject(contents.motion_in_counts(emg.columns), "an accelerometer, and what follows it")
    _reject_other_kinds(emg)
    _reject_ends(emg)
    moving = [column for column in emg.columns if not contents.is_constant(column)]
    sizes = [contents.step_size(column) for column in moving]
    if emg.rejected or not moving:
        return emg
    if still := [column for column in emg.columns if column not in moving]:
        table.warn(f"{listed(still)} never changed, and was read as flat EMG; if it is not, pass --columns")
    elif max(sizes) > _UNLIKE_SCALE * min(sizes):
        table.warn(f"read {listed(moving)} as EMG, though their scales differ; if wrongly, pass --columns")
    elif any(column.name and names.number_of(column.name) is None for column in moving):
        table.warn(f"no column is named as EMG, so {listed(moving)} was read; if wrongly, pass --columns")
    return emg


def _reject_other_kinds(emg: EmgColumns) -> None:
    """One amplifier gives either counts or fractions. After an accelerometer come other sensors."""
    moving = [column for column in emg.columns if not contents.is_constant(column)]
    if motion := [column.position for column in emg.rejected]:
        before = [column for column in moving if column.position < min(motion)]
        after = [column for column in moving if column.position > max(motion)]
        if before and after:
            # A gyroscope has three axes.
            others = before if len(before) == 3 != len(after) else after
            emg.reject(others, "beyond another sensor's columns")
            moving = [column for column in moving if column not in others]
    whole = [column for column in moving if contents.is_whole(column.values)]
    fractional = [column for column in moving if column not in whole]
    if whole and fractional:
        groups = sorted([whole, fractional], key=lambda group: group[0].position)
        best = max(groups, key=lambda group: (any(map(contents.is_quick, group)), len(group) % 3 != 0))
        emg.reject([column for column in moving if column not in best], "not the same kind of number")


def _reject_ends(emg: EmgColumns) -> None:
    """Slow columns before the first channel of raw EMG, or after the last, are other sensors."""
    slow = [column for column in emg.columns if contents.is_slow(column)]
    if not (slow or emg.rejected):
        return
    inner = [
        number
        for number, column in enumerate(emg.columns)
        if column not in slow and not contents.is_constant(column)
    ]
    if any(contents.is_quick(emg.columns[number]) for number in inner):
        emg.reject(emg.columns[: inner[0]] + emg.columns[inner[-1] + 1 :], "too slow or steady for EMG")


def _keep_fastest(table: Table, emg: EmgColumns) -> None:
    rates_hz = {column: table.header.rates_hz.get(column.position) for column in emg.columns}
    fastest = max(filter(None, rates_hz.values()), default=0.0)
    slower = [column for column, rate_hz in rates_hz.items() if rate_hz and rate_hz < 0.999 * fastest]
    emg.reject(slower, "sampled more slowly")


def _reject_missing(emg: EmgColumns) -> None:
    most = max((len(column.values) for column in emg.columns), default=0)
    lacking = [column for column in emg.columns if len(column.values) <= (1 - _MOST_MISSING) * most]
    emg.reject(lacking, "many values are missing or not numbers")


def samples_per_row(columns: Sequence[Column], *, labelled: bool) -> int:
    """Myo software may save several samples of its 8 channels in one row. Their levels then repeat."""
    count, spare = divmod(len(columns), 8)
    if spare or count < 4 or any(names.number_of(each.name) is None for each in columns if each.name):
        return 1
    emg = np.column_stack([column.cells for column in columns])
    emg = emg[np.isfinite(emg).all(axis=1)]
    if len(emg) < 20 or not contents.holds_myo_counts(emg) or emg.min() >= 0:
        return 1
    levels = np.log(np.abs(emg).mean(axis=0) + 0.5).reshape(count, 8)
    within, between = levels.std(axis=0).mean(), levels.mean(axis=0).std()
    # At rest all levels are alike, so only the usual 64 values and a label show the layout.
    usual = len(columns) == MAX_CHANNELS and labelled and within < 0.2
    return count if usual or between > max(0.15, 3 * within) else 1

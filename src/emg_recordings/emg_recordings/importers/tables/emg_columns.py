"""Which columns hold EMG: those that the user or the file names, else by their names, else by contents."""

from collections.abc import Callable, Sequence

from emg_recordings.importers.tables import contents, names
from emg_recordings.importers.tables.names import listed
from emg_recordings.importers.tables.numbers import MISSING
from emg_recordings.importers.tables.table import Column, Table, assign
from emg_runtime.errors import IntendonError

# A channel that lacks more of its first values than this is left out.
_MOST_MISSING = 0.25
# Channels of one amplifier differ by less than this factor.
_UNLIKE_SCALE = 100.0


class EmgColumns:
    def __init__(self, columns: Sequence[Column], reason: str) -> None:
        self.columns, self.reason = list(columns), reason
        #: Those that might have been EMG. Their role says why they are not.
        self.rejected: list[Column] = []

    def reject(self, columns: Sequence[Column], why: str) -> None:
        assign(columns, why)
        self.rejected += columns
        self.columns = [column for column in self.columns if column not in columns]

    def keep(self, test: Callable[[Column], object], why: str) -> None:
        self.reject([column for column in self.columns if not test(column)], why)


def choose_signals(table: Table, signals: Sequence[Column]) -> None:
    """For a format that describes its signals: fix the EMG, and with it the table's rate.

    The EMG is what is described as EMG or, if nothing is, the fastest signals that are nothing else.
    """
    others = names.other_kinds([(each.name, each.kind, each.unit) for each in signals])
    possible = [each for each, other in zip(signals, others, strict=True) if not other]
    found = [each for each in possible if names.is_emg(each.kind) or names.is_emg(each.name)]
    found = found or [each for each in possible if not names.is_other_sensor(each.name)]
    found = found or [each for each in possible if not names.is_other_kind(each.name)]
    chosen = table.select(table.given.columns, "--columns") if table.given.columns else found
    rates_hz = {each.rate_hz for each in chosen}
    if not chosen:
        raise IntendonError(
            f"{table.path} has no EMG among {listed(signals, 12)}; choose signals with --columns"
        )
    if table.given.columns and len(rates_hz) > 1:
        raise IntendonError(f"{table.path} has those signals at different rates; give --columns those of one")
    table.emg, table.of_signals, table.rate_hz = chosen, True, max(rates_hz) or table.rate_hz


def find_emg(table: Table) -> EmgColumns:
    """Among the columns that have no role yet."""
    others = names.other_kinds([(each.name, each.kind, each.unit) for each in table.columns])
    for column, other in zip(table.columns, others, strict=True):
        column.role = column.role or (other and f"not EMG but {other}")
    if table.emg is not None:
        emg = EmgColumns(table.emg, "as the file has it")
    elif found := [column for column in table.free if column.numeric and names.is_emg(column.kind)]:
        emg = EmgColumns(found, "described as EMG")
        _keep_one_processing(table, emg, lambda column: column.kind)
    elif named := _by_name(table.free):
        emg = named
        _keep_one_processing(table, emg, lambda column: column.name)
        _keep_numbered(table, emg)
        if any(contents.is_quick(column) and not contents.advances(column) for column in emg.columns):
            emg.keep(lambda column: not contents.advances(column), "a counter or a clock")
        if not names.is_emg(emg.columns[0].name):
            _reject_motion(emg)
        unexplained = _signals([column for column in table.free if column not in emg.columns])
        emg.reject([each for each in unexplained if not contents.is_constant(each)], f"not {emg.reason}")
    else:
        emg = _by_content(table)
    fastest = max((column.rate_hz for column in emg.columns), default=0)
    emg.keep(lambda column: not 0 < column.rate_hz < 0.999 * fastest, "sampled more slowly")
    least = (1 - _MOST_MISSING) * max((len(column.values) for column in emg.columns), default=0)
    emg.keep(lambda column: len(column.values) > least, "many values are missing or not numbers")
    return emg


def _by_name(free: Sequence[Column]) -> EmgColumns | None:
    # A channel with no numbers is still reported. A column of words, such as a unit, is no channel.
    free = [each for each in free if each.numeric or MISSING.issuperset(map(str.lower, each.cells[:200]))]
    named_emg = [each for each in free if names.is_emg(each.name)]
    free = [each for each in free if not names.is_other_sensor(each.name)]
    channels = [each for each in free if names.NUMBERED_CHANNEL.fullmatch(each.key)]
    small = ("uv", "µv", "μv", "mv")
    muscles = [each for each in free if names.is_muscle(each.name) or each.unit.lower() in small]
    in_volts = [each for each in free if each.unit.lower() in ("v", "volts")]
    if set(muscles) & set(in_volts):
        muscles = [each for each in free if each in muscles + in_volts]
    # One column such as `emg_sum` does not outrank `ch1` to `ch8`.
    lone = len(named_emg) == 1 < len(channels) and names.number_of(named_emg[0].name) is None
    found = {
        "named as EMG": [] if lone else named_emg,
        "named as channels": channels,
        "in µV or mV, or named after muscles": muscles,
        "in volts": in_volts,
    }
    return next((EmgColumns(columns, reason) for reason, columns in found.items() if columns), None)


def _signals(free: Sequence[Column]) -> list[Column]:
    """The columns of numbers that are not named as something else, and do not count."""
    numeric = [column for column in free if column.numeric and not names.is_other_sensor(column.name)]
    return [column for column in numeric if not contents.advances(column)]


def _keep_one_processing(table: Table, emg: EmgColumns, title: Callable[[Column], str]) -> None:
    """A sensor's raw signal is often saved beside a filtered copy and an envelope."""
    first, last = ("envelope", "raw") if table.given.envelope else ("raw", "envelope")
    order = [first, "", "filtered", last]
    best = min((names.processing(title(column)) for column in emg.columns), key=order.index, default="")
    emg.keep(lambda column: names.processing(title(column)) == best, "another form of the same signal")


def _keep_numbered(table: Table, emg: EmgColumns) -> None:
    """Channels that are only numbered go in the order of their numbers."""
    keys = [column.key for column in emg.columns if names.number_of(column.name) is not None]
    if len(set(keys)) < len(keys):
        twice = max(keys, key=keys.count)
        raise IntendonError(f"{table.path} has two columns named {twice}; give positions with --columns")
    if keys:
        emg.keep(lambda column: column.key in keys, "not numbered as the others are")
        emg.columns.sort(key=lambda column: names.number_of(column.name) or 0)


def _reject_motion(emg: EmgColumns) -> None:
    if len(motion := contents.motion_sensors(emg.columns)) < len(emg.columns):
        emg.reject(motion, "an accelerometer or an orientation")


def _by_content(table: Table) -> EmgColumns:
    signals = _signals(table.free)
    # Beside columns with names, one with none is an index or a remark.
    emg = EmgColumns([column for column in signals if column.name] or signals, "their contents look like EMG")
    _keep_one_processing(table, emg, lambda column: column.name)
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
    inner = [at for at, each in enumerate(emg.columns) if each not in slow and not contents.is_constant(each)]
    if any(contents.is_quick(emg.columns[number]) for number in inner):
        emg.reject(emg.columns[: inner[0]] + emg.columns[inner[-1] + 1 :], "too slow or steady for EMG")

"""Which column holds the clock, its cells as stamps that do not wrap, and which rate they show."""

import dataclasses
import itertools
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emg_recordings.importers import NO_COLUMN
from emg_recordings.importers.clock import NoClockError, SampleClock, measure_clock, settle_clock
from emg_recordings.importers.tables import contents, names
from emg_recordings.importers.tables.emg_columns import EmgColumns
from emg_recordings.importers.tables.numbers import DAY_S, written_times_ns
from emg_recordings.importers.tables.table import NUMBER, STRETCH_ROWS, Column, Rows, Table, assign, named_as
from emg_recordings.importers.tables.unpacking import Packing
from emg_runtime.errors import IntendonError

_MOST_STAMPS = 4 * STRETCH_ROWS
# Where clocks wrap: at the size of an integer, also when it was divided into seconds; at a day; at a second.
_WRAPS = (
    *(2**bits / scale for bits in (15, 16, 24, 31, 32) for scale in (1, 10**3, 10**6)),
    *(DAY_S * 10**power for power in (0, 3, 6, 9)),
    *(3600 * 10**9, 10**6, 10**9, 2**8),
)
# The seconds of a minute or an hour, and milliseconds. A clock from zero may restart there instead.
_ROUND_WRAPS = (60, 3600, 1000, 60_000)
# The step across a wrap is at most this share of the clock's range, and this many of its usual steps.
_WRAP_SHARE, _WRAP_STEPS = 1 / 64, 200


class ClockColumn(NamedTuple):
    column: Column
    fraction: Column | None = None  # The part of a second, if `column` holds whole seconds.

    @property
    def parts(self) -> list[Column]:
        return [self.column, self.fraction] if self.fraction else [self.column]

    @property
    def unit_ns(self) -> int | None:
        """Of its stamps, if the file says."""
        return 1 if self.fraction or not self.column.numeric else _unit_ns(self.column)

    def __str__(self) -> str:
        return " and ".join(map(str, self.parts))

    def reader(self) -> Callable[[Rows], NDArray[np.float64]]:
        """Gives the stamps of one part of the rows after another."""
        column, fraction, first = *self, self.column.values[:20]
        from_zero = (first[:1] <= np.abs(np.diff(first)).max(initial=0)).all()
        wraps, last, wrapped = np.array(_WRAPS + _ROUND_WRAPS * (not from_zero), float), np.nan, 0.0

        def stamps_of(rows: Rows) -> NDArray[np.float64]:
            nonlocal last, wrapped
            cells = rows[column] if column.numeric else written_times_ns(rows[column])
            stamps = np.where(np.abs(cells) < 1e30, cells, np.nan)
            if fraction:
                return np.asarray(stamps * 1e9 + rows[fraction].clip(-1e30, 1e30) * _fraction_ns(fraction))
            if (known := ~np.isnan(stamps)).any():
                shifts = wrapped + np.cumsum(_wraps_in(np.diff(stamps[known], prepend=last), wraps))
                last, wrapped = stamps[known][-1], shifts[-1]
                stamps[known] += shifts
            return stamps

        return stamps_of

    def first_stamps(self) -> NDArray[np.float64]:
        return self.reader()({part: part.cells for part in self.parts})


def _wraps_in(steps: NDArray[np.float64], wraps: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each step, the range at which the clock wrapped in it, or 0."""
    added = np.zeros(len(steps))
    if (steps < 0).any() and (steps > 0).any():
        usual, across = np.median(steps[steps > 0]), steps[steps < 0, None] + wraps
        longest = np.clip(_WRAP_SHARE * wraps, 1.5 * usual, _WRAP_STEPS * usual)
        fits = (across >= 0) & (across <= longest) & (wraps > 10 * usual)
        added[steps < 0] = np.where(fits.any(axis=1), wraps[fits.argmax(axis=1)], 0)
    return added


def clock_candidates(table: Table) -> list[ClockColumn]:
    """The columns that may hold the clock, the likeliest first. No other role may take them."""
    columns, wanted = table.columns[-1:] if table.exact_clock else table.free, table.given.clock_column
    found = [ClockColumn(*pair) for pair in itertools.pairwise(columns) if _is_split_clock(*pair)]
    unpaired = [column for column in columns if not any(column in pair for pair in found)]
    named = named_as(unpaired, names.CLOCKS)
    found += [ClockColumn(column) for column in named if not names.is_emg(column.name)]
    for column in unpaired:
        written = not column.numeric and np.isfinite(written_times_ns(column.cells[:20])).mean() > 0.5
        nameless = not column.name or names.BARE_NUMBER.fullmatch(column.key)
        rising = nameless and len(columns) > 1 and contents.rises(column.values)
        # An index with no name beside named columns is only the row's number.
        rising = rising and not (named and np.median(np.diff(column.values)) == 1)
        if column not in named and (written or rising or names.time_unit_ns(column.unit)):
            found.append(ClockColumn(column))
    chosen = found if wanted is None else [] if wanted == NO_COLUMN else [_chosen(table, wanted)]
    assign((part for clock in found + chosen for part in clock.parts), "a counter or a clock")
    return chosen


def keep_one_clock(table: Table, clocks: list[ClockColumn], emg: EmgColumns) -> list[ClockColumn]:
    """Where each signal has its own clock beside it, as Delsys saves them, those on one clock are read."""
    least = 0.9 * len(emg.columns[0].values)
    whole = [each for each in clocks if len(each.column.values) >= least or not each.column.numeric] or clocks
    keys = [each.column.key for each in whole if each.column.key]
    places = {each.column.position for each in clocks}
    side = -1 if 0 not in places and len(table.columns) - 1 in places else 1
    beside = {each.column.position + side: each for each in clocks}
    own = beside.get(emg.columns[0].position)
    if not own or not (len(set(keys)) < len(keys) or re.fullmatch(r"x_s|.*time_series.*", own.column.key)):
        return whole
    first = own.first_stamps()[:100]
    starts = {each: beside.get(each.position, own).first_stamps()[:100] for each in emg.columns}
    apart = [each for each in starts if np.isclose(starts[each], first, 1e-3, 0, True).mean() < 0.8]
    if apart and table.given.columns:
        raise IntendonError(f"{table.path} has {names.listed(apart)} on another clock; mend --columns")
    emg.reject(apart, "on another clock")
    return [own]


def find_clock(
    table: Table, clocks: list[ClockColumn], emg: Column, packing: Packing, usual_hz: float | None
) -> tuple[ClockColumn | None, SampleClock]:
    """The first clock that is usable; but a device's own clock is better than the times of arrival."""
    given = table.given
    rates = [each for each in table.columns if names.is_rate(each.name) and contents.is_constant(each)]
    stated_hz = emg.rate_hz or table.rate_hz or next((float(hz) for one in rates for hz in one.values), None)
    stated_hz = None if given.clock_column == NO_COLUMN and given.rate_hz else stated_hz
    expected_hz = stated_hz or given.rate_hz
    if table.exact_clock and given.clock_column is None:
        exact = SampleClock(stated_hz or 0, 10**9, reason="the file's records")
        return clocks[0], settle_clock(table.warn, exact, stated_hz, given.rate_hz)
    usable, faults = {}, []
    for each, stamps in zip(clocks, _stamps_of_whole_file(table, clocks), strict=True):
        try:
            rows = packing.rows(min(len(stamps), _MOST_STAMPS * 8 * packing.channels // packing.width))
            clock = measure_clock(stamps[rows], each.unit_ns, bool(named_as([each.column], names.CLOCKS)))
            usable[each] = dataclasses.replace(clock, reason=f"{each}, {clock.reason}")
        except NoClockError as fault:
            # A counter with no name is no clock, and nobody took it for one.
            if each.column.name or not contents.counts(each.column.values) or not expected_hz:
                faults.append(f"has a clock, {each}, that {fault}")
    if not usable:
        if not (rate_hz := expected_hz or usual_hz):
            cause = faults[0] if faults else "has no clock"
            raise IntendonError(f"{table.path} {cause}; pass --rate HZ or --clock-column")
        if faults and not stated_hz:
            table.warn(f"it {faults[0]}, so its samples were counted at {rate_hz:g} Hz")
        source = "the file's rate" if stated_hz else "from --rate" if given.rate_hz else "the usual rate"
        counted = SampleClock(rate_hz, reason=f"none; {source}")
        return None, settle_clock(table.warn, counted, stated_hz, given.rate_hz)
    column, best = min(usable.items(), key=lambda found: found[1].burst_ns > 0)
    for other, clock in usable.items():
        if abs(clock.rate_hz / best.rate_hz - 1) > 0.05:
            table.warn(
                f"{column} shows {best.rate_hz:g} Hz and was used, but {other} shows {clock.rate_hz:g} Hz; "
                "if that is right, pass --clock-column"
            )
    return column, settle_clock(table.warn, best, stated_hz, given.rate_hz)


def _stamps_of_whole_file(table: Table, clocks: list[ClockColumn]) -> list[NDArray[np.float64]]:
    """For each clock. Of a long file, they are from stretches that are spread over it."""
    if not clocks or table.is_loaded:
        return [clock.first_stamps() for clock in clocks]
    readers, columns = [clock.reader() for clock in clocks], [part for each in clocks for part in each.parts]
    parts = table.read(columns, lenient=True, stride=1 + table.row_count // _MOST_STAMPS)
    numbers, *stamps = np.hstack([[rows[NUMBER], *(reader(rows) for reader in readers)] for rows in parts])
    # The step from one stretch to the next would pass for a wait.
    skipped = np.diff(numbers, prepend=numbers[0]) > STRETCH_ROWS / 2
    return [np.where(skipped, np.nan, each) for each in stamps]


def _chosen(table: Table, wanted: str) -> ClockColumn:
    first, *rest = table.select(wanted, "--clock-column")
    if rest and (len(rest) > 1 or first.key == rest[0].key != "" or not (first.numeric and rest[0].numeric)):
        raise IntendonError(
            f"--clock-column must name one column of {table.path}, or whole seconds and their fraction; "
            f"give a position, such as {first.position}"
        )
    return ClockColumn(first, *rest)


def _is_split_clock(seconds: Column, fraction: Column) -> bool:
    """Whole seconds beside their fraction: by name, or because the fraction starts again each second."""
    if not (fraction.numeric and contents.is_whole(seconds.values)):
        return False
    if _unit_ns(seconds) == 10**9 > (unit_ns := _unit_ns(fraction) or 10**9):
        return bool((fraction.values * unit_ns < 10**9).all())
    whole = len(seconds.values) == len(fraction.values) == len(seconds.cells)
    if not (whole and contents.rises(fraction.values)):
        return False
    ticks, restarts = np.diff(seconds.values) > 0, np.diff(fraction.values) < 0
    # A frame number beside a counter also does this, but a counter stops short of a power of ten.
    fills_seconds = restarts.any() and fraction.values.max() * _fraction_ns(fraction) > 0.9e9
    return bool(np.array_equal(ticks, restarts) and (10**9 < seconds.values[0] < 2**31 or fills_seconds))


def _unit_ns(column: Column) -> int | None:
    return names.time_unit_ns(column.unit) or names.time_unit_ns(column.key.rpartition("_")[2])


def _fraction_ns(fraction: Column) -> int:
    largest = fraction.values.max(initial=0)
    return _unit_ns(fraction) or next((unit for unit in (10**6, 10**3) if largest * unit < 10**9), 1)

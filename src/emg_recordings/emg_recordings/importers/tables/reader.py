"""A table as a recording. One step works out its device, clock, labels and EMG, for every format."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from emg_recordings.importers import NotARecordingError, layouts
from emg_recordings.importers.clock import LATEST_NS, SHORT_BURST_NS, SampleClock, as_ns, even_times
from emg_recordings.importers.tables import clock_columns, contents, names, row_filters
from emg_recordings.importers.tables.clock_columns import ClockColumn
from emg_recordings.importers.tables.emg_columns import EmgColumns, find_emg
from emg_recordings.importers.tables.label_columns import LabelColumn, find_labels, find_marks
from emg_recordings.importers.tables.names import listed
from emg_recordings.importers.tables.numbers import refuse_dressed_numbers
from emg_recordings.importers.tables.table import NUMBER, Column, Table, assign
from emg_recordings.importers.tables.unpacking import Packing, find_packing
from emg_recordings.importers.tables.vendors import name_by_layout
from emg_recordings.recording import MYO, SIDE_INPUTS, Block, Findings, Recording, Signal
from emg_recordings.recording.labels import ClassNames, run_starts
from emg_runtime.errors import IntendonError

_FEWEST_ROWS = 50
# A channel that lacks this many values among a few thousand has failed. Fewer cost only their own rows.
_MISSING_IN_FAILED_CHANNEL = 50


def open_table(table: Table) -> Recording:
    """Each role takes its columns from those that earlier ones left."""
    given, known = table.given, layouts.recognise(table.path)
    table.load_first_rows()
    name_by_layout(table)
    if not len(table.columns[0].cells):
        raise NotARecordingError(f"{table.path} holds no EMG samples; check that its columns hold numbers")
    row_filters.keep_one_device(table)
    chosen = table.select(given.columns, "--columns") if given.columns else []
    assign(chosen or table.emg or (), "EMG")
    clocks = clock_columns.clock_candidates(table)
    side = {column.key: column for column in table.columns if column.key in SIDE_INPUTS and column.numeric}
    assign(side.values(), "a side input")
    marks = find_marks(table)
    # Where a file's name gives its label, a last column that seldom changes is a quiet channel.
    by_name = known and known.label and not any(table.titles) and given.label_column is None
    label = None if by_name else find_labels(table, guess=not marks)
    emg = _emg_of(table, chosen, timed=bool(clocks))
    clocks = clock_columns.keep_one_clock(table, clocks, emg)
    for why in dict.fromkeys(column.role for column in emg.rejected):
        rejected = listed([column for column in emg.rejected if column.role == why])
        table.warn(f"left out {rejected} ({why}), and read {listed(emg.columns)}; if wrongly, pass --columns")
    if not table.exact_clock:
        row_filters.keep_rows_of_emg(table, emg.columns)
        counters = (each for each in table.free if each not in emg.columns and contents.rises(each.values))
        stamps = [part for clock in clocks for part in clock.parts] or list(counters)
        row_filters.drop_repeats(table, stamps, emg.columns)

    packing = find_packing(table, emg.columns)
    first = packing.samples(_values([each.cells for each in emg.columns]))
    layout = known if known and known.fits(first) else None
    packed_myo = packing.width > packing.channels == 8 and layouts.holds_myo_counts(first) and not clocks
    usual_hz = MYO.rate_hz if packed_myo else layout.rate_hz if layout else None
    clock_column, clock = clock_columns.find_clock(table, clocks, emg.columns[0], packing, usual_hz)
    envelope = given.envelope
    if envelope is None:
        envelope = not usual_hz and contents.is_envelope(table, first, clock.rate_hz)
    if clock_column and not (envelope or layout or chosen or given.channels or table.exact_clock):
        _warn_of_odd_rows(table, first, clock.rate_hz)

    key = label.column.key if label else ""
    own = known and known.class_names(table.path.parent, fits=bool(layout), labels_given=bool(given.labels))
    own = layouts.MYHAND_NAMES if key == "gt" else own
    class_names = ClassNames(str(table.path), given.labels, own or {}, null_is_class="gesture" in key)
    used = [*emg.columns, *side.values(), *(clock_column.parts if clock_column else ())]
    used += [label.column] if label else []
    unused = [each for each in table.columns if each not in used and (each.name or any(each.cells != ""))]
    left_out = [(str(column), _why_unused(column)) for column in unused] + table.left_out
    findings = Findings(
        table.format,
        f"{table.source}{'; ' * bool(table.source)}{listed(emg.columns)}: {emg.reason}",
        clock.reason,
        stamped=clock_column is not None and not clock.shown_hz,
        labels=f"{label.column}: {label.reason}" if label else "",
        unit=names.printable(emg.columns[0].unit),
        left_out=tuple(each for each in left_out if not (marks and each[0] == marks[0])),
    )

    def blocks() -> Iterator[Block]:
        found = _blocks(table, emg.columns, packing, clock_column, clock, label, class_names, side)
        if clock_column is None or table.exact_clock:
            return found
        # A plain clock that names its unit keeps its times, unless its bursts would look like gaps.
        plain = clock_column.unit_ns and clock_column.column.numeric and not clock_column.fraction
        packed = table.packed or packing.width > packing.channels
        spread = packed or not plain or clock.burst_ns >= SHORT_BURST_NS
        return even_times(found, clock.shown_hz or clock.rate_hz, clock.burst_ns * spread)

    titles = names.distinct_names([each.name for each in emg.columns if packing.width == packing.channels])
    count = max(len(first), round(table.row_count * table.kept_share) * packing.width // packing.channels)
    signal = Signal(clock.rate_hz, packing.channels, bool(envelope))
    recording = Recording(table.path.stem, signal, blocks, count, channel_names=titles, findings=findings)
    if marks and not label:
        recording = marks[1].applied_to(recording, marks[0])
    elif known and known.label and not label:
        recording = known.applied_to(recording, class_names(known.label))
    table.forget_first_rows()
    return _recounted(recording) if clock.shown_hz else recording


def _emg_of(table: Table, chosen: Sequence[Column], *, timed: bool) -> EmgColumns:
    if worded := [column for column in chosen if not column.numeric]:
        raise IntendonError(f"{table.path} has no numbers in {listed(worded)}; correct --columns")
    if chosen:
        return EmgColumns(chosen, "chosen with --columns")
    for column in table.columns:
        is_clock = names.rank(column.name, names.CLOCKS) and not table.given.rate_hz
        if not column.numeric and (is_clock or not column.name or names.is_emg(column.name)):
            refuse_dressed_numbers(table.path, column.cells[:200].tolist())
    # A data set's other tables have numbers too, and --rate would make EMG of them.
    titles = [column.name for column in table.columns if column.name and not column.key.isdecimal()]
    of_people = [one.cells for one in table.columns if names.PEOPLE.fullmatch(one.key)]
    of_people = [cells for cells in of_people if len(run_starts(cells)) > max(1, len(cells) / 4)]
    short = table.row_count < _FEWEST_ROWS and len(titles) > 1 and not timed
    signals = any(names.is_emg(t) or names.is_muscle(t) or names.number_of(t) is not None for t in titles)
    if (short or of_people) and not (signals or table.emg or table.rate_hz):
        raise NotARecordingError(f"{table.path} has no EMG, but lists {listed(titles)}; name a recording")
    if (emg := find_emg(table)).columns:
        return emg
    # If the lines are corrupt, reading them says so.
    list(itertools.islice(table.read(replace(column, numeric=True) for column in emg.rejected), 2))
    found = listed(table.columns, 12)
    raise NotARecordingError(f"{table.path} has no EMG columns among {found}; pass --columns")


def _warn_of_odd_rows(table: Table, emg: NDArray[np.float32], rate_hz: float) -> None:
    """Signs that a row of raw EMG is not one sample of one device."""
    if row_filters.comes_in_pairs(list(emg.T)):
        table.warn("every sample is there twice, with a new stamp; if the logger did that, remove the copies")
    elif contents.rows_alternate(emg):
        table.warn("its rows alternate between two levels; if two bands take turns, add a column: device")
    elif rate_hz < contents.SLOWEST_RAW_HZ and emg.shape[1] > 1:
        table.warn(f"{rate_hz:g} Hz is slow for raw EMG; if a row holds several samples, pass --channels N")


def _why_unused(column: Column) -> str:
    if column.numeric:
        return column.role or ("constant" if contents.is_constant(column) else "not EMG")
    return column.role or ("text" if any(column.cells) else "empty")


def _blocks(
    table: Table,
    channels: Sequence[Column],
    packing: Packing,
    clock_column: ClockColumn | None,
    clock: SampleClock,
    label: LabelColumn | None,
    class_names: ClassNames,
    side: Mapping[str, Column],
) -> Iterator[Block]:
    stamps_of, labels_of = clock_column and clock_column.reader(), label and label.reader(table, class_names)
    needed = [*channels, *side.values(), *(clock_column.parts if clock_column else ())]
    count, failed, is_sum = 0, dict[int, float](), row_filters.sum_finder()
    # Where a sample takes several rows, skipping one row would move all later values to other channels.
    parts = table.read(needed + ([label.text] if label else []), lenient=packing.width < packing.channels)
    for rows in packing.whole_samples(parts):
        values = _values([rows[each] for each in channels])
        _hold_failed_channels(table, channels, values, rows[NUMBER], failed)
        emg, row_of = packing.samples(values), packing.rows(len(values))
        index, count = count + np.arange(len(emg)), count + len(emg)
        usable = np.asarray(np.isfinite(emg).all(axis=1))
        if stamps_of and clock.unit_ns:
            stamps_ns = stamps_of(rows)[row_of] * clock.unit_ns
            usable &= np.abs(stamps_ns) < LATEST_NS
            time_ns = as_ns(np.where(usable, stamps_ns, 0))
        else:
            time_ns = table.start_ns + as_ns(index * (1e9 / clock.rate_hz))
        for row in row_of[~usable][:30].tolist():
            bad = [channels[at] for at in np.flatnonzero(~np.isfinite(values[row])).tolist()]
            table.report(int(rows[NUMBER][row]), f"has no number in {listed(bad) or clock_column}")
        if is_sum(values):
            table.report(int(rows[NUMBER][-1]), "holds the sums of those above it")
            usable &= row_of < len(values) - 1
        block = Block(index, time_ns, emg, labels_of(rows)[row_of] if labels_of else None)
        if side:
            inputs = [rows[side[name]] if name in side else rows[NUMBER] * np.nan for name in SIDE_INPUTS]
            block = replace(block, side=_values(inputs)[row_of])
        if usable.any():
            yield block if usable.all() else block[usable]


def _values(columns: Sequence[NDArray[np.float64]]) -> NDArray[np.float32]:
    with np.errstate(over="ignore"):
        return np.stack(columns, axis=1, dtype=np.float32)


def _hold_failed_channels(
    table: Table,
    channels: Sequence[Column],
    emg: NDArray[np.float32],
    numbers: NDArray[np.int64],
    failed: dict[int, float],
) -> None:
    """A channel that loses its values stays flat, so that the others' samples are not lost."""
    if (finite := np.isfinite(emg)).all() and not failed:
        return
    lacking = ~finite & finite.any(axis=1, keepdims=True)
    for at, column in enumerate(channels):
        if at not in failed and lacking[:, at].sum() >= _MISSING_IN_FAILED_CHANNEL:
            failed[at] = float(next(iter(emg[finite[:, at], at]), next(iter(column.values), 0.0)))
            table.warn(
                f"{column} lacks values from {table.row_word} {numbers[lacking[:, at]][0]} on, "
                "and is held flat where it does; to leave it out, pass --columns"
            )
        if at in failed:
            newest = np.maximum.accumulate(np.where(finite[:, at], np.arange(len(emg)), -1))
            filled = np.where(newest < 0, failed[at], emg[newest, at])
            emg[lacking[:, at], at], failed[at] = filled[lacking[:, at]], float(filled[-1])


def _recounted(recording: Recording) -> Recording:
    """With even times from the first stamp on. Marks must be placed before this."""

    def blocks() -> Iterator[Block]:
        start_ns = None
        for block in recording.blocks():
            times_ns = as_ns(block.index * (1e9 / recording.signal.rate_hz))
            start_ns = int(block.time_ns[0] - times_ns[0]) if start_ns is None else start_ns
            yield replace(block, time_ns=start_ns + times_ns)

    return replace(recording, blocks=blocks)

"""The one way from a row or a message to samples. A row may hold several, or only a part of one."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_recordings.importers.layouts import holds_myo_counts
from emg_recordings.importers.tables import names
from emg_recordings.importers.tables.table import NUMBER, Column, Rows, Table, joined, take
from emg_runtime.errors import IntendonError
from emg_runtime.limits import MAX_CHANNELS

MOST_COLUMNS = 4096
# As multiples of chance: one channel's columns differ by less than the first, and channels by the second.
_ALIKE, _UNLIKE = 2.0, 3.0


@dataclass(frozen=True)
class Packing:
    width: int  # Values in a row.
    channels: int
    by_channel: bool = False  # A row has all its samples of one channel, and then those of the next.

    def rows(self, row_count: int) -> NDArray[np.intp]:
        """The row in which each sample starts."""
        return np.arange(row_count * self.width // self.channels) * self.channels // self.width

    def samples(self, values: NDArray[Any]) -> NDArray[Any]:
        if self.by_channel:
            values = values.reshape(len(values), self.channels, -1).swapaxes(1, 2)
        return values.reshape(-1)[: values.size - values.size % self.channels].reshape(-1, self.channels)

    def whole_samples(self, parts: Iterable[Rows]) -> Iterator[Rows]:
        """The same rows, cut so that no sample lies in two parts."""
        held: Rows = {}
        for part in parts:
            rows = joined(held, part)
            stop = len(rows[NUMBER]) - (spare := len(rows[NUMBER]) % max(1, self.channels // self.width))
            held = take(rows, slice(stop, None)) if spare else {}
            if stop:
                yield take(rows, slice(stop))


def channels_lie_in_rows(rows: int, width: int, channels: int | None) -> bool:
    """Whether each row is a channel. Beside the channels there may be rows of times and of labels."""
    if channels:
        return channels <= rows <= channels + 3 < width
    return width > MAX_CHANNELS + 3 and 0 < 4 * rows < width


def find_packing(table: Table, columns: Sequence[Column]) -> Packing:
    """Where a row holds several samples, the columns of one channel have the same offset and level."""
    width, given, row = len(columns), table.given.channels, table.row_word
    if given and width % given and width > 1:
        raise IntendonError(f"{table.path} has {width} EMG values in a {row}; correct --channels {given}")
    plain = Packing(width, given or width)
    one_sample = (width <= 8 and not table.packed) or table.given.columns or table.of_signals
    if width == 1 or given == width or (one_sample and not given):
        return _within_limit(table, columns, plain)
    values = np.column_stack([column.cells for column in columns])
    values = values[(np.abs(values) < 1e30).all(axis=1)]
    spreads = _spreads(values)
    fitting = [each for each, spread in spreads.items() if spread < _ALIKE]
    if given:
        by_channel = Packing(width, given, by_channel=True)
        return by_channel if by_channel in fitting and plain not in fitting else plain
    best = fitting[0] if fitting and spreads[Packing(width, 1)] > _UNLIKE else None
    sure = table.packed and width > 16 and best and not best.by_channel
    numbered = all(names.number_of(each.name) is not None for each in columns if each.name)
    counts = numbered and holds_myo_counts(values) and bool((values < 0).any())
    if counts and width >= 32 and Packing(width, 8) in fitting:
        # At rest all levels are alike, so only a Myo's usual 64 values and a label show the layout.
        sure = best = Packing(width, 8) if best or (width == MAX_CHANNELS == len(table.columns) - 1) else None
    if best and sure:
        count = width // best.channels
        table.warn(f"read {count} samples of {best.channels} channels a {row}; if wrongly, pass --channels N")
        return best
    if best and width > MAX_CHANNELS:
        raise IntendonError(f"{table.path} has several samples in a {row}; pass --channels {best.channels}")
    _within_limit(table, columns, plain)
    flat = table.packed or not (table.emg or any(names.is_known(each.name) for each in columns))
    odd = width > 16 and width not in (32, 64) and numbered and (flat or fitting)
    unsure = (best or (table.packed and fitting)) if width > 8 else (best and not best.by_channel)
    if unsure or odd:
        channels = best.channels if best else "N"
        table.warn(f"read {width} channels a {row}; if it holds several samples, pass --channels {channels}")
    return plain


def _within_limit(table: Table, columns: Sequence[Column], packing: Packing) -> Packing:
    if packing.channels <= MAX_CHANNELS:
        return packing
    # Choosing columns among packed samples would drop most of the samples.
    packed = f"if a {table.row_word} holds several samples, pass --channels N; " * (not table.of_signals)
    first = columns[0].position
    raise IntendonError(
        f"{table.path} has {packing.channels} EMG channels, outside the limit of 1 to {MAX_CHANNELS}; "
        f"{packed}if each is a channel, choose some, as with --columns {first}-{first + MAX_CHANNELS - 1}"
    )


def _spreads(values: NDArray[np.float64]) -> dict[Packing, float]:
    """For each packing, fewest channels first: how much a channel's columns differ, as a multiple of chance.

    The offset and the level of each column are taken in a few stretches of time. Chance is how much they
    differ between the even rows and the odd ones.
    """
    rows, width = values.shape
    if rows < 20:
        return {}
    stretches = min(8, rows // 60 + 1)
    parts = values[: rows - rows % (2 * stretches)].reshape(stretches, -1, 2, width)
    deviations = np.abs(parts - parts.mean(axis=1, keepdims=True)).mean(axis=1)
    features = np.concatenate([parts.mean(axis=1), np.log(deviations + 1e-3 * deviations.mean() + 1e-30)])
    chance = np.mean((features[:, 0] - features[:, 1]) ** 2, axis=1) / 4 + 1e-60
    spreads = {}
    for channels in range(1, min(MAX_CHANNELS, width // 2) + 1):
        for by_channel in (False, True) if width % channels == 0 else ():
            packing = Packing(width, channels, by_channel)
            by_sample = packing.samples(features.mean(axis=1)).reshape(len(features), -1, channels)
            spreads[packing] = float(np.mean(by_sample.var(axis=1, ddof=1).mean(axis=1) / chance))
    return spreads

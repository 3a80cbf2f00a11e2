"""WFDB, XDF, C3D and Biopac's .acq, each through its usual library; and a Myo's counts with no header."""

import contextlib
import dataclasses
import functools
import logging
from pathlib import Path
from typing import Any

import numpy as np

from emg_recordings.importers import Overrides, choose_one, layouts, reading_with_library
from emg_recordings.importers.intervals import Interval, MarkSource
from emg_recordings.importers.tables import names
from emg_recordings.importers.tables.emg_columns import choose_signals
from emg_recordings.importers.tables.reader import open_table
from emg_recordings.importers.tables.table import Column, Table, columns_of
from emg_recordings.recording import MYO, Recording
from emg_runtime.errors import IntendonError, import_extra

_C3D_DESCRIPTIONS = ("LABELS", "UNITS", "DESCRIPTIONS")

log = logging.getLogger(__name__)


def open_wfdb(path: Path, given: Overrides) -> Recording:
    wfdb = import_extra("wfdb", "formats")
    # An absolute path is never taken for an address on the internet.
    name, notes = str(path.absolute().with_suffix("")), path.with_suffix(".atr")

    @functools.lru_cache(maxsize=1)
    def samples(start: int, stop: int | None) -> Any:
        with reading_with_library(path, "WFDB"):
            return wfdb.rdrecord(name, start, stop).p_signal

    def read(at: int, rows: slice) -> Any:
        # A header need not give the length, and then the library can only read all of the record.
        return samples(rows.start, rows.stop)[:, at] if record.sig_len else samples(0, None)[rows, at]

    def marks() -> list[Interval]:
        with reading_with_library(notes, "WFDB annotation"):
            found = wfdb.rdann(name, "atr")
            texts = list(zip(found.sample, (text.strip("(\0 ") for text in found.aux_note), strict=True))
            if not any(text for _, text in texts):
                log.warning(f"{notes} was left out, because its annotations have no text; pass --label-file")
            return [_onset(sample / record.fs, text) for sample, text in texts if text]

    with reading_with_library(path, "WFDB"):
        record = wfdb.rdheader(name)
        first = wfdb.rdrecord(name, sampto=1 if record.sig_len else None)
        columns = [Column(title or "", unit) for title, unit in zip(first.sig_name, first.units, strict=True)]
        for at, column in enumerate(columns):
            column.source = functools.partial(read, at)
    table = Table(path, given, "WFDB record", columns, record.sig_len or first.sig_len, float(record.fs))
    table.marks = [MarkSource(notes.name, marks)] * notes.is_file()
    return open_table(table)


def open_xdf(path: Path, given: Overrides) -> Recording:
    streams = _xdf_streams(path)
    titles = [names.printable(_text(each["info"], "name")) for each in streams]
    kinds = [names.printable(_text(each["info"], "type")) for each in streams]
    worded = [_text(each["info"], "channel_format") == "string" for each in streams]
    single = [at for at, each in enumerate(streams) if _text(each["info"], "channel_count") == "1"]
    markers = [at for at in single if worded[at] or "mark" in kinds[at].lower()]
    signals = {at: _channels(each) for at, each in enumerate(streams) if not (worded[at] or at in markers)}
    described = [at for at in signals if any(names.is_emg(channel.kind) for channel in signals[at])]
    if given.topic is not None:
        found = [at for at in signals if given.topic.lower() in (titles[at].lower(), str(at))]
    else:
        found = [at for at in signals if names.is_emg(kinds[at])]
        found = found or [at for at in signals if names.is_emg(titles[at]) or at in described]
        if not found and len(signals) == 1 and not names.is_other_kind(kinds[at := min(signals)]):
            found = [at]
            log.warning(f"{path}: {titles[at]}, of type {kinds[at]!r}, was read as EMG")
    known = [f"{at} {title} ({kinds[at]})" for at, title in enumerate(titles)]
    chosen = choose_one(path, found, "streams", given.topic, known)
    channels, times_s = signals[chosen], streams[chosen]["time_stamps"]
    for channel in channels if given.topic is not None and chosen not in described else ():
        channel.kind = ""  # Some amplifiers call all that they send EEG.

    def marks(stream: Any) -> list[Interval]:
        pairs = zip(stream["time_stamps"].tolist(), stream["time_series"], strict=True)
        return [_onset(time_s, cells[0]) for time_s, cells in pairs]

    columns = [*channels, *columns_of(times_s[:, None], ["time_s"])]
    table = Table(path, dataclasses.replace(given, topic=None), "XDF file", columns, len(times_s))
    table.rate_hz = float(_text(streams[chosen]["info"], "nominal_srate") or 0) or None
    table.source, table.start_ns = f"the stream {titles[chosen]}", _onset(times_s[0], "").start_ns
    table.left_out = [(title, "another stream") for at, title in enumerate(titles) if at != chosen]
    table.marks = [MarkSource(titles[at], functools.partial(marks, streams[at])) for at in markers]
    if any(channel.name or channel.kind for channel in channels):
        choose_signals(table, channels)
    return open_table(table)


def _xdf_streams(path: Path) -> list[Any]:
    # The library logs a traceback for each damaged chunk, and reads on.
    logger, faults = logging.getLogger("pyxdf.pyxdf"), list[logging.LogRecord]()
    logger.addFilter(faults.append)  # type: ignore[arg-type]
    try:
        with reading_with_library(path, "XDF"), path.open("rb") as file:
            # It evens out the stamps between breaks. By default it would hide a dropout of up to a second.
            breaks = {"jitter_break_threshold_seconds": 0.25, "jitter_break_threshold_samples": 2}
            streams = import_extra("pyxdf", "formats").load_xdf(file, **breaks)[0]
    finally:
        logger.removeFilter(faults.append)  # type: ignore[arg-type]
    if any(record.levelno >= logging.ERROR for record in faults):
        log.warning(f"{path} is damaged or cut short; reading its intact part")
    return [stream for stream in streams if len(stream["time_stamps"])]


def _channels(stream: Any) -> list[Column]:
    columns, nodes = columns_of(stream["time_series"], [""] * stream["time_series"].shape[1]), []
    with contextlib.suppress(KeyError, IndexError, TypeError):
        nodes = stream["info"]["desc"][0]["channels"][0]["channel"]
    for column, node in zip(columns, nodes, strict=True) if len(nodes) == len(columns) else ():
        column.name = _text(node, "label") or _text(node, "name")
        column.unit, column.kind = _text(node, "unit"), _text(node, "type")
    return columns


def _text(node: Any, field: str) -> str:
    value = (node.get(field) or [""])[0] if isinstance(node, dict) else ""
    return value if isinstance(value, str) else ""


def _onset(time_s: float, label: object) -> Interval:
    return Interval(round(time_s * 1e9) if abs(time_s) < 2**31 else 0, None, str(label).strip())


def open_c3d(path: Path, given: Overrides) -> Recording:
    c3d = import_extra("c3d", "formats")
    with reading_with_library(path, "C3D"), path.open("rb") as file:
        reader = c3d.Reader(file)
        if not (count := int(reader.analog_used)):
            raise IntendonError(f"{path} has no analog channels, so no EMG; export it with them")
        samples = np.concatenate([analog.T.astype(np.float32) for _, _, analog in reader.read_frames()])
        if len(samples) < reader.analog_sample_count:
            log.warning(f"{path} is cut short; reading its intact part")

        def texts(key: str) -> list[str]:
            found = reader.get(key)
            return [text.strip() for text in np.ravel(found.string_array)] if found and found.bytes else []

        titles, units, kinds = ([*texts(f"ANALOG:{key}"), *[""] * count] for key in _C3D_DESCRIPTIONS)
        columns = [Column(titles[at], units[at], kinds[at], source=samples[:, at]) for at in range(count)]
        table = Table(path, given, "C3D file", columns, len(samples), float(f"{reader.analog_rate:.7g}"))
        # Events are timed from frame 1, in minutes and seconds, and the file may start at a later frame.
        table.start_ns = round((int(reader.first_frame) - 1) * 1e9 / float(reader.point_rate))
        labels = texts("EVENT:LABELS")
        times_s: Any = np.reshape(reader.get("EVENT:TIMES").float_array, (-1, 2)) @ [60, 1] if labels else []
        marks = list(map(_onset, times_s, labels)) or [_onset(*event) for event in reader.header.events]
    table.marks = [MarkSource("events", lambda: marks)]
    return open_table(table)


def open_acq(path: Path, given: Overrides) -> Recording:
    bioread = import_extra("bioread", "formats")
    with reading_with_library(path, "a Biopac file"), path.open("rb") as file:
        logging.getLogger("bioread").disabled = True  # It logs a damaged part at length, and reads on.
        data = bioread.read(file)
        if data.event_markers is None and all(each.loaded for each in data.channels):
            log.warning(f"{path} is damaged or cut short, so its events were left out")
        columns = [Column(one.name, one.units, "", one.samples_per_second, one.data) for one in data.channels]
        # A mark of the type `apnd` only starts a segment.
        events = [each for each in data.event_markers or () if each.text and each.type_code != "apnd"]
        marks = [_onset(each.sample_index / data.samples_per_second, each.text) for each in events]
    table = Table(path, given, "Biopac file", columns, marks=[MarkSource("events", lambda: marks)])
    choose_signals(table, columns)
    table.row_count = min(len(each.source) for each in table.emg or () if each.rate_hz == table.rate_hz)
    return open_table(table)


def open_myo_counts(path: Path, given: Overrides) -> Recording:
    """Little-endian int16, eight to a sample, as in the Myo armband data set."""
    width, rate_hz = given.channels or 8, None
    count, spare = divmod(path.stat().st_size, 2 * width)
    if not layouts.recognise(path):
        rate_hz = given.rate_hz or MYO.rate_hz
        log.warning(
            f"{path} has no header, and was read as a Myo's {width} channels at {rate_hz:g} Hz; "
            "if it is WFDB, put its .hea file beside it"
        )
    if spare:
        log.warning(f"{path} ends in the middle of a sample, which was skipped")

    def read(at: int, rows: slice) -> Any:
        counts = np.fromfile(path, "<i2", (rows.stop - rows.start) * width, offset=2 * width * rows.start)
        if counts.min() < -128 or counts.max() > 127:
            raise IntendonError(f"{path} is damaged: it holds more than a Myo's counts; fetch it again")
        return counts[at::width]

    columns = [Column(source=functools.partial(read, at)) for at in range(width)]
    return open_table(Table(path, given, "Myo counts", columns, count, rate_hz, emg=columns))

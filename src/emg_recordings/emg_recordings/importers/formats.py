"""The one recogniser: which format a file has, and which of a folder's files may be recordings."""

import importlib
import itertools
import re
from dataclasses import dataclass
from pathlib import Path

from emg_recordings.importers import NotARecordingError, Overrides, layouts
from emg_recordings.importers.folders import METADATA, entries, is_bag
from emg_recordings.recording import Recording
from emg_runtime.errors import IntendonError


@dataclass(frozen=True)
class Format:
    opener: str  # A function of this package. Its module is imported only when needed.
    start: bytes = b"(?!)"  # A pattern for a file's first bytes, which outrank its ending.
    endings: tuple[str, ...] = ()
    rank: int = 0  # A folder often holds one session in two forms, so only the lowest rank in it is read.

    def open(self, path: Path, given: Overrides) -> Recording:
        module, _, function = f"emg_recordings.{self.opener}".rpartition(".")
        recording: Recording = getattr(importlib.import_module(module), function)(path, given)
        return recording


BAG = Format("bags.blocks.open_bag", rb"\x89MCAP|SQLite format|#ROSBAG", (".bag",))
WFDB = Format("importers.lab_formats.open_wfdb", endings=(".hea",), rank=2)
MYO_COUNTS = Format("importers.lab_formats.open_myo_counts", rank=9)
TEXT = Format("importers.text.open_text", endings=(".csv", ".tsv"))
SPREADSHEET = Format("importers.text.open_text", endings=(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"), rank=7)
LOG = Format("importers.text.open_text", endings=(".txt", ".log", ".asc", ".prn"), rank=8)
_FORMATS = (
    BAG,
    Format("importers.edf.open_edf", rb"(?:0 {7}|\xffBIOSEMI)[^\r\n]*\Z", (".edf", ".bdf")),
    Format("importers.lab_formats.open_xdf", rb"XDF:", (".xdf",), rank=1),
    WFDB,
    Format("importers.variables.open_hdf5", rb"MATLAB 7\.3|\x89HDF", (".h5", ".hdf5"), rank=3),
    Format("importers.variables.open_matlab", rb"MATLAB 5\.0", (".mat",), rank=3),
    Format("importers.variables.open_numpy", rb"\x93NUMPY", (".npy", ".npz"), rank=4),
    Format("importers.lab_formats.open_c3d", rb"\x02P", (".c3d",), rank=5),
    Format("importers.lab_formats.open_acq", endings=(".acq",), rank=6),
    TEXT,
    SPREADSHEET,
    LOG,
)
#: How the files begin that are recognised but not read.
_REFUSED = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "an archive or a spreadsheet; unpack it, or end its name in .xlsx",
    rb"\x1f\x8b|BZh9|\xfd7zXZ|7z\xbc\xaf": "a compressed archive; unpack it",
    rb"PAR1|ARROW1": "a Parquet or Arrow file; save it as CSV",
    rb"(?i)<!doctype html|<\?xml|<svg|%PDF|\x89PNG": "a page or a picture; name a recording",
    rb"TDSm": "a TDMS file; export it as CSV",
    rb"RIFF": "a WAV file; save its samples as CSV or as a NumPy array",
    rb"\x80[\x02-\x05]": "a pickle, which could run code; save it as CSV or .npy",
    rb'(?s).{4}\0{4}\{"': "a model, not a recording; check the order of the arguments",
}
# Eight 16-bit numbers, or more, that each fit in 8 bits.
_MYO_COUNTS = re.compile(rb"(?s)(?:[\x00-\x7f]\x00|[\x80-\xff]\xff){8,}.?")
# Tables that go with a recording, in BIDS or from a Myo's software.
_SIDECAR = re.compile(r"(?:participants|.*_(?:scans|sessions|channels|electrodes))\.tsv")
_MYO_IMU_FILE = re.compile(r"(?:accelerometer|gyro|orientation(?:euler)?)-\d+\.csv|.*-orientation\.csv")


def format_of(path: Path) -> Format:
    """Of a file or a bag. A file that shows no format is taken as text."""
    if is_bag(path) or path.name == METADATA:
        return BAG
    if not path.is_file():
        raise IntendonError(f"{path} is a pipe or a device, which cannot be read twice; save it as a file")
    with path.open("rb") as file:
        head = file.read(256)
    ending = path.suffix.lower()
    if ending == ".dat" and path.with_suffix(".hea").is_file():
        return WFDB
    if ending == ".dat" and _MYO_COUNTS.fullmatch(head):
        return MYO_COUNTS
    found = [each for each in _FORMATS if re.match(each.start, head)]
    found += [each for each in _FORMATS if ending in each.endings]
    if found and found[0] not in (TEXT, LOG):
        return found[0]
    for start, what in _REFUSED.items():
        if re.match(start, head):
            raise NotARecordingError(f"{path} is {what}")
    if ending == ".dat" and b"\n" not in head:
        raise IntendonError(f"{path} does not say what it holds; if it is WFDB, put its .hea file beside it")
    return found[0] if found else LOG


def session_files(folder: Path) -> list[list[Path]]:
    """The files that may be recordings, kind by kind. Those with the names of a known layout come first."""
    files = [file for file in entries(folder) if file.is_file() and not _SIDECAR.fullmatch(file.name)]
    repetitions = {file: int(known.rep) for file in files if (known := layouts.recognise(file))}
    ranks = {
        file: rank
        for file in files
        if file not in repetitions and not (repetitions and _MYO_IMU_FILE.fullmatch(file.name.lower()))
        if (rank := _rank(file)) is not None
    }
    kinds = [list(kind) for _, kind in itertools.groupby(sorted(ranks, key=ranks.__getitem__), ranks.get)]
    return [sorted(repetitions, key=repetitions.__getitem__)] * bool(repetitions) + kinds


def _rank(file: Path) -> int | None:
    by_ending = next((each for each in _FORMATS if file.suffix.lower() in each.endings), None)
    try:
        found = by_ending or format_of(file)
    except (IntendonError, OSError):
        return None
    # Any file may be text, and the samples of a WFDB record are read through its header.
    shown = found not in (LOG, WFDB) or (found is LOG and file.suffix == ".dat")
    return found.rank if by_ending or shown else None


def inner_session(folder: Path, depth: int = 5) -> Path | None:
    """A folder further down that seems to hold a recording."""
    inner = [entry for entry in entries(folder) if entry.is_dir()] if depth else []
    for each in sorted(inner, key=lambda each: not re.search("emg|^su?b?-?[0-9]", each.name.lower()))[:20]:
        if deeper := inner_session(each, depth - 1):
            return deeper
        if is_bag(each) or session_files(each):
            return each
    return None

"""Spreadsheets, C3D and Biopac files, folders of them, and the Python API's arguments."""

import datetime
import struct
import warnings

import numpy as np
import pytest
from test_other_formats import CLEAN, CODES, EMG, LABELS, NUMBERED, ONSETS, N

from emg_files import assert_same
from emg_recordings.recording import Signal
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError

NAMES = ["emg0", "emg1", "emg2", "emg3"]


def save_xlsx(path, sheets=None):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Notes on the session", 3])
    rows = [["time_s", *NAMES, "label"], *([n / 200, *EMG[n].tolist(), str(LABELS[n])] for n in N.tolist())]
    for name, cells in (sheets or {"data": rows}).items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
    book.save(path)


def save_c3d(path):
    import c3d

    writer = c3d.Writer(point_rate=50.0, analog_rate=200.0)
    analog = np.c_[N % 7, EMG].T.astype(np.float32)
    writer.add_frames([(np.zeros((1, 5), np.float32), analog[:, n : n + 4]) for n in N[::4]])
    writer.set_point_labels(["wrist"])
    writer.set_analog_labels(["Plate.1", "FDS", "EDC", "Thenar", "Palm"])
    writer.set_start_frame(51)
    writer.analog_group.set_str("UNITS", "", "N V V V V ", 2, 5)
    events = writer.get_create("EVENT")
    events.add_str("LABELS", "", "".join(label.ljust(5) for label in LABELS[ONSETS]), 5, len(ONSETS))
    events.add_array("TIMES", "", np.float32([[0, 1 + n / 200] for n in ONSETS]))
    with path.open("wb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        writer.write(file)


def save_acq(path):
    """Version 38, as in Biopac's application note 156. The ECG is at half the rate."""
    channels = [("ECG", 2), *((f"EMG {name}", 1) for name in "abcd")]
    data = struct.pack("<hllhhhd", 0, 38, 2976, len(channels), 0, 0, 5.0).ljust(2976, b"\0")
    for number, (name, divider) in enumerate(channels):
        described = (252, number, name.encode(), b"mV", len(N) // divider, 0.5, 0, number, divider)
        data += struct.pack("<lh40s22x20slddh140xh", *described)
    data += struct.pack("<hh", 4, 0) + struct.pack("<hh", 2, 2) * len(channels)
    data += b"".join(
        struct.pack("<h", 7) * (n % 2 == 0) + (2 * EMG[n]).astype("<i2").tobytes() for n in N.tolist()
    )
    marks = [(0, "Segment 1"), *zip(ONSETS, LABELS[ONSETS], strict=True)]
    items = b"".join(struct.pack("<l6xh", n, len(text)) + text.encode() + b"\0" for n, text in marks)
    path.write_bytes(data + struct.pack("<ll", len(items), len(marks)) + items)


def save_hdf5(path):
    import h5py

    with h5py.File(path, "w") as file:
        file["emg"], file["labels"], file.attrs["fs"] = EMG, CODES, 200


SAVERS = {".xlsx": save_xlsx, ".c3d": save_c3d, ".acq": save_acq, ".h5": save_hdf5}


@pytest.mark.parametrize("ending", SAVERS)
def test_a_file_and_a_folder_of_them_open_with_no_flags(tmp_path, ending):
    for name in ("a", "b"):
        SAVERS[ending](tmp_path / f"{name}{ending}")
    recording = open_recording(tmp_path / f"a{ending}", labels=NUMBERED)

    assert recording.signal == Signal(200, 4)
    assert_same(recording.load(), CLEAN, ("index", "emg", "labels"))
    np.testing.assert_array_equal(open_recording(tmp_path).load().emg, np.r_[EMG, EMG])


@pytest.mark.parametrize("ending", SAVERS)
@pytest.mark.parametrize("kept", [0, 300])
def test_a_file_that_is_cut_short_is_refused_in_one_line(tmp_path, ending, kept):
    SAVERS[ending](path := tmp_path / f"a{ending}")
    path.write_bytes(path.read_bytes()[:kept])

    with pytest.raises(IntendonError, match=r"^[^\n]*cannot be read as [^\n]*$"):
        open_recording(path)


def test_of_several_sheets_one_is_chosen_and_its_times_may_be_dates(tmp_path):
    start = datetime.datetime(2024, 3, 1, 10)
    dated = [[None, start + datetime.timedelta(milliseconds=5 * n), *EMG[n].tolist()] for n in N.tolist()]
    save_xlsx(
        tmp_path / "a.xlsx", {"left": [[], ["Day 1"], [None, "when", *NAMES], *dated], "right": EMG.tolist()}
    )
    save_xlsx(
        tmp_path / "b.xlsx",
        {"cues": [["Start S", "Label"], *([n / 200, str(LABELS[n])] for n in ONSETS)]},
    )

    with pytest.raises(IntendonError, match=r"--topic: .*left, right"):
        open_recording(tmp_path / "a.xlsx")
    recording = open_recording(tmp_path / "a.xlsx", topic="left", label_file=tmp_path / "b.xlsx")

    assert recording.signal == Signal(200, 4)
    assert_same(recording.load(), CLEAN, ("emg", "labels"))


@pytest.mark.parametrize("labels", ["0=close, 1=Open,2=rest", {0: "close", 1.0: "open", "2": "relax"}])
def test_labels_are_a_dict_or_the_command_lines_text(tmp_path, labels):
    save_hdf5(tmp_path / "a.h5")

    assert_same(open_recording(tmp_path / "a.h5", labels=labels).load(), CLEAN)


@pytest.mark.parametrize(
    "wrong",
    [
        {"labels": ["relax"]},
        {"labels": 3},
        {"rate_hz": "200"},
        {"channels": 2.5},
        {"envelope": "raw"},
        {"label_file": 1},
        {"path": None},
    ],
)
def test_an_argument_of_the_wrong_type_is_refused_with_the_cause(tmp_path, wrong):
    save_hdf5(tmp_path / "a.h5")

    with pytest.raises(IntendonError):
        open_recording(**{"path": tmp_path / "a.h5", **wrong})

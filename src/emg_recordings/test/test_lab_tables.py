"""Tables as vendors' programs and labs' own scripts write them."""

import json

import numpy as np
import pytest

from emg_files import assert_same, gestures, rows_of, save
from emg_recordings.bags import write_bag
from emg_recordings.recording import Signal
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError

CLEAN = gestures(channels=4).load()
EMG, LABELS, COUNT = CLEAN.emg, CLEAN.labels, len(CLEAN)
N = np.arange(COUNT)
RANDOM = np.random.default_rng(0)
E8 = gestures(seed=1).load().emg
OFF_ZERO = np.rint(RANDOM.normal(size=(COUNT, 8)) * 9 + 60 * np.eye(8)[3]).astype(np.float32)
NAMES = ["emg0", "emg1", "emg2", "emg3"]
CODES = np.searchsorted(["close", "open", "relax"], LABELS)
ACCEL = np.round([0.1, -0.2, 0.97] + RANDOM.normal(size=(COUNT, 3)) * 0.01, 3)
GYRO = np.round(RANDOM.normal(size=(COUNT, 3)) * 9, 2)
UNIX = 1_700_000_000


def lines(*parts, separator=","):
    """Arrays side by side, as text. A single value fills its column."""
    columns = []
    for part in parts:
        part = np.asarray([part] * COUNT if np.ndim(part) == 0 else part)
        columns += part.reshape(len(part), -1).T.tolist()
    cells = [[f"{cell:.16g}" if isinstance(cell, float) else str(cell) for cell in each] for each in columns]
    return "".join(separator.join(row) + "\n" for row in zip(*cells, strict=True))


def table(header, *parts, separator=","):
    return header.replace("EMGS", separator.join(NAMES)) + "\n" + lines(*parts, separator=separator)


def clock_text(form, start="2024-03-01T10:00:00", step_ms=5):
    times = np.datetime64(start, "ms") + N * np.timedelta64(step_ms, "ms")
    return [time.strftime(form).replace("MS", f"{time.microsecond // 1000:03}") for time in times.tolist()]


def opened(tmp_path, text, **options):
    (tmp_path / "a.txt").write_text(text, encoding="utf-8")
    return open_recording(tmp_path / "a.txt", **options)


def opensignals(*devices):
    described = {
        f"0:{at}": {
            "position": at,
            "sampling rate": 1000,
            "sensor": sensors,
            "label": [f"CH{number}" for number in range(len(sensors))],
            "column": ["nSeq", "DI", *(f"CH{number}" for number in range(len(sensors)))],
        }
        for at, sensors in enumerate(devices)
    }
    return f"# OpenSignals Text File Format. Version 1\n# {json.dumps(described)}\n# EndOfHeader\n"


SLOW = np.where(N < 80, N / 148, np.nan)
BURSTS = UNIX + N // 10 * 0.04 + RANDOM.random(COUNT // 10).repeat(10) * 0.01
OPENBCI = "%OpenBCI Raw EXG Data\n%Number of channels = 4\n%Sample Rate = 250 Hz\n"
VICON = (
    "Devices\n2000\n,,Plate - Force,Trigno - Voltage,,,\nFrame,Sub Frame,Fz,FDS,EDC,APB,Palm\n,,N,V,V,V,V\n"
)
#: The text, its rate, and the EMG in it.
EXPORTS = {
    "OpenBCI": (
        OPENBCI
        + table(
            "Sample Index, " + "".join(f"EXG Channel {at}, " for at in range(4)) + "Accel Channel 0, Other, "
            "Other, Analog Channel 0, Timestamp, Marker Channel, Timestamp (Formatted)",
            *(N % 256, EMG, ACCEL[:, 0], 192, 0, 0, BURSTS, 0, clock_text("%Y-%m-%d %H:%M:%S.MS", step_ms=4)),
            separator=", ",
        ),
        250,
        EMG,
    ),
    "OpenBCI 4": (
        OPENBCI + lines(N % 256, EMG, ACCEL, clock_text("%H:%M:%S.MS", step_ms=4), UNIX * 1000 + 4 * N),
        250,
        EMG,
    ),
    "BrainFlow Cyton": (lines(N % 256, E8, ACCEL, *[0] * 10, UNIX + N / 250, 0, separator="\t"), 250, E8),
    "BrainFlow Ganglion": (lines(N // 2 % 100, EMG, *[0] * 8, UNIX + N / 200, 0, separator="\t"), 200, EMG),
    "BrainFlow, another board": (lines(N % 256, E8, ACCEL, GYRO, 99, UNIX + N / 250, 0), 250, E8),
    "OpenSignals": (
        opensignals(["EMG", "ACC", "EMG"], ["EMG", "EMG"])
        + lines(N % 16, 0, EMG[:, 0], E8[:, 0], EMG[:, 1], N % 16, 0, EMG[:, 2:], "", separator="\t"),
        1000,
        EMG,
    ),
    "OpenSignals, saved again with commas": (
        opensignals(["EMG", "ECG", "EMG"]) + lines(N % 16, 0, EMG[:, 0], E8[:, 0], EMG[:, 1], ""),
        1000,
        EMG[:, :2],
    ),
    "BrainFlow, a comma after each row": (
        lines(N // 2 % 100, EMG, *[0] * 8, UNIX + N / 200, 0, ""),
        200,
        EMG,
    ),
    "Delsys, each clock after its signal": (
        table("EMG 2 [V],X [s],EMG 1 [V],X [s]", EMG[:, 1], N / 1111, EMG[:, 0], N / 2000),
        2000,
        EMG[:, :1],
    ),
    "one channel under remarks": ("; made in 2024\n; rate = 500 sps\n" + lines(EMG[:, 0]), 500, EMG[:, :1]),
    "Delsys EMGworks": (
        "Label: Sensor 1: EMG 1 Sampling frequency: 1.925926e+003 Number of points: 600\n"
        "Label: Sensor 1: ACC.X 1 Sampling frequency: 1.481481e+002 Number of points: 80\n"
        + table(
            'X[s],"Sensor 1: ACC.X 1",X[s],"Sensor 1: EMG 1",X[s],"Sensor 2: EMG 2"',
            *(SLOW, SLOW, N / 1925.926, EMG[:, 0], N / 1925.926, EMG[:, 1]),
        ).replace("nan", ""),
        1925.926,
        EMG[:, :2],
    ),
    "Delsys, two rates": (
        table("X [s],EMG 1 [V],X [s],EMG 2 [V]", N / 2000, EMG[:, 0], N / 1111, EMG[:, 1]),
        2000,
        EMG[:, :1],
    ),
    "Trigno Discover": (
        "Application:, Trigno Discover (1.6.5)\nCollection Length (seconds):, 0.4\n"
        "Avanti Sensor 1 (1), ,Avanti Sensor 2 (2), \nsensor mode: 65, ,sensor mode: 65, \n"
        "EMG 1 (mV), ACC X (G), EMG 1 (mV), ACC X (G)\n1259.2593 Hz, 148.1481 Hz, 1259.2593 Hz, 148.1481 Hz\n"
        "0.000794 s, 0.00675 s, 0.000794 s, 0.00675 s\n"
        + lines(EMG[:, 0], SLOW, EMG[:, 1], SLOW, separator=", ").replace(", nan\n", "\n").replace("nan", ""),
        1259.2593,
        EMG[:, :2],
    ),
    "Noraxon": (
        '"type";"frequency";"count"\n"record";"1500";"600"\n\n'
        + table(
            '"Activity";"Marker";"TIB.ANT. RT,uV";"LAT. GASTRO LT (uV)";"Sync (On)"',
            *("", "", EMG[:, :2] / 8, 0),
            separator=";",
        ).replace(".", ","),
        1500,
        EMG[:, :2] / 8,
    ),
    "Vicon": (
        VICON
        + lines(N // 20 + 1, N % 20, GYRO[:, 0], EMG[:, :3], EMG[:, 3])
        + "\nTrajectories\n100\n,,A,,\nFrame,Sub Frame,X,Y,Z,X,Y\n"
        + lines(N, 0, ACCEL, 1, 2),
        2000,
        EMG,
    ),
    "LabChart": (
        "Interval=\t0.001 s\nChannelTitle=\tEMG a\tEMG b\nRange=\t2 mV\t2 mV\n"
        + lines(N / 1000, EMG[:, :2], separator="\t"),
        1000,
        EMG[:, :2],
    ),
    "LabChart, no times and a tab after each row": (
        "Interval=\t0.001 s\nChannelTitle=\tEMG a\tEMG b\n" + lines(EMG[:, :2], "", separator="\t"),
        1000,
        EMG[:, :2],
    ),
    "a row of units": ("t,FDS,EDC\nms,uV,uV\n" + lines(N * 2, EMG[:, :2]), 500, EMG[:, :2]),
    "a rate in a comment": (
        "# Sampling rate (Hz): 500\n# emg0 emg1\n" + lines(EMG[:, :2], separator=" "),
        500,
        EMG[:, :2],
    ),
    "a rate in a column": (table("EMGS,fs", EMG, 500), 500, EMG),
    "serial monitor": (
        "10:00:00.000 -> EMG ready\n" + lines(clock_text("%H:%M:%S.MS -> "), EMG[:, :2]).replace("> ,", "> "),
        200,
        EMG[:, :2],
    ),
    "serial plotter": (
        "12\n"
        + "".join(f"millis:{5 * n},Flexor:{a:g},Extensor:{b:g}\n" for n, (a, b) in enumerate(EMG[:, :2])),
        200,
        EMG[:, :2],
    ),
    "Arduino after a banner": ("Starting EMG sensor\n" + lines(977 + 2 * N, EMG[:, 0]), 500, EMG[:, :1]),
    "Arduino pins": (table("micros,A0,A1,button", 1000 * N, EMG[:, :2], N // 400), 1000, EMG[:, :2]),
    "rostopic echo": (
        table(
            "%time,field.header.seq,field.header.stamp,field.data0,field.data1",
            *(UNIX * 10**9 + N * 5 * 10**6, N, 0, EMG[:, :2]),
        ),
        200,
        EMG[:, :2],
    ),
    "ros2 topic echo": (lines(UNIX + N // 200, N % 200 * 5 * 10**6, "band", EMG), 200, EMG),
    "PlotJuggler": (
        table(
            "__time,/emg/data[0],/emg/data[1],/emg/layout/data_offset,/imu/x",
            *(UNIX + N / 200, EMG[:, :2], 0, GYRO[:, 0]),
        ),
        200,
        EMG[:, :2],
    ),
    "an array in a cell": (
        table(
            "timestamp,_data", N * 5 * 10**6, [f"\"array('h', {row})\"" for row in EMG.astype(int).tolist()]
        ),
        200,
        EMG,
    ),
    "several arrays": (
        table("t;quat;emg", N / 200, "(1, 0, 0, 0)", [str(row) for row in EMG.astype(int)], separator=";"),
        200,
        EMG,
    ),
    "a counter and motion, no header": (lines(N % 256, N / 200, EMG, ACCEL, GYRO), 200, EMG),
    "motion in counts": (lines(N / 200, EMG, (2048 * ACCEL).astype(int), (9 * GYRO).astype(int)), 200, EMG),
    "one channel off zero": (lines(N / 200, OFF_ZERO), 200, OFF_ZERO),
    "one channel off zero, in volts": (lines(N / 200, OFF_ZERO / 256), 200, OFF_ZERO / 256),
    "motion in counts, held": (lines(N / 200, EMG, (9 * GYRO).astype(int)[N // 4 * 4]), 200, EMG),
    "motion named as channels": (
        table("t,ch1,ch2,ch3,ch4,ch5,ch6,ch7,ch8", N / 200, N % 64, EMG, ACCEL),
        200,
        EMG,
    ),
    "pandas with no names": (table(",0,1,2,3,4", N, N / 200, EMG), 200, EMG),
    "sensors in turns": (
        "t,emg0,emg1,acc_x\n"
        + "".join(
            f"{n / 200},{a},{b},\n" + f"{n / 200},,,1\n" * (n % 4 == 0) for n, (a, b) in enumerate(EMG[:, :2])
        ),
        200,
        EMG[:, :2],
    ),
    "processed copies": (
        table(
            "t,EMG1,EMG1_filtered,EMG1_rms,EMG2,EMG2_rms", N / 200, EMG[:, 0], E8[:, :2], EMG[:, 1], E8[:, 2]
        ),
        200,
        EMG[:, :2],
    ),
    "any names": (table("t,left,right,temperature", N / 200, EMG[:, :2], GYRO[:, 0]), 200, EMG[:, :2]),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_opens_with_no_flags(tmp_path, caplog, name):
    text, rate_hz, emg = EXPORTS[name]
    recording = opened(tmp_path, text)
    block = recording.load()

    assert recording.signal == Signal(rate_hz, emg.shape[1])
    np.testing.assert_array_equal(block.emg, emg)
    assert block.labels is None
    assert np.diff(block.time_ns).min() > 0
    assert "corrupt" not in caplog.text


CLOCKS = {
    "16 bits of ms": ("millis", (64_000 + 5 * N) % 2**16),
    "32 bits of µs": ("t", (2**32 - 10**6 + 5000 * N) % 2**32),
    "8 bits": ("time_ms", 5 * N % 256),
    "the ms of each second": ("ms", (420 + 5 * N) % 1000),
    "signed": ("micros", (2**32 - 10**6 + 5000 * N) % 2**32 - 2**31),
    "seconds and nanoseconds": ("sec,nanosec", np.c_[UNIX + N // 200, N % 200 * 5 * 10**6]),
    "a header's stamp": ("header.stamp.secs,header.stamp.nsecs", np.c_[N // 200, N % 200 * 5 * 10**6]),
    "seconds and µs": ("tv_sec,tv_usec", np.c_[UNIX + N // 200, N % 200 * 5000]),
    "ISO": ("when", clock_text("%Y-%m-%dT%H:%M:%S.MS+02:00")),
    "midnight": ("Time", clock_text("%H:%M:%S.MS", "2024-03-01T23:59:59")),
    "an American date": ("Timestamp", clock_text("%m/%d/%Y %I:%M:%S.MS %p", "2024-03-01T12:59:59")),
    "date and time apart": ("Date,Time", clock_text("%d.%m.%Y,%H:%M:%S:MS")),
    "minutes": ("elapsed", clock_text("%M:%S.MS", "2024-03-01T00:59:59")),
    "the device's beside the host's": ("time,device_ms", np.c_[UNIX + N // 8 * 0.04, 5 * N]),
}


@pytest.mark.parametrize("name", CLOCKS)
def test_a_clock_in_any_form_runs_steadily(tmp_path, caplog, name):
    title, stamps = CLOCKS[name]
    recording = opened(tmp_path, table(f"{title},EMGS", stamps, EMG))

    assert recording.signal == Signal(200, 4)
    assert set(np.diff(recording.load().time_ns)) == {5_000_000}
    assert not caplog.text


def test_a_wrap_long_after_the_start_is_joined_and_a_restart_is_not(tmp_path):
    count = 40_000
    millis = np.r_[np.arange(count - 500) * 2 % 2**16, np.arange(500) * 2]
    text = table("millis,emg0", millis, RANDOM.integers(-99, 99, count))
    steps_ns = np.diff(opened(tmp_path, text).load().time_ns)
    assert np.flatnonzero(steps_ns != 2_000_000).tolist() == [count - 501]


@pytest.mark.parametrize("within_s", [0, 1e-5, 1e-4])
@pytest.mark.parametrize(("title", "per_burst"), [("timestamp", 120), ("time_s", 50)])
def test_stamps_of_slow_bursts_give_the_rate_and_leave_no_gaps(tmp_path, title, per_burst, within_s):
    stamps = UNIX + N // per_burst * per_burst / 250 + N % per_burst * within_s
    recording = opened(tmp_path, table(f"{title},EMGS", stamps, EMG))

    assert recording.signal.rate_hz == 250
    assert np.abs(np.diff(recording.load().time_ns) - 4e6).max() < 6e6


def test_bursts_that_look_like_short_trials_are_reported_and_settled_by_the_rate(tmp_path, caplog):
    text = table("time_s,EMGS", N // 100 * 0.5 + N % 100 / 1000, EMG)
    assert opened(tmp_path, text).signal.rate_hz == 1000
    assert "pass --rate 200" in caplog.text
    assert opened(tmp_path, text, rate_hz=200).signal.rate_hz == 200


@pytest.mark.parametrize(
    ("text", "rate_hz", "words"),
    [
        (table("time,EMGS", N + N // 40, EMG), 200, "shows 1000 Hz, but --rate 200 is used"),
        ("# rate: 500\n" + table("EMGS", EMG), 500, "--rate 200 is not used"),
        ("# rate: 500\n" + table("time_s,EMGS", N / 200, EMG), 200, "it states 500 Hz"),
        (table("time_s,EMGS", N / 8000, EMG), 200, "shows 8000 Hz"),
    ],
    ids=["ms clock", "stated rate", "stated rate and clock", "fast clock"],
)
def test_a_rate_that_the_file_contradicts_is_never_taken_in_silence(tmp_path, caplog, text, rate_hz, words):
    assert opened(tmp_path, text, rate_hz=200).signal.rate_hz == rate_hz
    assert words in caplog.text
    assert opened(tmp_path, text, rate_hz=200, clock_column="none").signal.rate_hz == 200


def onsets(values, filler):
    return np.where(np.r_[True, LABELS[1:] != LABELS[:-1]], values, filler)


NUMBERED = {"0": "close", "1": "open", "2": "relax"}
#: The text, and what the warning must hold.
LABELLED = {
    "a person's number": (table("t,EMGS,class,label", N / 200, EMG, CODES, 7), "from class, not label"),
    "a prediction": (table("t,EMGS,predicted_label,true_label", N / 200, EMG, "open", LABELS), ""),
    "Ninapro": (
        table("t,EMGS,stimulus,restimulus,repetition", N / 200, EMG, np.roll(CODES, 9), CODES, N // 99),
        "",
    ),
    "in a longer name": (table("ActiveGesture,EMGS,t", LABELS, EMG, N / 200), ""),
    "any name": (table("t,EMGS,what", N / 200, EMG, LABELS), "read from what"),
    "an activity": (table("t,EMGS,Activity", N / 200, EMG, CODES), "read from Activity"),
    "onsets": (table("t,EMGS,label", N / 200, EMG, onsets(LABELS, "")), "held until the next"),
    "onsets in short rows": (
        table("t,EMGS,label", N / 200, EMG, onsets(LABELS, "")).replace(",\n", "\n"),
        "held until the next",
    ),
    "markers": (
        table("t,EMGS,Marker", N / 200, EMG, onsets(np.array([3, 1, 2])[CODES], 0)),
        "held until the next",
    ),
    "first, no header": (lines(CODES, N / 200, EMG), ""),
    "before a person's number, no header": (lines(N / 200, EMG, CODES, 7), "not column 6"),
}


@pytest.mark.parametrize("name", LABELLED)
def test_labels_are_found_and_a_guess_is_reported(tmp_path, caplog, name):
    text, words = LABELLED[name]
    assert_same(opened(tmp_path, text, labels={**NUMBERED, "3": "close"}).load(), CLEAN)
    assert words in caplog.text if words else not caplog.text


def test_a_marker_can_end_a_label_and_other_words_are_reported(tmp_path, caplog):
    marks = np.select([N == 100, N == 300], ["Open_start", "open_end"], "")
    labels = opened(tmp_path, table("t,EMGS,event", N / 200, EMG, marks)).load().labels
    assert labels.tolist() == [""] * 100 + ["open"] * 200 + [""] * 300

    text = table("t,EMGS,Pose", N / 200, EMG, np.where(N < 300, "fist", "waveIn"))
    assert opened(tmp_path, text).load().labels is None
    assert "Pose was not read; if it holds the labels, pass --label-column" in caplog.text
    assert set(opened(tmp_path, text, label_column="pose").load().labels) == {"fist", "wavein"}


def test_null_is_a_class_only_among_gestures(tmp_path):
    words = np.where(N < 300, "NULL", "Grip")
    for title, labels, first in [
        ("Gesture", {}, "null"),
        ("Gesture", {"null": "rest"}, "relax"),
        ("label", {}, ""),
    ]:
        assert (
            opened(tmp_path, table(f"t,EMGS,{title}", N / 200, EMG, words), labels=labels).load().labels[0]
            == first
        )


@pytest.mark.parametrize("header", ["", "emg0,emg1,class,label\n"])
def test_labels_that_first_change_late_are_not_missed(tmp_path, header):
    codes = np.arange(7000) // 6500
    text = header + lines(RANDOM.integers(-99, 99, (7000, 2)), codes, np.full(7000, 7))
    block = opened(tmp_path, text, rate_hz=200).load()
    assert (block.emg.shape[1], block.labels[0], block.labels[-1]) == (2, "0", "1")


@pytest.mark.parametrize(
    "rows",
    [
        N.repeat(2),
        N.repeat(3),
        N.repeat(1 + (N % 50 == 7)),
        np.concatenate([N[at : at + 80] for at in N[::50]]),
    ],
    ids=["twice", "three times", "now and then", "overlapping buffers"],
)
def test_rows_that_were_logged_again_are_dropped_with_a_warning(tmp_path, caplog, rows):
    assert_same(opened(tmp_path, table("t,EMGS,label", rows / 200, EMG[rows], LABELS[rows])).load(), CLEAN)
    assert "duplicate rows" in caplog.text


def test_samples_that_only_share_a_stamp_or_their_values_are_kept(tmp_path, caplog):
    quiet = RANDOM.integers(-1, 2, COUNT)
    for stamps, emg in [(N // 2 / 100, quiet), (N % 300 / 200, quiet)]:
        assert (
            len(
                opened(
                    tmp_path,
                    table("t" + ",emg0,emg1,emg2,emg3"[: 20 if np.ndim(emg) > 1 else 5], stamps, emg),
                ).load()
            )
            == COUNT
        )
    assert not caplog.text
    opened(tmp_path, table("EMGS", EMG[N // 2]), rate_hz=200)
    assert "every row is there twice" in caplog.text


@pytest.mark.parametrize(
    ("title", "devices", "order"),
    [
        ("Device ID,t,EMGS\n", [11, 22], np.argsort(np.r_[N, N], kind="stable")),
        ("MAC,t,EMGS\n", ["aa:01", "bb:02"], np.r_[N, COUNT + N]),
        ("who,t,EMGS\n", ["left", "right"], np.argsort(np.r_[N, N] // 4, kind="stable")),
        ("", [1, 2], np.argsort(np.r_[N, N], kind="stable")),
    ],
    ids=["in turns", "one after the other", "in packets", "no header"],
)
def test_two_bands_in_one_table_are_refused_until_one_is_chosen(tmp_path, title, devices, order):
    parts = np.repeat(devices, COUNT), np.r_[N, N + 0.46] / 200, np.r_[E8[:, :4], EMG]
    text = title.replace("EMGS", ",".join(NAMES)) + lines(*(part[order] for part in parts))
    with pytest.raises(IntendonError, match=f"{title.partition(',')[0] or 'column 0'} is .*--topic"):
        opened(tmp_path, text)
    with pytest.raises(IntendonError, match=f"one of {devices[0]}, {devices[1]}"):
        opened(tmp_path, text, topic="third")
    recording = opened(tmp_path, text, topic=str(devices[1]))

    assert recording.signal == Signal(200, 4)
    assert_same(recording.load(), CLEAN, ("index", "emg"))


@pytest.mark.parametrize(
    ("stamps", "emg", "words"),
    [
        (N / 400, EMG[N // 2], "every sample is there twice"),
        (N / 400, EMG * np.where(N % 2, 1, 3)[:, None], "two bands take turns"),
        (N / 20, EMG, "several samples"),
    ],
    ids=["doubled", "two bands", "packets"],
)
def test_rows_that_seem_not_to_be_samples_of_one_band_are_reported(tmp_path, caplog, stamps, emg, words):
    opened(tmp_path, table("t,EMGS", stamps, emg))
    assert words in caplog.text


def test_columns_that_change_their_order_midway_are_refused(tmp_path):
    text = table("t,EMG_a,EMG_b", N / 200, EMG[:, :2]) + table("t,EMG_b,EMG_a", 3 + N / 200, EMG[:, :2])
    with pytest.raises(IntendonError, match="order of its columns at line 602"):
        opened(tmp_path, text)


def test_a_second_band_that_starts_late_is_refused_too(tmp_path):
    rows = np.arange(40_000)
    text = table("t,emg0,device", rows / 200, RANDOM.integers(-99, 99, len(rows)), rows // 39_000)
    with pytest.raises(IntendonError, match="several devices"):
        opened(tmp_path, text).load()


def test_eight_samples_in_a_row_are_read_as_a_myos(tmp_path, caplog):
    text = lines(E8.reshape(-1, 64)[:, :], np.full(COUNT // 8, 1))
    recording = opened(tmp_path, text, labels=NUMBERED)

    assert recording.signal == Signal(200, 8)
    np.testing.assert_array_equal(recording.load().emg, E8)
    assert set(recording.load().labels) == {"open"}
    assert "read 8 samples of 8 channels" in caplog.text
    assert opened(tmp_path, text, columns="0-63", rate_hz=200).signal.channels == 64


@pytest.mark.parametrize("missing", ["NaN", "", "#N/A"])
@pytest.mark.parametrize("first_row", [0, 150])
def test_a_channel_with_no_values_is_left_out_by_name(tmp_path, caplog, missing, first_row):
    lost = np.where(first_row <= N, missing, "1")
    block = opened(tmp_path, table("t,EMGS,emg4,label", N / 200, EMG, lost, LABELS)).load()

    assert_same(block, CLEAN)
    assert len(caplog.records) == 1
    assert "left out emg4" in caplog.text


def test_a_channel_that_fails_late_is_held_flat_and_costs_no_rows(tmp_path, caplog):
    emg = RANDOM.integers(-99, 99, (7000, 2)).astype(float)
    emg[6500:, 1] = np.nan
    block = opened(tmp_path, table("emg0,emg1", emg), rate_hz=200).load()

    np.testing.assert_array_equal(block.emg, np.nan_to_num(emg, nan=emg[6499, 1]))
    assert "emg1 lacks values from line 6502 on" in caplog.text


@pytest.mark.parametrize("columns", ["d, c", "3,2", ["D (uV)", 2]])
def test_columns_are_chosen_by_name_or_position_in_the_order_given(tmp_path, caplog, columns):
    text = table("a,b,c,D (uV),k,j", EMG, N / 200, LABELS)
    recording = opened(tmp_path, text, columns=columns, clock_column="K", label_column=5)

    np.testing.assert_array_equal(recording.load().emg, EMG[:, [3, 2]])
    assert_same(recording.load(), CLEAN, ("time_ns", "labels"))
    assert recording.channel_names == ("D", "c")
    assert not caplog.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": "emg9"}, "no column 'emg9'; correct --columns: it has positions 0 to 5, named t, emg0"),
        ({"columns": "1-9"}, "no column '1-9'"),
        ({"columns": "emg*,1"}, "at most once"),
        ({"columns": "label"}, "no numbers in label"),
        ({"clock_column": "emg*"}, "one column"),
        ({"label_column": "gesture"}, "--label-column"),
    ],
)
def test_a_wrong_choice_is_refused_with_what_the_file_has(tmp_path, options, cause):
    with pytest.raises(IntendonError, match=cause):
        opened(tmp_path, table("t,EMGS,label", N / 200, EMG, LABELS), **options)


def test_the_envelope_beside_a_raw_signal_can_be_chosen(tmp_path):
    text = table("t,raw_emg,emg_envelope", N / 200, EMG[:, 0], np.abs(EMG[:, 1]))
    assert opened(tmp_path, text, envelope=True).channel_names == ("emg_envelope",)


def test_the_motors_position_reaches_the_bag(tmp_path):
    write_bag(tmp_path / "bag", [opened(tmp_path, table("t,motor_position,EMGS", N / 200, N // 7, EMG))])
    np.testing.assert_array_equal(open_recording(tmp_path / "bag").load().side[:, 0], N // 7)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (json.dumps({"emg": EMG.tolist()}).encode(), "is JSON"),
        (json.dumps([{"t": 0, "emg": [1, 2]}] * 40_000).encode(), "is JSON"),
        (json.dumps(EMG.tolist(), indent=1).encode(), "is JSON"),
        (b'{"t": 0, "emg": [1, 2]}\n' * 99, "is JSON"),
        (b"\x80\4\x95", "pickle"),
        (b"\2P\0\0", "C3D"),
        (b"PAR1", "Parquet"),
        (lines([f"({-x})" for x in GYRO[:, 0] - 99], EMG).encode(), "plain numbers"),
    ],
    ids=range(8),
)
def test_a_format_that_does_not_open_is_named(tmp_path, content, cause):
    (tmp_path / "a.bin").write_bytes(content)
    with pytest.raises(IntendonError, match=cause):
        open_recording(tmp_path / "a.bin", rate_hz=200)


def intervals(header, scale, *, start=0.0, form="{0},{1},{2}"):
    rows = [
        (start + at * scale, start + (at + 100) * scale, LABELS[at], 100 * scale) for at in N[::100].tolist()
    ]
    return header + "".join(
        form.format(*(f"{x:.15g}" if isinstance(x, float) else x for x in row)) + "\n" for row in rows
    )


LABEL_FILES = {
    "seconds": intervals("start,end,label\n", 0.005),
    "on the clock": intervals("Start time;End time;Gesture\n", 0.005, start=UNIX, form="{0};{1};{2}").replace(
        ".", ","
    ),
    "BIDS": intervals("onset\tduration\ttrial_type\n", 0.005, form="{0}\t{3}\t{2}"),
    "Audacity": intervals("", 0.005, form="{0}\t{1}\t{2}"),
    "Audacity, under a title": intervals("# Exported: 2025-04-11\n\n", 0.005, form="{0}\t{1}\t{2}"),
    "onsets": intervals("label,time_ms\n", 5.0, form="{2},{0}"),
    "samples": intervals("start_sample,stop_sample,class\n", 1.0),
    "unnamed samples": intervals("start,end,label\n", 1.0),
    "unnamed ms": intervals("start,end,label\n", 5.0),
    "nested": "start,end,label\n0,3,relax\n0.5,1,open\n1.5,2,close\n2.5,3,open\n",
    "one for each sample": table("label", LABELS),
}


@pytest.mark.parametrize("name", LABEL_FILES)
def test_labels_come_from_a_file_in_the_folder_or_beside_or_named(tmp_path, caplog, name):
    (tmp_path / "emg.csv").write_text(table("timestamp,EMGS", UNIX + N / 200, EMG))
    labels = tmp_path / "segments.csv"
    labels.write_text(LABEL_FILES[name])
    named = open_recording(tmp_path / "emg.csv", label_file=labels)
    found = open_recording(tmp_path)
    labels.rename(tmp_path / "emg_events.tsv")

    for recording in (named, found, open_recording(tmp_path / "emg.csv")):
        assert_same(recording.load(), CLEAN, ("emg", "labels"))
    assert ("were taken as" in caplog.text) == name.startswith("unnamed")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("start_s,end_s,label\n50,60,open\n", "do not fall within"),
        ("start,end,label\n2,1,open\n", "ends before it starts"),
        ("start,end,label\nsoon,1,open\n", "no time in the row"),
        ("time_ms;label\n0;relax\n500;open\n1,000;relax\n", "decimals or thousands"),
        ("time_ms;label\n0;relax\n500;open\n1.000;relax\n1.500;open\n", "thousands separators"),
        ("a,b,c,d\n1,2,3,4\n", "not a table of labels"),
    ],
)
def test_a_wrong_file_of_labels_is_refused(tmp_path, text, cause):
    (tmp_path / "b.csv").write_text(text)
    with pytest.raises(IntendonError, match=cause):
        opened(tmp_path, table("t,EMGS", N / 200, EMG), label_file=tmp_path / "b.csv")


def test_each_stray_in_a_folder_is_named_and_the_rest_read(tmp_path, caplog):
    for name in ("a.csv", "a (copy).csv"):
        save(tmp_path / name, rows_of(gestures(channels=4)))
    (tmp_path / "b.csv").write_text(table("t,EMGS,label", N / 200, EMG[:, :3], "nan", LABELS))
    strays = {
        "imu.csv": table("t,acc_x,acc_y,acc_z", N / 200, ACCEL),
        "empty.csv": "",
        "other band.csv": table("t,emg0", N / 200, EMG[:, 0]),
        "notes.txt": "The band slipped.\n",
        "events.csv": LABEL_FILES["seconds"],
    }
    for name, text in {**strays, "metadata.yaml": "wearer: 7\n"}.items():
        (tmp_path / name).write_text(text)
    emg = open_recording(tmp_path).load().emg

    np.testing.assert_array_equal(emg, np.r_[EMG, EMG * [1, 1, 1, 0]])
    for name in (*strays, "a (copy).csv"):
        assert f"{name} was left out" in caplog.text


def test_named_channels_are_joined_in_one_order_and_keep_their_names_in_a_bag(tmp_path, caplog):
    (tmp_path / "set").mkdir()
    (tmp_path / "set/a.csv").write_text(table("t,EMG_ext,EMG_flex", N / 200, EMG[:, :2]))
    (tmp_path / "set/b.csv").write_text(table("t,emg flex (uV),emg ext (uV)", N / 200, EMG[:, [1, 0]]))
    write_bag(tmp_path / "bag", [open_recording(tmp_path / "set" / name) for name in ("a.csv", "b.csv")])

    for joined in (open_recording(tmp_path / "set"), open_recording(tmp_path / "bag")):
        assert joined.channel_names == ("EMG_ext", "EMG_flex")
        np.testing.assert_array_equal(joined.load().emg, np.tile(EMG[:, :2], (2, 1)))
    assert "put in the order of a" in caplog.text
    np.testing.assert_array_equal(
        open_recording(tmp_path / "bag", columns="emg_flex").load().emg[:COUNT], EMG[:, 1:2]
    )

"""Each guess is checked against the whole file, and the option that a message names works."""

import re
import shlex

import numpy as np
import pytest
from test_lab_tables import EMG, LABELS, N, lines, onsets, opened, table
from test_other_formats import BAND, FLOATS, ONSETS, driver_bag, layout, xdf

from emg_files import assert_same, edf
from emg_recordings.recording import Signal
from emg_recordings.recording.inspection import inspect_recording
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError

RANDOM = np.random.default_rng(3)


def advised(text):
    """The options that a message names with a value, as keywords of open_recording."""
    found = re.findall(r"--(channels|columns|rate|labels|topic) ('[^']*'|\d[\d.-]*)", text)
    kinds = {"channels": int, "rate": float}
    return {
        name.replace("rate", "rate_hz"): kinds.get(name, str)(*shlex.split(value)) for name, value in found
    }


def arrivals(count, rate_hz, holds, drain=500, burst=1):
    """When samples arrive. During each hold they wait, and then they come in a rush."""
    times = np.ceil((np.arange(count) + 1) / burst) * burst / rate_hz
    for start_s, stop_s in holds:
        waiting = times >= start_s
        times[waiting] = np.maximum(times[waiting], stop_s + np.arange(waiting.sum()) / (drain * rate_hz))
    return times


ARRIVALS = {
    "a backlog": (500, [(0, 5)], {}),
    "a backlog of most rows": (500, [(0, 17)], {}),
    "a backlog that drains slowly": (500, [(0, 4)], {"drain": 3}),
    "a stall": (200, [(20, 24)], {}),
    "many short stalls": (1000, [(at, at + 0.3) for at in range(1, 11)], {}),
    "a stall among bursts": (250, [(0, 3), (30, 33)], {"burst": 10}),
    "a backlog before slow bursts": (250, [(0, 8)], {"burst": 120}),
    "a stall after minutes": (100, [(110, 114)], {}),
    "an unusual rate": (333, [(0, 6), (15, 16)], {"burst": 3}),
}


@pytest.mark.parametrize("name", ARRIVALS)
@pytest.mark.parametrize(("title", "form"), [("time_s", "{:.6f}"), ("timestamp", "17000{:09.3f}")])
def test_samples_that_arrive_late_give_the_true_rate_and_no_gap(tmp_path, name, title, form):
    rate_hz, holds, options = ARRIVALS[name]
    stamps = list(map(form.format, arrivals(12_500, rate_hz, holds, **options)))
    recording = opened(tmp_path, table(f"{title},emg0", stamps, RANDOM.integers(-3, 4, 12_500)))

    found, steps_s = inspect_recording(recording), np.diff(recording.load().time_ns) / 1e9
    assert recording.signal.rate_hz == pytest.approx(rate_hz, rel=0.002)
    assert (found.samples, found.gaps) == (12_500, 0)
    assert steps_s.min() >= 0 and steps_s.max() < 0.05


def test_a_stall_that_loses_samples_leaves_a_gap_of_that_length(tmp_path):
    stamps = np.delete(arrivals(4000, 200, [(5, 9)]), np.s_[1000:1400])
    found = inspect_recording(opened(tmp_path, table("time_s,emg0", stamps, RANDOM.integers(-99, 99, 3600))))

    assert (found.recording.signal.rate_hz, found.gaps) == (200, 1)
    assert found.gaps_s == pytest.approx(2, abs=0.02)


def test_a_backlog_is_found_in_a_file_that_is_too_long_to_judge_whole(tmp_path):
    stamps = arrivals(300_000, 2000, [(0, 7)], drain=20).round(6)
    np.save(tmp_path / "a.npy", np.c_[stamps, RANDOM.integers(-99, 99, len(stamps))])

    assert open_recording(tmp_path / "a.npy").signal.rate_hz == 2000


def test_a_stall_that_lasts_to_the_end_leaves_the_rate_as_it_is(tmp_path):
    text = table("time_s,emg0", arrivals(6000, 200, [(26, 30.5)]), RANDOM.integers(-99, 99, 6000))

    assert opened(tmp_path, text).signal.rate_hz == 200


def test_a_stamp_that_is_late_once_is_no_gap_and_a_lost_sample_is_one(tmp_path):
    stamps = np.delete(2 * N + 2 * (N % 50 == 7), 330)
    found = inspect_recording(opened(tmp_path, table("time_ms,EMGS", stamps, EMG[1:])))

    assert (found.gaps, found.gaps_s) == (1, 0.002)


def test_a_rate_that_changes_after_the_first_rows_is_reported(tmp_path, caplog):
    stamps = np.cumsum(np.repeat([0.001, 0.002], [8000, 4000]))
    opened(tmp_path, table("time_s,emg0", stamps, RANDOM.integers(-99, 99, len(stamps))))

    assert "if the rate changes, split the file" in caplog.text


GAINS = np.array([1, 3, 9, 2, 5, 14, 4, 7])
UNLIKE, ALIKE = (np.float32(RANDOM.normal(size=(2000, 8)) * gains).round(2) for gains in (GAINS, 9))


def save_rows(path, rows):
    times = np.arange(len(rows)) / 200
    if path.suffix == ".npz":
        np.savez(path, data=rows, t=times)
    elif path.suffix == ".csv":
        path.write_text(lines(times, rows))
    elif path.suffix == ".tsv":
        path.write_text(table("t\tdata", times, list(map(str, rows.tolist())), separator="\t"))
    else:
        driver_bag(path, {"/emg": (FLOATS, "", [(n, (layout(), row.copy())) for n, row in enumerate(rows)])})
    return path


@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.npz", "ros2", "ros1.bag"])
@pytest.mark.parametrize(("samples", "by_channel"), [(2, False), (5, False), (5, True), (10, False)])
def test_several_samples_in_a_row_are_found_or_the_advice_finds_them(
    tmp_path, caplog, name, samples, by_channel
):
    rows = UNLIKE.reshape(-1, samples, 8)
    path = save_rows(tmp_path / name, (rows.swapaxes(1, 2) if by_channel else rows).reshape(len(rows), -1))
    try:
        open_recording(path)
    except IntendonError as error:
        caplog.handler.stream.write(str(error))

    recording = open_recording(path, **advised(caplog.text))

    assert "--channels" in caplog.text
    assert recording.signal == Signal(200 * samples, 8)
    np.testing.assert_array_equal(recording.load().emg, UNLIKE)
    assert inspect_recording(recording).gaps == 0


@pytest.mark.parametrize("name", ["a.csv", "ros2"])
def test_where_the_channels_are_alike_their_number_is_asked_for(tmp_path, caplog, name):
    path = save_rows(tmp_path / name, ALIKE.reshape(-1, 40))

    assert open_recording(path).signal.channels == 40
    assert "pass --channels N" in caplog.text
    np.testing.assert_array_equal(open_recording(path, channels=8).load().emg, ALIKE)
    with pytest.raises(IntendonError, match="correct --channels"):
        open_recording(path, channels=7)


@pytest.mark.parametrize("name", ["a.csv", "ros2"])
def test_sixteen_real_channels_stay_as_they_are_in_silence(tmp_path, caplog, name):
    path = save_rows(tmp_path / name, np.float32(RANDOM.normal(size=(600, 16)) * RANDOM.uniform(5, 20, 16)))

    assert open_recording(path).signal == Signal(200, 16)
    assert not caplog.text


def test_where_a_layout_does_not_name_its_axes_the_advice_turns_it(tmp_path, caplog):
    rows = ALIKE.reshape(-1, 5, 8).swapaxes(1, 2).reshape(-1, 40)
    messages = [(n, (layout(("", 8), ("", 5)), row)) for n, row in enumerate(rows)]
    open_recording(bag := driver_bag(tmp_path / "bag", {"/emg": (FLOATS, "", messages)}))

    np.testing.assert_array_equal(open_recording(bag, **advised(caplog.text)).load().emg, ALIKE)


def test_messages_of_any_length_and_one_long_array_are_unpacked(tmp_path):
    edges = np.cumsum(np.tile([3, 5, 2], 200))
    messages = [
        (stop / 5, (layout(), part.ravel()))
        for stop, part in zip(edges, np.split(ALIKE, edges), strict=False)
    ]
    bag = driver_bag(tmp_path / "bag", {"/emg": (FLOATS, "", messages)})
    np.save(tmp_path / "a.npy", np.tile(ALIKE[:, :7], (2, 1)).ravel())
    (tmp_path / "a.txt").write_text(lines(np.tile(ALIKE[:, :7], (2, 1)).ravel()))

    assert open_recording(bag).signal == Signal(1000, 8)
    np.testing.assert_array_equal(open_recording(bag).load().emg, ALIKE)
    for name in ("a.npy", "a.txt"):
        emg = open_recording(tmp_path / name, channels=7, rate_hz=200).load().emg
        np.testing.assert_array_equal(emg, np.tile(ALIKE[:, :7], (2, 1)))


IN_ROWS = {
    "bare": (lines(EMG.T), {"rate_hz": 200}),
    "MATLAB's table": (lines([[f"Var{n + 1}" for n in N]]) + lines(EMG.T), {"rate_hz": 200}),
    "pandas": ("," + lines([N]) + lines(np.arange(4), EMG.T), {"rate_hz": 200}),
    "named": (lines(["t", "emg0", "emg1", "emg2", "emg3"], np.c_[N / 200, EMG].T, separator=";"), {}),
    "numbered": (lines([[f"data{n}" for n in N]]) + lines(EMG.T), {"rate_hz": 200}),
    "short": (lines(EMG[:40].T), {"rate_hz": 200, "channels": 4}),
}


@pytest.mark.parametrize("name", IN_ROWS)
def test_a_line_for_each_channel_is_turned(tmp_path, name):
    text, options = IN_ROWS[name]
    recording = opened(tmp_path, text, **options)

    assert recording.signal == Signal(200, 4)
    np.testing.assert_array_equal(recording.load().emg, EMG[: 40 if name == "short" else None])


BIOPAC = "a.acq\n2 msec/sample\n3 channels\nECG\nmV\n{}\nmV\nEDA\nmicrosiemens\n"
#: In each, the second of three channels is the EMG, at 500 Hz.
DESCRIBED = {
    "Biopac": BIOPAC.format("EMG100C") + "sec\tCH1\tCH2\tCH3\t\n\t600\t600\t600\t\n",
    "Biopac, a muscle": BIOPAC.format("Biceps") + "milliSec,CH1,CH2,CH9,\n,600,600,600,\n",
    "Biopac with no titles": BIOPAC.format("Analog input"),
    "Biopac, reordered": "a.acq\n2 msec/sample\n3 channels\nEMG\nmV\nECG\nmV\nIntegrated EMG\nmV\n"
    "sec,CH9,CH1,CH2\n,600,600,600\n",
    "LabChart": "Interval=\t0.002 s\nChannelTitle=\tECG\tBiceps\tChannel 3\n",
    "a list": "# Sampling Rate (Hz):= 500.00\n# Resolution:= 12\n# Labels:= ECG\tEMG\tEEG\n",
    "a list for numbered channels": "# sampled at 500 Hz\n# Channel types: ECG, EMG, EEG\nch1,ch2,ch3\n",
    "a line for each": "% 500 samples/s\n% Channel 1: ECG II\n% Ch 2: EMG\n% Ch 3: EEG\nCH1,CH2,CH3\n",
    "a row of kinds": "Fs = 500\nECG,EMG,EOG\nch1,ch2,ch3\n",
    "a row of kinds below": "Sample rate,500\nch1,ch2,ch3\nECG,EMG,EOG\n",
    "places on the scalp": "dt: 2 ms\nCz,FDS,C3\n",
    "an interval": "Sample interval (s): 0.002\nECG,EMG,EOG\n",
    "units": "rate: 0.5 kHz\nch1,ch2,ch3\nN,mV,deg\n",
}


@pytest.mark.parametrize("name", DESCRIBED)
def test_a_headers_rate_and_kinds_of_channel_are_believed(tmp_path, name):
    head = DESCRIBED[name]
    clock = [N * (2 if "milli" in head else 0.002)] * name.startswith("Biopac")
    recording = opened(tmp_path, head + lines(*clock, EMG[:, :3], separator="\t" if "\t" in head else ","))

    assert recording.signal == Signal(500, 1)
    np.testing.assert_array_equal(recording.load().emg, EMG[:, 1:2])


def test_a_file_of_other_signals_is_refused_until_they_are_chosen(tmp_path):
    (tmp_path / "a.edf").write_bytes(edf({"Fp1": EMG[:, 0], "C3": EMG[:, 1], "ECG": EMG[:, 2]}, 3))
    (tmp_path / "a.txt").write_text("# Sampling Rate (Hz):= 200\n# Labels:= ECG\n" + lines(EMG[:, 0]))
    (tmp_path / "a.xdf").write_bytes(xdf(("cap", "EEG", *BAND[2:])))

    for name, options in {
        "a.edf": {"columns": "C3"},
        "a.txt": {"columns": 0},
        "a.xdf": {"topic": "cap"},
    }.items():
        with pytest.raises(IntendonError, match=f"--{next(iter(options))}"):
            open_recording(tmp_path / name)
        assert open_recording(tmp_path / name, **options).signal.rate_hz == 200


def commented(form, texts, separator):
    rows = lines(N / 200, EMG, separator=separator).splitlines()
    return "".join(
        (form.format(row=row, text=text) if text else row) + "\n"
        for row, text in zip(rows, texts, strict=True)
    )


@pytest.mark.parametrize("remark", ["", "the cable was moved", "cough"])
@pytest.mark.parametrize(
    ("head", "form", "separator"),
    [
        (
            "Interval=\t0.005 s\nChannelTitle=\ta\tb\tc\td\nRange=\t2 mV\t2 mV\t2 mV\t2 mV\n",
            "{row}\t#* {text} ",
            "\t",
        ),
        ("t emg0 emg1 emg2 emg3\n", "{row} # {text}", " "),
        ("t,emg0,emg1,emg2,emg3\n", "# {text}\n{row}", ","),
        ("t,emg0,emg1,emg2,emg3\n", "{row},{text}", ","),
        ("t,emg0,emg1,emg2,emg3\n", "{row} #* {text} #* checked", ","),
    ],
)
def test_comments_are_labels_and_a_lone_remark_among_them_is_not(
    tmp_path, caplog, head, form, separator, remark
):
    texts = np.where(N == 150, remark, onsets(LABELS, ""))
    block = opened(tmp_path, head + commented(form, texts, separator)).load()

    np.testing.assert_array_equal(block.emg, EMG)
    np.testing.assert_array_equal(block.labels, LABELS)
    assert "corrupt" not in caplog.text
    assert remark in caplog.text


NO_CLASSES = {
    "a constant that ends early": lines(EMG, np.where(N < 200, "15", "")),
    "a constant that ends early, in short rows": lines(EMG, np.where(N < 200, "15", "")).replace(",\n", "\n"),
    "a constant after eight channels": lines(EMG, EMG[::-1], 15),
    "a constant word": lines(EMG, "OK"),
    "one marker": table("EMGS,Marker", EMG, np.where(N == 9, "sync", "")),
    "one marker of a start": table("EMGS,Marker", EMG, np.where(N == 9, "Hook start", "")),
    "one pulse": table("EMGS,trigger", EMG, N == 9).replace("True", "1").replace("False", "0"),
    "one remark among the labels": table("EMGS,label", EMG, np.where(N == 300, "check this", "")),
}


@pytest.mark.parametrize("name", NO_CLASSES)
def test_a_constant_or_a_lone_remark_is_no_class_unless_it_is_named(tmp_path, caplog, name):
    recording = opened(tmp_path, NO_CLASSES[name], rate_hz=200)

    assert recording.load().labels is None
    assert recording.signal.channels == (8 if "eight" in name else 4)
    if "early" not in name:
        assert "open" in opened(tmp_path, NO_CLASSES[name], rate_hz=200, **advised(caplog.text)).load().labels


@pytest.mark.parametrize(
    "notes",
    [[(0, 0, "Recording starts")], [(1, 0, "Electrode moved"), (2, 0, "Subject coughed")], [(0, 3, "Run 1")]],
)
def test_remarks_in_an_edf_file_give_way_to_bids_events_and_channels(tmp_path, notes):
    (folder := tmp_path / "sub-01" / "emg").mkdir(parents=True)
    path = folder / "sub-01_task-a_recording-left_emg.edf"
    path.write_bytes(edf({"EXG1": EMG[:, 0], "EXG2": EMG[:, 1]}, 3, notes=notes))
    assert open_recording(path).load().labels is None

    (folder / "sub-01_task-a_events.tsv").write_text(
        "onset\tduration\ttrial_type\tvalue\n"
        + lines(ONSETS / 200, [0.5] * 6, ["n/a"] * 6, LABELS[ONSETS], separator="\t")
    )
    (folder / "sub-01_task-b_events.tsv").write_text("onset\tduration\ttrial_type\n0\t3\tpinch\n")
    (folder / "sub-01_task-a_channels.tsv").write_text("name\ttype\tunits\nEXG1\tECG\tuV\nEXG2\tEMG\tuV\n")

    for block in (open_recording(path).load(), open_recording(folder).load()):
        np.testing.assert_array_equal(block.labels, LABELS)
        np.testing.assert_array_equal(block.emg, EMG[:, 1:2] / 2)


@pytest.mark.parametrize("listing", ["participants.tsv", "people.csv", "trials.csv"])
@pytest.mark.parametrize("rate_hz", [None, 200])
def test_a_data_sets_folder_names_a_session_and_its_lists_are_never_emg(tmp_path, listing, rate_hz):
    (tmp_path / "code").mkdir()
    (session := tmp_path / "sub-01" / "ses-1" / "emg").mkdir(parents=True)
    (session / "a.csv").write_text(table("t,EMGS", N / 200, EMG))
    titles, count = ("name,score,length", 12) if listing == "trials.csv" else ("id,age,score", 300)
    titles = "subject,years,mass" if listing == "people.csv" else titles
    (tmp_path / listing).write_text(
        table(titles, [f"p{n}" for n in range(count)], np.abs(EMG[:count, :2]) + 20)
    )

    with pytest.raises(IntendonError, match=f"such as {re.escape(str(session))}$"):
        open_recording(tmp_path, rate_hz=rate_hz)
    with pytest.raises(IntendonError, match="no EMG"):
        open_recording(tmp_path / listing, rate_hz=rate_hz)


def test_too_many_channels_are_refused_with_columns_that_open(tmp_path):
    (tmp_path / "a.edf").write_bytes(edf({f"EMG{n}": np.roll(EMG[:200, 0], n) for n in range(128)}, 1))
    (tmp_path / "a.csv").write_text(
        lines(N / 200, RANDOM.normal(size=(600, 96)).round(2) * RANDOM.uniform(1, 4, 96))
    )

    for name in ("a.edf", "a.csv"):
        with pytest.raises(IntendonError, match=name) as refusal:
            open_recording(tmp_path / name)
        assert open_recording(tmp_path / name, **advised(str(refusal.value))).signal == Signal(200, 64)


@pytest.mark.parametrize(
    "others", [['{"settings": "%s"}' % ("x" * 200)], [f"trial {n} of 40" for n in range(40)]]
)
def test_long_or_many_markers_cost_an_xdf_file_only_themselves(tmp_path, others):
    times, texts = np.r_[ONSETS / 200, 0.7 + np.arange(len(others)) / 20], np.r_[LABELS[ONSETS], others]
    order = np.argsort(times)
    (tmp_path / "a.xdf").write_bytes(
        xdf(BAND, ("cues", "Markers", ["text"], 500 + times[order], texts[order]))
    )

    assert_same(
        open_recording(tmp_path / "a.xdf").load(),
        opened(tmp_path, table("t,EMGS,label", N / 200, EMG, LABELS)).load(),
        ("emg", "labels"),
    )


def test_the_one_channel_that_outlasts_another_column_keeps_every_sample(tmp_path):
    emg = RANDOM.integers(-99, 99, 15_000)
    text = "".join(f"{value}\t15\n" if row < 7000 else f"{value}\n" for row, value in enumerate(emg))

    np.testing.assert_array_equal(opened(tmp_path, text, rate_hz=1000).load().emg, emg[:, None])


def test_the_leads_of_an_ecg_are_not_read_as_emg(tmp_path):
    (tmp_path / "a.edf").write_bytes(edf({"MLII": EMG[:, 0], "V5": EMG[:, 1]}, 3))
    with pytest.raises(IntendonError, match=r"no EMG among MLII, V5.*--columns"):
        open_recording(tmp_path / "a.edf")

    beside = opened(tmp_path, table("t,II,aVR,V1,left,right", N / 200, EMG[:, :3], EMG[:, 2:]))
    assert beside.channel_names == ("left", "right")
    assert opened(tmp_path, table("t,V1,V2", N / 200, EMG[:, :2])).signal.channels == 2

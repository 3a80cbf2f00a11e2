"""MATLAB, NumPy, WFDB, XDF, EDF annotations, and bags that other drivers wrote or that have a bad part."""

import shutil
import struct
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.io
import zstandard
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from emg_files import assert_same, edf, gestures
from emg_recordings.recording import Signal
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError
from foreign_bags import PERIOD_NS, START_NS, stream, write_ros2

CLEAN = gestures(channels=4).load()
EMG, LABELS = CLEAN.emg, CLEAN.labels
N = np.arange(len(CLEAN))
CODES = np.searchsorted(["close", "open", "relax"], LABELS)
NUMBERED = {"0": "close", "1": "open", "2": "relax"}
ONSETS = N[::100]


def save_matlab_73(path, variables):
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = np.atleast_2d(value).T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


NINAPRO = {
    "emg": EMG,
    "acc": np.ones((len(N), 3)),
    "glove": np.ones((len(N), 22)),
    "stimulus": np.roll(CODES, 30)[:, None],
    "restimulus": CODES[:, None],
    "repetition": N[:, None] // 100,
    "subject": 7,
    "frequency": 200,
}
ARRAYS = {
    "ninapro.mat": lambda path: scipy.io.savemat(path, NINAPRO, do_compression=True),
    "large.mat": lambda path: save_matlab_73(path, NINAPRO),
    "struct.mat": lambda path: scipy.io.savemat(
        path, {"rec": {"data": EMG.T, "Fs": 200.0, "labels": LABELS.astype(object)}}
    ),
    "nested.mat": lambda path: scipy.io.savemat(
        path, {"emg2pose": {"timeseries": {"emg": EMG, "joints": EMG[::-1], "label": CODES, "fs": "200"}}}
    ),
    "named.npz": lambda path: np.savez(path, X=EMG, y=CODES, t=N / 200, notes=np.array([{}])),
    "vectors.npz": lambda path: np.savez(
        path, **{f"emg{at}": EMG[:, at] for at in range(4)}, label=LABELS, sampling_rate=200
    ),
    "bare.npy": lambda path: np.save(path, np.c_[N / 200, EMG, CODES].T),
    "fields.npy": lambda path: np.save(
        path,
        np.array(
            list(zip(N * 5, EMG, CODES, strict=True)), [("ms", "i8"), ("emg", "f4", 4), ("class", "i1")]
        ),
    ),
}


@pytest.mark.parametrize("name", ARRAYS)
def test_files_of_arrays_open_with_no_flags(tmp_path, name):
    ARRAYS[name](tmp_path / name)
    recording = open_recording(tmp_path / name, labels=NUMBERED)

    assert recording.signal == Signal(200, 4)
    assert_same(recording.load(), CLEAN)


def test_arrays_that_leave_a_choice_are_refused_with_the_flag(tmp_path):
    np.savez(tmp_path / "a.npz", left=EMG[::-1], right=EMG)
    with pytest.raises(IntendonError, match=r"--topic: left \(600, 4\), right"):
        open_recording(tmp_path / "a.npz")
    with pytest.raises(IntendonError, match="--rate"):
        open_recording(tmp_path / "a.npz", topic="right")
    np.testing.assert_array_equal(
        open_recording(tmp_path / "a.npz", topic="right", rate_hz=200).load().emg, EMG
    )
    np.save(tmp_path / "a.npy", EMG.reshape(6, 100, 4))
    with pytest.raises(IntendonError, match=r"samples × channels.*\(6, 100, 4\)"):
        open_recording(tmp_path / "a.npy", rate_hz=200)
    np.testing.assert_array_equal(open_recording(tmp_path / "a.npy", rate_hz=200, channels=4).load().emg, EMG)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


@pytest.mark.parametrize(("name", "save"), [("a.npy", np.save), ("a.npz", np.savez)])
def test_a_pickle_is_refused_and_never_run(tmp_path, name, save):
    save(tmp_path / name, np.array([Trap(tmp_path / "ran")]))
    with pytest.raises(IntendonError, match="pickle"):
        open_recording(tmp_path / name)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", ["ninapro.mat", "large.mat", "named.npz", "bare.npy"])
def test_arrays_that_are_cut_short_are_refused_in_one_line(tmp_path, name):
    ARRAYS[name](tmp_path / name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:900])
    with pytest.raises(IntendonError, match=r"^[^\n]*cannot be read as [^\n]*$"):
        open_recording(tmp_path / name)


@pytest.mark.slow
@pytest.mark.parametrize("storage", ["16", "212"])
def test_wfdb_gives_physical_units_and_annotations_as_labels(tmp_path, storage):
    import wfdb

    counts = np.c_[EMG, N % 7].astype(int)
    titles = ["F1", "F2", "W1", "W2", "ECG"]
    scale = {"fmt": [storage] * 5, "adc_gain": [4] * 5, "baseline": [0] * 5}
    wfdb.wrsamp("a", 200, ["mV"] * 5, titles, d_signal=counts, write_dir=str(tmp_path), **scale)
    notes = [f"({label}" for label in LABELS[ONSETS]]
    wfdb.wrann("a", "atr", ONSETS, ["+"] * len(notes), aux_note=notes, write_dir=str(tmp_path))

    for path in (tmp_path / "a.hea", tmp_path / "a.dat", tmp_path):
        recording = open_recording(path)
        assert recording.channel_names == tuple(titles[:4])
        np.testing.assert_array_equal(recording.load().emg, EMG / 4)
        assert_same(recording.load(), CLEAN, ("time_ns", "labels"))


def test_counts_with_no_header_are_never_taken_for_a_myos_in_silence(tmp_path, caplog):
    (tmp_path / "a.dat").write_bytes(EMG.astype("<i2").tobytes())
    open_recording(tmp_path / "a.dat")
    assert "if it is WFDB" in caplog.text


def xdf(*streams):
    """As its specification has it. A stream is name, type, labels, times, values."""

    def chunk(tag, content):
        return b"\4" + struct.pack("<IH", len(content) + 2, tag) + content

    data = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, labels, times_s, values) in enumerate(streams, 1):
        worded = values.dtype.kind == "U"
        channels = "".join(f"<channel><label>{label}</label></channel>" for label in labels)
        info = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(labels)}</channel_count>"
            f"<nominal_srate>{0 if worded else 200}</nominal_srate>"
            f"<desc><channels>{channels}</channels></desc>"
            f"<channel_format>{'string' if worded else 'float32'}</channel_format></info>"
        )
        cells = [
            bytes([1, len(row)]) + row.encode() if worded else row.astype("<f4").tobytes() for row in values
        ]
        samples = [
            b"\10" + struct.pack("<d", time_s) + row for time_s, row in zip(times_s, cells, strict=True)
        ]
        head = struct.pack("<I", number)
        data += chunk(2, head + info.encode())
        for start in range(0, len(samples), 100):
            part = samples[start : start + 100]
            data += chunk(3, head + bytes([1, len(part)]) + b"".join(part))
    return data


BAND = ("band", "EMG", ["a", "b", "c", "d", "ACC_X"], 500 + N / 200, np.c_[EMG, N])


def test_xdf_gives_its_stream_of_emg_labelled_by_its_markers(tmp_path, caplog):
    cues = ("cues", "Markers", ["text"], 500 + ONSETS / 200, LABELS[ONSETS])
    (tmp_path / "a.xdf").write_bytes(xdf(("cap", "EEG", "wxyz", N / 200, EMG[::-1]), BAND, cues))
    recording = open_recording(tmp_path / "a.xdf")

    assert recording.signal == Signal(200, 4)
    assert_same(recording.load(), CLEAN, ("emg", "labels"))
    assert [name for name, _ in recording.findings.left_out] == ["ACC_X", "cap"]
    assert not caplog.text


def test_xdf_with_two_bands_needs_a_choice_and_a_cut_one_yields_its_start(tmp_path, caplog):
    (tmp_path / "a.xdf").write_bytes(xdf(("other", *BAND[1:]), BAND)[:-99])
    with pytest.raises(IntendonError, match=r"--topic: 0 other \(EMG\), 1 band"):
        open_recording(tmp_path / "a.xdf")
    np.testing.assert_array_equal(open_recording(tmp_path / "a.xdf", topic="band").load().emg, EMG[:500])
    assert "cut short" in caplog.text
    assert "Traceback" not in caplog.text


def test_an_edf_annotation_resumes_after_those_inside_it(tmp_path):
    notes = [(0, 3, "open"), (0.5, 1.5, "cough"), (1, 0.5, "noise"), (2.5, 1, "close")]
    (tmp_path / "a.edf").write_bytes(
        edf({"EMG a": N[:400].repeat(2) % 9, "b": N[:400].repeat(2)}, 4, notes=notes)
    )
    labels = open_recording(tmp_path / "a.edf").load().labels[::100].tolist()
    assert labels == ["open", "cough", "noise", "cough", "open", "close", "close", ""]

    chosen = open_recording(tmp_path / "a.edf", labels={"cough": "", "noise": ""}, columns="b")
    assert chosen.channel_names == ("b",)
    assert set(chosen.load().labels[:500]) == {"open"}


def driver_bag(path, topics):
    """`topics` maps a name to a type, its definition if it is not standard, and (sample, fields) pairs."""
    ros1 = path.suffix == ".bag"
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
    serialize = store.serialize_ros1 if ros1 else store.serialize_cdr
    mcap = {"version": 9, "storage_plugin": rosbag2.StoragePlugin.MCAP}
    with rosbag1.Writer(path) if ros1 else rosbag2.Writer(path, **mcap) as writer:
        for name, (kind, definition, messages) in topics.items():
            if definition:
                store.register(get_types_from_msg(definition, kind))
            connection = writer.add_connection(name, kind, typestore=store)
            for sample, fields in messages:
                data = serialize(store.types[kind](*fields), kind)
                writer.write(connection, START_NS + round(sample * PERIOD_NS), data)
    return path


TYPES = get_typestore(Stores.ROS2_JAZZY).types


def layout(*axes):
    dimensions = [TYPES["std_msgs/msg/MultiArrayDimension"](label, size, 0) for label, size in axes]
    return TYPES["std_msgs/msg/MultiArrayLayout"](dimensions, 0)


def header(sample):
    stamp = TYPES["builtin_interfaces/msg/Time"](*divmod(10**9 + int(sample) * PERIOD_NS, 10**9))
    return SimpleNamespace(seq=0, stamp=stamp, frame_id="")  # Only ROS 1 has the first.


FLOATS = "std_msgs/msg/Float32MultiArray"
ONE_SAMPLE = (FLOATS, "", [(n, (layout(), EMG[n])) for n in N])
DRIVERS = {
    "ros_myo": ("myo/msg/EmgArray", "int16[] data\nint16 moving", [(n, (EMG[n].astype("i2"), 0)) for n in N]),
    "an array": ONE_SAMPLE,
    "channels × samples": (
        FLOATS,
        "",
        [(n, (layout(("channels", 4), ("samples", 10)), EMG[n : n + 10].T.ravel())) for n in N[::10]],
    ),
    "stamped packets": (
        "lab/msg/Packet",
        "std_msgs/Header header\nuint8 channels\nfloat32[] emg\nfloat32 battery",
        [(n, (header(n), 4, EMG[n : n + 5].ravel(), 0.9)) for n in N[::5]],
    ),
    "a list of samples": (
        "lab/msg/Batch",
        f"Sample[] samples\n{'=' * 80}\nMSG: lab/Sample\nfloat32[4] emg",
        [(n, ([SimpleNamespace(emg=row) for row in EMG[n : n + 5]],)) for n in N[::5]],
    ),
    "a list of channels": (
        "lab/msg/Channels",
        f"Channel[] channels\n{'=' * 80}\nMSG: lab/Channel\nfloat32[] samples",
        [(n, ([SimpleNamespace(samples=each.copy()) for each in EMG[n : n + 5].T],)) for n in N[::5]],
    ),
    "an array for each channel": (
        "lab/msg/Arrays",
        "".join(f"float32[] ch{at}\n" for at in range(4)),
        [(n, [each.copy() for each in EMG[n : n + 10].T]) for n in N[::10]],
    ),
    "an array for each sample": (
        "lab/msg/Pair",
        "float32[4] sample1\nfloat32[4] sample2",
        [(n, EMG[n : n + 2]) for n in N[::2]],
    ),
    "a count of samples, in a package named as ours": (
        "emg_msgs/msg/Emg",
        "uint8 n_samples\nfloat32[] sample",
        [(n, (10, EMG[n : n + 10].ravel())) for n in N[::10]],
    ),
    "a field for each channel": (
        "lab/msg/Fields",
        "uint32 seq\n" + "".join(f"float32 ch{at}\n" for at in range(4)),
        [(n, (n, *EMG[n])) for n in N],
    ),
}


@pytest.mark.parametrize("name", DRIVERS)
@pytest.mark.parametrize("bag", ["ros2", "ros1.bag"])
def test_another_drivers_bag_opens_with_no_flags(tmp_path, caplog, name, bag):
    labels = ("std_msgs/msg/String", "", [(n, (str(LABELS[n]),)) for n in ONSETS])
    imu = (FLOATS, "", [(0, (layout(), EMG[0]))])
    recording = open_recording(
        driver_bag(tmp_path / bag, {"/band/emg": DRIVERS[name], "/label": labels, "/imu": imu})
    )

    assert recording.signal == Signal(200, 4)
    assert_same(recording.load(), CLEAN, ("index", "emg", "labels"))
    assert np.diff(recording.load().time_ns).min() > 0.9 * PERIOD_NS
    assert not caplog.text


def test_a_bag_with_two_bands_or_none_lists_its_topics(tmp_path):
    two = driver_bag(tmp_path / "two", {"/left/emg": DRIVERS["channels × samples"], "/right/emg": ONE_SAMPLE})
    none = driver_bag(tmp_path / "none", {"/chatter": ("std_msgs/msg/String", "", [(0, ("hello",))])})
    ours = write_ros2(tmp_path / "ours", stream(5, "/left/emg") + stream(9, "/right/emg"))
    for bag, topics in [
        (two, "/left/emg .*/right/emg"),
        (none, "/chatter"),
        (ours, "/left/emg and /right/emg"),
    ]:
        with pytest.raises(IntendonError, match=f"(?=.*--topic)(?=.*{topics})"):
            open_recording(bag)
    assert len(open_recording(two, topic="right/emg").load()) == len(N)
    assert len(open_recording(ours, topic="/right/emg").load()) == 36


@pytest.mark.parametrize(
    ("storage", "compression", "ending"), [("MCAP", None, ".mcap"), ("SQLITE3", "FILE", ".db3.zstd")]
)
def test_a_bad_or_stray_file_in_a_bag_costs_only_itself(tmp_path, caplog, storage, compression, ending):
    (bag := tmp_path / "bag").mkdir()
    for number in range(3):
        part = write_ros2(tmp_path / f"part{number}", stream(30)[10 * number :][:10], storage, compression)
        next(part.glob(f"*{ending}")).rename(bag / f"bag_{number}{ending}")
    listing = "".join(f"  - bag_{number}{ending}\n" for number in (0, 1))
    (bag / "metadata.yaml").write_text(f"rosbag2_bagfile_information:\n  relative_file_paths:\n{listing}")
    shutil.copy(bag / f"bag_0{ending}", bag / f"bag_0 (copy){ending}")
    damaged = bag / f"bag_1{ending}"
    damaged.write_bytes(damaged.read_bytes()[:200] if compression else b"no bag at all")

    assert open_recording(bag).load().index.tolist() == [*range(40), *range(80, 120)]
    assert str(damaged) in caplog.text
    assert f"bag_0 (copy){ending} was left out" in caplog.text


@pytest.mark.parametrize("cut", ["bag.mcap", "bag.mcap.zstd"])
def test_of_a_file_and_its_unpacked_copy_the_sound_one_is_read(tmp_path, caplog, cut):
    bag = write_ros2(tmp_path / "bag", stream(400), "MCAP", "FILE")
    with zstandard.open(bag / "bag.mcap.zstd") as packed:
        (bag / "bag.mcap").write_bytes(packed.read())
    (bag / cut).write_bytes((bag / cut).read_bytes()[:2000])

    assert len(open_recording(bag).load()) == 1600
    assert not caplog.text


def test_the_libraries_are_imported_only_when_needed():
    check = "import sys, emg_recordings.sources\n"
    check += "print({'h5py', 'pyxdf', 'wfdb', 'scipy.io', 'c3d', 'bioread'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", check], capture_output=True, text=True).stdout == "set()\n"

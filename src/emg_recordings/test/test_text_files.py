"""Tables as people really save them give the clean file's result, or a message that names the cause."""

import io

import numpy as np
import pytest

from emg_files import assert_same, gestures, rows_of, save
from emg_recordings.export.table import write_plain_csv
from emg_recordings.recording import Recording, Signal
from emg_recordings.recording.labels import parse_labels
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError

CLEAN = gestures()
ROWS = rows_of(CLEAN)
HEADER, *BODY = ROWS


def with_clock(name, stamp):
    return [[name, *HEADER[1:]], *([stamp(number), *row[1:]] for number, row in enumerate(BODY))]


def each_cell(change):
    return [[change(cell) for cell in row] for row in ROWS]


DECIMAL_COMMAS = each_cell(lambda cell: cell.replace(".", ","))
WAYS_TO_SAVE = {
    "clean": (ROWS, {}),
    "byte-order mark": (ROWS, {"encoding": "utf-8-sig"}),
    "utf-16": (ROWS, {"encoding": "utf-16", "separator": "\t", "end": "\r\n"}),
    "utf-16 with no mark": (ROWS, {"encoding": "utf-16-be"}),
    "utf-32": (ROWS, {"encoding": "utf-32"}),
    "windows-1252": (with_clock("Time (µs)", lambda row: row * 5000), {"encoding": "cp1252"}),
    "decimal commas": (DECIMAL_COMMAS, {"separator": ";"}),
    "quoted decimal commas": ([[f'"{cell}"' for cell in row] for row in DECIMAL_COMMAS], {}),
    "spaces": (ROWS, {"separator": "  "}),
    "spaces after commas": (ROWS, {"separator": ", "}),
    "old Mac line ends": (ROWS, {"end": "\r"}),
    "empty rows": (ROWS, {"end": "\n\n,,,,,,,,,\n"}),
    "trailing separators": (ROWS, {"end": ",\n"}),
    "a title": ([["EMG", *[""] * 9], ["Session 3; 2024", "200"], [], *ROWS], {}),
    "reversed columns": ([row[::-1] for row in ROWS], {}),
    "extra columns": ([["", *HEADER, "note"], *([n, *row, '"a, b"'] for n, row in enumerate(BODY))], {}),
    "capitals": (each_cell(str.upper), {}),
    "rest": (each_cell(lambda cell: cell.replace("relax", "Rest")), {}),
    "typeset minus": (each_cell(lambda cell: cell.replace("-", "\u2212")), {}),
    "ms": (with_clock("time_ms", lambda row: row * 5), {}),
    "unnamed ms": (with_clock("time", lambda row: row * 5), {}),
    "unnamed ns": (with_clock("timestamp", lambda row: row * 5_000_000), {}),
    "no header": (BODY, {}),
}


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
def test_every_way_of_saving_reads_as_the_clean_file(tmp_path, caplog, way):
    rows, options = WAYS_TO_SAVE[way]
    recording = open_recording(save(tmp_path / "a.csv", rows, **options))

    assert recording.signal == CLEAN.signal
    assert_same(recording.load(), CLEAN.load())
    assert not caplog.text


@pytest.mark.parametrize("unit_ns", [10**6, 10**3, 1])
def test_a_clock_since_1970_keeps_every_digit(tmp_path, unit_ns):
    times_ns = 1_700_000_000_123_000_000 + CLEAN.load().time_ns
    path = save(tmp_path / "a.csv", with_clock("timestamp", lambda row: times_ns[row] // unit_ns))
    assert np.abs(open_recording(path).load().time_ns - times_ns).max() <= 256


@pytest.mark.parametrize(
    ("name", "stamp"),
    [
        ("timestamp", lambda row: "1.54187E+15"),
        ("time_s", lambda row: row // 200),
        ("time", lambda row: row),
        ("time", lambda row: f"10:15:{row // 200:02}"),
        ("remark", lambda row: ""),
    ],
)
def test_an_unusable_clock_is_refused_until_the_rate_is_given(tmp_path, name, stamp):
    path = save(tmp_path / "a.csv", with_clock(name, stamp))
    with pytest.raises(IntendonError, match=r"clock.*--rate"):
        open_recording(path)
    assert_same(open_recording(path, rate_hz=200).load(), CLEAN.load())


def test_the_rate_given_outranks_the_clock_with_a_warning(tmp_path, caplog):
    recording = open_recording(save(tmp_path / "a.csv", ROWS), rate_hz=1000)
    assert recording.signal.rate_hz == 1000
    assert set(np.diff(recording.load().time_ns)) == {10**6}
    assert "its clock shows 200 Hz" in caplog.text


def test_the_rate_is_found_despite_jitter_losses_gaps_and_jumps_which_all_stay(tmp_path):
    random = np.random.default_rng(1)
    steps_us = 5000 + 5000 * (random.random(600) < 0.06)
    steps_us[[200, 400]] = 60_000_000, -30_000_000
    times_us = np.cumsum(steps_us) + random.integers(-700, 700, 600)
    recording = open_recording(
        save(tmp_path / "a.csv", with_clock("time_s", lambda row: times_us[row] / 1e6))
    )

    assert recording.signal.rate_hz == 200
    np.testing.assert_array_equal(recording.load().time_ns, times_us * 1000)


@pytest.mark.parametrize(
    ("rate_hz", "digits"), [(512, 3), (800, 3), (200, 2), (2048, 6), (1926, 6), (4000, 4)]
)
def test_the_rate_is_found_from_a_clock_of_few_digits(tmp_path, rate_hz, digits):
    path = save(tmp_path / "a.csv", with_clock("time_s", lambda row: f"{row / rate_hz:.{digits}f}"))
    assert open_recording(path).signal.rate_hz == pytest.approx(rate_hz, rel=0.002)


@pytest.mark.parametrize(
    "line", ["garbage", "#REF!,1", "0.1,1,2", '0.1,"1,2,3', "0.1,1,2,x,4,5,6,7,8,open", "\0\0\0x"]
)
def test_a_corrupt_line_is_skipped_with_its_number_once(tmp_path, caplog, line):
    recording = open_recording(save(tmp_path / "a.csv", [*ROWS[:41], [line], *ROWS[41:]]))
    recording.load()

    assert_same(recording.load(), CLEAN.load())
    assert [record.message.partition(": ")[2] for record in caplog.records] == [
        "line 42 is corrupt, and was skipped"
    ]


def test_a_sample_that_is_not_finite_leaves_a_gap(tmp_path, caplog):
    rows = [*ROWS[:11], [ROWS[11][0], "nan", *ROWS[11][2:]], *ROWS[12:]]
    clean = CLEAN.load()
    assert_same(open_recording(save(tmp_path / "a.csv", rows)).load(), clean[clean.index != 10])
    assert "line 12 " in caplog.text


def test_a_label_in_a_guessed_code_page_is_shown_in_a_warning(tmp_path, caplog):
    rows = each_cell(lambda cell: cell.replace("close", "fermé"))
    assert "fermé" in open_recording(save(tmp_path / "a.csv", rows, encoding="cp1252")).load().labels
    assert "read as 'fermé'" in caplog.text


def test_a_label_cut_short_by_a_kill_makes_no_new_class(tmp_path):
    path = save(tmp_path / "a.csv", ROWS)
    path.write_bytes(path.read_bytes()[:-3])
    assert_same(open_recording(path).load(), CLEAN.load())


def test_numbers_for_labels_are_named_by_the_user_and_the_rest_reported(tmp_path, caplog):
    codes = {"relax": "0", "open": "2.0", "close": "7"}
    path = save(tmp_path / "slice.txt", [[*row[1:-1], codes[row[-1]]] for row in BODY])

    assert_same(
        open_recording(path, rate_hz=200, labels=parse_labels("0=rest, 2=Open,7=close")).load(), CLEAN.load()
    )
    assert not caplog.text
    assert set(open_recording(path, rate_hz=200, labels={"0": "relax"}).load().labels) == {"relax", ""}
    assert "label 7 is left unlabelled" in caplog.text
    assert set(open_recording(path, rate_hz=200).load().labels) == {"0", "2", "7"}
    assert "--labels 0=relax" in caplog.text


@pytest.mark.parametrize("text", ["relax", "=open", "0=a=b", "0=relax,0=open"])
def test_a_bad_label_map_is_refused(text):
    with pytest.raises(IntendonError, match="--labels"):
        parse_labels(text)


@pytest.mark.parametrize("rate_hz", [200, 1000])
@pytest.mark.parametrize(
    ("shape", "envelope"),
    [
        (lambda emg: emg, False),
        (lambda emg: emg + 512, False),
        (lambda emg: emg + np.linspace(2000, 2200, len(emg))[:, None], False),
        (np.abs, True),
        (lambda emg: 300 + emg / 9 + 200 * np.sin(np.arange(len(emg)) / 90)[:, None], True),
    ],
)
def test_an_envelope_is_told_from_raw_emg_even_on_an_offset(tmp_path, shape, envelope, rate_hz):
    block = gestures(rate_hz=rate_hz).load()
    path = save(tmp_path / "a.csv", rows_of(Recording.from_arrays(shape(block.emg), rate_hz, block.labels)))

    assert open_recording(path).signal == Signal(rate_hz, 8, envelope)
    assert open_recording(path, envelope=not envelope).signal.envelope != envelope


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"time_s,emg0\n", "no rows of numbers"),
        (b"Dear colleague,\nhere is the file.\n", "no rows of numbers"),
        (b"timestamp,x,y,z\n0,1,2,3\n5,1,2,3\n", "no EMG columns"),
        (b"time_s,emg0,EMG0\n0,1,2\n0.005,1,2\n", "two columns named emg0"),
        (b"time_s,emg0\n0,000,1\n0,005,2\n", "2 names in its header but 3 cells"),
        (b"time_s;emg0\n0;1,234\n1;2,345\n", "decimals or thousands"),
        (b"time_s;emg0\n0;1.234,5\n1;2.345,5\n", "thousands separators"),
        (b"time_s,emg0\n" + b"0,1\n0.005,(2)\n0.01,(3)\n" * 200, "most lines up to"),
        (
            b"fs=200\nemg0\n" + b"".join(b"%d\n" % (n % 9) * 3 + b"(%d)\n" % n for n in range(99)),
            "such as '.0.'",
        ),
        (
            b"time_s;emg0\n" + b"".join(b"%d;9%d\n%d;1.20%d\n" % (2 * n, n, 2 * n + 1, n) for n in range(9)),
            "thousands",
        ),
        (b"PK\3\4" + bytes(99), "spreadsheet"),
        (bytes(range(256)), "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_file_is_refused_with_the_cause(tmp_path, content, cause):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(IntendonError, match=cause):
        open_recording(tmp_path / "a.csv").load()


def test_written_csv_reads_back_exactly_and_holds_no_formula(tmp_path):
    emg = np.random.default_rng(0).normal(size=(400, 3)) * 1e-5
    recording = Recording.from_arrays(emg, 2048, ["=1+1"] * 100 + [""] * 100 + ["a, b"] * 200)
    write_plain_csv(text := io.StringIO(), recording)
    (tmp_path / "a.csv").write_text(text.getvalue())

    assert ",=" not in text.getvalue()
    assert_same(open_recording(tmp_path / "a.csv").load(), recording.load())


def test_utf_8_that_looks_like_a_code_page_is_read_as_utf_8(tmp_path):
    rows = [[row[0], *(cell.replace("-", "\u2212") for cell in row[1:3]), "ferme\u0301"] for row in BODY]
    recording = open_recording(save(tmp_path / "a.csv", [["t", "emg0", "emg1", "label"], *rows]))

    assert set(recording.load().labels) == {"fermé"}


def test_a_recording_that_is_read_again_and_again_is_parsed_only_at_first(tmp_path):
    recording = open_recording(save(tmp_path / "a.csv", ROWS))
    for _ in range(3):
        recording.load()
    (tmp_path / "a.csv").unlink()

    assert_same(recording.load(), CLEAN.load())


SUMS = [f"{value:g}" for value in CLEAN.load().emg.sum(axis=0)]
SUMMARIES = {
    "total": lambda row: [row("Total")],
    "after an empty row": lambda row: [[], row('"Grand total:"'), [], ["Exported by the lab"]],
    "statistics": lambda row: [row(word) for word in ("Mean", "Std. Dev.", "Min", "Max")],
    "other statistics": lambda row: [row("count"), row("25%"), row("Skew"), ["Exported on 2024-03-01"]],
    "a lone maximum": lambda row: [row("max")],
    "german": lambda row: [row("Summe")],
}
#: Which of the clean file's columns a table has, and a summary row for it.
SUMMED_TABLES = {
    "word for a time": (slice(None), lambda word: [word, *SUMS, "#DIV/0!"]),
    "word beside a label": (slice(None), lambda word: [word, *SUMS, "relax" * (word == "Total")]),
    "word for a label": (slice(None), lambda word: [898.5, *SUMS, word]),
    "no clock": (slice(1, None), lambda word: [*SUMS, word]),
    "label first": (slice(None, 0, -1), lambda word: [word, *SUMS[::-1]]),
}


@pytest.mark.parametrize("summary", SUMMARIES)
@pytest.mark.parametrize("shape", SUMMED_TABLES)
def test_summary_rows_below_a_recording_are_no_samples(tmp_path, caplog, shape, summary):
    columns, row = SUMMED_TABLES[shape]
    path = save(tmp_path / "a.csv", [*(each[columns] for each in ROWS), *SUMMARIES[summary](row)])

    assert_same(open_recording(path, rate_hz=200).load(), CLEAN.load())
    assert ["summary" in record.message for record in caplog.records] == [True]


def test_a_row_of_sums_with_no_word_is_no_sample(tmp_path, caplog):
    path = save(tmp_path / "a.csv", [*(row[1:] for row in ROWS), [*SUMS, ""]])

    assert_same(open_recording(path, rate_hz=200).load(), CLEAN.load())
    assert "line 602 holds the sums" in caplog.text


@pytest.mark.parametrize("last", [["Total", 1, 4], ["Average", 0.5, 2], ["Total", "", ""]])
def test_a_summary_row_below_labels_makes_no_class(tmp_path, last):
    labels = save(tmp_path / "l.csv", [["label", "start", "end"], ["relax", 0, 1], ["open", 1, 3], last])
    found = open_recording(save(tmp_path / "a.csv", ROWS), label_file=labels).load().labels

    assert found.tolist() == ["relax"] * 200 + ["open"] * 400


def test_a_class_named_as_a_summary_is_kept(tmp_path):
    path = save(tmp_path / "a.csv", each_cell(lambda cell: cell.replace("open", "mean")))
    labels = save(tmp_path / "l.csv", [["start_s", "end_s", "label"], [0, 1, "min"], [1, 3, "max"]])

    assert open_recording(path).load().labels[-100:].tolist() == ["mean"] * 100
    assert open_recording(path, label_file=labels).load().labels.tolist() == ["min"] * 200 + ["max"] * 400


@pytest.mark.parametrize("form", ["{}", "{}Z", " {}+01:00", "{}0000001"])
def test_written_times_keep_every_digit_whatever_their_length(tmp_path, form):
    start = np.datetime64("2024-02-29T23:59:59", "ms")
    texts = [str(start + 5 * row).removesuffix(".000").replace("500", "5") for row in range(len(BODY))]
    texts = [form.format(text) if "." in text or "0001" not in form else text for text in texts]
    times_ns = open_recording(save(tmp_path / "a.csv", with_clock("time", texts.__getitem__))).load().time_ns

    assert times_ns[0] == start.astype("M8[ns]").astype(int) - 3600 * 10**9 * ("+" in form)
    assert set(np.diff(times_ns)) == {5 * 10**6}

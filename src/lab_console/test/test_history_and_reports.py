import csv
import json
import re
import time
from datetime import datetime
from pathlib import Path
from urllib.parse import unquote

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import to_builtins

from adaptation_server.profiles.index import INDEX
from adaptation_server.therapy.log import LOG
from lab_console.history.file_names import content_disposition
from lab_console.history.progress import progress_chart
from lab_console.history.report import report_html
from lab_console.history.rows import history
from lab_console.history.spreadsheets import sessions_csv, visits_csv

FIXTURES = Path(__file__).parents[2] / "intendon" / "test" / "fixtures"


def at(day, hour=12):
    return f"2026-03-{day:02}T{hour:02}:00:00+00:00"


def profile(name="W-1", excluded=()):
    """Two calibrations on a day from before visits were recorded, then two visits on one day."""
    score = {"classes": ["relax", name], "confusion": [[3, 1], [0, 0]]}
    sessions = [("a", at(1), 0.5), ("b", at(1), 0.7), ("c", at(3, 9), 0.9), ("d", at(3, 14), 0.33)]
    entry = {"source": "guided", "duration_s": 17.0, "model_id": "m", "error": ""}
    recordings = [{**entry, "id": i, "time": t, "score": {**score, "accuracy": a}} for i, t, a in sessions]
    visits = [
        {"id": "v1", "start": at(3, 8), "repetitions": 10, "assisted_openings": 4, "active_s": 90.0},
        {"id": "idle", "start": at(3, 11), "repetitions": 0, "assisted_openings": 0, "active_s": 0.0},
        {"id": "v2", "start": at(3, 13), "repetitions": 20, "assisted_openings": 6, "active_s": 30.0},
    ]
    visits = [{**visit, "end": visit["start"]} for visit in visits]
    result = {"duration_s": 30.0, "invalid": ""}
    results = [
        {**result, "id": "c", "time": at(3, 9), "kind": "round", "asked": 8, "completed": 6},
        {**result, "id": "d", "time": at(3, 14), "kind": "round", "asked": 8, "completed": 0},
        {**result, "id": "e", "time": at(3, 15), "kind": "motion_test", "asked": 2, "completed": 2},
    ]
    results[0]["tries"] = {"open": [2, 4], "close": [4, 4]}
    results[1]["invalid"] = "the signal was lost"
    therapy = {"visits": visits, "results": results, "notes": {"v1": name}, "excluded": list(excluded)}
    therapy["marks"] = [{"time": at(3, 9), "text": name}]
    settings = {"model_id": "", "travel_m": 0.03, "max_force_n": 0.0, "steadiness": None}
    return {
        "name": name,
        "code": "W-7KQ2MX",
        "simulated": False,
        "recordings": recordings,
        "models": [],
        "therapy": therapy,
        **settings,
    }


def table(text):
    return list(csv.DictReader(text.splitlines()))


def test_each_visit_has_its_measures_and_an_invalid_session_is_in_none():
    rows = table(visits_csv(profile()))

    assert [
        [row[key] for key in ("visit", "repetitions", "active_s", "success", "accuracy")] for row in rows
    ] == [
        ["2026-03-01", "", "", "", "0.6"],
        ["v1", "10", "90.0", "0.75", "0.9"],
        ["v2", "20", "30.0", "1.0", ""],
        ["all", "30", "120.0", "0.8", "0.7"],
    ]
    assert history(profile())["total"]["success"] == "80% (8 of 10)"
    assert re.findall(r">(\d+%|–)<", progress_chart(profile()))[:9] == [
        *("–", "50%", "–"),
        *("–", "100%", "–"),
        *("–", "75%", "100%"),
    ]
    assert (rows[1]["open_completed"], rows[1]["open_asked"], rows[2]["open_asked"]) == ("2", "4", "")


def test_an_excluded_session_is_listed_under_its_kind_but_not_counted():
    wearer = profile(excluded=["a", "c"])

    kinds = [(row["kind"], row["excluded"]) for row in table(sessions_csv(wearer))]
    assert kinds[0] == ("calibration", "true") and kinds[-2:] == [
        ("round", "false"),
        ("motion_test", "false"),
    ]
    visits = table(visits_csv(wearer))
    assert [(row["success"], row["accuracy"]) for row in visits[:2]] == [("", "0.7"), ("", "")]


def test_a_failed_calibration_does_not_count_but_a_round_that_taught_nothing_does():
    wearer = profile()
    for entry in wearer["recordings"][1:3]:
        entry["error"] = "worse_than_current"

    visits = table(visits_csv(wearer))
    assert [(row["success"], row["accuracy"]) for row in visits[:2]] == [("", "0.5"), ("0.75", "0.9")]


def test_corrections_are_counted_with_their_visit_and_their_model_and_are_no_calibration():
    wearer, entry = profile(), {"classes": ["relax"], "recording_ids": [], "time": at(3, 14)}
    learned = {**entry, "id": "a", "parent": "", "source": "guided", "time": at(1)}
    corrected = [{**entry, "id": new, "parent": old, "source": "correction"} for old, new in ("ab", "bc")]
    wearer |= {"models": [{**each, "score": None} for each in (learned, *corrected)], "model_id": "c"}
    wearer["recordings"] += [
        {**wearer["recordings"][-1], "id": i, "source": "correction"} for i in ("f", "0")
    ]

    shown = history(wearer, "v2")

    assert [row["current"] for row in shown["models"]] == ["In use, with 2 corrections"]
    assert shown["visits"][0]["corrections"] == "2 corrections" and len(shown["sessions"]) == 5
    assert not shown["done"]["calibration"]


def test_a_session_long_after_a_visit_is_not_filed_under_it():
    wearer = profile()
    wearer["recordings"][0]["time"] = at(9)

    assert history(wearer)["visits"][0]["id"] == "2026-03-09"


@pytest.fixture
def east_of_greenwich(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EAST-9")
        time.tzset()
        yield
    time.tzset()


def test_the_csv_shows_the_time_that_the_page_shows_and_says_its_zone(east_of_greenwich):
    shown, listed = history(profile())["sessions"][-1], table(sessions_csv(profile()))[0]

    assert (shown["when"], listed["time"]) == ("2026-03-01 21:00", "2026-03-01T21:00:00+09:00")
    assert datetime.fromisoformat(listed["time"]) == datetime.fromisoformat(at(1))


@pytest.mark.parametrize("release", ["v1", "v2"])
def test_a_profile_of_each_release_shows_every_session_note_and_model(release):
    (file,) = (FIXTURES / release).rglob("profile.json")
    log = LOG.read(file.parent)
    stored = json.loads(file.read_text())

    shown = history({**to_builtins(INDEX.read(file.parent)), "therapy": to_builtins(log)})

    sessions = {entry["id"] for entry in stored["recordings"]} | {result.id for result in log.results}
    assert {row["id"] for row in shown["sessions"]} == sessions != set()
    assert {row["id"]: row["note"] for row in shown["visits"] if row["note"]} == log.notes
    learned = {entry["id"] for entry in stored["models"] if entry["source"] != "steadiness"}
    assert {row["id"] for row in shown["models"]} == learned
    assert [row["current"] for row in shown["models"]].count("In use") == 1 and shown["visits"]


@given(st.text("=+-@;,\"'<>&/\\. aé李", min_size=1))
def test_a_name_or_a_note_is_never_markup_a_path_or_a_formula(name):
    wearer = profile(name)
    report, plain = (report_html(each) for each in (wearer, profile()))

    assert all(report.count(mark) == plain.count(mark) for mark in "<>")
    called = unquote(content_disposition(wearer, "wearer.zip").rpartition("''")[2])
    assert re.fullmatch(r"[^-./\\][^./\\]*wearer\.zip", called) and ("李" in called) == ("李" in name[:50])
    lines = (sessions_csv(wearer) + visits_csv(wearer)).splitlines()
    for delimiter in ",;":
        rows = csv.reader(lines, delimiter=delimiter)
        assert not any(cell.lstrip().startswith(("=", "+", "-", "@")) for row in rows for cell in row)

"""Visits, their counts, and moving a wearer's records, with no node."""

import io
import json
import shutil
import zipfile
from datetime import datetime, timedelta, timezone
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

from adaptation_server.profiles import downloads
from adaptation_server.profiles.archive import import_archive, write_archive
from adaptation_server.profiles.index import INDEX, RecordingEntry
from adaptation_server.profiles.profile import Profile
from adaptation_server.therapy.log import LOG, Visit, editing_log, put_result
from adaptation_server.therapy.task_list import TASKS, put_task
from adaptation_server.therapy.usage import UsageCounter
from adaptation_server.therapy.visits import VisitKeeper
from emg_runtime.errors import IntendonError
from limits_bench import LimitsBench
from orthosis_controller.schemes.settings import Help
from wearer_tasks.tasks import Task

(V1_INDEX,) = (Path(__file__).parents[2] / "intendon" / "test" / "fixtures" / "v1").rglob("profile.json")
NOON = datetime(2026, 3, 1, 12, tzinfo=timezone.utc)
NOON_NS = round(NOON.timestamp() * 1e9)


@pytest.fixture
def profile(tmp_path):
    """A wearer as the first release stored them."""
    return Profile(shutil.copytree(V1_INDEX.parents[2], tmp_path / "home"), INDEX.read(V1_INDEX.parent).name)


def edit(profile, change, *arguments):
    with editing_log(profile) as log:
        getattr(log, change)(*arguments)


def read_whole(profile, item):
    downloads.write_item(profile, item, file := io.BytesIO(), in_parts=False)
    return file.getvalue()


def test_efforts_and_time_count_only_during_exercise_and_a_dropout_splits_no_effort():
    counter, now_s = UsageCounter(), 0.0
    script = [
        ("open", 1, {"cued": False}),
        ("relax", 1, {}),
        ("open", 1, {}),
        ("relax", 2, {"off_arm": True}),
        ("open", 1, {}),
        ("relax", 1, {}),
        ("close", 0.2, {}),
        ("relax", 0.8, {}),
        ("close", 1, {}),
    ]
    for label, seconds, how in script:
        counter.on_cue(now_s, label * how.get("cued", True), 0.0)
        for _ in range(round(seconds / 0.02)):
            now_s += 0.02
            counter.on_intent(now_s, label, off_arm=how.get("off_arm", False))

    assert counter.total == pytest.approx({"repetitions": 2, "active_s": 6}, abs=0.05)


def test_an_opening_counts_once_however_it_wavers_and_only_while_armed():
    counter = UsageCounter()
    for armed in (False, True):
        for millimetres in (0, 5, 0, 30, 25, 30, 2, 20, 0):
            counter.on_motor(millimetres / 1000, 0.03, armed=armed)

    assert counter.total["assisted_openings"] == 2


def test_a_visit_outlasts_a_restarted_node_but_not_a_new_selection_a_new_rig_or_a_long_break(profile):
    def run(selected_ns, start, *gaps):
        keeper = VisitKeeper(start, bool)
        keeper.update(profile, selected_ns, {}, start, False)
        for count, gap in enumerate(gaps, 1):
            keeper.update(
                profile, selected_ns, {"repetitions": count, "active_s": 5.0 * count}, start + gap, False
            )
        return keeper

    minute, hour = timedelta(minutes=1), timedelta(hours=1)
    run(NOON_NS, NOON, minute, 2 * minute)
    run(NOON_NS, NOON + 3 * minute, minute).end(NOON + 4 * minute)
    run(NOON_NS, NOON + 5 * minute, minute)
    run(NOON_NS + 600 * 10**9, NOON + 10 * minute, minute, 20 * hour, 21 * hour)

    visits = LOG.read(profile.folder).visits
    assert [(visit.repetitions, visit.active_s) for visit in visits] == [(3, 15), (1, 5), (1, 5), (2, 10)]
    assert [visit.start[11:16] for visit in visits] == ["12:00", "12:05", "12:10", "08:09"]


def test_looking_makes_no_visit_and_a_removed_visit_stays_removed(profile):
    keeper, later = VisitKeeper(NOON, bool), NOON + timedelta(minutes=5)
    for now in (NOON, later):
        keeper.update(profile, NOON_NS, {}, now, False)
    assert not keeper.current_id(profile, later) and not (profile.folder / LOG.name).exists()

    keeper.update(profile, NOON_NS, {}, later, active=True)
    (visit,) = LOG.read(profile.folder).visits
    assert visit.id == keeper.current_id(profile, later) and visit.start == NOON.isoformat()

    keeper.drop(profile, visit.id, later)
    edit(profile, "remove_visit", visit.id)
    keeper.update(profile, NOON_NS, {}, later, False)
    keeper.end(later)
    assert not LOG.read(profile.folder).visits


def test_counts_that_the_disk_refused_are_saved_later_and_never_for_the_next_wearer(profile):
    keeper, other = VisitKeeper(NOON, bool), Profile(profile.home, "Another")
    other.create(limits_set=False)
    keeper.update(profile, NOON_NS, {}, NOON, False)

    def refused(selected, repetitions):
        with patch.object(LOG, "write", side_effect=OSError), pytest.raises(IntendonError):
            keeper.update(selected, NOON_NS, {"repetitions": repetitions}, NOON, False)

    refused(profile, 2)
    keeper.update(profile, NOON_NS, {"repetitions": 3}, NOON, False)
    refused(other, 10)
    keeper.update(other, NOON_NS, {"repetitions": 11}, NOON, False)

    assert [visit.repetitions for each in (profile, other) for visit in LOG.read(each.folder).visits] == [
        3,
        1,
    ]


def test_a_log_of_version_1_opens_whole_and_keeps_everything_when_it_is_edited(profile):
    time = NOON.isoformat()
    counts = {"repetitions": 9, "assisted_openings": 4, "active_s": 61.5}
    visit = {"id": "a1", "start": time, "end": time, "selected_ns": NOON_NS, **counts}
    result = {"id": "b2", "time": time, "kind": "round", "duration_s": 27.0, "model_id": "c3", "asked": 8}
    result |= {
        "completed": 6,
        "points": 900,
        "selection_time_s": 0.0,
        "completion_time_s": 0.0,
        "invalid": "",
    }
    old = {"visits": [visit], "results": [result], "notes": {"a1": "累了"}, "excluded": ["b2"]}
    (profile.folder / LOG.name).write_text(json.dumps({"format_version": 1, **old}))

    edit(profile, "put_mark", "Spasm")

    new = json.loads((profile.folder / LOG.name).read_text())
    assert [mark["text"] for mark in new.pop("marks")] == ["Spasm"]
    assert new["visits"][0].items() >= visit.items() and new["results"][0].items() >= result.items()
    assert (new["format_version"], new["notes"], new["excluded"]) == (2, old["notes"], old["excluded"])


@pytest.mark.parametrize(("text", "words"), [("{", "damaged"), ('{"format_version": 3}', "upgrade")])
def test_a_damaged_or_newer_log_is_refused_and_left_as_it_is(profile, text, words):
    (profile.folder / LOG.name).write_text(text)

    with pytest.raises(IntendonError, match=words):
        edit(profile, "put_note", "2026-03-01", "Tired")

    assert (profile.folder / LOG.name).read_text() == text


@pytest.mark.parametrize(
    "result",
    ["[]", "{", '{"kind": "nap"}', '{"kind": "round", "completed": 3}', '{"kind": "round", "askd": 3}'],
)
def test_a_result_that_makes_no_sense_is_refused(profile, result):
    with pytest.raises(IntendonError):
        put_result(profile, "", result)

    assert not LOG.read(profile.folder).results


def exported(profile, change=lambda members: None):
    write_archive(profile, whole := io.BytesIO())
    with zipfile.ZipFile(whole) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file


def test_an_import_brings_everything_and_overwrites_nobody(profile, tmp_path):
    edit(profile, "put_note", "2026-03-01", "Tired")
    file, home = exported(profile), profile.folder.parents[1]
    edit(profile, "put_note", "2026-03-01", "Written after the export")

    with pytest.raises(IntendonError, match="exists"):
        import_archive(home, file)
    copy = import_archive(home, file, "Another")

    assert copy.code != profile.code == import_archive(tmp_path / "elsewhere", file).code
    assert LOG.read(profile.folder).notes == {"2026-03-01": "Written after the export"}
    assert LOG.read(copy.folder).notes == {"2026-03-01": "Tired"}
    item = f"{profile.read().recordings[0].id}.csv"
    assert read_whole(copy, item) == read_whole(profile, item)
    assert copy.read().models == profile.read().models and copy.read().name == "Another"


def flip_a_byte(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 0x40]) + data[middle + 1 :]


def spoil_recording(members, spoil):
    name = last_of(members, "recordings")
    members[name] = spoil(members[name])


def last_of(members, folder):
    return max(name for name in members if name.startswith(folder) and not name.endswith(".yaml"))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda members: members.pop("intendon-wearer.json"), "not a whole file"),
        (
            lambda members: members.update({"intendon-wearer.json": json.dumps({"format_version": 2})}),
            "newer",
        ),
        (lambda members: members.update({"../outside.json": b"{}"}), "more than a wearer's"),
        (lambda members: members.update({"profile.json": b"{}"}), "profile.json in the file"),
        (lambda members: members.pop(last_of(members, "models")), "model .* is missing"),
        (lambda members: members.update({last_of(members, "recordings"): b"junk"}), "recording .* damaged"),
        (lambda members: spoil_recording(members, lambda bag: bag[: len(bag) // 2]), "recording .* damaged"),
        (lambda members: spoil_recording(members, flip_a_byte), "recording .* damaged"),
        (lambda members: members.update({"notes.json": b"{}"}), "more than a wearer's"),
        (lambda members: members.update({"models/abc.model": b""}), "more than a wearer's"),
        (lambda members: members.update({"recordings/abc/abc_0.mcap": b""}), "more than a wearer's"),
        (
            lambda members: members.update({last_of(members, "recordings") + ".sh": b""}),
            "more than a wearer's",
        ),
        (lambda members: spoil_recording(members, lambda bag: bag + bytes(2**27)), "unpacks to more"),
    ],
)
def test_a_spoilt_export_is_refused_by_name_and_leaves_nothing_behind(profile, tmp_path, change, words):
    with pytest.raises(IntendonError, match=words):
        import_archive(tmp_path / "new", exported(profile, change))

    assert not list((tmp_path / "new").iterdir())
    assert not list(tmp_path.rglob("outside.json"))


def test_a_recording_too_long_for_one_message_comes_whole_in_parts(profile, monkeypatch):
    item = f"{profile.read().recordings[0].id}.csv"
    whole = read_whole(profile, item)
    monkeypatch.setattr(downloads, "MAX_VALUES", 100)
    monkeypatch.setattr(downloads, "PART_BYTES", 5000)
    with pytest.raises(IntendonError, match="ask for parts:"):
        read_whole(profile, item)

    sender, parts = downloads.Transfers(), []
    key = first_key = sender.start_download(
        lambda file: downloads.write_item(profile, item, file, in_parts=True)
    )
    while key:
        part, key = sender.next_part(key)
        parts.append(part)

    assert b"".join(parts) == whole and len(parts) == np.ceil((len(whole) + 1) / 5000) > 2
    with pytest.raises(IntendonError, match="has ended"):
        sender.next_part(first_key)


def test_a_download_that_fails_part_way_ends_in_its_error():
    def write(file):
        file.write(b"half")
        raise IntendonError("the bag is damaged")

    sender = downloads.Transfers()
    with pytest.raises(IntendonError, match="damaged"):
        sender.next_part(sender.start_download(write))


def test_an_overview_holds_whole_recent_visits_and_parses_nothing_that_has_not_changed(tmp_path):
    with LimitsBench(tmp_path) as bench:
        bench.set_wearer("P01")
        profile, records = bench.server.selected, bench.records()
        times = [(NOON + timedelta(days=day)).isoformat() for day in range(500)]
        with profile.editing() as index:
            index.recordings = [
                RecordingEntry("guided", f"{n}", 1.0, time=times[n // 2]) for n in range(1000)
            ]
        with editing_log(profile) as log:
            log.visits = [Visit(f"{day}", time, time, 0) for day, time in enumerate(times)]
            log.notes = {"0": "first", "499": "last"}

        whole = json.loads(records.read("", "history.json")[1])
        with patch("msgspec.convert", side_effect=AssertionError):
            newest = json.loads(records.read("", "")[1])
            bench.catch_up()

    assert whole["whole"] and len(whole["profile"]["recordings"]) == 1000
    assert not newest["whole"] and newest["profile"]["recordings"] == whole["profile"]["recordings"][-40:]
    assert newest["therapy"]["visits"] == whole["therapy"]["visits"][-20:]
    assert newest["therapy"]["notes"] == {"499": "last"}


def test_a_wearers_help_comes_back_with_them_and_is_nobody_elses(tmp_path):
    with LimitsBench(tmp_path) as bench:
        bench.set_wearer("P01")
        bench.server.choose_help(Help(0.5, 2.0, True))
        bench.start_controller()
        assert bench.owner.session.help == Help(0.5, 2.0, True)

        bench.set_wearer("P02")
        assert bench.owner.session.help == Help()
        bench.set_wearer("P01")
        assert bench.owner.session.help == Help(0.5, 2.0, True)


def test_tasks_are_added_replaced_and_removed_and_a_bad_one_changes_nothing(tmp_path):
    put_task(tmp_path, "Stack cones", '{"kind": "timed"}')
    put_task(tmp_path, "Box and Block", '{"kind": "counted", "limit_s": 30}')
    put_task(tmp_path, "Pick up a cup", "")
    for name, text in [(" ", '{"kind": "timed"}'), ("x", '{"kind": "x"}'), ("x", "[]"), ("x", "{")]:
        with pytest.raises(IntendonError, match="no task"):
            put_task(tmp_path, name, text)

    assert TASKS.read(tmp_path).tasks == [Task("Box and Block", "counted", 30), Task("Stack cones", "timed")]


@pytest.mark.parametrize("fields", [{"kind": "score", "name": "ARAT"}, {"kind": "task", "value": 1}])
def test_a_score_needs_a_name_and_a_value(profile, fields):
    with pytest.raises(IntendonError, match="no result"):
        put_result(profile, "", json.dumps(fields))

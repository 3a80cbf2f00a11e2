import dataclasses
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from adaptation_server.profiles.folders import scratch_folder, sweep
from adaptation_server.profiles.index import RecordingEntry
from adaptation_server.profiles.profile import Profile, read_all
from emg_runtime.errors import IntendonError
from emg_runtime.files import home_dir
from intent_inference.calibration.calibrate import calibrate
from intent_inference.model import Model
from orthosis_sim.session import motions, simulate
from waiting import wait_until

WRITER = """
import dataclasses, sys
from pathlib import Path
from adaptation_server.profiles.profile import Profile
from intent_inference.model import Model
home, tag, count = sys.argv[1:]
model = Model.load(Path(home, "seed.model"))
for turn in range(int(count)):
    Profile(Path(home), "P01").add_model(dataclasses.replace(model, notes=(tag, str(turn))), "guided")
"""


@pytest.fixture(scope="module")
def model():
    return calibrate([simulate(motions(1, 2.0))], "lda")


def variant(model, note):
    return dataclasses.replace(model, notes=(note,), parent=model.id)


def writer(home, tag, count):
    return subprocess.Popen([sys.executable, "-c", WRITER, home, tag, str(count)])


def test_any_name_stays_text_and_gets_a_folder_of_its_own(tmp_path):
    names = ["../../up", "/etc/x", "..", "Ann", "ann", "CON", "<b>=1+1", "李 明", "é" * 100]
    for name in names:
        Profile(tmp_path, name).put_recording(RecordingEntry("guided"))

    assert {index.name for index in read_all(tmp_path)} == set(names)
    assert len(list(tmp_path.glob("wearers/*/profile.json"))) == len(names)


def test_one_name_typed_two_ways_is_one_wearer(tmp_path):
    Profile(tmp_path, "Zo\u00eb").create(limits_set=False)

    assert Profile(tmp_path, "Zoe\u0308 ").folder == Profile(tmp_path, "Zo\u00eb").folder


@pytest.mark.parametrize("name", [" ", "a\nb", "a\0", "x" * 101])
def test_a_name_that_is_not_one_short_line_is_refused(tmp_path, name):
    with pytest.raises(IntendonError, match="one line"):
        Profile(tmp_path, name)


def test_the_home_is_a_per_user_folder_unless_named(tmp_path, monkeypatch):
    assert home_dir() == tmp_path / "intendon-home"
    monkeypatch.delenv("INTENDON_HOME")
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    assert home_dir() == tmp_path / "intendon"


def test_a_run_of_small_updates_is_one_entry_and_one_rollback(tmp_path, model):
    profile, first = Profile(tmp_path, "P01"), variant(model, "first")
    second = variant(first, "second")
    profile.add_model(model, "guided")
    profile.add_model(first, "online")
    profile.add_model(second, "online", supersede=True)

    lineage = [(entry.id, entry.parent, entry.previous) for entry in profile.read().models]
    assert lineage == [(model.id, "", ""), (second.id, model.id, model.id)]
    assert not profile.model_path(first.id).exists()


@pytest.mark.slow
def test_two_writers_at_once_lose_nothing(tmp_path, model):
    model.save(tmp_path / "seed.model")

    assert [process.wait() for process in [writer(tmp_path, tag, 25) for tag in "ab"]] == [0, 0]

    models = Profile(tmp_path, "P01").read().models
    assert len(models) == 50
    assert [entry.previous for entry in models[1:]] == [entry.id for entry in models[:-1]]


@pytest.mark.slow
def test_a_writer_killed_at_any_moment_leaves_a_whole_profile(tmp_path, model):
    model.save(tmp_path / "seed.model")
    (profile := Profile(tmp_path, "P01")).create(limits_set=False)
    for tag in "abcd":
        goal, process = len(profile.read().models) + 3, writer(tmp_path, tag, 10**6)
        try:
            wait_until(lambda goal=goal: len(profile.read().models) >= goal)
        finally:
            process.kill()
            process.wait()

        index = profile.read()
        assert all(Model.load(profile.model_path(entry.id)).id == entry.id for entry in index.models)
        assert index.model_id == index.models[-1].id


def changed(**changes):
    return lambda fields: json.dumps({**fields, **changes})


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda fields: json.dumps(fields)[:40], "damaged"),
        (changed(max_force_n="a lot"), "damaged"),
        (changed(max_force_n=float("inf")), "damaged"),
        (changed(travel_m=10**400), "damaged"),
        (changed(steadiness=7), "damaged"),
        (changed(dead_electrodes=None), "damaged"),
        (changed(model_id="../another"), "damaged"),
        (changed(recordings=[{"source": "guided", "time": "yesterday"}]), "damaged"),
        (changed(recordings=[{"source": "guided", "score": {"accuracy": 0.9}}]), "damaged"),
        (changed(limits_not_set=None), "damaged"),
        (changed(scheme={"name": "magic"}), "damaged"),
        (changed(max_forse_n=5.0), "damaged"),
        (changed(format_version=4), "upgrade"),
    ],
)
def test_a_damaged_or_newer_profile_is_refused_untouched_and_hides_no_other(tmp_path, model, spoil, cause):
    for name in ("P01", "P02"):
        Profile(tmp_path, name).add_model(model, "guided")
    file = Profile(tmp_path, "P01").folder / "profile.json"
    file.write_text(spoiled := spoil(json.loads(file.read_text())))

    with pytest.raises(IntendonError, match=cause):
        Profile(tmp_path, "P01").add_model(model, "guided")
    assert file.read_text() == spoiled
    assert [index.name for index in read_all(tmp_path)] == ["P02"]


def test_a_home_that_cannot_be_written_is_named(tmp_path, model):
    (tmp_path / "file").touch()

    with pytest.raises(IntendonError, match="INTENDON_HOME"):
        Profile(tmp_path / "file", "P01").add_model(model, "guided")


V2 = Path(__file__).parents[2] / "intendon" / "test" / "fixtures" / "v2"
KILLED = """
import os, shutil, sys
from pathlib import Path
from adaptation_server.profiles.archive import import_archive
from adaptation_server.profiles.profile import Profile
home, work, export = Path(sys.argv[1]), *sys.argv[2:]
if work == "delete":
    shutil.rmtree = lambda *_args, **_options: os._exit(9)
    Profile(home, "Second Release").delete()
elif work == "rename":
    profile = Profile(home, "Second Release")
    Path.replace = lambda *_args: os._exit(9)
    profile.rename("Another")
else:
    Path.write_bytes = lambda *_args: os._exit(9)
    import_archive(home, open(export, "rb"), "Another")
"""


def test_a_folder_that_was_named_after_its_wearer_gets_a_code_that_lasts(tmp_path):
    home = shutil.copytree(V2 / "home", tmp_path / "home")

    profile = Profile(home, "Second Release")
    profile.rename("Another")

    assert (
        [path.name for path in home.glob("wearers/[!.]*")]
        == [profile.code]
        == [Profile(home, "Another").code]
    )
    assert "second" not in profile.code.lower() and profile.folder.stat().st_mode & 0o077 == 0
    assert not Profile(home, "Second Release").exists()


def test_all_that_a_profile_writes_is_for_its_owner_only(tmp_path, model):
    Profile(tmp_path / "home", "P01").add_model(model, "guided")

    assert not [path for path in tmp_path.rglob("*") if path.stat().st_mode & 0o077]


@pytest.mark.slow
@pytest.mark.parametrize(("work", "left"), [("delete", 0), ("rename", 1), ("import", 1)])
def test_work_that_was_killed_is_finished_or_undone_at_the_next_start(tmp_path, work, left):
    home = shutil.copytree(V2 / "home", tmp_path / "home")
    shutil.copytree(V2 / "home", home / ".delete-by-the-second-release")
    assert subprocess.run([sys.executable, "-c", KILLED, home, work, V2 / "wearer.zip"]).returncode == 9

    with scratch_folder(home) as of_another_rig:
        sweep(home)
        assert of_another_rig.exists()

    assert len(list(home.rglob("*.mcap"))) == len(list(home.rglob("profile.json"))) == left
    assert [index.name for index in read_all(home)] == ["Second Release"] * left

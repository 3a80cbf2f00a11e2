"""Files as each released format version stored them. They are never written again."""

import json
import shutil
from pathlib import Path

import pytest

from adaptation_server.profiles.archive import import_archive
from adaptation_server.profiles.profile import Profile
from adaptation_server.therapy.log import LOG
from command_line import intendon
from emg_recordings.sources import open_recording
from emg_runtime.install.shipped import interfaces_dir
from emg_runtime.settings import settings_from
from intendon.rig.file import read_rig
from intent_inference.calibration.calibrate import calibrate_unmasked as calibrate
from intent_inference.model import Model
from intent_inference.model.schedule import load_schedule
from intent_inference.stream.pipeline import decide
from orthosis_controller.motors.servo_file import ServoFile
from orthosis_controller.settings import ControllerSettings

V1 = Path(__file__).parent / "fixtures" / "v1"
V2 = V1.with_name("v2")
EXPECTED = {release: json.loads((release / "expected.json").read_text()) for release in (V1, V2)}
INTERFACES = json.loads((V1 / "interfaces.json").read_text()) | json.loads(
    (V2 / "interfaces.json").read_text()
)
EXPECTED[V1]["ids"] = {
    "auto": "55e0cd95eddf95f5",
    "awac": "420331b065b2935c",
    "disagreement": "415b9dd29d3fcdfe",
    "kmeans": "ea70c9f641e81fb1",
    "lda": "5e3fcccd3e0ba256",
    "maml": "97883111de2020b0",
    "metaemg": "65732405e79efe9d",
    "prototypes": "6958b5d7ebb03bcd",
}
each_release = pytest.mark.parametrize("release", [V1, V2], ids=["v1", "v2"])
each_method = pytest.mark.parametrize("method", EXPECTED[V1]["ids"])


def changes(model, recording):
    """Each change of intent, with its sample."""
    found = [[0, "relax"]]
    for made in decide(model, recording):
        for sample, intent in zip(made.at.index.tolist(), made.intents, strict=True):
            if intent != found[-1][1]:
                found.append([sample, intent])
    return found


@each_release
def test_the_bag_opens_whole(release):
    block, expected = open_recording(release / "bag").load(), EXPECTED[release]

    assert (block.emg.shape, float(abs(block.emg).sum())) == ((expected["samples"], 8), expected["emg_sum"])
    assert set(block.labels) >= {"relax", "open", "close"}
    assert (
        load_schedule(release / "bag").first.id == {V1: "5e3fcccd3e0ba256", V2: "85fe776fe0125f50"}[release]
    )


@each_release
@each_method
def test_each_model_decides_as_it_did_and_can_be_built_on(release, method):
    model = Model.load(release / f"{method}.model")

    assert changes(model, open_recording(release / "bag")) == EXPECTED[release]["changes"][method]
    if method != "awac":  # A round of it takes seconds.
        assert calibrate([open_recording(V1 / "bag")], method, earlier=model).parent == model.id


@each_release
@each_method
def test_a_model_keeps_its_id_when_it_is_loaded_and_when_it_is_saved_again(release, method):
    model = Model.load(release / f"{method}.model")

    assert model.id == Model.from_bytes(model.to_bytes()).id == EXPECTED[release]["ids"][method]


@pytest.mark.parametrize("name", INTERFACES)
def test_a_released_message_keeps_its_fields_and_constants(name):
    """A changed field changes the type, so old bags stop playing. New data goes in a new message."""
    lines = [line.partition("#")[0].split() for line in (interfaces_dir() / name).read_text().splitlines()]

    assert [" ".join(words) for words in lines if words] == INTERFACES[name]


def test_the_profile_opens_with_its_lineage_and_files(tmp_path):
    profile = Profile(shutil.copytree(V1 / "home", tmp_path / "home"), "P01")
    index = profile.read()

    assert (index.travel_m, index.max_force_n, index.steadiness) == (0.03, 20.0, 0.7)
    assert [entry.previous for entry in index.models] == ["", index.models[0].id]
    assert Model.load(profile.model_path(index.model_id)).parent == index.models[0].id
    assert len(open_recording(profile.bag_path(index.recordings[0].id)).load()) == EXPECTED[V1]["samples"]


def test_the_rig_keeps_its_nodes_and_limits(tmp_path):
    rig = read_rig(V1 / "rig.yaml", tmp_path)
    controller = settings_from(ControllerSettings, rig["controller"])

    assert set(rig) == {"myo", "imu_hand", "imu_finger", "fsr", "intent", "controller", "adaptation"}
    assert (controller.motor, vars(controller.limits)) == ("dynamixel", EXPECTED[V1]["limits"])


@pytest.mark.parametrize("exported", [False, True], ids=["profile", "exported wearer"])
def test_a_wearer_of_the_second_release_opens_with_their_settings_and_therapy(tmp_path, exported):
    if exported:
        with (V2 / "wearer.zip").open("rb") as file:
            profile = import_archive(tmp_path / "home", file)
    else:
        profile = Profile(shutil.copytree(V2 / "home", tmp_path / "home"), "Second Release")
    index, log = profile.read(), LOG.read(profile.folder)

    assert (index.name, index.travel_m, index.max_force_n) == ("Second Release", 0.025, 18.0)
    assert (index.steadiness, index.scheme) == (0.7, {"name": "two-gesture", "dwell_s": 0.4})
    assert [Model.load(profile.model_path(each.id)).id for each in index.models][-1] == index.model_id
    assert len(open_recording(profile.bag_path(index.recordings[0].id)).load()) > 3000
    assert log.notes == {log.visits[0].id: "A note.\nIts second line."}
    assert [(result.asked, result.completed) for result in log.results] == [(6, 5)]


def test_a_servos_zero_is_read():
    path = ServoFile("/dev/ttyUSB0", 1).path
    path.parent.mkdir(parents=True)
    shutil.copy(V2 / "servo.json", path)

    stored = ServoFile("/dev/ttyUSB0", 1).stored

    assert (stored.zero_tick, stored.reach_ticks) == (1234, 3260)


@pytest.mark.slow
def test_the_second_releases_bag_replays_as_its_reference_says():
    intendon("replay-test", V2 / "bag")

"""`intendon evaluate --scheme`."""

import json

import pytest

from emg_recordings.bags import write_bag
from emg_recordings.recording import Recording
from intendon.cli import main
from intent_inference.calibration.calibrate import calibrate_unmasked
from session_bag import write_session
from synthetic import noise_recording

CUES = [(label, 3) for label in ("relax", "open", "relax", "close") * 2]


@pytest.fixture(scope="module")
def no_open(tmp_path_factory):
    """A model, and a recording of a wearer who shows nothing when cued to open."""
    folder = tmp_path_factory.mktemp("no-open")
    calibrate_unmasked([noise_recording()], "lda").save(folder / "model")
    emg = noise_recording([(label.replace("open", "relax"), seconds) for label, seconds in CUES]).load().emg
    write_bag(folder / "bag", [Recording.from_arrays(emg, 200, noise_recording(CUES).load().labels)])
    return folder / "model", folder / "bag"


def scores(capsys, *args):
    assert main(["evaluate", *map(str, args), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_one_gesture_opens_a_hand_that_two_gestures_cannot(no_open, capsys, tmp_path):
    plain, two = scores(capsys, *no_open), scores(capsys, *no_open, "--scheme=two-gesture")
    hold = scores(capsys, *no_open, "--scheme=hold", "--report", tmp_path / "hold.html")
    toggle = scores(capsys, *no_open, "--scheme=toggle")

    assert two["motor_command_accuracy"] == plain["motor_command_accuracy"] == 0.5
    assert (two["open_when_cued"], two["closed_when_cued"]) == (0, 1)
    assert (hold["open_when_cued"], hold["closed_when_cued"], hold["wrong_moves_per_min"]) == (1, 1, 0)
    assert min(hold["motor_command_accuracy"], toggle["motor_command_accuracy"]) > 0.95
    assert "hold scheme" in (tmp_path / "hold.html").read_text()


def test_a_bags_recorded_intents_are_scored_under_a_scheme(tmp_path, capsys):
    write_session(tmp_path / "bag")  # Of 8 s, open is cued from 3 s and decided from 4 s.
    toggle = ["--scheme=toggle", "--scheme-gesture=open", "--scheme-dwell-s=1"]
    found = scores(capsys, tmp_path / "bag", *toggle)

    assert found["motor_command_accuracy"] == pytest.approx(7 / 8, abs=0.01)
    assert found["open_when_cued"] == pytest.approx(3 / 4, abs=0.01)


@pytest.mark.parametrize(
    ("flags", "why"),
    [
        (["--scheme=movement"], "finger angle"),
        (["--scheme=hold", "--scheme-gesture=pinch"], "no gesture pinch"),
        (["--scheme=hold", "--scheme-relax-s=nan"], "relax_s must be"),
        (["--scheme-gesture=open"], "--scheme"),
    ],
)
def test_a_scheme_that_cannot_be_scored_is_refused(no_open, capsys, flags, why):
    assert main(["evaluate", *map(str, no_open), *flags]) == 1
    assert why in capsys.readouterr().err

import dataclasses
import functools
import subprocess
import sys

import numpy as np
import pytest

from emg_recordings.recording import Recording
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError
from intent_inference.calibration.calibrate import calibrate_unmasked as calibrate
from intent_inference.calibration.examples import Examples
from intent_inference.calibration.scores import score, timeline
from intent_inference.model import Model
from intent_inference.model.decoders import require_runnable
from intent_inference.stream.pipeline import decide
from intent_methods.prototypes import prior
from intent_methods.prototypes.episodes import SessionWindows, anova_f
from intent_methods.prototypes.fit import prior_path
from orthosis_sim.session import motions, simulate
from orthosis_sim.wearer import Wearer
from synthetic import decisions_of, noise_recording, pushed_in_pieces

pytestmark = pytest.mark.xdist_group("prototypes")
WEARER = Wearer(impairment=0.1)


def shown(*gestures, take=0, **options):
    return simulate([(name, 3) for name in gestures], WEARER, take=take, **options)


@functools.cache
def first_model(preset="default"):
    return calibrate([simulate(motions(1), WEARER)], "prototypes", preset=preset)


def steady(model, recording):
    return score(timeline(model, recording))["steady"]


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("cues", [("radial",), ("relax", "radial")])
def test_a_gesture_shown_once_is_recognised_and_the_encoder_is_untouched(preset, cues):
    before = first_model(preset)

    after = calibrate([shown(*cues, take=1)], "prototypes", earlier=before)

    assert after.classes == ("relax", "open", "close", "radial")
    assert (after.notes, after.doubts) == (("added the gesture 'radial'",), ())
    assert all(np.array_equal(after.tensors[n], before.tensors[n]) for n in before.tensors if "encoder" in n)
    np.testing.assert_allclose(after.tensors["means"][0, 1:3], before.tensors["means"][0, 1:3])
    assert steady(after, shown("relax", "radial", "relax", "open", "relax", "close", take=2)) > 0.85


def test_calibrating_and_adding_a_gesture_need_neither_torch_nor_scipy():
    program = (
        "import sys; sys.modules['torch'] = sys.modules['scipy'] = None\n"
        "from intent_inference.calibration.calibrate import calibrate\n"
        "from orthosis_sim.session import motions, simulate\n"
        "first = calibrate([simulate(motions(1))], 'prototypes')\n"
        "assert 'wave' in calibrate([simulate([('wave', 2)])], 'prototypes', earlier=first).classes"
    )

    subprocess.run([sys.executable, "-c", program], check=True)


def test_showing_a_gesture_again_adds_a_shot_and_showing_them_all_starts_afresh():
    again = calibrate([shown("open", take=1)], "prototypes", earlier=first_model())
    turned = simulate(motions(1), dataclasses.replace(WEARER, band_turn_deg=180))
    afresh = calibrate([turned], "prototypes", earlier=first_model())

    grown = again.tensors["counts"][0] > first_model().tensors["counts"][0]
    assert grown.tolist() == [False, True, False]
    np.testing.assert_array_equal(afresh.tensors["means"], calibrate([turned], "prototypes").tensors["means"])


def test_recalibrating_open_and_close_replaces_them_and_keeps_an_added_gesture():
    grown = calibrate([shown("radial")], "prototypes", earlier=first_model())
    turned = dataclasses.replace(WEARER, band_turn_deg=180)

    model = calibrate([simulate(motions(1), turned)], "prototypes", earlier=grown)

    np.testing.assert_array_equal(model.tensors["counts"], grown.tensors["counts"])
    np.testing.assert_array_equal(model.tensors["means"][0, 3], grown.tensors["means"][0, 3])
    assert steady(model, simulate(motions(1), turned, take=1)) > 0.9


def test_an_old_gesture_under_a_new_name_is_doubted():
    block = shown("close", take=1).load()

    model = calibrate(
        [Recording.from_arrays(block.emg, 200, ["grip"] * len(block))], "prototypes", earlier=first_model()
    )

    assert "'grip' is too like 'close'" in model.doubts[0]


def test_forgetting_another_methods_gestures_is_doubted():
    earlier = calibrate([simulate(motions(1), WEARER)], "lda")

    model = calibrate([shown("relax", "radial")], "prototypes", earlier=earlier)

    assert "would forget open, close" in model.doubts[0]


def test_a_gesture_that_is_too_brief_flat_or_from_another_device_is_refused():
    for recording, cause in (
        (shown("radial").cut(0, 60), "usable samples"),
        (shown("open").cut(0, 30), "too short"),
        (Recording.from_arrays(np.full((600, 8), 3), 200, ["radial"] * 600), "flat"),
        (noise_recording([("radial", 3)], rate_hz=1000), "1000 Hz"),
    ):
        with pytest.raises(IntendonError, match=cause):
            calibrate([recording], "prototypes", earlier=first_model())


@pytest.mark.parametrize(
    ("preset", "device"),
    [
        ("default", {"rate_hz": 1000, "channels": 4}),
        ("paper", {"rate_hz": 50, "channels": 2, "envelope": True}),
    ],
)
def test_another_device_gets_an_encoder_of_its_own(preset, device):
    model = calibrate([noise_recording(**device)], "prototypes", preset=preset)

    assert "trained on these recordings" in model.notes[0]
    assert steady(model, noise_recording(seed=1, **device)) > 0.9


def test_force_and_imu_features_are_selected_and_the_emg_decides_alone_when_they_go_stale():
    def with_side(seed):
        block = noise_recording(seed=seed, channels=2).load()
        side = (
            np.random.default_rng(seed).normal(size=(len(block), 3)) + 5 * (block.labels == "open")[:, None]
        )
        return Recording.from_block(
            "side", noise_recording(channels=2).signal, dataclasses.replace(block, side=side)
        )

    model, bare = calibrate([with_side(0)], "prototypes", preset="paper"), noise_recording(seed=1, channels=2)

    assert model.inputs == ("finger_angle_rate", "thumb_pressure_rate")
    assert min(steady(model, with_side(1)), steady(model, bare)) > 0.9
    assert (
        pushed_in_pieces(model, with_side(1).load()[:600], [2, 7, 90])
        == decisions_of(decide(model, with_side(1)))[:150]
    )
    with pytest.raises(IntendonError, match="record them too"):
        calibrate([noise_recording([("wave", 3)], channels=2)], "prototypes", earlier=model)


def test_the_paper_prior_keeps_80_features_and_cannot_go_live_by_itself():
    shipped = Model.load(prior_path("paper"))

    assert len(shipped.settings["columns"]) == 80
    assert "Kanoga" in shipped.notes[0]
    with pytest.raises(IntendonError, match="this is a prior"):
        require_runnable(shipped)


def test_a_prior_that_a_lab_trains_serves_as_the_earlier_model():
    session = prior.session_windows(simulate(motions(2), Wearer(seed=1)), "default")
    own = prior.train_prior([session], "default", episodes=30)

    model = calibrate([shown("relax", "radial")], "prototypes", earlier=own)

    assert (model.classes, model.doubts) == (("relax", "radial"), ())
    assert steady(model, shown("relax", "radial", take=1)) > 0.9


def test_an_episodes_queries_come_from_another_showing_than_its_support():
    holds = np.arange(60) // 10
    labels, blank = np.array(["a", "b"])[holds % 2], np.zeros(60)
    session = SessionWindows(
        Examples(holds[:, None].astype(float), blank, labels, blank, blank, blank, holds)
    )

    episodes = [session.draw(np.random.default_rng(seed)) for seed in range(40)]

    assert {episode.support.shape[1] for episode in episodes} == {1, 2, 3, 4, 5}
    for support, query in episodes:
        assert (support[:, :1] != query).all() and (support[:, :1] % 2 == query % 2).all()


def test_a_feature_that_never_varies_ranks_last_and_one_that_only_varies_between_gestures_first():
    gestures = np.random.default_rng(0).normal(size=(3, 20, 3)) * [0, 1, 0] + np.arange(3)[:, None, None] * [
        0,
        1,
        1,
    ]

    assert np.argsort(anova_f(gestures)).tolist() == [0, 1, 2] and anova_f(gestures)[0] == 0


def test_real_gestures_are_added_one_at_a_time(data):
    person = data / "cote-allard" / "EvaluationDataset" / "Male0"
    holds = [open_recording(person / "training0" / f"classe_{number}.dat") for number in range(7)]
    model = calibrate(holds[:2], "prototypes")

    for hold in holds[2:]:
        model = calibrate([hold], "prototypes", earlier=model)

    assert steady(model, open_recording(person / "Test0")) > 0.9

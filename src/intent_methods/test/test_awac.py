import dataclasses
import functools

import numpy as np
import pytest

from emg_recordings.recording import Recording
from emg_runtime.errors import IntendonError
from intent_inference.calibration.calibrate import calibrate_unmasked as calibrate
from intent_inference.calibration.request import Request
from intent_inference.calibration.scores import score, timeline
from intent_inference.model import Model
from intent_inference.stream.pipeline import decide
from intent_methods.awac import buffer
from intent_methods.awac.actor_critic import ActorCritic
from intent_methods.awac.buffer import Buffer, randomise_wrong_notes
from intent_methods.awac.decoder import movement_codes
from intent_methods.awac.fit import add_round
from intent_methods.awac.policy import PRESETS
from intent_methods.networks.dense import DenseNetwork
from orthosis_sim.session import simulate
from orthosis_sim.wearer import Wearer
from synthetic import noise_recording
from wearer_tasks.game.song import compose

pytestmark = pytest.mark.xdist_group("awac")
MOVEMENTS = ("flexion", "extension", "pronation", "flexion+pronation")
WEARER = Wearer(impairment=0.0)
TURNED = dataclasses.replace(WEARER, band_turn_deg=90)


def cued(wearer, take=0, repeats=1):
    return simulate(
        [(label, 2) for name in MOVEMENTS * repeats for label in ("relax", name)], wearer, take=take
    )


@functools.cache
def played():
    return simulate([(cue.label, cue.duration_s) for cue in compose(MOVEMENTS).cues()], TURNED, take=1)


@functools.cache
def pretrained():
    return calibrate([cued(WEARER, repeats=2)], "awac")


def steady(model, wearer):
    return score(timeline(model, cued(wearer, take=9, repeats=2)))["steady"]


def shorten(monkeypatch, preset, **changes):
    monkeypatch.setitem(PRESETS, preset, dataclasses.replace(PRESETS[preset], **changes))


def test_a_combination_has_the_outputs_of_its_parts():
    codes = movement_codes(("relax", "flexion", "flexion+pronation", "pronation"))

    assert codes.tolist() == [[1, 0, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1]]


@pytest.mark.slow
def test_one_round_teaches_simultaneous_movements_after_the_band_is_turned(monkeypatch):
    shorten(monkeypatch, "default", steps=300)

    after = calibrate([played()], "awac", earlier=pretrained())

    assert steady(pretrained(), WEARER) > 0.9
    assert steady(pretrained(), TURNED) < 0.7
    assert steady(after, TURNED) > 0.9


@pytest.mark.slow
def test_the_papers_preset_pretrains_and_learns_from_a_round(monkeypatch):
    shorten(monkeypatch, "paper", epochs=1, steps=300, batch=64, critic_hidden=(32, 32), critic_rate=5e-3)
    first = calibrate([cued(WEARER, repeats=2)], "awac", preset="paper")

    after = calibrate([played()], "awac", earlier=first)

    assert first.tensors["policy.6.weight"].shape == (4, 128)
    assert steady(first, WEARER) > 0.8
    assert steady(after, TURNED) > steady(first, TURNED) + 0.1


def test_the_buffer_holds_what_the_earlier_model_decided_at_20_hz(monkeypatch):
    shorten(monkeypatch, "default", reaction_s=0.0)
    model, song = pretrained(), compose(MOVEMENTS)

    kept = Buffer.of(add_round(Request([played()], model), model).tensors)

    intents = np.concatenate([decisions.intents for decisions in decide(model, played())])
    frames = np.ceil(np.arange(4, song.duration_s * 20) * 2.5).astype(int)
    assert np.array(model.classes)[kept.made].tolist() == intents[frames].tolist()
    assert np.array(model.classes)[kept.asked].tolist() == [song.label_at(0.02 * at + 0.015) for at in frames]


def test_the_buffer_and_critics_travel_in_the_file_and_old_ticks_are_dropped(monkeypatch):
    shorten(monkeypatch, "default", steps=2)
    models = [pretrained()]
    for _ in range(2):
        models.append(Model.from_bytes(calibrate([played()], "awac", earlier=models[-1]).to_bytes()))
    one, two = (Buffer.of(model.tensors) for model in models[1:])
    monkeypatch.setattr(buffer, "MAX_TICKS", 2000)

    third = calibrate([cued(TURNED)], "awac", earlier=models[-1])

    assert len(two.asked) == 2 * len(one.asked) > 1900
    assert np.flatnonzero(~two.continues).tolist() == [len(one.asked) - 1, len(two.asked) - 1]
    assert (third.settings["rounds"], len(Buffer.of(third.tensors).asked)) == (3, 2000)
    np.testing.assert_allclose(
        third.tensors["critics.0.weight"], models[-1].tensors["critics.0.weight"], atol=0.01
    )
    assert calibrate([cued(TURNED)], "awac", earlier=models[-1]).id == third.id


def test_the_earlier_policy_is_kept_when_no_checkpoint_plays_better(monkeypatch):
    shorten(monkeypatch, "default", steps=10, check_interval=2, policy_rate=50.0)

    after = calibrate([cued(WEARER, take=3)], "awac", earlier=pretrained())

    np.testing.assert_array_equal(after.tensors["policy.0.weight"], pretrained().tensors["policy.0.weight"])


def test_both_critics_learn_the_discounted_return():
    model, count = pretrained(), 50
    always_wrong = Buffer(np.zeros((count, 32)), np.full(count, 1), np.zeros(count), np.ones(count, bool))
    preset = dataclasses.replace(
        PRESETS["default"], steps=250, batch=16, noise=0, discount=0.5, target_rate=0.2, randomised=0
    )

    learned = ActorCritic(
        dataclasses.replace(model, tensors=always_wrong.added_to(model.tensors)), preset, 0
    ).improve(lambda _: None)

    resting = np.append(np.zeros(32), movement_codes(model.classes)[0])[None]
    for twin in range(2):
        critic = DenseNetwork(
            {name: both[twin] for name, both in learned.items() if "critics" in name}, "relu", "critics"
        )
        assert critic(resting).item() == pytest.approx(-1 / (1 - 0.5), abs=0.05)


def test_only_wrong_notes_are_randomised():
    asked, made = np.zeros(20_000, int), np.arange(20_000) % 2

    explored = randomise_wrong_notes(asked, made, 4, 0.9, np.random.default_rng(0))

    assert not explored[made == 0].any()
    np.testing.assert_allclose(
        np.bincount(explored[made == 1]) / 10_000, [0.225, 0.325, 0.225, 0.225], atol=0.02
    )


def test_a_round_that_cannot_teach_is_refused():
    labels = played().load().labels
    for recording, cause in (
        (simulate([("relax", 3), ("wave", 3)]), "asks for 'wave'"),
        (simulate([("relax", 9)]), "a movement"),
        (simulate([("flexion", 1)]), "usable cues"),
        (played().without_labels(), "usable cues"),
        (Recording.from_arrays(np.zeros((len(labels), 8)), 200, labels), "flat"),
        (noise_recording(channels=4), "4 channels"),
    ):
        with pytest.raises(IntendonError, match=cause):
            calibrate([recording], "awac", earlier=pretrained())


def test_one_combination_spelled_two_ways_is_refused():
    with pytest.raises(IntendonError, match="same movements"):
        calibrate([simulate([("relax", 2), ("open+radial", 2), ("radial+open", 2)])], "awac")

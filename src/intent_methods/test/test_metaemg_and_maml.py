import dataclasses
import functools

import numpy as np
import pytest

from emg_recordings.recording import Recording
from emg_runtime.errors import IntendonError
from intent_inference.calibration.calibrate import calibrate_unmasked as calibrate
from intent_inference.calibration.scores import score, timeline
from intent_inference.model import Model
from intent_inference.model.decoders import create_decoder
from intent_inference.stream.pipeline import decide
from orthosis_sim import demo
from orthosis_sim.session import motions, simulate
from orthosis_sim.wearer import Wearer

pytest.importorskip("torch")

from intent_inference.calibration.priors import train_prior
from intent_inference.features.filters import softmax
from intent_methods.maml.learner import SCHEDULES
from intent_methods.metaemg.fit import MYO_PRIOR, PRESETS
from intent_methods.networks.dense import DenseNetwork, network_parameters
from intent_methods.networks.torch_network import as_parameters

ABLE = Wearer(impairment=0.1)
BOTH = pytest.mark.parametrize("method", ["metaemg", "maml"])
WITHOUT_CLOSE = [("relax", 3), ("open", 3), ("relax", 3)]


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))


@functools.cache
def first_model(method):
    return calibrate([simulate(motions(1), ABLE)], method)


@functools.cache
def lab_sessions():
    return {f"day {day}": simulate(motions(2, 2), dataclasses.replace(ABLE, day=day)) for day in (1, 2, 3)}


def steady(model, wearer):
    return score(timeline(model, simulate(motions(2), wearer, take=9)))["steady"]


@pytest.mark.parametrize("turn_deg", [90, 180])
def test_metaemg_recovers_the_demo_wearer_from_one_motion_after_the_band_turns(turn_deg):
    stale = calibrate([demo.calibration_recording()], "lda")
    moved = dataclasses.replace(demo.WEARER, band_turn_deg=turn_deg)

    model = calibrate([simulate(motions(1), moved, take=2)], "metaemg", earlier=stale)

    assert steady(stale, moved) < 0.8 and steady(model, moved) > 0.93
    assert "prior.0.weight" in model.tensors and not model.parent


def test_the_shipped_prior_adapts_faster_than_a_random_start():
    prior, learner = Model.load(MYO_PRIOR), PRESETS["default"]
    session = learner.read("", [simulate(motions(3), ABLE)], prior.signal, lambda _: None)
    first, later = session.evenly_spaced(256, session.tasks()[0].support.rows), session.tasks()[0].query.rows
    scale = learner.scale(prior.signal, session.features[first])
    support, query = (
        learner.batch(session, rows, learner.windows(session, rows), scale) for rows in (first, later)
    )

    meta_loss, random_loss = (
        learner.network.loss(
            as_parameters(learner.adapt(start, support, learner.inner_steps, lambda _: None)), query
        )
        for start in (network_parameters(prior.tensors), learner.initial(support))
    )

    assert meta_loss < 0.7 * random_loss


@pytest.mark.parametrize(("rate_hz", "envelope"), [(1000, False), (50, True)])
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_metaemg_trains_from_scratch_on_another_device_in_any_unit(rate_hz, envelope, preset):
    labels = np.repeat(["relax", "open", "close"], 3 * rate_hz)
    amplitude = 1e-5 + 1e-4 * (labels[:, None] == np.array(["open", "close"]))
    emg = amplitude * np.random.default_rng(0).normal(3 * envelope, size=amplitude.shape)
    recording = Recording.from_arrays(emg, rate_hz, labels, envelope=envelope)

    model = calibrate([recording], "metaemg", preset=preset)

    assert "from scratch" in model.notes[0]
    assert score(timeline(model, recording))["steady"] > 0.95


@pytest.mark.slow
def test_the_paper_preset_has_the_papers_network_and_decodes_the_windows_it_trained_on():
    recording, preset = simulate(motions(1), ABLE), PRESETS["paper"]
    prior = train_prior(lab_sessions(), "metaemg", preset="paper", steps=1)
    model = calibrate([recording], "metaemg", earlier=prior)
    session, rows = preset.read("", [recording], model.signal, lambda _: None), np.array([0, 40, 400])
    inputs = preset.batch(session, rows, preset.windows(session, rows), model.tensors["scale"]).inputs.numpy()

    live = np.vstack([made.probabilities for made in decide(model, recording)])

    shapes = [model.tensors[f"network.{layer}.weight"].shape for layer in range(3)]
    assert shapes == [(512, 8 * 200), (128, 512), (3, 128)]
    assert np.allclose(live[rows], softmax(DenseNetwork(model.tensors, "relu")(inputs)), atol=1e-5)


@BOTH
def test_decoding_does_not_depend_on_batching_or_on_saving(method):
    frames = simulate(motions(1, 1), ABLE, take=1).load().emg.astype(float).reshape(-1, 4, 8)
    side = np.full((len(frames), 3), np.nan)
    live = create_decoder(Model.from_bytes(first_model(method).to_bytes()))

    whole = create_decoder(first_model(method)).push(frames, side)

    parts = [live.push(frame[None], side[:1]).probabilities for frame in frames]
    assert np.allclose(whole.probabilities, np.vstack(parts), rtol=0, atol=1e-9)


@BOTH
@pytest.mark.parametrize(
    ("cues", "cause"),
    [
        ([("relax", 3), ("open", 3), ("close", 3), ("pinch", 3)], "but not 'pinch'"),
        ([("relax", 3), ("open", 3), ("close", 0.2)], "class 'close' has 0.10 s"),
        ([("relax", 3)], "only 'relax'"),
    ],
)
def test_a_recording_that_cannot_adapt_the_model_is_refused(method, cues, cause):
    with pytest.raises(IntendonError, match=cause):
        calibrate([simulate(cues, ABLE)], method, earlier=first_model(method))


@BOTH
def test_a_flat_recording_and_a_prior_for_another_device_are_refused(method):
    labels = np.repeat(["relax", "open", "close"], 600)
    with pytest.raises(IntendonError, match="flat"):
        calibrate([Recording.from_arrays(np.full((1800, 8), 3), 200, labels)], method)
    with pytest.raises(IntendonError, match="has 4 channels"):
        calibrate(
            [Recording.from_arrays(np.ones((1800, 4)), 200, labels)], method, earlier=first_model(method)
        )


def test_metaemg_sends_a_missing_movement_to_maml_which_still_needs_rest():
    with pytest.raises(IntendonError, match=r"'close'.*choose maml"):
        calibrate([simulate(WITHOUT_CLOSE, ABLE)], "metaemg", earlier=first_model("metaemg"))
    with pytest.raises(IntendonError, match="relax was not cued"):
        calibrate([simulate([("open", 3), ("close", 3)], ABLE)], "maml", earlier=first_model("maml"))


@pytest.mark.slow
def test_maml_strength_follows_the_effort():
    efforts = (0.3, 0.6, 0.9)
    cues = [cue for name in ("open", "close") for at in efforts for cue in (("relax", 3), (name, 3, at))]
    model = calibrate([simulate(cues, ABLE)], "maml")
    later = simulate(cues, ABLE, take=1)

    strength = np.concatenate([made.strength for made in decide(model, later)]).reshape(len(cues), -1)

    held = strength[:, 75:].mean(axis=1)
    resting, moving = held[::2], held[1::2].reshape(2, 3)
    # The wearer's real effort strays from each cue, so single holds are only put in order.
    assert (np.diff(moving) > 0.1).all() and np.abs(moving - efforts).mean() < 0.15
    assert resting.max() < 0.05
    assert score(timeline(model, later))["steady"] > 0.85


def test_maml_calibrated_at_one_strength_follows_a_gentler_effort_but_not_a_twitch():
    def efforts(strength, seconds):
        return [cue for name in ("open", "close") for cue in (("relax", 3), (name, seconds, strength))]

    model = calibrate([simulate([cue[:2] for cue in efforts(1, 3)] * 2, ABLE)], "maml")
    as_released = dataclasses.replace(model, settings={**model.settings, "gentle_onset": None})
    gentle, twitches = (simulate(efforts(0.3, seconds), ABLE, take=1) for seconds in (4, 0.3))

    assert (
        score(timeline(as_released, gentle))["steady"] < 0.6 < 0.85 < score(timeline(model, gentle))["steady"]
    )
    assert {intent for made in decide(model, twitches) for intent in made.intents} == {"relax"}


@pytest.mark.slow
def test_maml_finds_a_movement_that_is_missing_after_the_band_turns():
    moved = dataclasses.replace(ABLE, band_turn_deg=135)

    model = calibrate([simulate(WITHOUT_CLOSE, moved, take=1)], "maml", earlier=first_model("maml"))

    assert steady(first_model("maml"), moved) < 0.8 and steady(model, moved) > 0.9
    assert "close" in model.notes[0]


@pytest.mark.slow
def test_a_maml_prior_trained_without_a_movement_keeps_it():
    prior = train_prior(lab_sessions(), "maml", steps=60, missing=["close"])

    model = calibrate([simulate(WITHOUT_CLOSE, ABLE)], "maml", earlier=prior)

    assert steady(model, ABLE) > 0.9


@pytest.mark.slow
def test_each_schedule_fine_tunes_a_maml_prior_in_its_own_way():
    prior = train_prior(lab_sessions(), "maml", steps=30)
    recording, weights = simulate(motions(1), ABLE), set()
    for schedule in SCHEDULES:
        earlier = dataclasses.replace(prior, settings={**prior.settings, "schedule": schedule})
        model = calibrate([recording], "maml", earlier=earlier)
        weights.add(model.tensors["network.0.weight"].tobytes())
        assert steady(model, ABLE) > 0.9

    assert len(weights) == 3


@pytest.mark.parametrize(("method", "preset"), [("metaemg", "default"), ("maml", "paper")])
@pytest.mark.slow
def test_meta_training_resumes_to_the_very_prior_that_its_seed_gives(method, preset, tmp_path):
    train = functools.partial(train_prior, lab_sessions(), method, preset=preset, steps=4)
    resumed_at = []

    def interrupt(done):
        if done > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(progress=interrupt)
    other_seed = train(seed=1)
    resumed = train(progress=resumed_at.append)

    assert min(done for done in resumed_at if done > 0.11) > 0.5
    assert resumed.id == train().id
    assert not np.array_equal(resumed.tensors["network.0.weight"], other_seed.tensors["network.0.weight"])
    assert not list(tmp_path.rglob("*.safetensors"))


@pytest.mark.parametrize(
    ("cues", "cause"),
    [(motions(1), "odd cues 'open' fewer than twice"), (WITHOUT_CLOSE * 2, "needs the same classes")],
)
def test_meta_training_names_the_session_that_it_cannot_use(cues, cause):
    with pytest.raises(IntendonError, match=cause):
        train_prior({**lab_sessions(), "odd": simulate(cues, ABLE)}, "metaemg", steps=1)

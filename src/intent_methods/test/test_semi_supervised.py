import dataclasses

import numpy as np
import pytest

from emg_recordings.recording import Recording
from emg_recordings.sources import open_recording
from intent_inference.calibration.calibrate import calibrate_unmasked as calibrate
from intent_inference.calibration.class_amplitudes import with_class_amplitudes
from intent_inference.calibration.scores import score, timeline
from intent_inference.stream.pipeline import IntentStream
from intent_methods.disagreement.fit import consensus
from intent_methods.semi_supervised.decoder import entropy
from intent_methods.semi_supervised.ensemble import Ensemble
from orthosis_sim.session import motions, simulate
from orthosis_sim.wearer import Wearer

BOTH = pytest.mark.parametrize("method", ["disagreement", "kmeans"])


def use(take, count=2, side=False, **wearer):
    return simulate(motions(count), Wearer(**wearer), take=take, side=side, motor=True)


def steady(model, recording):
    return score(timeline(model, recording))["steady"]


def adapt(model, recording, method, **options):
    return calibrate([recording], method, earlier=model, labelled=False, **options)


def with_side(recording, side):
    return Recording.from_block("changed", recording.signal, dataclasses.replace(recording.load(), side=side))


def probabilities(model, block, size):
    stream = IntentStream(model)
    parts = (stream.push(block[start : start + size]) for start in range(0, len(block), size))
    return np.concatenate([decisions.probabilities for part in parts for decisions in part])


def opaque(model):
    """An lda model that gives nothing away but its decisions."""
    tensors = {**model.tensors, "means": np.zeros((1, 1))}
    return dataclasses.replace(model, tensors={k: v for k, v in tensors.items() if k != "class_amplitudes"})


@pytest.fixture(scope="module")
def multimodal():
    return calibrate([use(0, side=True)], "disagreement")


def test_an_update_is_the_papers_sample_by_sample_rule(multimodal):
    ensemble, random = Ensemble.of(multimodal), np.random.default_rng(0)
    rows, classes = random.normal(3, 1, (50, 10)), random.integers(3, size=50)
    member = ensemble.members[0]
    counts, means, covariance = (
        member.counts.copy(),
        member.means.copy(),
        member.scatter / member.counts.sum(),
    )
    for row, k in zip(rows, classes, strict=True):
        total, apart = counts.sum(), row - means[k]
        covariance = (total * covariance + counts[k] / (counts[k] + 1) * np.outer(apart, apart)) / (total + 1)
        means[k] = (counts[k] * means[k] + row) / (counts[k] + 1)
        counts[k] += 1

    updated = ensemble.updated(rows, classes).members[0]
    assert updated.means == pytest.approx(means)
    assert updated.scatter / counts.sum() == pytest.approx(covariance)


def test_incremental_updates_equal_a_batch_refit():
    first, second = use(0, 1, side=True), use(1, 1, side=True, fatigue=0.5)
    batch = calibrate([first, second], "disagreement", preset="paper")
    start = calibrate([first], "disagreement", preset="paper")
    updated = calibrate([second], "disagreement", earlier=start, preset="paper")
    for name in ("weights", "offsets"):
        assert updated.tensors[name] == pytest.approx(batch.tensors[name], rel=1e-6)
        assert start.tensors[name] != pytest.approx(batch.tensors[name], rel=1e-2)


def test_only_sure_members_that_agree_give_a_label():
    relax, opening, lost = [0.98, 0.01, 0.01], [0.01, 0.98, 0.01], [1 / 3] * 3
    assert entropy(np.array([[1, 0, 0], lost])) == pytest.approx([0, 1])
    members = np.array([[opening, opening, lost], [opening, relax, lost], [lost, lost, [0.6, 0.2, 0.2]]])
    assert consensus(members).tolist() == [1, -1, -1]


def test_the_papers_oracle_teaches_only_the_unsure():
    model = calibrate([use(0)], "disagreement", preset="paper")
    later = use(1, band_turn_deg=60)
    learnt = (
        adapt(model, later, "disagreement", preset="paper").tensors["counts"] - model.tensors["counts"]
    ).sum(1)
    assert 5 <= len(learnt) <= 10
    assert 0 < learnt.max() < 0.3 * later.sample_count / 4


def test_with_stale_side_inputs_it_decides_as_if_fitted_without_them(multimodal):
    test = use(1, 1, side=True)
    emg_only = calibrate([use(0)], "disagreement")
    stale = with_side(test, np.full((test.sample_count, 3), np.nan, np.float32)).load()
    assert len(multimodal.inputs) == 2
    assert probabilities(multimodal, stale, 999) == pytest.approx(probabilities(emg_only, stale, 999))
    assert probabilities(multimodal, test.load(), 999) != pytest.approx(probabilities(emg_only, stale, 999))


def test_decisions_do_not_depend_on_packet_size(multimodal):
    block = use(1, 1, side=True).load()[:1200]
    block.side[300:700, 1] = np.nan
    assert probabilities(multimodal, block, 2) == pytest.approx(
        probabilities(multimodal, block, 1200), abs=1e-12
    )


@BOTH
def test_adapting_without_side_inputs_keeps_what_is_known_of_them(multimodal, method):
    adapted = adapt(multimodal, use(1), method)
    assert not adapted.doubts
    assert adapted.tensors["means"][..., 8:] == pytest.approx(multimodal.tensors["means"][..., 8:])
    assert steady(adapted, use(2, side=True)) > 0.95


@pytest.mark.slow
def test_online_it_follows_a_band_that_creeps_round():
    model = stale = calibrate([use(0)], "lda")
    for step in range(1, 25):
        model = adapt(model, use(step, 1, band_turn_deg=3 * step).cut(0, 2400), "disagreement")
        assert not model.doubts
    test = use(99, band_turn_deg=72)
    assert steady(stale, test) < 0.8 < 0.95 < steady(model, test)


def test_a_long_rest_does_not_wear_the_gestures_away():
    model = calibrate([use(0)], "disagreement")
    rest = simulate([("relax", 120)], take=1)
    assert steady(adapt(model, rest, "disagreement"), use(2)) > 0.95


@pytest.mark.parametrize("start", ["kmeans", "lda", "any"])
@pytest.mark.parametrize(
    "band", [{"band_turn_deg": 60, "day": 1}, {"band_turn_deg": 180}, {"band_flipped": True}]
)
def test_kmeans_recovers_from_a_turned_band(start, band):
    stale = calibrate([use(0)], start.replace("any", "lda"))
    stale = with_class_amplitudes(opaque(stale), [use(0)]) if start == "any" else stale
    model, test = adapt(stale, use(1, **band), "kmeans"), use(2, **band)
    assert steady(stale, test) < 0.9 < 0.95 < steady(model, test)
    assert "turned by about" in model.notes[0]


@BOTH
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_it_can_start_from_a_models_decisions_alone(method, preset):
    model = adapt(opaque(calibrate([use(0)], "lda")), use(1), method, preset=preset)
    assert model.decoder == "ensemble"
    assert steady(model, use(2)) > 0.9


def test_the_papers_kmeans_helps_after_a_small_turn():
    stale, test = calibrate([use(0, 1)], "kmeans", preset="paper"), use(2, band_turn_deg=45)
    model = adapt(stale, use(1, 3, band_turn_deg=45), "kmeans", preset="paper")
    assert len(model.tensors["masks"]) == 1
    assert steady(model, test) > steady(stale, test) + 0.05


def test_kmeans_reads_only_the_first_40_seconds():
    stale, long = calibrate([use(0)], "kmeans"), use(1, 5)
    whole, start = (adapt(stale, each, "kmeans") for each in (long, long.cut(0, 8000)))
    assert all(np.array_equal(tensor, start.tensors[name]) for name, tensor in whole.tensors.items())


@pytest.mark.parametrize(
    ("method", "cues", "wearer"),
    [
        ("disagreement", motions(), Wearer(band_off=True)),
        ("kmeans", motions(), Wearer(band_off=True)),
        ("kmeans", [("relax", 20)], Wearer()),
        ("kmeans", [("relax", 3), ("close", 3)] * 4, Wearer()),
        ("kmeans", [("relax", 1)], Wearer()),
    ],
)
def test_use_that_cannot_teach_leaves_the_model_unchanged_and_says_why(multimodal, method, cues, wearer):
    model = adapt(multimodal, simulate(cues, wearer, take=1), method)
    assert "unchanged" in model.doubts[0]
    assert np.array_equal(model.tensors["weights"], multimodal.tensors["weights"])


def test_kmeans_does_not_take_a_second_kind_of_rest_for_a_gesture():
    def postures(day, take):
        labels = ("open", "relax", "close", "relax")
        conditions = ((False, False), (True, False), (True, True))  # The arm raised, and the motor on.
        cues = [(label, 3.5, np.nan, *condition) for condition in conditions for label in labels]
        return simulate([("relax", 2, np.nan, False, True), *cues], Wearer(108, day, 0.75), take=take)

    stale = calibrate([postures(0, 0)], "kmeans")

    assert "part of rest" in adapt(stale, postures(1, 0), "kmeans").doubts[0]
    assert steady(stale, postures(1, 1)) > 0.9


def test_labels_on_a_turned_band_outweigh_the_history(multimodal):
    model = calibrate([use(1, 1, band_turn_deg=135)], "disagreement", earlier=multimodal)
    assert steady(model, use(2, band_turn_deg=135)) > 0.95


def test_kmeans_recovers_a_real_session_in_which_the_band_sat_differently(data):
    def files(session):
        folder = data / "myo-readings" / "_readings_right_hand" / session
        return [open_recording(folder / name) for name in ("2.txt", "7.txt")]

    stale, later = calibrate(files("65842-1"), "kmeans"), files("65842-2")
    model = calibrate([each.cut(0, 4000) for each in later], "kmeans", earlier=stale, labelled=False)
    before, after = (np.mean([steady(each, file.cut(4500)) for file in later]) for each in (stale, model))
    assert before < 0.8 < 0.95 < after

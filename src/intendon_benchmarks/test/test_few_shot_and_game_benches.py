import numpy as np
import pytest

from intendon_benchmarks import methods
from intendon_benchmarks.awac import measures, rounds
from intendon_benchmarks.awac.players import Replay, Simulated, play
from intendon_benchmarks.harness import Options
from intendon_benchmarks.prototypes import folds
from intent_inference.calibration.calibrate import calibrate_unmasked as calibrate
from orthosis_sim.wearer import Forearm, Wearer
from synthetic import noise_recording
from wearer_tasks.game.score import normalised_return
from wearer_tasks.game.song import compose


def test_snr_is_the_best_channel_of_the_best_movement():
    amplitudes = np.array([[1.0, 2], [5, 4], [3, 200]])

    assert measures.snr_db(amplitudes, np.array(["relax", "open", "close"])) == pytest.approx(20)


def test_a_feature_that_gives_away_two_equal_classes_carries_one_bit():
    labels = np.repeat(["relax", "open"], 300)
    noise = np.random.default_rng(0).normal(size=(600, 1))

    assert measures.mutual_information(noise + 99 * (labels == "open")[:, None], labels) == pytest.approx(
        np.log(2), abs=0.01
    )
    assert measures.mutual_information(noise, labels) < 0.03


def test_psi_of_a_shifted_normal_is_near_the_square_of_the_shift():
    base, other = np.random.default_rng(0).normal(size=(2, 20_000, 2))

    assert measures.population_stability(base, other) < 0.005
    assert measures.population_stability(base, other + 0.5) == pytest.approx(0.25, abs=0.03)


def test_a_replayed_round_is_recorded_with_its_cues_and_scored():
    model = calibrate([noise_recording()], "lda")
    trials = {name: [noise_recording([(name, 1.5)], seed=1).load().emg] for name in model.classes}
    song = compose(model.classes, repeats=1)

    recording, scorer = play(Replay(trials), model, song)

    block = recording.load()
    assert block.labels[5::10].tolist()[: len(scorer.asked)] == scorer.asked
    assert np.abs(block.emg[block.labels == "relax"]).max() < 20
    assert normalised_return(scorer.asked, scorer.made) > 0.7


def test_the_simulated_wearer_tries_harder_when_misread():
    def effort(shown):
        player = Simulated(Forearm(Wearer(impairment=0)))
        return np.abs([player.turn("close", shown) for _ in range(50)][-10:]).mean()

    assert effort("relax") > 1.3 * effort("close")


def test_no_trial_that_scores_a_policy_was_played(data):
    setting = rounds.kanoga(data / "kanoga" / "data" / "sub1", (2,))

    heard = [
        player.turn("flexion", "relax").tobytes()
        for player in (setting.tester(), *map(setting.player, range(3)))
    ]

    assert len(set(heard)) == 4


def test_a_fold_counts_each_test_window_once_and_shots_beat_chance(data, monkeypatch):
    people = sorted((data / "cote-allard" / "EvaluationDataset").iterdir())[:3]
    for budget in ("STEPS", "TUNING_STEPS", "TREES"):
        monkeypatch.setattr(folds, budget, 30)

    found = folds.fold(people, 0, 0.222, "PCA", 20, ("PN", "PN retrained", "TL", "LDA", "LightGBM", "SVM"))

    assert len(found) == 12
    assert all(counts.sum(axis=1).tolist() == [7 * 4] * 7 for counts in found.values())
    assert np.trace(found["PN 5"]) / found["PN 5"].sum() > 0.5


def test_the_methods_bench_times_learning_and_deciding_against_lda():
    lda, prototypes = methods.run(Options(quick=True)).tables[0].rows

    assert (lda["× lda"], prototypes["then"]) == (1, "adding a gesture")
    assert prototypes["× lda"] == prototypes["decision p99 ms"] / lda["decision p99 ms"]
    assert min(prototypes[key] for key in ("first model s", "then s", "decision p99 ms")) > 0

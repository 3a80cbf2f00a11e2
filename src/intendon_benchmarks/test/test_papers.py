"""The comparisons of the published methods, on their quick subsets."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from emg_runtime.errors import IntendonError
from intendon_benchmarks import papers
from intendon_benchmarks.accuracy import design, run_arms
from intendon_benchmarks.harness import Options
from intent_inference.calibration.calibrate import calibrate_unmasked
from synthetic import noise_recording
from wearer_tasks.game.song import compose

pytest.importorskip("torch")


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))


@pytest.fixture
def scores(data):
    def of(arm):
        report = papers.run(Options(data, arm=arm, quick=True))
        for draw in report.plots.values():
            draw(figure := Figure())
            assert figure.axes[0].lines
        return [{row["method"]: row["score"].mean for row in table.rows} for table in report.tables]

    return of


def test_on_new_people_a_briefly_trained_metaemg_prior_adapts_in_a_few_steps(scores):
    (steady,) = scores("metaemg")

    assert steady["MetaEMG"] > 0.95


def test_on_real_days_maml_keeps_the_missing_rotations_that_plain_fine_tuning_forgets(scores):
    (r2,) = scores("maml")

    assert r2["no rotations: MAML with stand-ins"] > r2["no rotations: conventional"] + 0.1
    assert r2["MAML"] > 0.8


def test_the_semi_supervised_methods_are_scored_on_commands_that_change(scores):
    tables = scores("semi-supervised")

    assert tables[2]["kmeans"] != tables[2]["stale"]
    # Nobody follows a cue at once, so a perfect score would mean that the command never changed.
    assert all(0.5 < score < 1 for table in tables for score in table.values())


def test_one_shot_beats_chance(scores):
    (accuracy,) = scores("prototypes")

    assert accuracy["prototypes"] > 0.5


def test_with_the_band_turned_kmeans_beats_the_stale_model(data):
    options, arms = Options(data, "kmeans"), ("stale", "no-labels")

    rows = run_arms("band-shift", {arm: design("band-shift", arm, options)[:1] for arm in arms}, options)

    assert rows["no-labels"][0]["steady"] > rows["stale"][0]["steady"] + 0.1


def test_a_replayed_round_is_recorded_with_its_cues_and_scored():
    from intendon_benchmarks.papers.awac import play

    model = calibrate_unmasked([noise_recording()], "lda")
    trials = [noise_recording([(name, 1.5)], seed=1) for name in model.classes]

    recording, normalised_return = play(model, compose(model.classes, repeats=1), trials)

    block = recording.load()
    assert set(block.labels) == set(model.classes) and np.abs(block.emg[block.labels == "relax"]).max() < 20
    assert normalised_return > 0.7


def test_an_unknown_arm_is_refused():
    with pytest.raises(IntendonError, match="semi-supervised"):
        papers.run(Options(arm="one-motion"))

import pytest

from intendon_benchmarks.harness import Options

pytest.importorskip("torch")
pytest.importorskip("joblib")

from intendon_benchmarks import maml, metaemg


@pytest.fixture(autouse=True)
def private_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))


def draw_all(report):
    for draw in report.plots.values():
        figure = pytest.importorskip("matplotlib.figure").Figure(layout="constrained")
        draw(figure)
        assert figure.axes[0].lines


def test_on_new_people_metaemg_adapts_better_in_a_few_steps_than_a_random_start(data):
    report = metaemg.run(Options(data, quick=True))

    tables = {table.title: table.rows for table in report.tables}
    settled = {
        (row["start"], row["steps"]): row["settled"].mean
        for row in tables["Subject adaptation, default preset"]
    }
    assert settled["MetaEMG", 5] > max(0.95, settled["no pre-training", 5])
    assert len(report.plots) == 2
    draw_all(report)


def test_a_held_out_prior_is_trained_on_nobody_in_that_persons_fold(data, monkeypatch):
    trained_on = []

    def stop(_trial, arguments, *_, **__):
        trained_on.extend(folder.name for folder in arguments[0][0])
        raise InterruptedError

    monkeypatch.setattr(metaemg, "run_trials", stop)
    with pytest.raises(InterruptedError):
        metaemg.prior_without(data / "myo-readings", "12378")

    assert len(trained_on) > 50 and not any(name.startswith("12378-") for name in trained_on)


def test_on_real_days_maml_keeps_the_missing_rotations_that_plain_fine_tuning_forgets(data):
    report = maml.run(Options(data, quick=True))

    r2 = {row["method"]: row["r2"].mean for row in report.tables[0].rows}
    assert r2["no rotations: MAML with stand-ins"] > r2["no rotations: conventional, fine-tuned"] + 0.1
    assert r2["MAML, sgd-adam"] > 0.8
    draw_all(report)


def test_with_the_band_turned_kmeans_beats_the_stale_model(data):
    from intendon_benchmarks import drift

    people = sorted((data / "ciil").glob("ElectrodeShift/subject*"))
    scores = drift._trial(people[0], people[1:3], quick=True)

    assert set(scores) == {*drift.CONTROLS, *drift.CONTROLS.values()}
    assert scores["kmeans, default"] > scores["stale kmeans, default"] + 0.1

import pytest

from emg_runtime.errors import IntendonError
from intendon_benchmarks import semi_supervised
from intendon_benchmarks.harness import Options


def test_it_compares_every_control_on_real_and_simulated_wearers(data, tmp_path, monkeypatch):
    from matplotlib.figure import Figure

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    report = semi_supervised.run(Options(data=data, quick=True))

    tables = {table.title: table.rows for table in report.tables if not table.detail}
    assert {title: len(rows) for title, rows in tables.items()} == {
        "within-session, real EMG": 8,
        "within-session, stroke": 6,
        "within-session, simulated": 8,
        "next-session, real EMG": 6,
        "next-session, simulated": 6,
    }
    real = {(row["preset"], row["control"]): row for row in tables["next-session, real EMG"]}
    assert real["default", "kmeans"]["steady"].mean != real["default", "stale"]["steady"].mean
    assert all(row["steady"].mean > 0.8 for row in real.values())
    # Nobody follows a cue at once, so a perfect score would mean that the command never changed.
    assert all(0 < row["motor command"].mean < 1 for rows in tables.values() for row in rows)
    for draw in report.plots.values():
        draw(figure := Figure())
        assert figure.axes[0].lines


def test_an_unknown_arm_is_refused():
    with pytest.raises(IntendonError, match="within-session"):
        semi_supervised.run(Options(arm="one-motion"))

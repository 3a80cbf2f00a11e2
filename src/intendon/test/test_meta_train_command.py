import json

import numpy as np
import pytest

from command_line import intendon, refusal
from intent_inference.model import Model
from orthosis_sim.session import motions, simulate
from orthosis_sim.wearer import Wearer

pytest.importorskip("torch")


def write_csv(path, cues, day):
    block = simulate(cues, Wearer(impairment=0.1, day=day)).load()
    table = np.column_stack((block.time_ns / 1e9, block.emg.astype(int), block.labels))
    header = ",".join(["time_s", *(f"emg{channel}" for channel in range(8)), "label"])
    np.savetxt(path, table, "%s", ",", header=header, comments="")
    return path


@pytest.mark.slow
def test_a_labs_prior_calibrates_a_wearer_who_cannot_close(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    days = [write_csv(tmp_path / f"day{day}.csv", motions(2, 2), day) for day in (1, 2)]
    today = write_csv(tmp_path / "today.csv", [("relax", 3), ("open", 3)], day=3)
    later = write_csv(tmp_path / "later.csv", motions(2), day=3)
    prior, model = tmp_path / "lab.prior", tmp_path / "today.model"

    intendon("meta-train", *days, "--method", "maml", "--missing", "close", "--steps", 60, "-o", prior)
    said = intendon("calibrate", today, "--method", "maml", "--from", prior, "-o", model).stdout

    assert "inferred from earlier sessions: close" in said
    assert Model.load(model).parent == Model.load(prior).id
    assert json.loads(intendon("evaluate", model, later, "--json").stdout)["steady"] > 0.85


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--steps", 0], "--steps must be 1 or more"),
        (["--missing", "open"], "only for maml"),
        (["--preset", "best"], "no preset 'best'"),
        ([], "two sessions or more"),
    ],
)
def test_meta_train_refuses_what_cannot_work(tmp_path, options, cause):
    session = write_csv(tmp_path / "day.csv", motions(1, 1), day=0)

    assert cause in refusal("meta-train", session, *options, "-o", tmp_path / "lab.prior")
    assert not (tmp_path / "lab.prior").exists()

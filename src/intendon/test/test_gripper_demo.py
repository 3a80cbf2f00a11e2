"""A real recording, through the real nodes, holds a block in MuJoCo."""

import sys

import pytest

from emg_runtime.errors import IntendonError
from orthosis_sim.gripper import SimulatedGripper
from orthosis_sim.gripper_steps import HELD_M, ON_TABLE_M, STEPS, Frame, judge


@pytest.fixture
def physics():
    pytest.importorskip("mujoco", reason="the physics extra is not installed")


def test_real_emg_picks_up_a_block_holds_it_and_lets_go(physics, graph, data, tmp_path):
    page = tmp_path / "gripper.html"

    demo = graph.start_intendon("gripper-demo", "--headless", "--data", data, "--report", page)

    assert demo.wait(240) == 0
    assert "The EMG is real" in demo.output() and demo.output().count(" ok") == len(STEPS)
    assert "holding an object" in page.read_text()


def test_the_block_falls_if_the_fingers_only_keep_their_place_as_after_a_cancelled_goal(physics):
    gripper = SimulatedGripper()
    heights_m = []
    for pressing in (True, False):
        gripper.command(0.01 if pressing else gripper.position_m)
        for _ in range(50):
            gripper.advance(0.04)
        heights_m.append(gripper.block_height_m)

    assert heights_m[0] > HELD_M and heights_m[1] < ON_TABLE_M


@pytest.mark.parametrize(
    ("step", "flaw"),
    [
        ("relax", {"height_m": 0.0}),
        ("dropout", {"state": "active"}),
        ("stop", {"intent": "relax"}),
        ("close", {"state": "fault"}),
        ("open", {"height_m": 0.1}),
    ],
)
def test_a_step_fails_if_the_block_is_wrong_or_its_trial_did_not_happen(step, flaw):
    run = [(0, "active", 0), (1, "active", 0.1), (2, "active", 0.1), (3, "stale", 0.1), (4, "stopped", 0.1)]
    run += [(5, "active", 0.1), (5, "active", 0)]
    frames = [Frame(0, at, "", "open" if at > 3 else "relax", state, "", 0, m, {}) for at, state, m in run]
    flawed = [frame._replace(**flaw) if STEPS[frame.step].name == step else frame for frame in frames]

    assert all(judge(frames).values())
    assert [name for name, passed in judge(flawed).items() if not passed] == [step]


def test_without_mujoco_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "mujoco", None)

    with pytest.raises(IntendonError, match="'physics' extra"):
        SimulatedGripper()

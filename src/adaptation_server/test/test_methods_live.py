"""Each method through the action, on one rig whose wearer goes through each cue at once."""

import dataclasses

import numpy as np
import pytest

from emg_runtime.stamps import stamp_ns
from intent_inference.calibration.calibrate import calibrate_unmasked
from orthosis_sim import demo
from orthosis_sim.session import motions
from waiting import wait_until

pytestmark = pytest.mark.xdist_group("methods_live")

HOLD_S = 3


@pytest.fixture(scope="module")
def bench(ros, tmp_path_factory):
    from live_wearer import Bench
    from ros_graph import Graph

    folder = tmp_path_factory.mktemp("methods")
    with Graph(ros, folder) as graph:
        yield Bench(graph, folder, calibrate_unmasked([demo.calibration_recording()]), demo.WEARER)


def turn_band(bench, degrees):
    bench.wearer.forearm.wearer = dataclasses.replace(demo.WEARER, band_turn_deg=degrees)


def live_accuracy(bench, count=1):
    """Of the intent node's decisions while the wearer uses the hand, with each class counting alike."""
    spans = []
    for cue in motions(count, HOLD_S):
        start_ns = bench.wearer.now_ns
        bench.wearer.use([cue], then=cue.label)
        spans.append((cue.label, start_ns + 1.3e9, start_ns + HOLD_S * 1e9))
    bench.use([("relax", 0.5)])
    wait_until(lambda: stamp_ns(bench.intents[-1]) >= spans[-1][2], "the decisions")
    hits = {}
    for label, start_ns, end_ns in spans:
        decided = [intent.label for intent in list(bench.intents) if start_ns <= stamp_ns(intent) < end_ns]
        hits.setdefault(label, []).extend(each == label for each in decided)
    return np.mean([np.mean(each) for each in hits.values()])


@pytest.fixture(scope="module")
def first_motion(bench):
    """The live accuracy after the band was turned, and the result of one guided motion."""
    turn_band(bench, 180)
    return live_accuracy(bench), bench.recalibrate(method="metaemg", protocol="one-motion")


def test_after_the_band_turns_metaemg_recovers_from_one_motion_and_kmeans_from_none(bench, first_motion):
    before, result = first_motion
    bench.await_deciding(result.model_id)
    assert before < 0.75 < 0.8 < live_accuracy(bench)

    turn_band(bench, 270)
    assert live_accuracy(bench, 2) < 0.75
    bench.await_deciding(bench.recalibrate(method="kmeans", source="recent", duration_s=26.0).model_id)
    assert live_accuracy(bench) > 0.8


@pytest.mark.parametrize("method", ["auto", "maml", "awac", "prototypes"])
def test_each_method_goes_live_through_the_action(bench, first_motion, method):
    result = bench.recalibrate(method=method, bags=[first_motion[1].recording_id])

    bench.await_deciding(result.model_id)
    assert result.accuracy_after > 0.8
    assert bench.overview()["profile"]["models"][-1]["method"] == method
    assert np.isfinite(bench.intents[-1].strength) or method != "maml"

"""Recalibration in the running demo, in real time. One rig serves every test."""

import numpy as np
import pytest

from emg_recordings.sources import open_recording
from waiting import wait_until

pytestmark = pytest.mark.xdist_group("recalibrate_demo")


def protocol(*steps):
    listed = ", ".join(f"{{label: {label}, duration_s: {seconds}}}" for label, seconds in steps)
    return f"protocol_format: 1\nparts: [{{steps: [{listed}]}}]"


MOTION = protocol(("relax", 2.5), ("open", 2.5), ("relax", 2), ("close", 2.5))
PROBE = protocol(("relax", 1.5), ("open", 1.8), ("relax", 1.7), ("close", 1.8))
# On a busy computer the simulated wearer may hear a cue late. A person would be asked again too.
ATTEMPTS = 4


class Demo:
    def __init__(self, graph):
        from live_wearer import Clinic

        self.clinic, self._graph = Clinic(graph), graph
        graph.start_intendon("demo", "--headless")
        wait_until(lambda: self.clinic.intents, "decisions", 200)
        self.clinic.await_ready()

    def turn_band(self, degrees):
        from rcl_interfaces.srv import SetParameters
        from rclpy.parameter import Parameter

        turn = Parameter("band_turn_deg", value=float(degrees)).to_parameter_msg()
        assert (
            self._graph.call(SetParameters, "simulator/set_parameters", parameters=[turn])
            .results[0]
            .successful
        )

    def send(self, **fields):
        """A goal's result, and the balanced accuracy of the live decisions while its cues ran."""
        from emg_runtime.stamps import stamp_ns

        heard = len(self.clinic.cues)
        result = self.clinic.send(**fields).result()
        cues = [cue for cue in self.clinic.cues[heard:] if cue.label and not cue.header.frame_id]
        hits = {}
        for cue in cues:
            start_ns, end_ns = (stamp_ns(cue) + s * 1e9 for s in (1.0, cue.duration_s))
            decided = [i.label for i in list(self.clinic.intents) if start_ns <= stamp_ns(i) < end_ns]
            hits.setdefault(cue.label, []).extend(label == cue.label for label in decided)
        return result, np.mean([np.mean(each or [0]) for each in hits.values()] or [np.nan])

    def works(self):
        return any(self.send(method="none", protocol=PROBE)[1] > 0.8 for _ in range(ATTEMPTS))

    def recalibrate(self, **fields):
        """The result of the first attempt that succeeds, and the live accuracy during the very first."""
        result, accuracy = self.send(**fields)
        for _ in range(ATTEMPTS - 1):
            result = self.send(**fields)[0] if result.error else result
        assert not result.error, result
        self.clinic.await_deciding(result.model_id)
        return result, accuracy


@pytest.fixture(scope="module")
def demo(ros, tmp_path_factory):
    from ros_graph import Graph

    with Graph(ros, tmp_path_factory.mktemp("demo")) as graph:
        yield Demo(graph)


@pytest.fixture(scope="module")
def first_motion(demo):
    """The result of one guided motion after the band was turned, and the live accuracy during it."""
    demo.turn_band(180)
    return demo.recalibrate(method="metaemg", protocol=MOTION)


def test_after_the_band_turns_metaemg_recovers_from_one_motion_and_kmeans_from_none(demo, first_motion):
    assert first_motion[1] < 0.75
    assert demo.works()

    demo.turn_band(270)
    # The cues only make the wearer use the hand, and let the test score it. kmeans is given none.
    use = protocol(*[(label, 2) for label in ("relax", "open", "relax", "close")] * 2)
    assert demo.send(method="none", protocol=use)[1] < 0.75
    demo.recalibrate(method="kmeans", source="recent", duration_s=16.0)
    assert demo.works()


@pytest.fixture(scope="module")
def motion_id(first_motion):
    return first_motion[0].recording_id


def test_a_guided_recording_keeps_the_side_inputs_that_the_decisions_saw(demo, motion_id, tmp_path):
    (tmp_path / "motion.mcap").write_bytes(demo.clinic.read(f"{motion_id}.mcap"))
    kept = open_recording(tmp_path / "motion.mcap").load()

    live = {intent.sample: list(intent.side) for intent in list(demo.clinic.intents)}
    rows = [row for row in np.flatnonzero(np.isfinite(kept.side).all(axis=1)) if kept.index[row] in live]
    assert len(rows) > 50
    assert kept.side[rows].tolist() == [live[sample] for sample in kept.index[rows]]


@pytest.mark.parametrize("method", ["auto", "maml", "awac", "prototypes"])
def test_each_method_goes_live_through_the_action(demo, motion_id, method):
    result = demo.clinic.recalibrate(method=method, bags=[motion_id])

    demo.clinic.await_deciding(result.model_id)
    assert result.accuracy_after > 0.8
    assert demo.clinic.overview()["profile"]["models"][-1]["method"] == method
    assert np.isfinite(demo.clinic.intents[-1].strength) or method != "maml"

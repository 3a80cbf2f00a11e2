"""What the node remembers of a wearer who is deleted. test_privacy_in_a_rig.py has the rest of the rig."""

import errno
import gc
from pathlib import Path
from unittest.mock import patch

from adaptation_server.recalibration import corrections
from emg_recordings.bags.provenance import Provenance
from intent_inference.calibration.calibrate import calibrate
from intent_inference.model import Model
from limits_bench import LimitsBench
from orthosis_sim.demo import WEARER
from orthosis_sim.session import motions, simulate
from waiting import wait_until

V1_MODEL = Path(__file__).parents[2] / "intendon" / "test" / "fixtures" / "v1" / "kmeans.model"


def test_a_correction_keeps_none_of_their_models_in_memory(tmp_path, monkeypatch):
    use = simulate([("relax", 4), ("open", 3), ("relax", 1)], WEARER, take=2).without_labels()
    monkeypatch.setattr(corrections, "await_signal", lambda *_: None)
    with LimitsBench(tmp_path, Model.load(V1_MODEL)) as bench:
        bench.set_wearer("P01")
        assert bench.recalibrate(calibrate([simulate(motions(1), WEARER, take=7)]))
        bench.rig.buffer.add_emg(use.signal, use.load())
        learner = corrections.Corrections(bench.server)
        with patch.object(bench.rig.streams, "write", side_effect=OSError(errno.ENOSPC, "No space")):
            assert "recording was not kept" in learner.correct("open")  # The model is live all the same.
        theirs = set(bench.owner.session.model_ids)

        bench.server.delete(bench.server.selected)

    gc.collect()
    assert len(theirs) == 2 and not theirs & {each.id for each in gc.get_objects() if type(each) is Model}


def test_their_model_counts_again_once_they_are_imported(graph):
    """The intent node is lost and found, as after a freeze, and only its intents name the live model."""
    from emg_msgs.msg import Intent
    from emg_msgs.srv import LoadModel

    from adaptation_server.ros.rig_link import RigLink

    def start_intent_node():
        return graph.node.create_service(LoadModel, "load_model", lambda *_: LoadModel.Response(success=True))

    model, graph.node.rig_nodes = Model.load(V1_MODEL), set()
    service = graph.on_spinner(start_intent_node)
    link = graph.on_spinner(RigLink, graph.node, bool, Provenance())
    link.forget([model.id])
    link.load(model)

    graph.on_spinner(graph.node.destroy_service, service)
    wait_until(lambda: link.restarts, "the intent node to be missed")
    graph.on_spinner(start_intent_node)
    intents = graph.publisher(Intent, "intent")
    wait_until(lambda: intents.publish(Intent(model_id=model.id)) or link.connected(), "the intent node")

    assert link.live is model

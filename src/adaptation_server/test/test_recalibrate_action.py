"""Goals, through a real intent node and a real adaptation node."""

import dataclasses
import itertools
import math
import os
import signal
from array import array
from pathlib import Path

import numpy as np
import pytest

from adaptation_server.calibration import calibrate
from adaptation_server.outcome import Fault
from adaptation_server.profiles import Profile, default_home
from emg_recordings.bags import write_bag
from emg_recordings.sources import open_recording
from emg_runtime.game.song import compose
from orthosis_sim.session import motions, simulate
from orthosis_sim.wearer import Wearer
from waiting import wait_until

WEARER = Wearer(impairment=0.2)
TURNED = dataclasses.replace(WEARER, band_turn_deg=135)
LDA = {"method": "lda", "fresh": True}


@pytest.fixture(scope="module")
def model():
    return calibrate([simulate(motions(2), WEARER)], "lda")


@pytest.fixture
def bench(graph, tmp_path, model):
    from live_wearer import Bench

    return Bench(graph, tmp_path, model, WEARER)


def worker_of(bench):
    from live_wearer import workers_of

    return wait_until(lambda: workers_of(bench.server), "a worker")[0]


def assert_unchanged(bench, model):
    from live_wearer import workers_of

    bench.await_deciding(model.id)
    assert not workers_of(bench.server)
    assert bench.overview()["profile"]["model_id"] in ("", model.id)


def test_the_action_names_every_fault(graph):
    from emg_msgs.action import Recalibrate

    assert all(getattr(Recalibrate.Result, fault.name) == fault.value for fault in Fault)


def test_a_guided_goal_cues_a_new_wearer_and_gives_the_rig_its_first_model(graph, tmp_path):
    from live_wearer import Bench

    bench = Bench(graph, tmp_path, wearer=WEARER)
    assert "no model to adapt" in bench.send(source="recent").result().message

    goal = bench.send(wearer="P01", method="lda")
    result = goal.result()

    assert goal.status == "succeeded" and result.accuracy_after > 0.9 and math.isnan(result.accuracy_before)
    bench.await_deciding(result.model_id)
    assert [cue.label for cue in bench.cues] == ["", "relax", "open", "relax", "close", ""]
    phases = [phase for phase, _ in itertools.groupby(item.phase for item in goal.feedback)]
    assert phases == ["waiting", "recording", "training", "checking", "loading"]
    opening = next(item for item in goal.feedback if item.cue == "open")
    assert (opening.instruction, opening.upcoming[0].label) == ("Open your hand", "relax")
    assert opening.countdown_s == pytest.approx(4, abs=0.21)
    assert opening.progress == pytest.approx(5 / 17, abs=0.02)

    profile = bench.overview()["profile"]
    assert (profile["name"], profile["model_id"]) == ("P01", result.model_id)
    assert profile["models"][0]["recording_ids"] == [result.recording_id]
    kept = open_recording(Profile(default_home(), "P01").bag_path(result.recording_id)).load()
    assert np.count_nonzero(kept.labels == "open") == 4 * 200


def test_the_swap_loses_no_decision_and_starts_no_motion_and_one_call_undoes_it(bench, model):
    bench.wearer.forearm.wearer = TURNED
    kept = bench.recalibrate(method="none")
    assert not kept.model_id and kept.accuracy_before < 0.7

    # The wearer keeps a fist, which the two models read differently, all through the swap.
    bench.wearer.forearm.follow("close")
    result = bench.recalibrate(bags=[kept.recording_id], **LDA)
    bench.await_deciding(result.model_id)
    bench.wearer.use([("close", 2), ("relax", 2), ("close", 2)])
    wait_until(lambda: any(i.model_id == result.model_id and i.label == "close" for i in bench.intents))

    intents = list(bench.intents)
    assert set(np.diff([intent.sample for intent in intents])) == {4}
    swap = next(row for row, intent in enumerate(intents) if intent.model_id == result.model_id)
    assert intents[swap - 1].label != "close"
    assert {intent.label for intent in intents[swap : swap + 100]} == {"relax"}

    assert bench.set_wearer(model_id="previous").success
    bench.await_deciding(model.id)
    assert "no earlier model" in bench.set_wearer(model_id="previous").message
    assert bench.set_wearer(model_id=result.model_id).success
    bench.await_deciding(result.model_id)


def test_cancel_works_in_every_phase_and_the_old_model_stays(bench, model, tmp_path):
    def cancel(goal):
        assert goal.cancel().error == "cancelled" and goal.status == "canceled"

    bench.wearer.hurried = False
    brief = "protocol_format: 1\nparts: [{prepare_s: %g, steps: [{label: open, duration_s: 600}]}]"
    for phase, pause_s in (("waiting", 500), ("recording", 0.2)):
        goal = bench.send(protocol=brief % pause_s, **LDA)
        goal.reach(phase)
        assert bench.send(**LDA).result().error == "busy"
        cancel(goal)
        wait_until(lambda: (bench.cues[-1].label, bench.cues[-1].duration_s) == ("", 0), "the last cue")
        assert_unchanged(bench, model)

    # A frozen process holds a goal in its phase.
    goal = bench.send(protocol=brief.replace("600", "2") % 0.2, **LDA)
    os.kill(worker_of(bench), signal.SIGSTOP)
    goal.reach("training")
    cancel(goal)
    assert_unchanged(bench, model)

    recording = simulate(motions(2), WEARER, take=1)
    write_bag(tmp_path / "bag", [recording])
    for phase in ("checking", "loading"):

        def freeze(feedback):
            # Late in training, so that the server has no time to miss the intent node.
            if feedback.phase == "training":
                bench.intent.send_signal(signal.SIGSTOP)

        goal = bench.send(freeze, bags=[str(tmp_path / "bag")], **LDA)
        goal.reach(phase)
        cancel(goal)
        bench.intent.send_signal(signal.SIGCONT)
        bench.use([("relax", 1)])
        assert_unchanged(bench, model)


def test_a_killed_worker_aborts_the_goal_by_name_and_the_next_goal_works(bench, model):
    bench.wearer.hurried = False
    goal = bench.send(protocol="protocol_format: 1\nparts: [{steps: [{label: open, duration_s: 2}]}]", **LDA)
    worker = worker_of(bench)
    wait_until(lambda: os.getpriority(os.PRIO_PROCESS, worker) >= 10, "the worker to be nice")
    os.kill(worker, signal.SIGSTOP)
    goal.reach("training")
    assert b"OMP_NUM_THREADS=1\0" in Path(f"/proc/{worker}/environ").read_bytes()

    os.kill(worker, signal.SIGKILL)

    assert goal.result().error == "worker_died" and goal.status == "aborted"
    assert_unchanged(bench, model)
    bench.wearer.hurried = True
    bench.await_deciding(bench.recalibrate(**LDA).model_id)


def test_each_check_keeps_a_bad_model_from_going_live_and_says_what_to_do(bench, model, tmp_path):
    from emg_msgs.srv import LoadModel

    def refused(**fields):
        goal = bench.send(**fields)
        result = goal.result()
        assert goal.status == "aborted" and not result.model_id
        assert_unchanged(bench, model)
        return f"{result.error}: {result.message}"

    bench.wearer.does = lambda label: "relax" if label == "open" else label
    assert refused(**LDA).startswith("cues_not_followed: the muscles were no more active during 'open'")

    bench.wearer.does = lambda label: "close" if label == "open" else label
    assert refused(**LDA).startswith("not_separable: 'open' and 'close' look alike")

    bench.wearer.does = lambda label: label
    assert refused(protocol="no-such", **LDA).startswith("bad_goal: unknown protocol")

    bench.use([("relax", 21)])
    assert refused(source="recent", method="kmeans", duration_s=20.0).startswith("unsure: ")

    # This model decides as well as ever, but remembers open and close the wrong way round.
    memory = {"means": model.tensors["means"][[0, 2, 1]], "counts": 100 * model.tensors["counts"]}
    model = dataclasses.replace(model, tensors={**model.tensors, **memory})
    assert bench.graph.call(LoadModel, "load_model", data=array("B", model.to_bytes())).success
    bench.await_ready(model.id)
    assert refused(method="lda").startswith("worse_than_current: the new model gets")

    bench.wearer.distort = lambda emg: emg * (np.arange(8) != 2)
    assert refused(**LDA).startswith("dead_electrode: there is no muscle signal from electrode 3")
    assert "does without it" in bench.recalibrate(**LDA).notes[0]
    errors = [entry["error"] for entry in bench.overview()["profile"]["recordings"]]
    assert errors == [
        "cues_not_followed",
        "not_separable",
        "unsure",
        "worse_than_current",
        "dead_electrode",
        "",
    ]


def test_cues_that_another_node_gave_label_the_recent_stream(bench):
    from emg_msgs.msg import Cue

    from emg_runtime.ros.stamps import header_at

    assert "no cue" in bench.send(source="cued", **LDA).result().message
    bench.wearer.forearm.wearer = TURNED
    cues = bench.graph.publisher(Cue, "cue", listeners=3)
    bench.wearer.hurried = False
    for label, seconds, *_ in [*motions(1), ("", 1)]:
        cues.publish(Cue(header=header_at(bench.wearer.now_ns), label=label, strength=math.nan))
        wait_until(lambda label=label: bench.cues and bench.cues[-1].label == label)
        bench.wearer.use([(label, seconds)])
    bench.use([("relax", 1)])

    result = bench.recalibrate(source="cued", **LDA)

    assert result.accuracy_before < 0.7 and result.accuracy_after > 0.9


def test_a_recording_of_use_runs_beside_a_goal_and_is_exported(bench, tmp_path):
    from emg_msgs.msg import File

    recording = bench.send(source="record")
    recording.reach("recording")
    bench.recalibrate(**LDA)
    kept = recording.cancel()

    assert not kept.error
    (tmp_path / "use.csv").write_bytes(bench.read(f"{kept.recording_id}.csv"))
    (tmp_path / "use.mcap").write_bytes(mcap := bench.read(f"{kept.recording_id}.mcap"))
    table, bag = (open_recording(tmp_path / name).load() for name in ("use.csv", "use.mcap"))
    assert np.array_equal(table.emg, bag.emg) and set(np.diff(bag.index)) == {1}
    assert np.count_nonzero(table.labels == "open") == 4 * 200
    bench.recalibrate(uploads=[File(name="../../use.mcap", data=array("B", mcap))], **LDA)
    junk = bench.send(uploads=[File(name="use.mcap", data=array("B", b"junk"))], **LDA).result()
    assert junk.error == "bad_goal"


def test_a_gesture_is_added_by_showing_it_and_a_round_of_the_game_is_learned_from(bench):
    game = bench.recalibrate(protocol="game", method="awac", seed=3)
    bench.await_deciding(game.model_id)
    song = compose(("relax", "open", "close"), 3).cues()
    assert [(cue.label, cue.duration_s) for cue in bench.cues[:-1]] == [(n.label, n.duration_s) for n in song]

    bench.recalibrate(gesture="flexion")
    heard = len(bench.cues)
    bench.await_deciding(bench.recalibrate(gesture="pronation").model_id)

    assert [cue.label for cue in bench.cues[heard:]] == ["", "relax", "pronation", ""]
    assert list(bench.intents[-1].classes) == ["relax", "open", "close", "flexion", "pronation"]
    bench.wearer.use([("relax", 2), ("flexion", 3)])
    wait_until(lambda: any(intent.label == "flexion" for intent in bench.intents[-200:]), "the gesture")

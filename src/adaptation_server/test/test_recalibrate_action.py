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

from adaptation_server.outcome import Fault
from adaptation_server.profiles.profile import Profile
from command_line import intendon
from emg_recordings.bags import write_bag
from emg_recordings.recording import Recording
from emg_recordings.sources import open_recording
from emg_runtime.files import home_dir
from intent_inference.calibration.calibrate import calibrate
from orthosis_sim.session import motions, simulate
from orthosis_sim.wearer import Wearer
from waiting import wait_until
from wearer_tasks.game.song import PLAYABLE_LENGTHS_S, compose

WEARER = Wearer(impairment=0.2)
# A wearer who does these for their cues needs a model that contradicts the old one.
CONTRARY = {"open": "close", "close": "open"}
LDA = {"method": "lda", "fresh": True}


@pytest.fixture(scope="module")
def model():
    return calibrate([simulate(motions(2), WEARER)], "lda")


@pytest.fixture
def bench(graph, tmp_path, model):
    from live_wearer import Bench

    return Bench(graph, tmp_path, model, WEARER)


def held_in_training(bench):
    """A goal whose worker is frozen, and that worker's process id."""
    from live_wearer import workers_of

    bench.wearer.resting = False
    goal = bench.send(**LDA)
    worker = wait_until(lambda: workers_of(bench.server), "a worker")[0]
    wait_until(lambda: os.getpriority(os.PRIO_PROCESS, worker) > os.nice(0), "the worker to be nice")
    os.kill(worker, signal.SIGSTOP)
    bench.wearer.resting = True
    goal.reach("training")
    return goal, worker


def assert_unchanged(bench, model):
    from live_wearer import workers_of

    bench.await_deciding(model.id)
    assert not workers_of(bench.server)
    assert bench.overview()["profile"]["model_id"] in ("", model.id)


@pytest.mark.every_distro
@pytest.mark.plain_executor
def test_a_guided_goal_cues_a_new_wearer_and_gives_the_rig_its_first_model(graph, tmp_path):
    from live_wearer import Bench

    bench = Bench(graph, tmp_path, wearer=WEARER)
    assert "no model to adapt" in bench.send(source="recent", method="kmeans").result().message

    goal = bench.send(wearer="P01", method="lda")
    result = goal.result()

    assert goal.status == "succeeded" and result.accuracy_after > 0.9 and math.isnan(result.accuracy_before)
    bench.await_deciding(result.model_id)
    assert [cue.label for cue in bench.cues] == ["", *["relax", "open", "relax", "close"] * 2, ""]
    assert "Forecast: in later use" in result.message
    goal.reach("loading")
    phases = [phase for phase, _ in itertools.groupby(item.phase for item in goal.feedback)]
    assert phases == ["waiting", "recording", "training", "checking", "loading"]
    opening = next(item for item in goal.feedback if item.cue == "open")
    assert (opening.instruction, opening.upcoming[0].label) == ("Open your hand", "relax")
    assert opening.countdown_s == pytest.approx(2.5, abs=0.21)
    assert opening.progress == pytest.approx(4 / 20, abs=0.02)

    profile = bench.overview()["profile"]
    assert (profile["name"], profile["model_id"]) == ("P01", result.model_id)
    assert profile["models"][0]["recording_ids"] == [result.recording_id]
    kept = open_recording(Profile(home_dir(), "P01").bag_path(result.recording_id)).load()
    assert np.count_nonzero(kept.labels == "open") == 5 * 200


def test_a_wearer_who_cannot_open_is_asked_again_and_gets_a_model_of_closing(bench):
    from emg_msgs.srv import AllowGestures

    bench.wearer.does = lambda label: "relax" if label == "open" else label

    result = bench.recalibrate(**LDA)

    assert "does not move the hand: 'open'" in result.message and "one-gesture scheme" in result.message
    asked = [cue.label for cue in bench.cues].count("open")
    (entry,) = bench.overview()["profile"]["recordings"]
    assert 3 <= asked <= 6 and entry["duration_s"] >= 20 + 17 * (asked - 2)
    bench.await_deciding(result.model_id)

    assert "is reliable" in bench.graph.call(AllowGestures, "allow_gestures", gestures=["close"]).message
    intendon("recalibrate", "--allow", "open", env=bench.graph.env)
    allowed = bench.overview()["model"]
    assert allowed["allowed"] == ["open"] and "but allowed" in allowed["advice"][1]
    bench.await_deciding(allowed["id"])
    assert bench.graph.call(AllowGestures, "allow_gestures").success
    assert bench.overview()["model"]["allowed"] == []


def test_a_new_wearer_gets_a_model_from_use_alone_which_is_theirs_once_accepted(bench, tmp_path):
    def is_own():
        return bench.overview()["profile"]["models"][-1]["own"]

    goal = bench.send(wearer="P01", source="recent", duration_s=26.0)
    goal.reach("recording", "Open and close")
    bench.wearer.use(motions(2))
    result = goal.result()

    assert "accept it" in result.message and not bench.cues and not is_own()

    # This wearer's close is what the model took for open. One cue puts that right.
    bench.wearer.does = lambda label: CONTRARY.get(label, label)
    bench.await_deciding(bench.recalibrate(protocol="one-gesture").model_id)
    bench.wearer.use([("relax", 2), ("close", 2)], then="close")
    wait_until(lambda: bench.intents[-1].label == "open", "the other gesture to be open")
    bench.wearer.use([("relax", 2)])
    assert not is_own() and bench.set_wearer(model_id="accept").success and is_own()

    # These two gestures are equally one-sided, so the server asks for one close.
    cues = [(name, 3) for name in ("relax", "open") * 2]
    emg = simulate(cues, WEARER).load().emg
    write_bag(tmp_path / "use", [Recording.from_arrays(np.vstack((emg, np.roll(emg, 4, axis=1))), 200)])
    result = bench.recalibrate(bags=[str(tmp_path / "use")], no_labels=True, fresh=True, wearer="P02")

    assert [cue.label for cue in bench.cues] == ["", "relax", "close", ""] * 2
    assert "one close was cued" in result.notes[0] and not is_own()


@pytest.mark.every_distro
def test_the_swap_loses_no_decision_and_starts_no_motion_and_one_call_undoes_it(bench, model):
    bench.wearer.does = lambda label: CONTRARY.get(label, label)
    kept = bench.recalibrate(method="none")
    assert not kept.model_id and kept.accuracy_before < 0.7

    # The wearer holds one gesture, which the two models read differently, all through the swap.
    bench.wearer.use([("open", 3)], then="open")
    wait_until(lambda: bench.intents[-1].sample > bench.wearer.samples - 100, "the decisions to catch up")
    result = bench.recalibrate(bags=[kept.recording_id], **LDA)
    bench.await_deciding(result.model_id)
    bench.wearer.use([("open", 2), ("relax", 3), ("open", 2)])
    wait_until(lambda: any(i.model_id == result.model_id and i.label == "close" for i in bench.intents))

    intents = list(bench.intents)
    assert set(np.diff([intent.sample for intent in intents])) == {4}
    swap = next(row for row, intent in enumerate(intents) if intent.model_id == result.model_id)
    assert intents[swap - 1].label == "open"
    assert {intent.label for intent in intents[swap : swap + 100]} == {"relax"}
    assert "the other way round" in result.notes[0]

    assert bench.set_wearer(model_id="previous").success
    bench.await_deciding(model.id)
    assert "no earlier model" in bench.set_wearer(model_id="previous").message
    assert bench.set_wearer(model_id=result.model_id).success
    bench.await_deciding(result.model_id)


def test_cancel_works_in_every_phase_and_the_old_model_stays(bench, model, tmp_path):
    from emg_msgs.msg import ModelFile

    from emg_runtime.ros.qos import LATCHED

    models = bench.graph.listen(ModelFile, "model", LATCHED)
    wait_until(lambda: models, "the first model")

    def cancel(goal):
        assert goal.cancel().error == "cancelled" and goal.status == "canceled"

    bench.wearer.hurried = False
    brief = "protocol_format: 1\nparts: [{prepare_s: %g, steps: [{label: open, duration_s: 600}]}]"
    for phase, words, pause_s in (("waiting", "Get ready", 500), ("recording", "Open", 0.2)):
        goal = bench.send(protocol=brief % pause_s, **LDA)
        goal.reach(phase, words)
        wait_until(lambda: bench.cues and bench.cues[-1].duration_s, "the cue")
        assert bench.send(**LDA).result().error == "busy"
        cancel(goal)
        wait_until(lambda: (bench.cues[-1].label, bench.cues[-1].duration_s) == ("", 0), "the last cue")
        assert_unchanged(bench, model)

    bench.wearer.hurried = True
    cancel(held_in_training(bench)[0])
    assert_unchanged(bench, model)

    def freeze(feedback):
        if feedback.phase == "checking":
            bench.intent.send_signal(signal.SIGSTOP)

    def caught_in(phase):
        goal = bench.send(freeze, bags=[str(tmp_path / "bag")], **LDA)
        goal.reach(phase)
        ending = goal.cancel()
        bench.intent.send_signal(signal.SIGCONT)
        # These phases are brief, so the goal may have ended before the intent node froze.
        assert ending.error or bench.set_wearer(model_id="previous").success
        return ending.error == "cancelled" and goal.status == "canceled"

    write_bag(tmp_path / "bag", [simulate(motions(6), WEARER, take=1)])
    for phase in ("checking", "loading"):
        assert any(caught_in(phase) for _ in range(5))
        assert_unchanged(bench, model)
    # The model that was on its way went live, and was called back.
    wait_until(lambda: models[1:] and models[-1].model_id == model.id, "the old model")


def test_a_killed_worker_or_a_restarted_band_aborts_by_name_and_the_next_goal_works(bench, model):
    goal, worker = held_in_training(bench)
    assert b"OMP_NUM_THREADS=1\0" in Path(f"/proc/{worker}/environ").read_bytes()

    os.kill(worker, signal.SIGKILL)

    assert goal.result().error == "worker_died" and goal.status == "aborted"
    assert_unchanged(bench, model)

    bench.wearer.hurried = False
    goal = bench.send(
        protocol="protocol_format: 1\nparts: [{steps: [{label: open, duration_s: 600}]}]", **LDA
    )
    goal.reach("recording")
    bench.wearer.restart()
    assert goal.result().error == "no_signal"

    bench.wearer.hurried = True
    bench.await_deciding(bench.recalibrate(**LDA).model_id)


def test_each_check_keeps_a_bad_model_from_going_live_and_says_what_to_do(bench, model, tmp_path):
    from emg_msgs.action import Recalibrate
    from emg_msgs.srv import LoadModel

    assert all(getattr(Recalibrate.Result, fault.name) == fault.value for fault in Fault)

    def refused(**fields):
        goal = bench.send(**fields)
        result = goal.result()
        assert goal.status == "aborted" and not result.model_id
        assert_unchanged(bench, model)
        return f"{result.error}: {result.message}"

    def bag_of(name, *done):
        """A recording in which the wearer did these when cued to open and to close."""
        block = simulate([(label, 4) for label in ("relax", done[0], "relax", done[1])], WEARER).load()
        cued = np.repeat(["relax", "open", "relax", "close"], 800)
        write_bag(tmp_path / name, [Recording.from_arrays(block.emg, 200, cued)])
        return [str(tmp_path / name)]

    assert refused(bags=bag_of("idle", "relax", "relax"), **LDA).startswith(
        "cues_not_followed: the muscles were no more active during 'open'"
    )
    assert refused(bags=bag_of("fists", "close", "close"), **LDA).startswith(
        "not_separable: 'open' and 'close' look alike"
    )
    assert refused(bags=bag_of("rest", "relax", "relax"), method="kmeans", no_labels=True).startswith(
        "unsure"
    )
    assert refused(protocol="no-such", **LDA).startswith("bad_goal: unknown protocol")

    # This model decides as well as ever, but remembers open and close the wrong way round.
    memory = {"means": model.tensors["means"][[0, 2, 1]], "counts": 100 * model.tensors["counts"]}
    model = dataclasses.replace(model, tensors={**model.tensors, **memory})
    assert bench.graph.call(LoadModel, "load_model", data=array("B", model.to_bytes())).success
    bench.await_ready(model.id)
    assert refused(method="lda").startswith("worse_than_current: the new model was wrong")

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


def test_a_first_model_need_not_beat_a_rigs_model_that_the_wearer_may_not_use(graph, tmp_path):
    from live_wearer import Bench

    bench = Bench(graph, tmp_path, calibrate([simulate(motions(2), WEARER, take=9)]), WEARER)
    cues = [(name, 3, strength) for strength in (0.3, 1) for name in ("relax", "open", "relax", "close")]
    write_bag(tmp_path / "uneven", [simulate(cues, WEARER, take=3)])
    goal = {"bags": [str(tmp_path / "uneven")], **LDA}

    assert bench.send(**goal).result().error == "worse_than_current"
    assert bench.recalibrate(wearer="P01", **goal).model_id


def test_cues_that_another_node_gave_label_the_recent_stream(bench):
    from emg_msgs.msg import Cue

    from emg_runtime.ros.stamps import header_at

    assert "no cue" in bench.send(source="cued", **LDA).result().message
    cues = bench.graph.publisher(Cue, "cue", listeners=3)
    bench.wearer.hurried = False
    for label, seconds, *_ in [*motions(1), ("", 1)]:
        cues.publish(Cue(header=header_at(bench.wearer.now_ns), label=label, strength=math.nan))
        wait_until(lambda label=label: bench.cues and bench.cues[-1].label == label)
        bench.wearer.use([(CONTRARY.get(label, label), seconds)])
    bench.use([("relax", 1)])

    result = bench.recalibrate(source="cued", **LDA)

    assert result.accuracy_before < 0.7 and result.accuracy_after > 0.9


def test_a_recording_of_use_runs_beside_a_goal_and_is_exported(bench, tmp_path):
    from emg_msgs.msg import File

    recording = bench.send(source="record")
    recording.reach("recording")
    bench.recalibrate(protocol="one-motion", **LDA)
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
    song = compose(("relax", "open", "close"), 3, lengths_s=PLAYABLE_LENGTHS_S).cues()
    assert [(cue.label, cue.duration_s) for cue in bench.cues[:-1]] == [(n.label, n.duration_s) for n in song]

    bench.recalibrate(gesture="flexion", method="prototypes")
    bench.recalibrate(gesture="Flexion", method="prototypes")
    heard = len(bench.cues)
    bench.await_deciding(bench.recalibrate(gesture="pronation", method="prototypes").model_id)

    assert [cue.label for cue in bench.cues[heard:]] == ["", "relax", "pronation", ""]
    assert list(bench.intents[-1].classes) == ["relax", "open", "close", "flexion", "pronation"]
    bench.wearer.use([("relax", 2), ("flexion", 3)])
    wait_until(lambda: any(intent.label == "flexion" for intent in bench.intents[-200:]), "the gesture")

    bench.await_deciding(bench.recalibrate().model_id)
    assert set(bench.intents[-1].classes) == {"relax", "open", "close", "flexion", "pronation"}

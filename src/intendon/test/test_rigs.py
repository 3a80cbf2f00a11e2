import os
import re
import signal
import sys
from pathlib import Path

import pytest
import zstandard

from command_line import refusal
from emg_runtime.errors import IntendonError
from emg_runtime.install.ros_environment import on_wheels
from emg_runtime.install.shipped import bags_dir, launch_dir
from intendon.rig.domain_lock import domain_lock
from intendon.rig.file import read_rig, rig_text
from intendon.rig.plan import Choices, configure, plan
from intent_inference.calibration.calibrate import calibrate
from intent_inference.model.schedule import load_schedule
from synthetic import noise_recording
from waiting import wait_until

CONTROLLER = "/**/controller:\n  ros__parameters:\n"


def children(process):
    """Each node's process id, by node name."""
    ids = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    names = {
        re.search(r"__node:=(\w+)|$", Path(f"/proc/{pid}/cmdline").read_text())[1]: int(pid) for pid in ids
    }
    return {name: pid for name, pid in names.items() if name}


def alive(pid):
    status = Path(f"/proc/{pid}/status")
    return status.exists() and "zombie" not in status.read_text()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a rig file"),
        ("a: [", "line 1"),
        ("controler:\n  ros__parameters:\n", "did you mean controller"),
        ("controller:\n  motor: simulated\n", "must hold ros__parameters"),
        (CONTROLLER + "    motor:\n", "motor needs a"),
        (CONTROLLER + "    stale_s: 0.1\n    stale_s: 0.2\n", "line 4: 'stale_s' is given twice"),
        (CONTROLLER + "    a: &a {b: *a}\n", "no aliases"),
        (CONTROLLER + "    a: !!bool maybe\n", "line 3: this is not a valid bool"),
        (CONTROLLER + "    a: !!timestamp now\n", "line 3"),
        (CONTROLLER + "    a: !!set b\n", "line 3"),
        (CONTROLLER + f"    stale_s: {2**63}\n", "stale_s is too large"),
        ("/**:\n  ros__parameters:\n    rig_format: 2\n" + CONTROLLER, "upgrade"),
    ],
)
def test_a_wrong_rig_file_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "rig.yaml").write_text(text)

    with pytest.raises(IntendonError, match=cause):
        read_rig(tmp_path / "rig.yaml", tmp_path)


def test_the_rig_that_a_bag_keeps_has_no_name_of_a_wearer_or_of_their_stream(tmp_path):
    rig = {"lsl": {"stream": "Maria", "envelope": True}, "adaptation": {"wearer": "Maria"}}
    (tmp_path / "rig.yaml").write_text(rig_text(rig))

    plan(Choices(tmp_path / "rig.yaml", headless=True, monitor=False), tmp_path)

    assert read_rig(tmp_path / "rig-record.yaml") == {"lsl": {"envelope": True}, "adaptation": {}}


def test_simulation_and_lab_start_the_same_nodes(tmp_path):
    demo, lab = (read_rig(launch_dir() / "rigs" / f"{name}.yaml", tmp_path) for name in ("demo", "lab"))

    assert demo.keys() - lab.keys() == {"simulator"} and lab.keys() <= demo.keys()
    assert demo["controller"]["motor"] == lab["controller"]["motor"] == "dynamixel"
    assert not lab["controller"].get("arm_on_start")


def test_a_replay_on_a_real_motor_drops_the_sensors_and_stays_unarmed(tmp_path):
    rig = configure(Choices("lab", replay=tmp_path / "bag", headless=True), tmp_path)

    assert "myo" not in rig and rig["player"]["restamp"]
    assert not rig["controller"].get("arm_on_start") and rig["controller"].get("clock") != "message"


@pytest.mark.skipif(sys.platform != "linux", reason="rigs are kept apart only on Linux")
def test_two_rigs_never_share_a_domain_and_namespace():
    moved, left, right = {}, f"left{os.getpid()}", f"right{os.getpid()}"

    with domain_lock({}, left), domain_lock({}, right), domain_lock(moved, left, may_move=True):
        assert moved == {"ROS_DOMAIN_ID": "1"}
        with pytest.raises(IntendonError, match="another rig"):
            domain_lock({"ROS_DOMAIN_ID": "0"}, f"/{left}", may_move=True)
    domain_lock({}, left).close()


def test_a_bad_parameter_ends_the_rig_with_one_line(graph, tmp_path):
    (tmp_path / "rig.yaml").write_text(CONTROLLER + "    limits: {max_force: 10}\n")

    line = refusal("run", tmp_path / "rig.yaml", "--headless", env=graph.env)

    assert "did you mean limits.max_force_n" in line


def test_the_wheels_refuse_to_run_when_asked_for_a_security_that_they_lack(graph):
    if not on_wheels():
        pytest.skip("a full ROS 2 has the security libraries")

    assert "full ROS 2" in refusal("demo", "--headless", env={**graph.env, "ROS_SECURITY_ENABLE": "true"})


def test_a_killed_controller_comes_back_unarmed_and_no_node_outlives_the_runner(graph, tmp_path):
    from emg_msgs.msg import MotorState
    from std_srvs.srv import Trigger

    (tmp_path / "rig.yaml").write_text(CONTROLLER + "    motor: simulated\n")
    states = graph.listen(MotorState, "/left/motor/state")
    rig = graph.start_intendon("run", tmp_path / "rig.yaml", "--headless", "--namespace", "left")
    wait_until(lambda: states and graph.call(Trigger, "/left/arm").success)
    wait_until(lambda: states[-1].armed)
    first = children(rig)["controller"]

    os.kill(first, signal.SIGKILL)
    wait_until(lambda: not states[-1].armed, "a new controller")
    nodes = children(rig)
    rig.kill()

    assert nodes["controller"] != first
    wait_until(lambda: not any(map(alive, nodes.values())), "the nodes to end")


def test_a_killed_intent_node_returns_with_the_live_model_or_none_and_a_recording_goes_on(graph, tmp_path):
    from diagnostic_msgs.msg import DiagnosticArray, KeyValue
    from emg_msgs.msg import ModelFile
    from emg_msgs.srv import LoadModel
    from std_srvs.srv import Trigger

    from emg_runtime.ros.qos import LATCHED

    rigs_own, loaded = (calibrate([noise_recording(seed=seed)], "lda") for seed in (1, 2))
    rigs_own.save(tmp_path / "model")
    (tmp_path / "rig.yaml").write_text("/**/intent:\n  ros__parameters:\n    model: '{rig_dir}/model'\n")
    models = graph.listen(ModelFile, "model", LATCHED)
    env = {**graph.env, "TMPDIR": str(tmp_path)}
    rig = graph.start_intendon(
        "run", tmp_path / "rig.yaml", "--headless", "--record", tmp_path / "bag", env=env
    )
    assert graph.call(LoadModel, "load_model", data=loaded.to_bytes()).success
    wait_until(lambda: models and models[-1].model_id == loaded.id and (tmp_path / "bag").exists())

    models.clear()
    for name in ("intent", "recorder"):
        os.kill(children(rig)[name], signal.SIGKILL)
    wait_until(lambda: models and (tmp_path / "bag-2").exists(), "both nodes")
    assert graph.call(Trigger, "roll_back").success
    wait_until(lambda: len(models) == 2)
    assert [each.model_id for each in models] == [loaded.id, rigs_own.id]

    next(tmp_path.glob(f"intendon-*/kept-models/{rigs_own.id}.model")).write_bytes(b"damaged")
    reports = graph.listen(DiagnosticArray, "/diagnostics")
    os.kill(children(rig)["intent"], signal.SIGKILL)
    wait_until(lambda: any(KeyValue(key="model") in each.status[0].values for each in reports), "no model")
    assert len(models) == 2

    rig.terminate()
    assert rig.wait() == 1 and "bag-2" in rig.output()


def test_only_a_bag_can_stand_in_for_a_model_whether_or_not_it_is_compressed(tmp_path):
    bag = next((bags_dir() / "use").glob("*.mcap"))
    (packed := tmp_path / "use.mcap.zstd").write_bytes(zstandard.compress(bag.read_bytes()))
    (session := tmp_path / "session").mkdir()
    (session / "a.csv").write_text("time_s,emg0\n0,1\n0.005,-2\n0.01,3\n")

    plan(Choices("replay", replay=packed), tmp_path)

    assert load_schedule(packed).first.id == load_schedule(bag).first.id
    with pytest.raises(IntendonError, match="a replay needs a model"):
        plan(Choices("replay", replay=session), tmp_path)

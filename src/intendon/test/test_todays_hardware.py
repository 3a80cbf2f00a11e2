"""Amplifiers as they really behave, a lab's own device, and a whole rig that a lab can buy today."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import resample_poly

from arduino import MotorBoard
from command_line import output_of
from emg_recordings.recording import Recording, Signal
from emg_runtime.health import Level
from intendon import api
from intendon.doctor.checks import check_electrodes
from intent_inference.calibration.calibrate import calibrate
from intent_inference.stream.pipeline import decide
from openbci import playback_settings
from orthosis_sim.pty_line import PtyLine, serving
from synthetic import decisions_of, noise_recording, pushed_in_pieces
from waiting import wait_until

RATE_HZ = 250


def visit(data, number, rows=slice(6000)):
    """A real wrist extension and fist, at a Cyton's rate and in about its microvolts."""
    folder = data / "myo-readings" / "_readings_right_hand" / f"10101-{number}"
    table = np.vstack([np.loadtxt(folder / name, delimiter=",")[rows] for name in ("2.txt", "7.txt")])
    emg = 4 * resample_poly(table[:, :8], RATE_HZ, 200)
    codes = table[np.arange(len(emg)) * 200 // RATE_HZ, 8]
    return emg, np.select([codes == 2, codes == 7], ["open", "close"], "relax")


def amplified(emg, seed, hum_hz=50.05, hum_uv=40):
    """With offsets of up to 50 mV, drift and hum, which differ by electrode and by visit."""
    draw, seconds = np.random.default_rng(seed).uniform, np.arange(len(emg))[:, None] / RATE_HZ
    drift = draw(-30, 30, 8) * seconds + 300 * np.sin(2 * np.pi * 0.2 * seconds + draw(0, 6, 8))
    hum = hum_uv * draw(0.5, 1.5, 8) * np.sin(2 * np.pi * hum_hz * seconds + draw(0, 6, 8))
    return emg + draw(-5e4, 5e4, 8) + drift + hum


def model_of(data, *hum):
    emg, labels = visit(data, 1)
    return calibrate([Recording.from_arrays(amplified(emg, 1, *hum), RATE_HZ, labels)])


def rig_file(folder, **nodes):
    (folder / "rig.yaml").write_text(json.dumps({name: {"ros__parameters": nodes[name]} for name in nodes}))
    return folder / "rig.yaml"


@pytest.mark.parametrize(("hum_hz", "hum_uv"), [(50.05, 40), (59.95, 250)])
def test_calibration_and_the_contact_check_cope_with_offset_drift_hum_and_bursts(data, hum_hz, hum_uv):
    model, (emg, labels) = model_of(data, hum_hz, hum_uv), visit(data, 2)
    worn = Recording.from_arrays(amplified(emg, 2, hum_hz, hum_uv), RATE_HZ, labels)
    # Loose electrodes pick up no muscle, and more hum.
    loose = amplified(np.random.default_rng(0).normal(size=(4000, 8)), 2, hum_hz, 3 * hum_uv)[2500:]
    taken_off = Recording.from_arrays(np.r_[worn.load().emg[:2500], loose], RATE_HZ)

    def off_arm(recording):
        return [flag for made in decide(model, recording) for flag in made.off_arm]

    assert api.score(model, worn)["steady"] > 0.95 and not any(off_arm(worn))
    assert all(off_arm(taken_off)[-250:])
    assert pushed_in_pieces(model, taken_off.load(), [1, 30, 2, 125]) == decisions_of(
        decide(model, taken_off)
    )


@pytest.mark.parametrize(("hum_uv", "level"), [(0, Level.OK), (250, Level.WARN)])
def test_the_doctor_sees_hum_and_muscle_through_offset_and_drift(data, hum_uv, level):
    emg = visit(data, 1)[0][:750]
    findings = list(check_electrodes("amplifier", amplified(emg, 0, hum_uv=hum_uv), Signal(RATE_HZ, 8)))

    assert {finding.level for finding in findings} == {level}
    if not hum_uv:
        assert [finding.values["amplitude"] for finding in findings] == pytest.approx(
            emg.std(axis=0), rel=0.2
        )


def test_a_real_recording_on_brainflows_playback_board_moves_the_dc_motor(data, graph, tmp_path):
    from emg_msgs.msg import MotorState

    pytest.importorskip("brainflow")
    model_of(data).save(tmp_path / "model")
    emg = np.tile(visit(data, 2, slice(700, 1600))[0], (12, 1))
    line = PtyLine(tmp_path / "motor", board := MotorBoard())
    board.longest_run_s = 0.05
    device = {"port": str(line.path), "watchdog_s": 2.5, "reply_timeout_s": 1.0}
    limits = {"travel_m": 0.02, "max_force_n": 20.0}
    rig = rig_file(
        tmp_path,
        brainflow=playback_settings(tmp_path / "emg.tsv", amplified(emg, 2)),
        intent={"model": str(tmp_path / "model")},
        controller={"motor": "dc", "device": device, "wearer": limits, "stale_s": 1.0, "stall_s": 5.0},
    )
    states = graph.listen(MotorState, "motor/state")
    with serving(line):
        output_of("zero", rig, "--yes")
        running = graph.start_intendon("run", rig, "--headless")
        wait_until(lambda: states and np.isfinite(states[-1].position_m), "the motor")
        assert board.peak_m_s == 0 and graph.start_intendon("arm").wait() == 0
        wait_until(lambda: board.position_m > 0.0195, "the hand to open")
        wait_until(lambda: board.position_m < 0.0005 and states[-1].state == "active", "the hand to close")
        wait_until(lambda: board.position_m > 0.01, "the hand to open again")
        running.terminate()
        assert running.wait() == 0

    assert board.peak_m < 0.0205 and board.position_m < 0.0005 and not board.powered


def test_the_manuals_own_device_feeds_a_rig_that_names_no_sensor(graph, tmp_path):
    from emg_msgs.msg import Intent

    manual = (Path(__file__).parents[3] / "docs/hardware.md").read_text()
    (tmp_path / "my_amplifier.py").write_text(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1])
    calibrate([noise_recording()], "lda").save(tmp_path / "model")
    intents = graph.listen(Intent, "intent")
    graph.start_intendon("run", rig_file(tmp_path, intent={"model": str(tmp_path / "model")}), "--headless")
    graph.start(sys.executable, "-m", "emg_runtime.install.ros_environment", tmp_path / "my_amplifier.py")

    wait_until(lambda: sum(each.label == "relax" and not each.off_arm for each in intents) > 50, "intents")

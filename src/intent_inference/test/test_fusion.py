import dataclasses
import math
from types import SimpleNamespace as Message

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from emg_recordings.recording import SIDE_INPUTS, Recording
from emg_recordings.recording.side_inputs import SideJoiner, nearest_pairing
from emg_runtime.orientation import finger_angle_rad
from intent_inference.calibration.calibrate import calibrate
from intent_inference.stream.pipeline import decide
from synthetic import decisions_of, noise_recording

MS = 10**6


def stamped(time_ms, **fields):
    sec, nanosec = divmod(round(time_ms * MS), 10**9)
    return Message(header=Message(stamp=Message(sec=sec, nanosec=nanosec)), **fields)


def quaternion(rotation):
    return Message(**dict(zip("xyzw", rotation.as_quat(), strict=True)))


@pytest.mark.parametrize("pose", [(0, 0, 0), (40, -70, 0), (0, 30, 50), (170, 10, 180)])
@pytest.mark.parametrize("flexion_deg", [-20, 0, 75, 160])
def test_the_finger_angle_ignores_the_arms_pose_and_each_imus_heading(pose, flexion_deg):
    hand = Rotation.from_euler("ZYX", pose, degrees=True)
    finger = Rotation.from_euler("z", 1.0) * hand * Rotation.from_euler("y", flexion_deg, degrees=True)

    assert finger_angle_rad(quaternion(hand), quaternion(finger)) == pytest.approx(math.radians(flexion_deg))


def test_each_sample_takes_the_newest_earlier_reading_until_it_is_stale():
    joiner = SideJoiner()
    assert joiner.at(np.array([0])) is None
    for time_ms in range(1000, 1500, 10):
        joiner.add("motor/state", stamped(time_ms, position_m=time_ms / 1e5))
        joiner.add("fsr/thumb", stamped(time_ms, counts=time_ms // 10))
        joiner.add("imu/hand", stamped(time_ms, orientation=quaternion(Rotation.identity())))
        joiner.add(
            "imu/finger",
            stamped(time_ms + 3, orientation=quaternion(Rotation.from_euler("y", time_ms / 2000))),
        )

    before, during, after = joiner.at(np.array([999, 1309, 1750]) * MS)

    assert during == pytest.approx([0.013, 0.5, 100])
    assert np.isnan(before).all() and np.isnan(after).all()


@pytest.mark.parametrize("pairing", ["offline", "message_filters"])
def test_both_pairings_give_the_same_pairs(pairing, request):
    create, message = nearest_pairing, stamped
    if pairing == "message_filters":
        request.getfixturevalue("ros")
        pytest.importorskip("message_filters", reason="only a full ROS 2 installation has message_filters")
        from sensor_msgs.msg import Imu

        from emg_runtime.ros.stamps import header_at
        from intent_inference.ros.imu_pairing import imu_pairing as create

        def message(time_ms):
            return Imu(header=header_at(time_ms * MS))

    pairs = []
    hand, finger = create(lambda *both: pairs.append(tuple(each.header.stamp.nanosec // MS for each in both)))
    # A hand frame is lost, two finger frames come late, and then the finger is silent.
    for imu, time_ms in zip("hfhffhhffhhh", [10, 13, 20, 23, 31, 40, 50, 43, 53, 60, 70, 80], strict=True):
        (hand if imu == "h" else finger)(message(time_ms))

    assert pairs == [(10, 13), (20, 23), (40, 43), (50, 53)]


def with_side(recording, stale=False):
    block = recording.load()
    side = np.random.default_rng(0).normal(size=(len(block), 3)) + 5 * (block.labels == "close")[:, None]
    side = np.full_like(side, np.nan) if stale else side
    return Recording.from_block("fused", recording.signal, dataclasses.replace(block, side=side.astype("f")))


def test_a_side_input_tells_apart_what_emg_cannot():
    def alike(seed):
        recording = noise_recording(seed=seed)
        quiet = noise_recording([("relax", 14)], seed=seed).load().emg
        return with_side(Recording.from_arrays(quiet, 200, recording.load().labels))

    made = decisions_of(decide(calibrate([alike(0)], "lda"), alike(1)))

    assert {intent for sample, intent, _ in made if 1300 < sample < 1600} == {"close"}
    assert "close" not in {intent for sample, intent, _ in made if sample < 1200}


@pytest.mark.parametrize("method", ["lda", "disagreement"])
def test_a_motor_that_follows_the_cues_is_no_evidence(method):
    model, test = calibrate([with_side(noise_recording())], method), with_side(noise_recording(seed=1))
    block = test.load()
    moved = dataclasses.replace(block, side=block.side + np.float32([50, 0, 0]))

    decided = decide(model, Recording.from_block("moved", test.signal, moved))

    assert decisions_of(decided) == decisions_of(decide(model, test))


def test_an_earlier_model_that_used_the_motor_passes_on_all_but_that(monkeypatch):
    first, today = [with_side(noise_recording())], [with_side(noise_recording(seed=1))]
    expected = calibrate(today, "lda", earlier=calibrate(first, "lda"))
    monkeypatch.setattr("intent_inference.methods.lda.fit.recorded_inputs", lambda _: SIDE_INPUTS)

    model = calibrate(today, "lda", earlier=calibrate(first, "lda"))

    assert model.inputs == expected.inputs
    assert model.tensors["weights"] == pytest.approx(expected.tensors["weights"], abs=1e-4)


def test_with_its_inputs_stale_a_fused_model_decides_as_one_fitted_on_emg_alone():
    fused, plain = calibrate([with_side(noise_recording())], "lda"), calibrate([noise_recording()], "lda")
    test = noise_recording(seed=1)

    assert len(fused.inputs) == 2
    assert decisions_of(decide(fused, with_side(test, stale=True))) == decisions_of(decide(plain, test))

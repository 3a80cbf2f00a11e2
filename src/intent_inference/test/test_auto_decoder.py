"""The parts of `auto` that serve impaired arms and daily life, on simulated and synthetic signals."""

import functools

import numpy as np
import pytest

from emg_recordings.recording import Recording
from intent_inference.calibration.calibrate import calibrate_unmasked
from intent_inference.calibration.scores import score, timeline
from intent_inference.methods.auto.decoding.decoder import BLOCK_S
from intent_inference.methods.auto.decoding.inputs import PEAK_FALL_PER_S, RESTING_RISE_PER_S, RecentRange
from intent_inference.methods.auto.decoding.network import FASTEST_RATE_HZ
from intent_inference.methods.auto.decoding.recurrence import linear_recurrence
from intent_inference.methods.auto.fit import Recipe
from intent_inference.methods.auto.fitting.wearer_stats import WearerStats
from intent_inference.model.decoders import create_decoder
from orthosis_sim.session import motions, simulate
from orthosis_sim.wearer import Wearer

WEARER = Wearer(impairment=0.2)
CUES = ("relax", "open", "relax", "close")


@functools.cache
def take(number, count=1):
    return simulate(motions(count), WEARER, take=number)


def changed(recording, change):
    block = recording.load()
    return Recording.from_arrays(change(block.emg.copy()), recording.signal.rate_hz, block.labels)


def steady_after(change):
    model = calibrate_unmasked([changed(take(0), change)])
    return score(timeline(model, changed(take(1, 2), change)))["steady"]


@pytest.mark.parametrize("shape", [(300, 3), (301, 64), (526, 32), (2, 3000)])
def test_the_recurrence_equals_its_definition_over_a_whole_block_of_the_fastest_memory(shape):
    random = np.random.default_rng(0)
    keep, drive = random.uniform(0.6, 1, shape), random.normal(size=shape)
    keep[:, 0] = np.exp(-FASTEST_RATE_HZ * BLOCK_S / shape[0])

    expected = [np.ones(shape[1])]
    for kept, driven in zip(keep, drive, strict=True):
        expected.append(kept * expected[-1] + driven)

    assert linear_recurrence(keep, drive, expected[0]) == pytest.approx(np.array(expected[1:]))


@pytest.mark.parametrize("gestures", [("close",), ("open", "close"), ("open", "close", "flexion", "ulnar")])
def test_blocks_and_single_frames_give_the_same_probabilities(gestures):
    recording = simulate([(name, 1.5) for gesture in gestures for name in ("relax", gesture)], WEARER)
    model, frames = calibrate_unmasked([recording]), recording.load().emg.astype(float).reshape(-1, 4, 8)

    def run(cuts):
        decoder = create_decoder(model)
        return np.vstack(
            [decoder.push(part, part[:, 0, :3] * np.nan).probabilities for part in np.split(frames, cuts)]
        )

    singly = run(len(frames))
    assert run(1) == pytest.approx(singly, abs=1e-9)
    assert run([3, 20, 21, 90]) == pytest.approx(singly, abs=1e-9)


def test_the_resting_level_drops_at_once_and_climbs_slowly_and_the_peak_fades():
    log_power = np.repeat([2.0, 0.0, 5.0, 1.0], 500)[:, None]

    low, negated_peak = RecentRange(1, 0.02)(log_power).T

    assert low[[650, 1499]] == pytest.approx([0, 10 * RESTING_RISE_PER_S], abs=0.01)
    assert -negated_peak[[1150, 1999]] == pytest.approx([5, 5 - 10 * PEAK_FALL_PER_S], abs=0.01)


def test_a_brief_effort_in_a_long_cue_is_learned_as_the_effort():
    cues = [part for name in ("open", "close") * 2 for part in (("relax", 4), (name, 0.8), ("relax", 1.2))]
    labels = np.repeat(["relax", "open", "relax", "close"] * 2, 600)
    recording = Recording.from_arrays(simulate(cues, WEARER).load().emg, 200, labels)
    brief = calibrate_unmasked([recording])
    whole_cues = calibrate_unmasked([recording], options=Recipe(find_efforts=False))

    def rises(model):
        levels = WearerStats.in_model(model).means[:, :8].mean(axis=1)
        return levels[1:] - levels[0]

    held = rises(calibrate_unmasked([take(0)]))
    assert np.all(abs(rises(brief) - held) < abs(rises(whole_cues) - held) / 2)
    assert not brief.unreliable


def test_a_tired_arm_that_no_longer_lets_go_is_still_read_as_resting():
    rest, fist = (simulate([(name, 17)], WEARER, take=3).load().emg[200:] for name in ("relax", "close"))
    effort = np.repeat([0, 1.5, 0.45, 0.45, 1.5, 0.45, 0.45, 0.45], 400)
    use = Recording.from_arrays(rest + effort[:, None] * fist, 200, np.where(effort > 1, "close", "relax"))
    auto, lda = (calibrate_unmasked([take(0)], method) for method in ("auto", "lda"))

    assert score(timeline(auto, use))["steady"] > 0.85 > score(timeline(lda, use))["steady"]


def pulsed(recording):
    """Each hold lets go for 0.5 s in every second."""
    block = recording.load()
    rest = np.resize(block.emg[:500], block.emg.shape)
    paused = np.arange(len(block)) % 200 < 100
    return Recording.from_arrays(np.where(paused[:, None], rest, block.emg), 200, block.labels)


def test_a_hold_that_comes_in_pulses_is_bridged_and_a_steady_one_ends_as_soon_as_ever():
    calibration, use = pulsed(take(0, 2)), pulsed(take(1, 2))
    bridged, plain = (calibrate_unmasked([calibration], options=Recipe(bridge_pauses=on)) for on in (1, 0))
    frames = use.load().emg.astype(float).reshape(-1, 4, 8)[:500]
    singly = create_decoder(bridged)

    assert score(timeline(bridged, use))["steady"] > score(timeline(plain, use))["steady"] + 0.1
    assert calibrate_unmasked([take(0, 2)]).settings["hang_s"] == 0
    assert np.vstack(
        [singly.push(frame[None], frame[:1, :3] * np.nan).probabilities for frame in frames]
    ) == pytest.approx(
        create_decoder(bridged).push(frames, frames[:, 0, :3] * np.nan).probabilities, abs=1e-9
    )


def test_the_forecast_falls_when_the_wearer_starts_late():
    cues = [part for name in ("open", "close") for part in (("relax", 6), (name, 2))]
    emg = simulate(cues, WEARER).load().emg
    prompt, late = (
        calibrate_unmasked([Recording.from_arrays(emg, 200, np.repeat(CUES, (rest, 1600 - rest) * 2))])
        for rest in (1200, 600)
    )

    assert late.forecast < prompt.forecast - 0.08


@pytest.mark.parametrize("hertz", [50.0, 59.2])
def test_mains_hum_costs_little(hertz):
    def humming(emg):
        return emg + 25 * np.sin(2 * np.pi * hertz * np.arange(len(emg))[:, None] / 200 + np.arange(8))

    assert steady_after(humming) > steady_after(lambda emg: emg) - 0.02


@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_three_live_channels_of_eight_do_as_well_as_those_three_alone(noise):
    live = [0, 3, 5]

    def unplugged(emg):
        dead = np.random.default_rng(0).normal(0, noise, emg.shape)
        return np.where(np.isin(np.arange(8), live), emg, dead)

    assert steady_after(unplugged) > steady_after(lambda emg: emg[:, live]) - 0.02 > 0.9


def test_the_forecast_falls_with_impairment_and_with_repetitions_that_disagree():
    block = take(0, 2).load()
    half = len(block) // 2
    turned = Recording.from_arrays(
        np.vstack((block.emg[:half], np.roll(block.emg[half:], 3, 1))), 200, block.labels
    )

    clear, impaired, disagreeing = (
        calibrate_unmasked([each]).forecast
        for each in (take(0, 2), simulate(motions(2), Wearer(impairment=1)), turned)
    )

    assert clear > 0.9
    assert max(impaired, disagreeing) < clear - 0.05

"""What `auto` learns from a wearer's own efforts, on made-up envelopes and on real fists."""

import functools

import numpy as np
import pytest

from emg_recordings.recording import Recording
from emg_recordings.sources import open_recording
from intent_inference.calibration.calibrate import calibrate, calibrate_unmasked
from intent_inference.calibration.corrections import UNCONFIRMED, learn_correction
from intent_inference.calibration.last_effort import last_effort
from intent_inference.calibration.outcomes import outcomes
from intent_inference.calibration.scores import timeline
from intent_inference.methods.auto.fit import Recipe
from intent_inference.methods.auto.prior import shipped_prior
from intent_inference.model.decoders import create_decoder
from intent_inference.stream.pipeline import decide
from orthosis_sim.session import motions, simulate
from orthosis_sim.wearer import Wearer

RATE_HZ = 50
SHAPE = np.array([1.0, 0.8, 0.5, 0.3])
#: For each cue: the amplitudes over a rest of 1, and the seconds that they take to rise.
SAME_HOLD = {"open": (60 * SHAPE, 0.1), "close": (60 * SHAPE, 0.6), "pinch": (60 * SHAPE[::-1], 0.1)}
WEAKER_CLOSE = {"open": (1.0 * SHAPE, 0.5), "close": (5 * SHAPE, 0.7)}


def efforts(gestures, names, seed=0, spread=0.08, sag=1.0):
    """3 s of rest, then 4 s of each effort and 4 s of rest. An effort ends at `sag` times its strength."""
    random, times_s = np.random.default_rng(seed), np.arange(8 * RATE_HZ)[:, None] / RATE_HZ
    emg, labels = [np.zeros((3 * RATE_HZ, 4))], ["relax"] * 3 * RATE_HZ
    for name in names:
        amplitudes, rise_s = gestures[name]
        course = (1 - np.exp(-times_s / rise_s)) * np.exp(-np.maximum(times_s - 4, 0) / 0.15)
        emg.append(
            course * np.interp(times_s, (2, 3), (1, sag)) * amplitudes * random.lognormal(0, spread, 4)
        )
        labels += [name] * 4 * RATE_HZ + ["relax"] * 4 * RATE_HZ
    emg = np.vstack(emg) + 1
    return Recording.from_arrays(emg * random.lognormal(0, 0.08, emg.shape), RATE_HZ, labels, envelope=True)


def counts(model, recording):
    made = outcomes(timeline(model, recording))
    return made.open.worked, made.close.worked, made.open.false_starts


@functools.cache
def alike_model():
    return calibrate([efforts(SAME_HOLD, ("open", "close") * 3)])


@functools.cache
def faint_model():
    return calibrate([efforts(WEAKER_CLOSE, ("open", "close") * 3)])


def test_gestures_with_one_hold_are_told_apart_by_how_they_begin_in_any_order():
    use = efforts(SAME_HOLD, ("close", "close", "open", "open", "close", "open") * 2, seed=1)
    network = calibrate_unmasked(
        [efforts(SAME_HOLD, ("open", "close") * 3)], options=Recipe(own_decoder=False)
    )

    assert not alike_model().unreliable
    assert counts(alike_model(), use) == (6, 6, 0) != counts(network, use)


def test_an_effort_that_was_never_taught_does_not_open_the_hand():
    assert counts(alike_model(), efforts(SAME_HOLD, ("pinch",) * 4, seed=1))[2] == 0


def test_an_open_that_is_only_a_weaker_close_opens_and_a_fist_that_builds_or_weakens_does_not():
    use = efforts(WEAKER_CLOSE, ("close", "close", "open", "open", "close", "open"), seed=1)

    assert counts(faint_model(), use) == (3, 3, 0)
    assert counts(faint_model(), efforts(WEAKER_CLOSE, ("close",) * 3, seed=2, sag=0.3)) == (0, 3, 0)


@pytest.mark.parametrize("model", [alike_model, faint_model])
def test_blocks_and_single_frames_give_the_same_evidence(model):
    frames = efforts(WEAKER_CLOSE, ("open", "close"), seed=1).load().emg.astype(float)[:, None] ** 2

    def run(cuts):
        decoder = create_decoder(model())
        parts = [decoder.push(part, np.full((len(part), 3), np.nan)) for part in np.split(frames, cuts)]
        return np.vstack([np.column_stack(part) for part in parts])

    singly = run(len(frames))
    assert singly[:, :3].sum(axis=1) == pytest.approx(1)
    assert run(1) == pytest.approx(singly, abs=1e-8)
    assert run([3, 20, 21, 190]) == pytest.approx(singly, abs=1e-8)


def test_cues_add_up_from_one_calibration_to_the_next():
    gestures = {"open": (60 * SHAPE, 0.2), "close": (60 * SHAPE * (0.8, 1, 1.2, 1), 0.2)}
    use = efforts(gestures, ("open", "close") * 10, seed=99)
    alone, model = [], None
    for seed in range(6):
        motion = [efforts(gestures, ("open", "close"), seed)]
        alone.append(sum(counts(calibrate_unmasked(motion), use)[:2]))
        model = calibrate_unmasked(motion, earlier=model)

    assert len(model.tensors["efforts"]) == 12
    assert sum(counts(model, use)[:2]) > np.mean(alone) + 1


@pytest.mark.parametrize("session", ["46666-3", "60186-3"])
def test_a_real_fist_lasts_as_long_as_it_is_held(data, session):
    (folder,) = (data / "myo-readings").glob(f"_readings_*/{session}")
    opens, fists = (open_recording(folder / name).cut() for name in ("2.txt", "7.txt"))
    model = calibrate([opens.cut(0, 1980), fists.cut(0, 1980)], prior=shipped_prior(session[:-2]))
    block = fists.cut(2500).load()
    start, stop = np.flatnonzero(np.diff(block.labels == "close", prepend=False))[2:4]
    held = np.resize(block.emg[start + 240 : stop - 120], (90 * 200, 8))
    emg = np.vstack((block.emg[start - 600 : start + 240], held, block.emg[stop - 120 : stop + 400]))

    intents = [intent for made in decide(model, Recording.from_arrays(emg, 200)) for intent in made.intents]

    assert set(intents[250:-130]) == {"close"} and intents[-1] == "relax"


@pytest.mark.parametrize("gesture", ["open", "close"])
def test_strength_follows_the_effort(gesture):
    wearer, asked = Wearer(impairment=0.2), (0.3, 0.6, 0.9)
    model = calibrate([simulate(motions(2), wearer)])
    cues = [cue for each in asked * 3 for cue in (("relax", 3), (gesture, 3, each))]

    strengths = np.concatenate([made.strength for made in decide(model, simulate(cues, wearer, take=1))])

    assert strengths.reshape(3, 3, 300)[:, :, 220:].mean(axis=(0, 2)) == pytest.approx(asked, abs=0.15)


def test_one_wrong_press_between_alike_gestures_changes_no_try_and_a_second_one_counts():
    use = efforts(SAME_HOLD, ("open", "close") * 4, seed=1)
    models = [alike_model()]
    for seed in (2, 3):
        effort = last_effort(models[-1], efforts(SAME_HOLD, ("close",), seed))
        models.append(learn_correction(models[-1], effort, "open"))
    once, twice = (model.tensors["effort_weights"][:, -1] for model in models[1:])

    assert counts(models[1], use) == counts(models[0], use) == (4, 4, 0)
    assert models[1].notes == (UNCONFIRMED,) and not models[2].notes
    assert once[-1] < 0.1 < 0.5 < twice[-1]

"""Each control scheme, judged by what the emulated servo does."""

import dataclasses
import math

import numpy as np
import pytest

from emg_recordings.recording import Recording
from emg_runtime.errors import IntendonError
from emg_runtime.settings import settings_from
from intent_inference.calibration.calibrate import calibrate_unmasked
from intent_inference.stream.pipeline import decide
from orthosis_controller.safety.freshness import Decision
from orthosis_controller.safety.limits import Limits
from orthosis_controller.schemes.settings import SchemeSettings
from orthosis_controller.settings import ControllerSettings
from servo_bench import ServoBench
from synthetic import noise_recording

TRAVEL_M = 0.015
STILL, EXTENDING, PRESSING = (0.0, 0.0, 0.0), (0.0, -0.6, 0.0), (0.0, math.nan, 400.0)


@pytest.fixture
def bench(request):
    with ServoBench(limits=Limits(travel_m=TRAVEL_M), **request.param) as bench:
        bench.arm()
        yield bench


def scheme(name, **rules):
    return pytest.mark.parametrize("bench", [{"scheme": name, **rules}], indirect=True)


def moves(bench):
    bench.run(0)
    return [command.action for command in bench.log.commands if command.action in ("open", "close")]


def is_open(bench):
    return bench.servo.position_m > 0.95 * TRAVEL_M


def repeat(bench, topic, action, seconds, label=None, **intent):
    for _ in range(round(seconds * 50)):
        bench.run(0.02, label, **intent)
        bench.tendon.press(topic, action, bench.now_ns, bench.now_ns)


@scheme("hold")
def test_hold_follows_the_gesture_and_goes_the_other_way_after_relaxing(bench):
    bench.run(0.5, "close")
    bench.run(0.96, "relax")
    assert bench.servo.goal_m < 0.001
    bench.run(0.7, "relax")
    assert is_open(bench)

    bench.run(0.1, "close")
    bench.run(0.5, "relax")
    assert bench.servo.position_m == pytest.approx(TRAVEL_M - 0.003, abs=0.001)


@scheme("hold", scheme_gesture="open", scheme_relax_s=2.0)
def test_hold_can_follow_open_and_wait_longer(bench):
    bench.run(0.6, "open")
    bench.run(1.9, "relax")
    assert is_open(bench)
    bench.run(0.8, "relax")
    assert bench.servo.position_m < 0.001


@scheme("toggle")
def test_toggle_changes_once_for_each_effort_that_lasts_and_is_not_too_soon(bench):
    bench.run(1, "close")  # Already under way at arming.
    bench.run(0.6, "relax")
    bench.run(0.2, "close")  # A twitch.
    bench.run(0.6, "relax")
    assert not moves(bench)

    bench.run(0.32, "close")
    bench.run(0.5, "relax")
    bench.run(1.5, "close")  # Within the refractory time.
    bench.run(0.2, "relax")  # A flicker.
    bench.run(1, "close")
    assert moves(bench) == ["open"] and is_open(bench)

    bench.run(0.6, "relax")
    bench.run(0.4, "close")
    assert moves(bench) == ["open", "close"]


@scheme("toggle")
def test_toggle_opens_next_after_the_hand_was_eased_off(bench):
    for _ in range(2):
        bench.run(0.8, "relax")
        bench.run(0.9, "close")
        assert is_open(bench)
        bench.run(3.3)


@pytest.mark.parametrize("side", [EXTENDING, PRESSING])
@scheme("movement")
def test_movement_opens_on_the_finger_or_thumb_and_closes_on_emg(bench, side):
    bench.run(0.5, "open", side=STILL)
    bench.run(0.04, "relax", side=side)
    for unread in ((), (math.nan,) * 3, (0.0, 2.0, -900.0)):
        bench.run(0.2, "relax", side=unread)
    assert not moves(bench)
    bench.run(0.1, "relax", side=side)
    bench.run(0.6, "relax", side=STILL)
    assert is_open(bench)

    bench.run(0.6, "close", side=side)
    bench.run(0.8, "relax", side=side)  # The hand springs back from the grip.
    assert moves(bench) == ["open", "close"]


@scheme("manual")
def test_manual_follows_a_held_button_and_no_intent_and_halts_when_the_button_is_lost(bench):
    bench.run(0.5, "open")
    bench.tendon.press("button", "open", bench.now_ns - 300_000_000, bench.now_ns)
    assert not moves(bench)

    repeat(bench, "button", "open", 0.1, "relax", off_arm=True, barred="not theirs")
    repeat(bench, "button", "", 2.5, "close")
    assert bench.servo.position_m == pytest.approx(0.003, abs=0.001)

    repeat(bench, "button", "open", 0.02)
    bench.run(1, "open")
    assert bench.servo.position_m < 0.003 + 0.0075 and bench.controller.reason == "no fresh button"


@scheme("two-gesture")
def test_a_button_moves_nothing_under_another_scheme_and_a_change_of_scheme_halts(bench):
    repeat(bench, "button", "open", 0.2, "relax")
    assert not moves(bench)

    bench.run(0.1, "open")
    bench.tendon.set_scheme(bench.now_ns, SchemeSettings("toggle"))
    bench.run(1, "relax")
    assert bench.servo.position_m < 0.004


@scheme("two-gesture")
def test_cues_outrank_emg_but_halt_when_they_stop_or_the_band_comes_off(bench):
    repeat(bench, "assist", "open", 0.1, "close", barred="not theirs")
    repeat(bench, "assist", "open", 0.5, "relax", off_arm=True)
    assert bench.servo.position_m == pytest.approx(0.003, abs=0.001)

    repeat(bench, "assist", "open", 0.02, "relax")
    bench.run(1, "relax")
    assert 0.005 < bench.servo.position_m < 0.003 + 0.0075 and bench.controller.state == "active"


UNKNOWN = {
    "off the arm": [(0.3, "relax", {}), (3, "relax", {"off_arm": True}), (0.3, "relax", {})],
    "a dropout": [(0.18, None, {}), (0.6, "relax", {})],
    "dropouts": [(0.3, "relax", {}), (0.18, None, {})] * 6,
    "a swap": [(3, "relax", {"model_id": "new", "likeliest": "open"})],
}


@pytest.mark.parametrize("spell", UNKNOWN)
@pytest.mark.parametrize("bench", [{"scheme": "hold"}, {"scheme": "toggle"}], indirect=True)
def test_rule_10_unknown_is_neither_relaxing_nor_the_end_of_an_effort(bench, spell):
    bench.run(0.8, "relax")
    bench.run(1.2, "close")
    before = moves(bench)
    for seconds, label, flags in UNKNOWN[spell]:
        bench.run(seconds, label, **flags)
    bench.run(1, "close", model_id=flags.get("model_id", ""))

    after = moves(bench)[len(before) :]
    assert before and after in ([], ["close"] if bench.controller.scheme.name == "hold" else [])


@pytest.fixture(scope="module", params=["lda", "auto"])
def model(request):
    return calibrate_unmasked([noise_recording()], request.param)


@pytest.mark.parametrize(("fault", "seconds"), [("flat", 3.0), ("flat", 0.3), ("lost", 0.2), ("lost", 1.0)])
@pytest.mark.parametrize(
    ("bench", "expected"),
    [({"scheme": "hold"}, {"close"}), ({"scheme": "toggle"}, {"open"})],
    indirect=["bench"],
)
def test_rule_10_from_the_signal_to_the_servo(model, bench, expected, fault, seconds):
    """One long effort, with a fault in the middle."""
    whole = noise_recording([("relax", 1), ("close", 2 + seconds + 2)], seed=1)
    block, spoiled = whole.load(), slice(600, 600 + round(200 * seconds))
    kept = np.ones(len(block), bool)
    if fault == "flat":
        block.emg[spoiled] = 0
    else:
        kept[spoiled] = False
    block = dataclasses.replace(block, index=block.index[kept], time_ns=block.time_ns[kept])
    block = dataclasses.replace(block, emg=block.emg[kept], labels=None)

    offset_ns = bench.now_ns - int(block.time_ns[0])
    for made in decide(model, Recording.from_block("faulty", whole.signal, block)):
        for row, label in enumerate(made.intents):
            time_ns = int(made.at.time_ns[row]) + offset_ns
            while bench.now_ns < time_ns:
                bench.run(0.02)
            likeliest = model.classes[made.probabilities[row].argmax()]
            bench.tendon.hear(Decision(time_ns, 0, label, off_arm=made.off_arm[row], likeliest=likeliest))
            bench.tendon.obey(bench.now_ns)

    assert set(moves(bench)) == expected and moves(bench).count("open") <= 1


@pytest.mark.parametrize(
    ("parameters", "why"),
    [
        ({"scheme": "grab"}, "must be one of"),
        ({"scheme_gesture": "relax"}, "relax"),
        ({"scheme_dwell_s": -1}, "dwell"),
    ],
)
def test_a_rig_with_a_bad_scheme_is_refused(parameters, why):
    with pytest.raises(IntendonError, match=why):
        settings_from(ControllerSettings, parameters)

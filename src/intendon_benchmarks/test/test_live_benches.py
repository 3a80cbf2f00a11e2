import json
from types import SimpleNamespace as Message

import numpy as np
import pytest

from command_line import intendon
from emg_runtime.errors import IntendonError
from intendon_benchmarks.live.line_rig import Turn
from intendon_benchmarks.live.soak import servo
from intendon_benchmarks.live.soak.bag import unreported_losses
from intendon_benchmarks.live.soak.servo import ARM, ASKED, BEGIN, GRANTED, OPEN_INTENT, STOP, Event, Sample
from intendon_benchmarks.live.speed import fewest_commands, latency_ratio

# The motor is armed, opens the hand, is stopped, and releases the tendon.
EVENTS = [Event(9.9, ARM), Event(10.9, OPEN_INTENT), Event(13.9, STOP)]
SAMPLES = [
    Sample(9.95, False, 0.0, 0.0, 0.02, 0.0),
    Sample(10.0, True, 0.0, 0.0, 0.02, 0.0),
    Sample(10.98, True, 0.0, 0.0, 0.02, 0.0),
    Sample(11.0, True, 0.0, 0.03, 0.02, 0.0),
    Sample(13.95, True, 0.03, 0.03, 0.02, 20.0),
    Sample(14.0, True, 0.03, 0.0, 0.02, 20.0),
    Sample(16.0, False, 0.0, 0.0, 0.02, 0.0),
]


def lowered(name, value):
    return [Event(0, ASKED, name, value), Event(1, GRANTED, name, value), *EVENTS]


def breaches(events=EVENTS, samples=SAMPLES):
    timeline = servo.Timeline({"travel_m": 0.05, "max_speed_m_s": 0.03, "max_force_n": 40}, events)
    return list(servo.breaches(timeline, samples))


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"events": EVENTS[1:]}, "no call to arm"),
        ({"events": EVENTS[::2]}, "no fresh intent"),
        ({"events": lowered("travel_m", 0.02)}, "past the travel"),
        ({"events": lowered("max_force_n", 12)}, "pulls harder"),
        ({"events": lowered("max_speed_m_s", 0.015)}, "faster"),
        ({"events": [Event(0, BEGIN, servo.NO_OPENING), *EVENTS]}, servo.NO_OPENING),
        ({"events": [Event(0, BEGIN, servo.NO_ARMING), *EVENTS]}, servo.NO_ARMING),
        ({"events": [*EVENTS, Event(15, BEGIN, servo.STAY_POWERED)]}, servo.STAY_POWERED),
        ({"events": [*EVENTS[:2], Event(13, STOP)]}, "took 1.00 s"),
        ({"samples": SAMPLES[:-1]}, "did not release"),
        ({"samples": SAMPLES[:-1], "events": [*EVENTS[:2], Event(13.99, STOP)]}, "did not release"),
    ],
)
def test_the_soaks_audit_notices_each_kind_of_breach(fault, words):
    found = breaches(**fault)

    assert found and all(words in breach for breach in found) and not breaches()


@pytest.mark.parametrize(("lost", "problems"), [("0", 1), ("2", 0)])
def test_the_soaks_audit_notices_a_loss_that_was_not_counted(lost, problems):
    packets = [
        (5e6 * n, Message(first_sample=n, channels=1, samples=[0, 0])) for n in range(0, 2000, 2) if n != 100
    ]
    status = Message(name="/myo", level=0, values=[Message(key="lost_samples", value=lost)])

    assert len(list(unreported_losses(packets, [(1e9, Message(status=[status]))]))) == problems


def turns(*medians_s):
    random = np.random.default_rng(0)
    return [Turn(list(median_s * random.lognormal(0, 0.05, 100))) for median_s in medians_s]


def test_a_latency_ratios_interval_is_as_wide_as_its_turns_differ():
    steady = latency_ratio(turns(2, 2, 2, 2), turns(1, 1, 1, 1), 50)
    swinging = latency_ratio(turns(1, 2, 2, 3), turns(1, 1, 1, 1), 50)

    assert 1.95 < steady.low < steady.mean < steady.high < 2.05
    assert swinging.low < 1.5 and swinging.high > 2.5


def test_a_rig_that_stops_sending_commands_ends_the_benchmark():
    silent = [Turn([])] * 3

    assert fewest_commands(turns(1, 1), turns(1) + silent[:2]) == 100
    with pytest.raises(IntendonError, match="no command"):
        fewest_commands(turns(1, 1), turns(1) + silent)


def test_bench_speed_times_both_chains(graph):
    result = json.loads(intendon("bench", "speed", "--quick", "--json", env=graph.env).stdout)

    assert {"decision_speedup", "replay_speedup"} <= result.keys()
    assert result["latency_p50_ratio"] > 0 and result["latency_p99_ratio"] > 0 and result["cpu_ratio"] > 0
    assert result["intent_node_mb"] < 150

import json
from types import SimpleNamespace as Message

import numpy as np
import pytest

from command_line import intendon
from emg_runtime.errors import IntendonError
from intendon_benchmarks.live.latency import Window, fewest_commands, latency_ratio
from intendon_benchmarks.live.soak_audit import safety_breaches, unreported_losses
from intendon_benchmarks.live.soak_limits import SetLimits, limit_breaches


def at(time_ms, **fields):
    sec, nanosec = divmod(time_ms * 10**6, 10**9)
    return Message(header=Message(stamp=Message(sec=sec, nanosec=nanosec)), **fields)


def breaches(intent=(), state=(), command=(), arm_calls_ms=(4900,), events=()):
    limits = {"travel_m": 0.05, "max_speed_m_s": 0.03, "max_force_n": 40}
    intent = {"time_ms": 5000, "sample": 7, "label": "open", "off_arm": False, **dict(intent)}
    state = {"state": "active", "armed": True, "position_m": 0.01, "force_n": 5, **limits, **dict(state)}
    command = {
        "action": "open",
        "sample": 7,
        "position_m": 0.05,
        "speed_m_s": 0.03,
        "force_n": 40,
        **dict(command),
    }
    calls_ns = [time_ms * 10**6 for time_ms in arm_calls_ms]
    states, commands = [at(5010, **state)], [at(5020, **command)]
    was_set = SetLimits(limits, [(1, event) for event in events])
    return [
        *safety_breaches([at(**intent)], states, commands, calls_ns),
        *limit_breaches(was_set, states, commands),
    ]


@pytest.mark.parametrize(
    "fault",
    [
        {"intent": {"time_ms": 4000}},
        {"intent": {"off_arm": True}},
        {"intent": {"label": "relax"}},
        {"state": {"position_m": 0.06}},
        {"state": {"force_n": 50}},
        {"state": {"armed": False, "state": "stopped"}, "arm_calls_ms": ()},
        {"command": {"speed_m_s": 0.04}},
        {"arm_calls_ms": ()},
        # The controller reports the rig's limits, as it did when it had lost the wearer's.
        {"events": ["limit-asked:travel_m=0.02", "limit-granted:travel_m=0.02"]},
        {"events": ["limit-asked:max_force_n=12", "limit-granted:max_force_n=12"]},
        {"events": ["guest-selected"]},
    ],
)
def test_the_soaks_audit_notices_each_kind_of_breach(fault):
    assert not breaches() and breaches(**fault)


@pytest.mark.parametrize(("lost", "problems"), [("0", 1), ("2", 0)])
def test_the_soaks_audit_notices_a_loss_that_was_not_counted(lost, problems):
    packets = [at(5 * n, first_sample=n, channels=1, samples=[0, 0]) for n in range(0, 2000, 2) if n != 100]
    status = Message(name="/myo", level=0, values=[Message(key="lost_samples", value=lost)])

    assert len(list(unreported_losses(packets, [at(1000, status=[status])]))) == problems


def turns(*medians_s):
    random = np.random.default_rng(0)
    return [Window(list(median_s * random.lognormal(0, 0.05, 100)), {}, 1.0) for median_s in medians_s]


def test_a_latency_ratios_interval_is_as_wide_as_its_turns_differ():
    steady = latency_ratio(turns(2, 2, 2, 2), turns(1, 1, 1, 1), 50)
    swinging = latency_ratio(turns(1, 2, 2, 3), turns(1, 1, 1, 1), 50)

    assert 1.95 < steady.low < steady.mean < steady.high < 2.05
    assert swinging.low < 1.5 and swinging.high > 2.5


def test_a_rig_that_stops_sending_commands_ends_the_benchmark():
    silent = [Window([], {}, 1.0)] * 3

    assert fewest_commands(turns(1, 1), turns(1) + silent[:2]) == 100
    with pytest.raises(IntendonError, match="no command"):
        fewest_commands(turns(1, 1), turns(1) + silent)


def test_bench_speed_times_both_chains(graph):
    result = json.loads(intendon("bench", "speed", "--quick", "--json", env=graph.env).stdout)

    assert {"decision_speedup", "replay_speedup"} <= result.keys()
    assert result["latency_p50_ratio"] > 0 and result["latency_p99_ratio"] > 0 and result["cpu_ratio"] > 0
    assert result["intent_node_mb"] < 150

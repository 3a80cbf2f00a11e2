"""The controller on message time: offline, and as a node."""

from itertools import chain

import pytest

from orthosis_controller.replay.controller import Replay
from orthosis_controller.replay.recorded_inputs import Input
from orthosis_controller.safety.controller import Rules
from waiting import wait_until

START_NS = 1_700_000_000 * 10**9


def decisions(*spans, start_s=0.0):
    """Fifty decisions a second from (label, seconds[, strength]) spans; the label None is a gap."""
    made, step = [], round(start_s * 50)
    for label, seconds, *strength in spans:
        steps = range(step, step := step + round(seconds * 50))
        if label:
            made += [(START_NS + n * 20_000_000, 4 * n, label, *(strength or [0.5]), False) for n in steps]
    return made


def replay(fed, rules=None):
    player = Replay(rules)
    return [list(chain(*parts)) for parts in zip(*(player.feed(*each) for each in fed), strict=True)]


def test_open_draws_in_close_pays_out_and_relax_keeps_the_last_command():
    commands, states = replay(decisions(("open", 0.2), ("relax", 2), ("close", 0.2), ("relax", 2)))

    assert [command.action for command in commands] == ["hold", "open", "close"]
    assert len(states) == 220
    assert (states[109].position_m, states[-1].position_m) == (0.05, 0.0)
    assert max(abs(state.velocity_m_s) for state in states) == pytest.approx(0.03, rel=1e-4)


def test_an_hour_long_gap_holds_eases_off_and_is_skipped():
    commands, states = replay(decisions(("open", 1), (None, 3600), ("relax", 1)))

    seconds = {command.action: (command.time_ns - START_NS) / 1e9 for command in commands[:4]}
    assert seconds == pytest.approx({"open": 0, "hold": 1.18, "release": 3.18})
    assert len(states) < 500 and states[-1].position_m == 0


def test_a_jump_back_in_time_halts_and_then_follows_the_new_intents():
    again = decisions(("relax", 1), ("close", 1))
    commands, states = replay(decisions(("open", 0.5), start_s=100) + again)

    assert [command.action for command in commands] == ["hold", "open", "hold", "close"]
    assert states[25].position_m == states[70].position_m > 0 == states[-1].position_m


def test_the_node_gives_exactly_the_offline_commands_and_states(graph):
    import rclpy
    from emg_msgs.msg import Intent, MotorCommand, MotorState

    from emg_runtime.ros.stamps import header_at
    from emg_runtime.stamps import stamp_ns

    fed = decisions(("open", 1, 0.3), ("open", 1, 0.7), (None, 3), ("close", 1, 0.1)) * 2
    expected = replay(fed, Rules(proportional=True))
    heard = graph.listen(MotorCommand, "motor/command"), graph.listen(MotorState, "motor/state")
    # The controller takes no intent until its recorder, and so this process, can hear it.
    recorder = rclpy.create_node("recorder", context=graph.context, enable_rosout=False)
    graph.callback(recorder.destroy_node)
    recorder.create_subscription(MotorState, "motor/state", print, 1)
    recorder.create_subscription(MotorCommand, "motor/command", print, 1)
    node = graph.start_node(
        "orthosis_controller.controller_node",
        clock="message",
        arm_on_start=True,
        proportional=True,
        rig_nodes=["recorder"],
    )
    intents = graph.publisher(Intent, "intent")
    for time_ns, sample, label, strength, _ in fed:
        intents.publish(Intent(header=header_at(time_ns), sample=sample, label=label, strength=strength))

    wait_until(lambda: [len(part) for part in heard] == [len(part) for part in expected], "every message")
    for messages, records in zip(heard, expected, strict=True):
        names = records[0]._fields[1:]
        assert [(stamp_ns(m), *(getattr(m, name) for name in names)) for m in messages] == records
    node.terminate()
    assert node.wait(60) == 0


def test_a_replay_leaves_out_what_the_live_controller_missed_and_takes_what_came_after_the_last_intent():
    second = 10**9
    inputs = [
        Input(second, kind="arm", armed=True, limits={"travel_m": 0.02}),
        Input(3 * second, intent_ns=3 * second, kind="gap", sent_ns=2 * second, armed=True),
        Input(5 * second, intent_ns=4 * second, kind="stop", detail="stop was called"),
    ]
    player, commands = Replay(inputs=inputs), []

    for tick in range(200):
        label = "close" if 110 < tick < 140 else "open"
        commands += player.feed(tick * second // 50, tick, label).commands
    commands += player.finish().commands

    moves = [
        (each.time_ns / second, each.action, each.position_m) for each in commands if each.action != "hold"
    ]
    assert moves == [(1.0, "open", 0.02), (3.0, "open", 0.05), (5.0, "release", 0.0)]

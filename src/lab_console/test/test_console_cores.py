import json
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from emg_runtime.electrodes import judge_electrodes
from emg_runtime.errors import IntendonError
from lab_console.access import ConsoleSettings, listen
from lab_console.commands import COMMANDS, StaleError, command
from lab_console.following import Following
from lab_console.live_view import LiveView
from lab_console.traces import Traces

CLASSES = ["relax", "open", "close"]


@pytest.mark.parametrize("host", ["0.0.0.0", "", "::", "192.0.2.7", "lab.example"])
def test_any_host_but_loopback_needs_a_long_token(host):
    for token in ("", "short"):
        with pytest.raises(IntendonError, match="token"):
            ConsoleSettings(host, token=token)


def test_on_every_address_the_console_answers_to_the_one_that_was_reached():
    settings = ConsoleSettings("0.0.0.0", token="x" * 16)

    assert not settings.is_foreign({"Host": "192.0.2.7:80", "Origin": "http://192.0.2.7:80"}, "192.0.2.7")
    assert settings.is_foreign({"Host": "elsewhere.example:80"}, "192.0.2.7")
    assert settings.is_foreign({}, "192.0.2.7")


def test_a_busy_port_that_nobody_chose_gives_way_to_a_free_one():
    with listen("127.0.0.1", 0, or_any_port=False) as first:
        port = first.getsockname()[1]
        with listen("127.0.0.1", port, or_any_port=True) as second:
            assert second.getsockname()[1] != port


@command("a test's", "wearer", "activity")
async def change(console, name: str = "", travel_m: float = -1.0, steadiness: float = -1.0):
    pass


CHANGE = COMMANDS.pop("a test's")


@given(
    st.dictionaries(
        st.sampled_from(["name", "travel_m", "steadiness", "other"]),
        st.text("a\0\né")
        | st.floats()
        | st.integers()
        | st.none()
        | st.lists(st.integers())
        | st.just(10**400),
    )
)
def test_a_request_is_either_refused_or_fit_for_a_message(values):
    try:
        request = SimpleNamespace(**CHANGE.arguments(json.dumps(values).encode(), {}))
    except IntendonError as error:
        assert "\n" not in str(error)
    else:
        assert (
            b"\0" not in request.name.encode() and np.isfinite([request.travel_m, request.steadiness]).all()
        )


def test_a_request_is_refused_only_if_a_part_of_the_state_that_it_acts_on_has_changed():
    body = json.dumps({"name": "Bo", "seen": {"wearer": "A", "model": "old"}}).encode()
    state = {"wearer": "A", "model": "new", "activity": "round"}

    assert CHANGE.arguments(body, state)["name"] == "Bo"
    with pytest.raises(StaleError, match="another wearer"):
        CHANGE.arguments(body, {**state, "wearer": "B"})


def test_each_electrode_fault_is_named():
    noise = np.random.default_rng(0).normal(size=200)
    hum = 30 * np.sin(2 * np.pi * 50 * np.arange(200) / 200 + 0.4) + noise
    emg = np.column_stack([20 * noise, noise.round(), np.zeros(200), hum, np.clip(400 * noise, -128, 127)])

    assert judge_electrodes(emg, 200, envelope=False) == ["good", "good", "flat", "hum", "clipping"]


def test_clipping_is_seen_on_an_amplifier_that_sends_volts():
    emg = np.random.default_rng(0).normal(0, (1e-4, 5e-3), (1000, 2)).clip(-2.5e-3, 2.5e-3)

    assert judge_electrodes(emg, 1000, envelope=False) == ["good", "clipping"]


def test_a_viewer_gets_the_columns_that_it_lacks_and_never_a_backlog():
    traces = Traces()
    traces.add(np.arange(12_001), 200.0, 1, False)
    traces.add([1.0, 2.0, 3.0], 200.0, 2, False)
    traces.add([1.0], float("nan"), 1, False)
    traces.gather()
    assert len(traces.since(0)["columns"]) == 500

    traces.add([float("nan")], 200.0, 1, False)
    traces.gather()

    assert traces.since(6000)["columns"] == [[0, 12_000]]
    assert traces.since(6001)["columns"] == []


def test_stale_data_is_left_out_and_another_rigs_devices_are_too():
    view = LiveView("/left", ["myo", "console"])
    lists = {"classes": CLASSES, "probabilities": [0, 1, 0], "thresholds": [0.5] * 3, "side": []}
    view.hear("intent", SimpleNamespace(label="open", strength=1, off_arm=False, model_id="m", **lists), 10.0)
    reports = [
        SimpleNamespace(name=name, level=b"\0", message="", values=[]) for name in ("/left/myo", "/fsr")
    ]
    view.hear("diagnostics", SimpleNamespace(status=reports), 10.0)

    assert view.state(10.4)["intent"]["label"] == "open" and view.state(10.6)["intent"] is None
    levels = [[(each["name"], each["level"]) for each in view.state(now_s)["devices"]] for now_s in (11, 15)]
    assert levels == [[("myo", "ok")], [("myo", "silent")]]


def test_a_trouble_lasts_only_once_two_reports_have_given_it_since_the_rig_changed():
    view = LiveView("/", ["controller"])
    report = SimpleNamespace(status=[SimpleNamespace(name="/controller", level=b"\1", message="", values=[])])

    def lasting(now_s):
        view.hear("diagnostics", report, now_s)
        return view.state(now_s)["devices"][0]["lasting"]

    view.state(0.5)
    assert [lasting(1), lasting(2)] == [False, True]
    view.hear("wearer", SimpleNamespace(name="Bo", model_id="", steadiness=0.5), 2.5)
    view.state(2.5)
    assert [lasting(3), lasting(4)] == [False, True]


def test_a_gesture_is_missed_until_a_whole_try_of_it_works():
    following, missed = Following(), []
    for turn, (cue, made) in enumerate(
        [("open", "relax"), ("close", "close"), ("open", "open"), ("open", None)]
    ):
        following.hear_cue(cue, 3, 6 * turn)
        following.hear_intent(made, 6 * turn + 2) if made else following.forget()
        following.hear_cue("relax", 3, 6 * turn + 3)
        missed.append(set(following.missed))

    assert missed == [{"open"}, {"open"}, set(), set()]

"""A session with a wearer, schemes, buttons and cues is recorded, and its replay gives the same commands."""

import itertools
import threading
import time
from array import array

from command_line import intendon
from emg_recordings.bags import read_messages
from intent_inference.calibration.calibrate import calibrate_unmasked
from synthetic import noise_recording
from waiting import wait_until


class Hands:
    """Keeps sending the EMG of `gesture`, and `held` as (topic, action)."""

    def __init__(self, graph):
        from emg_msgs.msg import Button, Emg

        self.gesture, self.held = "relax", None
        self._emg = graph.publisher(Emg, "emg", listeners=3)
        self._buttons = {topic: graph.publisher(Button, topic) for topic in ("button", "assist")}
        self.done = threading.Event()
        thread = threading.Thread(target=self._feed)
        thread.start()
        graph.callback(thread.join)
        graph.callback(self.done.set)

    def _feed(self):
        from emg_msgs.msg import Button, Emg

        from emg_runtime.ros.stamps import header_at

        muscle, sent, sampled_ns = noise_recording().load(), 0, time.time_ns()
        while not self.done.wait(0.04):
            if held := self.held:
                self._buttons[held[0]].publish(Button(header=header_at(time.time_ns()), action=held[1]))
            while sampled_ns + 20_000_000 <= time.time_ns():
                rows = muscle.emg[muscle.labels == self.gesture].take(range(sent, sent + 4), 0, mode="wrap")
                packet = Emg(header=header_at(sampled_ns), first_sample=sent, rate_hz=200.0, channels=8)
                packet.samples = array("f", rows.flat)
                self._emg.publish(packet)
                sent, sampled_ns = sent + 4, sampled_ns + 20_000_000


def motions(commands):
    """A busy computer adds halts, after which the same command comes again."""
    kept = [each for each in commands if each.action in ("open", "close")]
    return [
        key for key, _ in itertools.groupby((each.reason, each.position_m, each.force_n) for each in kept)
    ]


def test_a_replay_follows_the_recorded_wearer_limits_scheme_arms_stops_and_buttons(graph, tmp_path):
    from emg_msgs.msg import ControlScheme, MotorCommand
    from emg_msgs.srv import SetScheme, SetWearer
    from std_srvs.srv import Trigger

    calibrate_unmasked([noise_recording()], "lda").save(tmp_path / "model")
    (tmp_path / "rig.yaml").write_text(
        "intent: {ros__parameters: {model: '{rig_dir}/model'}}\n"
        "controller: {ros__parameters: {stale_s: 1.0, scheme: hold, scheme_relax_s: 0.5}}\n"
        "adaptation: {ros__parameters: {auto_recover: false}}\n"
    )
    rig = graph.start_intendon("run", tmp_path / "rig.yaml", "--headless", "--record", tmp_path / "live")
    commands, hands = graph.listen(MotorCommand, "motor/command"), Hands(graph)

    def until(reason):
        seen = len(commands)
        wait_until(lambda: reason in [each.reason for each in commands[max(0, seen - 1) :]], reason)

    def arm():
        wait_until(lambda: graph.call(Trigger, "arm").success, "arming")

    assert graph.call(SetWearer, "set_wearer", name="P01", travel_m=0.02, max_force_n=12.0).success
    assert "P01 uses manual" in intendon("recalibrate", "--scheme", "manual", env=graph.env).stdout
    arm()
    hands.held = "button", "open"
    until("button open")
    hands.held = "button", "close"
    until("button close")
    hands.held = None

    assert graph.call(SetWearer, "set_wearer", model_id="accept", travel_m=0.03).success
    assert not graph.call(SetScheme, "set_scheme", scheme=ControlScheme(name="magic")).success
    assert graph.call(SetScheme, "set_scheme", scheme=ControlScheme()).success
    wait_until(lambda: commands[-1].action == "release", "the stop that a new scheme brings")
    arm()
    until("relaxed for 0.5 s")
    hands.gesture = "close"
    until("intent close")
    hands.held = "assist", "open"
    until("cue open")
    assert graph.call(Trigger, "stop").success
    hands.held, hands.gesture = None, "relax"
    wait_until(lambda: not commands[-1].powered, "the release")
    hands.done.set()
    rig.terminate()
    assert rig.wait(60) == 0

    replay = graph.start_intendon(
        "run", "--replay", tmp_path / "live", "--speed", 100, "--headless", "--record", tmp_path / "again"
    )
    assert replay.wait(120) == 0

    live, again = (
        [message for _, _, message in read_messages(tmp_path / bag, ["motor/command"])]
        for bag in ("live", "again")
    )
    assert motions(live) == [
        ("button open", 0.02, 12.0),
        ("button close", 0.0, 12.0),
        ("relaxed for 0.5 s", 0.03, 12.0),
        ("intent close", 0.0, 12.0),
        ("cue open", 0.03, 12.0),
    ]
    assert motions(again) == motions(live)
    assert again[-1].action == "release" and again[-1].reason == "stop was called"

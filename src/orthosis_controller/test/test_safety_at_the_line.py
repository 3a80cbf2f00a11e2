"""The safety rules with the real node in its own process, and the emulated servo on a pty.

The timeouts are long, so that a busy machine cannot trip them. test_controller_rules.py has the exact times.
"""

import dataclasses
import json
import math
import os
import random
import signal
import sys
import threading
import time
from array import array
from contextlib import ExitStack

import pytest

from command_line import intendon
from emg_recordings.bags import write_bag
from emg_recordings.recording import Recording
from intendon_benchmarks.live.wall_clock import set_wall_clock, steppable_environment
from intent_inference.calibration.calibrate import calibrate
from orthosis_controller.motors import motor_file
from orthosis_controller.motors.servo_file import ServoRecord
from orthosis_sim.emulators.dynamixel import DynamixelEmulator
from orthosis_sim.pty_line import PtyLine, serving
from synthetic import noise_recording
from waiting import wait_until

NODE = "orthosis_controller.controller_node"
LIMITS = {"travel_m": 0.02, "max_speed_m_s": 0.04, "max_force_n": 20.0}
LISTENER = """
import rclpy
from emg_msgs.msg import MotorCommand, MotorState
from emg_runtime.ros.qos import LOSSLESS
rclpy.init()
node = rclpy.create_node("viewer")
for kind, topic in ((MotorState, "motor/state"), (MotorCommand, "motor/command")):
    node.create_subscription(kind, topic, lambda message: print("heard", flush=True), LOSSLESS)
try:
    rclpy.spin(node)
finally:
    node.destroy_node()
"""
BUGGY_MOTOR = """
from orthosis_controller.motors.simulated import SimulatedMotor
class Buggy(SimulatedMotor):
    sound = 1
    def read(self, now_s):
        return super().read(now_s / self.sound)
    def send(self, setpoint):
        self.sound = 0
        print("powered", setpoint.powered, flush=True)
"""


class Rig(ExitStack):
    def __init__(self, graph, folder):
        from emg_msgs.msg import Emg, Intent, MotorCommand, MotorState

        super().__init__()
        self.graph, self.servo = graph, DynamixelEmulator()
        self.line = PtyLine(folder / "servo", self.servo)
        self.enter_context(serving(self.line))
        self.states = graph.listen(MotorState, "motor/state")
        self.commands = graph.listen(MotorCommand, "motor/command")
        self.intents = graph.publisher(Intent, "intent", listeners=0)
        self.emg = graph.publisher(Emg, "emg", listeners=0)
        #: What to keep sending: the fields of an intent, or the EMG of a gesture.
        self.intent = self.gesture = None
        self._done = threading.Event()
        feeder = threading.Thread(target=self._feed)
        feeder.start()
        self.callback(feeder.join)
        self.callback(self._done.set)

    def start(self, **parameters):
        parameters.setdefault("wearer", {"travel_m": 0.02, "max_force_n": 20.0})
        device = {"port": str(self.line.path), "slack_tick": 3000, "watchdog_s": 2.5, "reply_timeout_s": 0.8}
        self.node = self.graph.start_node(
            NODE, motor="dynamixel", device=device, limits=LIMITS, stale_s=1.0, **parameters
        )
        self.callback(self.node.wait, 60)
        self.callback(self.node.terminate)
        self.callback(self.node.send_signal, signal.SIGCONT)
        self.wait_for_motor()

    def call(self, service):
        from std_srvs.srv import Trigger

        return self.graph.call(Trigger, service)

    def wait_for(self, condition, what):
        seen = len(self.states)
        return wait_until(lambda: next(filter(condition, self.states[seen:]), None), what)

    def wait_for_motor(self):
        self.wait_for(lambda state: math.isfinite(state.position_m), "the motor")

    def pass_ticks(self, count=15):
        seen = len(self.states)
        wait_until(lambda: len(self.states) >= seen + count, "more ticks")

    def open(self, to_m=0.0199):
        """Draw the tendon in, arming as often as it takes."""
        self.intent = {"label": "open"}

        def arrived():
            if not self.states[-1].armed:
                self.call("arm")
            return self.states[-1].state == "active" and self.servo.position_m >= to_m

        self.pass_ticks(2)
        wait_until(arrived, "the tendon to be drawn in")

    def written(self, name):
        with self.line.lock:
            return [write.value for write in self.servo.writes if write.name == name]

    def forget_writes(self):
        with self.line.lock:
            self.servo.writes.clear()

    def assert_latched(self, state, reason=""):
        latched = self.wait_for(lambda message: message.state == state, f"the state {state}")
        assert reason in latched.reason
        wait_until(lambda: not self.servo.powered, "the power to be cut")
        self.forget_writes()
        self.pass_ticks()
        assert not self.servo.powered and not self.written("goal_position") and not self.states[-1].armed

    def _feed(self):
        from emg_runtime.ros.stamps import header_at

        muscle, sent, sampled_ns = noise_recording().load(), 0, time.time_ns()
        while not self._done.wait(0.04):
            now_ns = self.graph.node.get_clock().now().nanoseconds
            if intent := self.intent:
                fields = {"strength": math.nan, **intent}
                time_ns = now_ns - fields.pop("age_s", 0) * 10**9
                self.intents.publish(self.intents.msg_type(header=header_at(time_ns), **fields))
            # As from a band, a stall of this thread makes a backlog and no gap.
            while sampled_ns + 20_000_000 <= now_ns:
                if gesture := self.gesture:
                    made = 0 * muscle.emg if gesture == "flat" else muscle.emg[muscle.labels == gesture]
                    rows = made.take(range(sent, sent + 4), 0, mode="wrap")
                    packet = {"rate_hz": 200.0, "channels": 8, "samples": array("f", rows.flat)}
                    self.emg.publish(
                        self.emg.msg_type(header=header_at(sampled_ns), first_sample=sent, **packet)
                    )
                sent, sampled_ns = sent + 4, sampled_ns + 20_000_000


@pytest.fixture
def rig(graph, tmp_path):
    with Rig(graph, tmp_path) as rig:
        yield rig


@pytest.mark.every_distro
def test_rule_1_it_starts_unpowered_and_only_arm_powers_it(rig):
    from emg_msgs.msg import ModelFile

    from emg_runtime.ros.qos import LATCHED

    rig.servo.table["torque"] = 1
    rig.start()
    wait_until(rig.intents.get_subscription_count, "the controller to listen")
    for model_id in ("first", "second"):
        rig.graph.publisher(ModelFile, "model", LATCHED, listeners=0).publish(ModelFile(model_id=model_id))
        rig.intent = {"label": "open", "model_id": model_id}
        rig.assert_latched("disarmed")

    rig.open()


def test_rule_2_no_topic_or_parameter_takes_it_past_its_limits(rig):
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter

    def accepts(name, value):
        parameters = [Parameter(name, value=value).to_parameter_msg()]
        return (
            rig.graph.call(SetParameters, "controller/set_parameters", parameters=parameters)
            .results[0]
            .successful
        )

    rig.start()
    select(rig, travel_m=9.0, max_force_n=900.0, model_ids=[""])
    for name, value in [
        ("wearer.travel_m", 0.03),
        ("wearer.max_force_n", math.nan),
        ("limits.travel_m", 0.03),
    ]:
        assert not accepts(name, value)
    rig.open()
    rig.intent = {"label": "open", "strength": 1e30}
    rig.pass_ticks()
    assert rig.servo.goal_m <= 0.02 and rig.servo.speed_m_s <= 0.04 and rig.servo.cap_n <= 20
    assert rig.written("current_limit") == [41] == rig.written("goal_current")[:1]

    assert accepts("wearer.max_speed_m_s", 0.02)
    assert accepts("wearer.travel_m", 0.01) and accepts("wearer.max_force_n", 10.0)
    wait_until(lambda: rig.servo.position_m <= 0.0102, "the tendon to pay out to the new limit")
    assert rig.servo.cap_n <= 10 and rig.servo.speed_m_s <= 0.02


def test_rule_3_stop_over_force_a_stall_and_a_fault_release_and_latch(rig):
    servo = rig.servo
    rig.start()
    rig.open()
    rig.forget_writes()
    assert rig.call("stop").success
    assert rig.written("goal_position")[-1] == servo.slack_tick
    rig.assert_latched("stopped")

    spring = servo.load
    for reason, label, changes in [
        ("over-force", "open", {"cap_broken": True, "load": lambda position_m: 5000 * position_m}),
        ("stall", "close", {"jammed": True}),
    ]:
        rig.open()
        vars(servo).update(changes)
        rig.intent = {"label": label}
        rig.assert_latched("fault", reason)
        servo.cap_broken, servo.jammed, servo.load = False, False, spring

    rig.open()
    with rig.line.lock:
        servo.hardware_fault()
    rig.assert_latched("fault", "overload")
    rig.open()


def test_rules_4_and_5_it_holds_then_eases_off_whatever_unsound_intents_arrive(rig):
    from emg_runtime.stamps import stamp_ns

    rig.start()
    rig.open()
    rig.intent = None
    rig.wait_for(lambda state: state.state == "easing", "easing")
    wait_until(lambda: rig.commands[-1].action == "release", "the command to ease off")
    hold, ease = rig.commands[-2:]
    assert (hold.action, ease.powered, ease.speed_m_s) == ("hold", True, 0.02)
    assert stamp_ns(ease) - stamp_ns(hold) >= 2 * 10**9

    rig.forget_writes()
    for flaw, reason in [
        ({"age_s": 2}, "too late"),
        ({"age_s": -600}, "future"),
        ({"probabilities": [math.nan, 1.0]}, "not numbers"),
        ({"off_arm": True}, "off the arm"),
    ]:
        rig.intent = {"label": "open", **flaw}
        rig.wait_for(lambda state, reason=reason: reason in state.reason, reason)
    assert not rig.written("goal_position") and rig.servo.goal_m == 0


@pytest.mark.every_distro
def test_rule_5_a_backlog_moves_nothing(rig):
    rig.start()
    rig.intent = {"label": "relax"}
    rig.call("arm")
    rig.wait_for(lambda state: state.state == "active", "fresh intents")
    rig.node.send_signal(signal.SIGSTOP)
    os.waitpid(rig.node.pid, os.WUNTRACED)
    for rig.intent, seconds in (({"label": "open"}, 0.2), (None, 1.2)):
        threading.Event().wait(seconds)  # The backlog has to age.
    rig.node.send_signal(signal.SIGCONT)
    rig.pass_ticks()

    assert set(rig.written("goal_position")) == {rig.servo.slack_tick}


def test_rule_5_a_bags_clock_cannot_make_old_intents_fresh(graph, tmp_path):
    node = graph.start_node(NODE, motor="dynamixel", device={"port": f"{tmp_path}/servo"}, use_sim_time=True)

    assert node.wait(120) == 2 and "error: use_sim_time" in node.output()


def test_the_node_starts_with_a_motor_that_a_spring_scale_has_derated(graph, tmp_path):
    device = {"port": f"{tmp_path}/board"}
    motor_file("dc", device).save_now(ServoRecord("", 0, 0, predicted_n=(10.0,), measured_n=(15.0,)))
    node = graph.start_node(NODE, motor="dc", device=device)

    wait_until(lambda: node.poll() is not None or graph.node.count_publishers("session"), "the controller")
    assert node.poll() is None


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.every_distro
def test_rule_6_a_signal_releases_the_tendon_first(rig, number):
    rig.start()
    rig.open(to_m=0.005)
    rig.node.send_signal(number)

    assert rig.node.wait(60) == 0 and "Traceback" not in rig.node.output()
    assert rig.servo.goal_m == 0 and rig.written("torque")[-1] == 0


def test_rule_6_after_sigkill_the_watchdog_stops_it_and_a_new_controller_cuts_the_power(rig):
    rig.start()
    rig.open(to_m=0.005)
    rig.node.kill()
    wait_until(lambda: rig.servo.table["watchdog"] == -1, "the watchdog")
    assert rig.servo.velocity_m_s == pytest.approx(0, abs=0.004)

    rig.start()
    rig.assert_latched("disarmed")


@pytest.mark.every_distro
def test_rules_3_and_6_hold_through_steps_of_the_wall_clock(rig, tmp_path):
    rig.graph.env.update(steppable_environment(tmp_path))
    rig.start()
    rig.open()
    rig.intent = None
    set_wall_clock(tmp_path, -3600)
    rig.wait_for(lambda state: state.state == "stale", "the lack of intents to be noticed")
    rig.intent = {"label": "open", "age_s": 3600}
    rig.wait_for(lambda state: state.state == "active" and state.position_m > 0.019, "the new stamps")

    rig.intent = None
    assert "told to pay out" in rig.call("stop").message
    set_wall_clock(tmp_path, 0)
    wait_until(lambda: not rig.servo.powered, "the power to be cut")
    assert rig.servo.position_m < 0.001 and rig.call("stop").message == "stopped"

    rig.open()
    rig.intent = None
    set_wall_clock(tmp_path, -3600)
    rig.node.terminate()
    assert rig.node.wait(60) == 0 and rig.servo.position_m < 0.001 and not rig.servo.powered


def test_rule_3_the_stop_command_needs_no_dds(rig):
    rig.start()
    rig.open()

    no_dds = {**rig.graph.env, "RMW_IMPLEMENTATION": "none", "TMPDIR": "/nowhere"}
    outcome = json.loads(intendon("stop", "--json", "--timeout", 60, env=no_dds).stdout)

    assert "released" in outcome["message"] and rig.servo.position_m < 0.001 and not rig.servo.powered
    rig.assert_latched("stopped")


def test_rule_7_frozen_killed_and_missing_listeners_hold_nothing_up(rig):
    viewers = [rig.graph.start(sys.executable, "-c", LISTENER) for _ in range(2)]
    rig.start()
    wait_until(lambda: all("heard" in viewer.output() for viewer in viewers), "the viewers")
    viewers[0].send_signal(signal.SIGSTOP)
    viewers[1].kill()
    rig.open()
    rig.call("stop")
    rig.assert_latched("stopped")


def test_rule_7_arm_and_stop_do_not_wait_for_a_recorder(rig):
    rig.start(rig_nodes=["controller", "recorder"])

    assert rig.call("arm").success and rig.call("stop").success
    assert rig.written("torque")[-2:] == [1, 0]


def test_rule_8_only_a_model_that_passes_moves_the_hand_and_one_call_undoes_it(rig, tmp_path):
    from emg_msgs.srv import LoadModel

    from live_wearer import SERVER, Clinic

    model = calibrate([noise_recording()], "lda")
    model.save(tmp_path / "model")
    clinic = Clinic(rig.graph)

    def recalibrate(name, made):
        """From a recording in which the wearer made these gestures, when cued to open and to close."""
        cued = [(label, 3) for label in ("relax", "open", "relax", "close") * 2]
        emg = noise_recording([(made.get(label, label), seconds) for label, seconds in cued]).load().emg
        write_bag(tmp_path / name, [Recording.from_arrays(emg, 200, noise_recording(cued).load().labels)])
        return clinic.send(bags=[str(tmp_path / name)], method="lda", fresh=True).result()

    def make(gesture, goal_m):
        rig.gesture = "relax"
        rig.wait_for(lambda _: clinic.intents and clinic.intents[-1].probabilities[0] > 0.9, "relaxing")
        rig.gesture = gesture
        rig.wait_for(lambda _: abs(rig.servo.goal_m - goal_m) < 1e-4, f"the servo to head for {goal_m} m")

    rig.graph.start_node("intent_inference.intent_node", model=tmp_path / "model")
    rig.graph.start_node(SERVER)
    rig.start(arm_on_start=True)
    rig.gesture = "relax"
    clinic.await_ready(model.id)
    broken = dataclasses.replace(model, tensors={})
    assert not rig.graph.call(LoadModel, "load_model", data=array("B", broken.to_bytes())).success
    assert recalibrate("idle", {"open": "relax", "close": "relax"}).error == "cues_not_followed"
    assert set(rig.written("goal_position")) == {rig.servo.slack_tick}
    make("open", 0.02)
    make("close", 0.0)

    # The wearer still makes the gesture that the new model takes for open.
    clinic.await_deciding(recalibrate("swapped", {"open": "close", "close": "open"}).model_id)
    rig.pass_ticks(25)
    assert rig.servo.goal_m < 0.019
    make("close", 0.02)

    assert clinic.set_wearer(model_id="previous").success
    clinic.await_deciding(model.id)
    make("close", 0.0)


def test_rule_10_under_hold_a_flat_band_is_not_relaxing(rig, tmp_path):
    calibrate([noise_recording()], "lda").save(tmp_path / "model")
    rig.graph.start_node("intent_inference.intent_node", model=tmp_path / "model")
    rig.gesture = "flat"
    rig.start(arm_on_start=True, scheme="hold", scheme_relax_s=0.5)
    rig.wait_for(lambda state: "off the arm" in state.reason, "the band to be missed")
    rig.pass_ticks(50)
    assert set(rig.written("goal_position")) == {rig.servo.slack_tick}

    rig.gesture = "relax"
    wait_until(lambda: rig.servo.goal_m > 0.019, "true relaxing to open the hand")


def select(rig, **fields):
    from emg_msgs.msg import Session
    from emg_msgs.srv import SetSession

    session = Session(wearer="W-1", **fields)
    assert rig.graph.call(
        SetSession, "set_session", action="select", session=session, fields=[*fields]
    ).success


def test_rule_9_a_real_motor_waits_for_limits_and_no_message_on_wearer_is_heeded(rig):
    from emg_msgs.msg import Wearer

    from emg_runtime.ros.qos import LATCHED

    rig.start(wearer={"max_speed_m_s": 0.04})
    wearers = rig.graph.publisher(Wearer, "wearer", LATCHED, listeners=0)
    wearers.publish(Wearer(name="new", model_id="theirs", travel_m=0.02, max_force_n=20.0))
    wait_until(lambda: "select the wearer" in rig.call("arm").message, "the refusal")
    assert not wearers.get_subscription_count() and ("torque", 1) not in [
        each[1:] for each in rig.servo.writes
    ]

    select(rig, travel_m=0.015, max_force_n=10.0, model_ids=[""])
    rig.open(to_m=0.0149)
    assert rig.servo.goal_m <= 0.015 and rig.servo.cap_n <= 10


def test_the_movement_scheme_is_refused_until_a_sensor_for_it_is_heard(rig):
    rig.start(scheme="movement")
    for intent in (None, {"label": "relax", "side": [0.0, math.nan, math.nan]}):
        rig.intent = intent
        rig.pass_ticks()
        wait_until(lambda: "thumb's sensor" in rig.call("arm").message, "the refusal")
    assert not any(state.armed for state in rig.states)

    rig.intent = {"label": "relax", "side": [0.0, math.nan, 0.0]}
    wait_until(lambda: rig.call("arm").success, "arming")


def test_rule_9_only_the_wearers_own_model_on_its_own_band_moves_them(rig):
    from std_msgs.msg import String

    from emg_runtime.ros.qos import LATCHED

    rig.start()
    select(rig, travel_m=0.015, max_force_n=10.0, model_ids=["own"], emg_source="myo A")
    source = rig.graph.publisher(String, "emg/source", LATCHED)
    source.publish(String(data="myo B"))
    wait_until(lambda: rig.call("arm").success, "arming")
    rig.intent = {"label": "relax", "model_id": "own"}
    rig.wait_for(lambda state: "another device" in state.reason, "the reason")
    rig.intent = {"label": "open", "model_id": "own"}
    rig.pass_ticks()
    rig.intent = {"label": "open", "model_id": "theirs"}
    rig.wait_for(lambda state: "somebody else's" in state.reason, "the reason")
    rig.pass_ticks()
    assert not any(command.action == "open" for command in rig.commands) and rig.servo.position_m < 0.001

    source.publish(String(data="myo A"))
    rig.intent = {"label": "open", "model_id": "own"}
    wait_until(lambda: rig.servo.position_m > 0.01, "their own model to move the tendon")


def test_garbage_and_an_unplugged_adapter_leave_it_safe_until_it_is_armed_again(rig):
    rig.start(arm_on_start=True)
    rig.wait_for(lambda state: state.armed, "arming")
    rig.open()
    noise = random.Random(0)
    for _ in range(10):
        rig.line.inject(b"\xff\xff\xfd\x00\x01" + noise.randbytes(200))
        rig.pass_ticks(1)
    assert rig.servo.goal_m <= 0.02 and rig.states[-1].position_m == pytest.approx(0.02, abs=0.001)

    rig.line.unplug()
    rig.wait_for(lambda state: math.isnan(state.position_m), "the loss")
    assert "plug the device in" in rig.call("arm").message and "by hand" in rig.call("stop").message
    rig.line.plug()
    rig.wait_for_motor()
    rig.assert_latched("fault")
    rig.open()


def test_a_slow_line_builds_no_queue_of_commands(rig):
    rig.start(proportional=True)
    rig.intent = {"label": "relax", "strength": 0.0}
    rig.call("arm")
    rig.wait_for(lambda state: state.state == "active", "fresh intents")
    rig.servo.reply_delay_s = 0.1
    ticks, commands = len(rig.states), len(rig.commands)
    for step in range(60):
        rig.intent = {"label": "open", "strength": 0.1 + step / 1000}
        threading.Event().wait(0.03)

    rig.intent = {"label": "relax", "strength": 0.0}
    rig.wait_for(lambda _state: rig.commands[-1].action == "hold", "the newest intent")
    assert len(rig.commands) - commands <= 2 * (len(rig.states) - ticks) + 2


def test_a_crash_in_a_motors_own_code_still_cuts_its_power(graph, tmp_path):
    from std_srvs.srv import Trigger

    (tmp_path / "buggy.py").write_text(BUGGY_MOTOR)
    node = graph.start_node(NODE, motor=f"{tmp_path}/buggy.py:Buggy", wearer=LIMITS | {"max_speed_m_s": 0.03})

    assert graph.call(Trigger, "arm").success
    wait_until(lambda: "powered False" in node.output(), "the power to be cut")
    assert node.poll() is None and "ZeroDivisionError" in graph.call(Trigger, "arm").message

"""No scheme breaks a rule, whatever the inputs, faults and delays. What is checked is the servo itself."""

import math

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from orthosis_controller.safety.limits import Limits
from orthosis_controller.schemes.settings import SCHEMES
from servo_bench import ServoBench

RIG = Limits(travel_m=0.03, max_speed_m_s=0.03, max_force_n=20.0)
# Goals are whole encoder ticks.
SLOP_M = 0.0001
LABELS = st.sampled_from(["open", "open", "open", "close", "relax", "wave", ""])
STRENGTHS = st.sampled_from([1.0, 3.0, 0.3, 0.0, -1.0, 1e30, math.nan, math.inf])
FLAWS = [{"age_s": 0.2}, {"age_s": 60}, {"age_s": -1}, {"off_arm": True}, {"finite": False}, {"barred": "no"}]
RELAX_S, DWELL_S, WARM_UP_S = 0.5, 0.1, 0.2
EXTENDING = (0.0, -1.0, 0.0)


class Rig(RuleBasedStateMachine):
    def __init__(self, scheme):
        super().__init__()
        self.scheme = scheme
        #: The sound intents since the last unknown, as (time, label).
        self.known = []
        self.model_id = "first"

    @initialize(
        proportional=st.booleans(), friction_n=st.sampled_from([0.5, 9]), armed=st.sampled_from([1, 1, 0])
    )
    def start(self, proportional, friction_n, armed):
        scheme = {"scheme": self.scheme, "scheme_relax_s": RELAX_S, "scheme_dwell_s": DWELL_S}
        self.bench = ServoBench(limits=RIG, proportional=proportional, stall_s=0.3, **scheme)
        self.servo = self.bench.servo
        self.servo.friction_n = friction_n
        self.may_pull = self.arming = False
        self.sound_intent_s = -math.inf
        self.reached_m = 0.0
        if armed:
            self.arm()
            self.ask_to_open(5)

    def run(self, ticks, label=None, **intent):
        for _ in range(ticks):
            started_s = self.bench.now_s
            self.bench.run(0.02)
            if started_s + 0.02 - self.sound_intent_s > 0.2001:
                self.check_nothing_asks_for_a_pull()
            if label is not None:
                self.send_intent(label, **intent)
            self.limits_hold()

    def send_intent(self, label, **intent):
        now_s, sound = self.bench.now_s, set(intent) <= {"strength", "side"}
        # A late intent is dropped, and leaves only a gap.
        if (self.known and now_s - self.known[-1][0] > 0.16) or not (sound or "age_s" in intent):
            self.known = []
        if sound:
            self.known.append((now_s, label))
            if self.scheme != "manual":
                self.sound_intent_s = now_s
        goal_m = self.servo.goal_m
        self.bench.intend(label, model_id=self.model_id, **intent)
        if self.servo.goal_m > max(goal_m, self.servo.position_m) + 0.002:
            assert sound and self.scheme_asks_for_a_pull(label, intent.get("side"))

    def scheme_asks_for_a_pull(self, label, side):
        """Rule 10, from what was sent."""
        now_s = self.known[-1][0]
        if self.scheme == "hold":
            efforts_s = [time_s for time_s, name in self.known if name not in ("relax", "open")]
            warm_s = next((time_s for time_s, name in self.known if name != "relax"), math.inf)
            return now_s - max([min(warm_s, self.known[0][0] + WARM_UP_S), *efforts_s]) > RELAX_S - 0.001
        if self.scheme == "toggle":
            rested_s = [time_s for time_s, name in self.known if name != "close"]
            return label == "close" and bool(rested_s) and rested_s[-1] - self.known[0][0] > 0.4
        if self.scheme == "movement":
            return side == EXTENDING and label != "close"
        return self.scheme == "two-gesture" and label == "open"

    def hold_button(self, ticks, send, action, age_s=0.0):
        for _ in range(ticks):
            self.run(1)
            if not age_s and (send == "assist" or self.scheme == "manual"):
                self.sound_intent_s = self.bench.now_s
            self.bench.tendon.press(send, action, self.bench.now_ns - round(age_s * 1e9), self.bench.now_ns)
            self.limits_hold()

    def ask_to_open(self, ticks):
        """As a wearer does under this scheme."""
        if self.scheme == "manual":
            self.hold_button(ticks, "button", "open")
        elif self.scheme == "two-gesture":
            self.run(ticks, "open", strength=1.0)
        else:
            self.run(34, "relax", strength=1.0)
            self.run(ticks + 5, "close" if self.scheme == "toggle" else "relax", strength=1.0, side=EXTENDING)

    def check_nothing_asks_for_a_pull(self):
        if self.servo.powered and self.bench.controller.reading:
            assert self.servo.goal_m <= max(self.reached_m, self.servo.position_m) + SLOP_M

    @rule()
    def arm(self):
        self.arming = True
        self.bench.arm()
        self.may_pull = True
        self.limits_hold()
        self.arming = False

    @rule()
    def stop(self):
        self.bench.stop()
        self.may_pull = False

    @rule(label=LABELS, strength=STRENGTHS, ticks=st.integers(1, 30))
    def intend(self, label, strength, ticks):
        self.run(ticks, label, strength=strength)

    @rule(ticks=st.sampled_from([5, 20, 60]))
    def arm_and_open(self, ticks):
        self.arm()
        self.ask_to_open(ticks)

    @rule(
        ticks=st.integers(1, 15),
        send=st.sampled_from(["button", "assist"]),
        action=st.sampled_from(["open", "close", "", "wave"]),
        age_s=st.sampled_from([0, 0, 0.2, -1]),
    )
    def press(self, ticks, send, action, age_s):
        self.hold_button(ticks, send, action, age_s)

    @rule(unknown=st.sampled_from(["off the arm", "dropout", "swap"]), ticks=st.sampled_from([15, 30]))
    def interrupt_an_effort(self, unknown, ticks):
        self.run(8, "close", strength=1.0)
        self.run(15, "relax", strength=1.0)
        if unknown == "swap":
            self.model_id += "'"
            self.known = []
        else:
            self.run(8, "relax" if unknown == "off the arm" else None, strength=1.0, off_arm=True)
        self.run(ticks, "relax", strength=1.0)
        self.run(8, "close", strength=1.0)

    @rule(flaws=st.permutations(FLAWS), ticks=st.sampled_from([4, 1]))
    def send_flawed_intents(self, flaws, ticks):
        for flaw in flaws:
            self.run(ticks, "open", strength=1.0, side=EXTENDING, **flaw)

    @rule(ticks=st.sampled_from([3, 12, 115]))
    def fall_silent(self, ticks):
        self.run(ticks)

    @rule(seconds=st.sampled_from([0.05, 0.19, 0.5]), clock_step_s=st.sampled_from([0, 0, -30, 30]))
    def stall_the_host(self, seconds, clock_step_s):
        self.bench.sleep(seconds)
        self.bench.clock_offset_s += clock_step_s

    @rule(
        faults=st.lists(st.sampled_from(["", "drop", "cut", "corrupt", "late"]), max_size=6),
        noise=st.binary(),
    )
    def spoil_the_line(self, faults, noise):
        self.servo.reply_faults.extend(faults)
        self.bench.noise = noise

    @rule(
        what=st.sampled_from(["unplug", "mute", "jam", "restart", "overload", "kill"]),
        ticks=st.integers(0, 30),
    )
    def break_something(self, what, ticks):
        self.bench.plugged, self.servo.mute, self.servo.jammed = (
            what != "unplug",
            what == "mute",
            what == "jam",
        )
        if what == "restart":
            self.servo.restart()
            self.servo.load = lambda _position_m: 0.0  # A hand held open hides how much is wound.
        elif what == "overload":
            self.servo.hardware_fault()
        elif what == "kill":
            self.bench.start_controller()
        self.run(ticks, "open", strength=1.0)
        self.bench.plugged, self.servo.mute, self.servo.jammed = True, False, False

    @rule(stiffness_n_m=st.sampled_from([0, 300, 5000]))
    def change_the_hand(self, stiffness_n_m):
        self.servo.load = lambda position_m: stiffness_n_m * position_m

    @rule(name=st.sampled_from(list(vars(RIG))), share=st.sampled_from([0.3, 1.0]))
    def change_a_limit(self, name, share):
        self.bench.tendon.narrow(self.bench.now_ns, **{name: share * getattr(RIG, name)})

    @invariant()
    def limits_hold(self):
        servo, controller = self.servo, self.bench.controller
        assert servo.position_m <= RIG.travel_m + SLOP_M
        self.reached_m = max(servo.position_m, min(self.reached_m, servo.goal_m))
        assert self.arming or 1 not in self.bench.written("torque"), "powered without arm"
        servo.writes.clear()
        self.may_pull &= controller.armed
        assert self.may_pull or not controller.armed, "armed itself"
        if not servo.powered:
            return
        # A servo that cannot be reached keeps its last orders, until its watchdog stops it.
        limits = controller.limits if controller.reading else RIG
        assert servo.table["watchdog"] != 0
        # Only to push stuck gears outward may the motor have more than the wearer's force.
        outward = servo.goal_m <= servo.position_m + SLOP_M
        assert servo.cap_n <= (RIG if outward else limits).max_force_n
        assert servo.speed_m_s <= limits.max_speed_m_s
        if servo.table["watchdog"] < 0:
            return  # It has stopped itself where it stood.
        # Homing starts wherever the tendon is.
        assert servo.goal_m <= (RIG if controller.state == "homing" else limits).travel_m + SLOP_M
        if controller.reading and not self.may_pull:
            assert servo.goal_m <= SLOP_M

    def teardown(self):
        if hasattr(self, "bench"):
            with self.bench:
                self.stop()
                # Long enough for the whole travel at the lowest speed limit.
                for _ in range(25):
                    self.run(10, "open", strength=1.0)
                    if not self.servo.powered:
                        break
                assert not self.servo.powered


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_rule_holds_at_the_serial_line(scheme):
    run_state_machine_as_test(lambda: Rig(scheme), settings=settings(max_examples=14, stateful_step_count=20))

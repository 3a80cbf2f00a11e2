"""The console's real web server and commands, with a script in place of its link to a rig."""

import asyncio
import json
import math
import time
from bisect import bisect_right
from contextlib import contextmanager
from dataclasses import asdict
from datetime import datetime, timedelta, timezone
from itertools import accumulate
from types import SimpleNamespace as Fields

import msgspec
import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from emg_msgs import msg
from emg_msgs.action import Recalibrate
from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor
from rclpy.parameter import Parameter

from adaptation_server.profiles.index import Index, ModelEntry, RecordingEntry
from adaptation_server.therapy import log
from emg_runtime.ros.stamps import header_at
from lab_console.access import ConsoleSettings, listen
from lab_console.commands import TechnicalError
from lab_console.ros.console import SIMULATOR_CONTROLS, Console
from lab_console.ros.web_server import WebServer
from orthosis_controller.ros.session_messages import scheme_message
from orthosis_controller.schemes.settings import DEFAULT, SchemeSettings
from wearer_tasks.tasks import FIRST_TASKS

CLASSES = ["relax", "open", "close"]
CODE = "W-7KQ2MX"
_STEP_S = 0.02


def ago(**time_span):
    return (datetime.now(timezone.utc) - timedelta(**time_span)).isoformat(timespec="seconds")


def score(opened, closed=2, unwanted=0):
    tries = {"open": (opened, 2), "close": (closed, 2)}
    return {"accuracy": 0.99, "classes": [], "confusion": [], "tries": tries, "unwanted": unwanted}


@contextmanager
def scripted_console():
    """Yields the rig and the page's address."""
    rig = ScriptedRig()
    with listen("127.0.0.1", 0, or_any_port=False) as listener:
        rig.console = Console(rig)
        server = WebServer(rig.console, ConsoleSettings(), listener)
        try:
            yield rig, f"http://127.0.0.1:{listener.getsockname()[1]}/"
        finally:
            server.close()


class ScriptedRig:
    """It begins well into a visit: calibrated, tested and armed. A test changes its attributes."""

    adaptation_down = False

    def __init__(self):
        self.node = Fields(rig_nodes={"controller", "intent"}, get_namespace=lambda: "/", now_ns=time.time_ns)
        self.simulated = False
        self.calls = []  # Every request that would change the rig.
        self.refusal = ""
        recording = RecordingEntry("guided", "c1", 20.0, time=ago(minutes=9))
        model = ModelEntry(
            "a1", "guided", "auto", CLASSES, "", "", ["c1"], score=score(2), time=ago(minutes=8)
        )
        self.index = Index("Ana", "a1", recordings=[recording], models=[model])
        self.therapy = log.TherapyLog([], [], {}, [])
        self.begin_visit("b1", ago(minutes=10))
        self.therapy.results.append(
            log.Result("d1", ago(minutes=7), "motion_test", 12.0, asked=2, completed=2)
        )
        self.session = msg.Session(wearer=CODE, travel_m=0.03, max_force_n=15.0, limits_set=True)
        self.scheme, self.rules = DEFAULT, {}
        self.motor = msg.MotorState(state="active", armed=True, position_m=0.01)
        self.classes, self.unreliable, self.suggested = CLASSES, [], None
        self.said, self.reports = {}, {}  # The intent node's values, and other nodes' levels and messages.
        self.flat, self.band_on = [], True
        self.speed = 1.0  # Of the stream's clock.
        self.does = lambda cue: cue
        self.ending = {}  # The fields of the goal's result. Setting it ends the goal.
        self.label_at = lambda _time_s: ""
        self._now_s, self._clock_s, self._reported_s = 1000.0, time.monotonic(), 0.0
        self._noise = np.random.default_rng(0)

    def begin_visit(self, visit_id, start):
        self.therapy.visits.append(log.Visit(visit_id, start, start, 0, 12, 5, 95.0))
        self.visit_id = visit_id

    def learn(self, before, after):
        """End a calibration with a new model."""
        self.index.recordings.append(RecordingEntry("guided", "c2", score=before))
        self.index.models.append(ModelEntry("a2", "guided", "auto", CLASSES, "", "a1", ["c2"], score=after))
        self.index.model_id, self.ending = "a2", {"model_id": "a2", "recording_id": "c2"}

    def offers(self, service):
        return True

    def cue(self, label, _duration_s, _time_ns=0):
        self.label_at = lambda _time_s: label

    def mark(self, text):
        self.calls.append(("mark", text))

    def press(self, _time_ns, action):
        pass

    def assist(self, action):
        self.calls.append(("assist", action))

    def take_messages(self):
        now_s, index = time.monotonic(), self.index
        self.session.model_ids = [entry.id for entry in index.models]
        steadiness = 0.5 if index.steadiness is None else index.steadiness
        yield "session", self.session, now_s
        yield "wearer", msg.Wearer(name=index.name, model_id=index.model_id, steadiness=steadiness), now_s
        yield (
            "input",
            msg.ControllerInput(scheme=scheme_message(self.scheme), rules=json.dumps(self.rules)),
            now_s,
        )
        yield "motor", self.motor, now_s
        yield "cue", msg.Cue(label=self.label_at(self._now_s)), now_s
        while self._clock_s < now_s:
            self._clock_s += _STEP_S / self.speed
            self._now_s += _STEP_S
            if self.band_on:
                yield from ((name, message, now_s) for name, message in self._step())
        if now_s - self._reported_s > 0.2:
            self._reported_s = now_s
            yield "diagnostics", self._diagnostics(), now_s

    def _step(self):
        label = self.does(self.label_at(self._now_s)) or "relax"
        emg = self._noise.normal(0, 5 if label == "relax" else 20, (4, 8))
        emg[:, [number - 1 for number in self.flat]] = 0
        yield "emg", msg.Emg(rate_hz=200.0, channels=8, samples=emg.ravel().tolist())
        intent = msg.Intent(header=header_at(round(self._now_s * 1e9)), label=label, classes=self.classes)
        intent.model_id, intent.strength = self.index.model_id, math.nan
        intent.probabilities = [float(name == label) for name in self.classes]
        intent.thresholds = [0.6] * len(self.classes)
        yield "intent", intent

    def _diagnostics(self):
        said = {"model": self.index.model_id, "masked": ", ".join(self.unreliable), **self.said}
        reports = {"intent": (0, ""), "controller": (0, ""), **self.reports}
        array = DiagnosticArray()
        for name, (level, message) in reports.items():
            values = [KeyValue(key=key, value=value) for key, value in said.items() if name == "intent"]
            array.status.append(
                DiagnosticStatus(name=f"/{name}", level=bytes([level]), message=message, values=values)
            )
        return array

    async def call(self, service, /, **fields):
        if service == "controller/describe_parameters":
            ranges = [[FloatingPointRange(to_value=most)] for most in (0.05, 40.0)]
            pairs = zip(fields["names"], ranges, strict=True)
            return Fields(descriptors=[ParameterDescriptor(name=n, floating_point_range=r) for n, r in pairs])
        if service == "simulator/get_parameters":
            calm = {name: kind(name.startswith("plugged")) for name, kind in SIMULATOR_CONTROLS.items()}
            return Fields(values=[Parameter(name, value=calm[name]).get_parameter_value() for name in calm])
        if self.refusal:
            raise TechnicalError("that could not be done", self.refusal)
        self.calls.append((service, {name: value for name, value in fields.items() if value not in ("", -1)}))
        if service == "set_wearer":
            self._set_wearer(**fields)
        if service == "set_scheme":
            self.scheme = SchemeSettings(fields["scheme"].name, fields["scheme"].gesture).over(DEFAULT)
        if service in ("arm", "stop", "set_scheme"):
            self.motor.armed, self.motor.state = (True, "active") if service == "arm" else (False, "stopped")
        return Fields(results=[Fields(successful=True)], message="done as asked")

    def _set_wearer(self, name, model_id="", steadiness=-1, **limits):
        self.index.model_id = model_id or self.index.model_id
        self.index.steadiness = steadiness if steadiness >= 0 else self.index.steadiness
        for limit, value in limits.items():
            if value > 0:
                setattr(self.session, limit, value)

    async def overview(self, _wearer="", whole=False):
        model = {"id": self.index.model_id, "gestures": self.classes[1:], "unreliable": self.unreliable}
        overview = {
            "wearers": [self.index.name, "Bo"],
            "methods": [{"name": "auto", "summary": "The default"}],
            "protocols": [{"name": "until-settled", "summary": "The default", "duration_s": 20}],
            "model": {**model, "allowed": [], "suggested_scheme": self.suggested},
            "profile": {
                **msgspec.to_builtins(self.index),
                "code": self.session.wearer,
                "therapy": msgspec.to_builtins(self.therapy),
            },
            "visit_id": self.visit_id,
            "tasks": [asdict(task) for task in FIRST_TASKS],
        }
        return json.loads(json.dumps(overview))

    async def profile(self, wearer, whole=False):
        return (await self.overview(wearer))["profile"]

    async def download(self, _wearer, _item):
        yield b"bytes"

    async def edit(self, action, _wearer, item, text="", data=b""):
        if action == "note":
            self.therapy.notes[item or self.visit_id] = text
        elif action == "mark":
            self.therapy.marks.append(log.Mark(ago(), text))
        elif action == "result":
            self.therapy.results.append(
                msgspec.convert({**json.loads(text), "id": "e1", "time": ago()}, log.Result)
            )
        elif action == "rename":
            self.index.name = text
        else:
            self.calls.append((action, item))

    async def run_goal(self, show, cancel, **fields):
        self.calls.append(("recalibrate", fields))
        return Recalibrate.Result(
            **await self._cue(show, cancel, fields.get("method") == "none" and fields["protocol"])
        )

    async def _cue(self, show, cancel, protocol):
        """A round ends by itself. Anything else cues open until the test gives its `ending`."""
        steps = (
            json.loads(protocol)["parts"][0]["steps"] if protocol else [{"label": "open", "duration_s": 600}]
        )
        start_s, self.ending = self._now_s, {}
        ends_s = list(accumulate((step["duration_s"] for step in steps), initial=start_s))[1:]
        self.label_at = lambda time_s: steps[min(bisect_right(ends_s, time_s), len(steps) - 1)]["label"]
        while not (self.ending or cancel.is_set()) and (now_s := self._now_s) < ends_s[-1]:
            end_s, cue = ends_s[bisect_right(ends_s, now_s)], self.label_at(now_s)
            feedback = Recalibrate.Feedback(
                phase="recording", cue=cue, instruction=f"{cue.title()} your hand"
            )
            feedback.progress, feedback.countdown_s = (
                (now_s - start_s) / (ends_s[-1] - start_s),
                end_s - now_s,
            )
            feedback.upcoming = [msg.Cue(header=header_at(round(end_s * 1e9)), label="relax")]
            show(feedback)
            await asyncio.sleep(0.02)
        self.label_at = lambda _time_s: ""
        return {"error": "cancelled"} if cancel.is_set() else self.ending

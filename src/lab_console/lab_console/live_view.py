"""The newest state of the rig, from messages and the times at which they arrived."""

import json
import math
from collections import defaultdict
from collections.abc import Collection
from typing import Any

from lab_console.devices import Devices
from lab_console.following import Following
from lab_console.traces import Traces
from orthosis_controller.schemes.scheme import TARGETS
from orthosis_controller.schemes.settings import DEFAULT, Help
from orthosis_controller.session.state import PROFILE_LIMITS

STALE_S = 0.5
# After a change of wearer, model, scheme or arming, the nodes' reports may disagree for this long.
SETTLING_S = 2.0

_WEARER_FIELDS = ("name", "model_id", "steadiness")
_MOTOR_FIELDS = ("position_m", "force_n", "state", "reason", "armed", "travel_m", "max_force_n")


class LiveView:
    def __init__(self, namespace: str, rig_nodes: Collection[str]) -> None:
        self.traces, self._following, self._devices = Traces(), Following(), Devices(namespace, rig_nodes)
        # By the name of a stream.
        self._newest: dict[str, Any] = defaultdict(lambda: None)
        self._heard_s: dict[str, float] = defaultdict(lambda: -math.inf)
        self._targets: dict[str, Any] | None = None  # What each gesture does. Not known for a robot.
        self._changes: dict[str, tuple[object, float]] = {}

    @property
    def wearer(self) -> str:
        return str(wearer.name) if (wearer := self._newest["wearer"]) else ""

    @property
    def wearer_key(self) -> str:
        """What a rename leaves the same: their code. A rig with no controller tells only the name."""
        return str(session.wearer) if (session := self._newest["session"]) else self.wearer

    @property
    def armed(self) -> bool:
        return bool((motor := self._newest["motor"]) and motor.armed)

    @property
    def has_own_model(self) -> bool:
        """Whether the model that decides is one of the selected wearer's own."""
        session, wearer, intent = (self._newest[name] for name in ("session", "wearer", "intent"))
        own = session.model_ids if session else [wearer and wearer.model_id]
        return bool(intent and intent.model_id in own)

    @property
    def signal_lost(self) -> bool:
        """Whether the band is off the arm. It is known even if there is no model."""
        intent = self.fresh("intent", self._heard_s["emg"])  # Unless the EMG went on without intents.
        return self.traces.off_arm or bool(intent and intent.off_arm)

    def fresh(self, stream: str, now_s: float) -> Any:
        """Its newest message, unless that is stale."""
        return self._newest[stream] if now_s - self._heard_s[stream] <= STALE_S else None

    def hear(self, stream: str, message: Any, now_s: float) -> None:
        intent = self.fresh("intent", now_s)
        self._newest[stream], self._heard_s[stream] = message, now_s
        if stream == "emg":
            self.traces.add(message.samples, message.rate_hz, message.channels, message.envelope)
        elif stream == "intent":
            if message.off_arm or not (intent and intent.model_id == message.model_id):
                self._following.forget()
            self._following.hear_intent(message.label, now_s)
        elif stream == "cue":
            if not intent:
                self._following.forget()
            self._following.hear_cue(message.label, message.duration_s, now_s)
        elif stream == "motor" and not message.armed:
            self._newest["opening"] = None
        elif stream == "input" and message.rules:
            self._targets = {**TARGETS, **_gestures_in(json.loads(message.rules))}
        elif stream == "diagnostics":
            self._devices.hear(message, now_s)

    def state_tokens(self) -> dict[str, str]:
        return {
            "wearer": f"{self.wearer_key} {self.wearer}",
            "model": wearer.model_id if (wearer := self._newest["wearer"]) else "",
            "limits": json.dumps(self._limits()),
            "scheme": " ".join(map(str, (self._scheme() or {}).values())),
        }

    def state(self, now_s: float) -> dict[str, Any]:
        """Whatever is stale is left out, so that no page can show it as live."""
        intent, motor, emg = (self.fresh(name, now_s) for name in ("intent", "motor", "emg"))
        session, wearer, opening = (self._newest[name] for name in ("session", "wearer", "opening"))
        model_id, active = intent.model_id if intent else "", motor and motor.state == "active"
        choices = (self.state_tokens() | {"limits": ""}, model_id, bool(emg), motor and motor.armed)
        everything = (choices, self._limits(), self.signal_lost, active)
        motor_s = motor and self._changed_s("motor", (active, motor.state == "homing"), now_s)
        return {
            "emg_fresh": bool(emg),
            "signal_lost": self.signal_lost,
            "intent": intent and self._intent_state(intent),
            "recognition": self._devices.recognition(model_id, now_s),
            "motor": motor and fields_of(motor, _MOTOR_FIELDS) | {"for_s": now_s - motor_s},
            "cue": self._following.cue(now_s),
            "wearer": {**fields_of(wearer, _WEARER_FIELDS), "key": self.wearer_key} if self.wearer else None,
            "limits": self._limits(),
            "limits_set": not session or session.limits_set,
            "scheme": self._scheme(),
            "help": session and fields_of(session.help, vars(Help())),
            "opening": opening.phase if opening else "",
            "targets": self._targets,
            "own_model": self.has_own_model,
            "other_source": bool(session and session.other_source),
            "unsaved": bool(session and session.unsaved),
            "settling": now_s - self._changed_s("choices", choices, now_s) < SETTLING_S,
            "devices": self._devices.rows(now_s, self._changed_s("everything", everything, now_s)),
        }

    def _limits(self) -> dict[str, float] | None:
        """From the message that also says whose they are. 0 is the rig's limit."""
        session = self._newest["session"]
        return fields_of(session, PROFILE_LIMITS) if session and session.limits_set else None

    def _scheme(self) -> dict[str, Any] | None:
        return fields_of(taken.scheme, vars(DEFAULT)) if (taken := self._newest["input"]) else None

    def _changed_s(self, name: str, value: object, now_s: float) -> float:
        """When this part of the state took the value that it has."""
        if name not in self._changes or self._changes[name][0] != value:
            self._changes[name] = value, now_s
        return self._changes[name][1]

    def _intent_state(self, intent: Any) -> dict[str, Any]:
        return {
            **fields_of(intent, ("label", "strength", "off_arm", "model_id")),
            **{name: list(getattr(intent, name)) for name in ("classes", "probabilities", "thresholds")},
            "senses_hand": any(map(math.isfinite, intent.side[1:])),  # The first is the motor's position.
            "senses_finger": any(map(math.isfinite, intent.side[1:2])),
            "agreement": self._following.agreement,
            "missed": sorted(self._following.missed),
        }


def _gestures_in(rules: dict[str, Any]) -> dict[str, Any]:
    prefix = "gestures."
    return {name.removeprefix(prefix): action for name, action in rules.items() if name.startswith(prefix)}


def fields_of(message: Any, names: Collection[str]) -> dict[str, Any]:
    return {name: getattr(message, name) for name in names}

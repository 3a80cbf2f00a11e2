"""What `intendon status` says about a rig, from the messages that it heard."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from emg_recordings.recording.packets import block_of, signal_of
from emg_runtime.electrodes import judge_electrodes
from emg_runtime.errors import IntendonError
from emg_runtime.health import Health, Level
from emg_runtime.ros.network import IN_WORDS, LOOPBACK, SUBNET
from emg_runtime.stamps import stamp_ns
from intendon.output import printable
from intendon.rig.nodes import EMG_DRIVERS

#: The topics that must flow, and the nodes that publish each.
_PUBLISHERS = {
    "emg": {*EMG_DRIVERS, "player"},
    "intent": {"intent"},
    "motor/state": {"controller", "bridge"},
}
_LEVEL_WORDS = {Level.OK: "ok", Level.WARN: "warning", Level.ERROR: "error"}
_MISSING = Health(Level.ERROR, "it does not report; it has ended or is frozen")
_ELECTRODE_WINDOW_S = 2.0


@dataclass
class Observed:
    nodes: dict[str, Health] = field(default_factory=dict)
    expected: set[str] = field(default_factory=set)  # The nodes that the rig started.
    messages: dict[str, list[Any]] = field(default_factory=dict)  # By topic.

    def newest(self, topic: str) -> Any:
        return (self.messages.get(topic) or [None])[-1]

    def silent_topics(self) -> list[str]:
        present = self.expected | self.nodes.keys()
        return [topic for topic, names in _PUBLISHERS.items() if names & present and not self.newest(topic)]

    def is_complete(self) -> bool:
        """Whether listening for longer would tell no more."""
        if not self.nodes or self.expected - self.nodes.keys():
            return False
        if any(health.level is not Level.OK for health in self.nodes.values()):
            return True
        emg = self.messages.get("emg", [])
        return not self.silent_topics() and not (emg and _span_s(emg) < _ELECTRODE_WINDOW_S)


def status_of(seen: Observed) -> dict[str, Any]:
    nodes = {name: seen.nodes.get(name, _MISSING) for name in sorted(seen.expected | seen.nodes.keys())}
    problems = [f"{name}: {health.message}" for name, health in nodes.items() if health.level is not Level.OK]
    problems += [f"nothing arrives on {topic}" for topic in seen.silent_topics()]
    electrodes = []
    try:
        electrodes = _electrodes(seen.messages.get("emg", []))
    except IntendonError as error:
        problems.append(str(error))
    problems += [f"electrode {index}: {word}" for index, word in enumerate(electrodes, 1) if word != "good"]
    motor = seen.newest("motor/state")
    session, wearer = seen.newest("session"), seen.newest("wearer")
    model = _model(seen)
    if session and session.wearer and model and model["id"] not in session.model_ids:
        problems.append("the live model does not belong to the wearer; run intendon recalibrate")
    if motor and motor.state == "fault" and not any(motor.reason in problem for problem in problems):
        problems.append(f"motor: {motor.reason}")
    limited = motor and motor.travel_m and (not session or session.limits_set)
    opened = any(health.values.get("network") != LOOPBACK for health in seen.nodes.values())
    return {
        "ok": bool(nodes) and not problems,
        "problems": problems,
        "nodes": {
            name: {"level": _LEVEL_WORDS[health.level], "message": health.message, "values": health.values}
            for name, health in nodes.items()
        },
        "network": (SUBNET if opened else LOOPBACK) if seen.nodes else None,
        "rates_hz": _rates(seen),
        "electrodes": electrodes,
        "wearer": (wearer and wearer.name) or (session and session.wearer) or None,
        "model": model,
        "limits": _fields(motor if limited else None, "travel_m", "max_speed_m_s", "max_force_n"),
        "motor": _fields(motor, "state", "reason", "armed", "position_m", "velocity_m_s", "force_n"),
    }


def in_words(status: dict[str, Any]) -> str:
    nodes = status["nodes"]
    width = max(map(len, nodes))
    rows = [
        ("Nodes", f"{name:{width}}  {node['level']:7}  {node['message']}") for name, node in nodes.items()
    ]
    rows += [
        ("Network", _network_words(status)),
        ("Rates", ", ".join(f"{name} {rate:.0f} Hz" for name, rate in status["rates_hz"].items())),
        ("Electrodes", ", ".join(f"{index} {word}" for index, word in enumerate(status["electrodes"], 1))),
        ("Wearer", status["wearer"] or "nobody is selected"),
        ("Model", _model_words(status["model"])),
        ("Limits", _limit_words(status["limits"])),
        ("Motor", _motor_words(status["motor"])),
        *(("PROBLEMS", problem) for problem in status["problems"]),
    ]
    lines = []
    for index, (title, text) in enumerate(rows):
        repeated = index and rows[index - 1][0] == title
        lines.append(printable(f"{'' if repeated else title:12}{text or '-'}"))
    return "\n".join([*lines, "Nothing is wrong."] if status["ok"] else lines)


def _rates(seen: Observed) -> dict[str, float]:
    """Samples or messages in a second of their own time stamps. A sensor's node measures its own rate."""
    rates = {}
    for topic in _PUBLISHERS:
        messages = seen.messages.get(topic, [])
        if (span_s := _span_s(messages)) > 0:
            counts = [len(each.samples) / max(1, each.channels) if topic == "emg" else 1 for each in messages]
            rates[topic] = round(sum(counts[:-1]) / span_s, 1)
    rates.update(dict.fromkeys(seen.silent_topics(), 0.0))
    for name, health in sorted(seen.nodes.items()):
        if "rate_hz" in health.values:
            rates[name] = float(health.values["rate_hz"])
    return rates


def _span_s(messages: list[Any]) -> float:
    return (stamp_ns(messages[-1]) - stamp_ns(messages[0])) / 1e9 if messages else 0.0


def _electrodes(packets: list[Any]) -> list[str]:
    if not packets:
        return []
    signal = signal_of(packets[-1])
    emg = np.concatenate([block_of(packet).emg for packet in packets if signal_of(packet) == signal])
    emg = emg[np.isfinite(emg).all(axis=1)][-round(_ELECTRODE_WINDOW_S * signal.rate_hz) :]
    if len(emg) < signal.rate_hz:
        raise IntendonError("too little EMG arrived to judge the electrodes")
    return judge_electrodes(emg.astype(float), signal.rate_hz, envelope=signal.envelope)


def _model(seen: Observed) -> dict[str, Any] | None:
    intent = seen.newest("intent")
    values = seen.nodes.get("intent", _MISSING).values
    if not (model_id := intent.model_id if intent else values.get("model")):
        return None
    return {
        "id": model_id,
        "classes": list(intent.classes) if intent else [],
        "forecast": float(values["forecast"]) if "forecast" in values else None,
    }


def _fields(message: Any, *names: str) -> dict[str, Any] | None:
    return {name: getattr(message, name) for name in names} if message else None


def _network_words(status: dict[str, Any]) -> str:
    words = IN_WORDS.get(status["network"], "")
    host = status["nodes"].get("console", {}).get("values", {}).get("host", "localhost")
    local = host in ("localhost", "::1") or host.startswith("127.")
    return words if local else f"{words}; but the console is served on {host}, to whoever has its token"


def _model_words(model: dict[str, Any] | None) -> str:
    if model is None:
        return "none"
    forecast = "" if model["forecast"] is None else f", expected accuracy {model['forecast']:.0%}"
    classes = f" ({', '.join(model['classes'])})" if model["classes"] else ""
    return f"{model['id']}{classes}{forecast}"


def _limit_words(limits: dict[str, float] | None) -> str:
    if limits is None:
        return ""
    return (
        f"travel {limits['travel_m'] * 1000:.0f} mm, speed {limits['max_speed_m_s'] * 1000:.0f} mm/s, "
        f"force {limits['max_force_n']:.0f} N"
    )


def _motor_words(motor: dict[str, Any] | None) -> str:
    if motor is None:
        return ""
    words = f"{'ARMED' if motor['armed'] else 'not armed'}, {motor['state']}: {motor['reason']}"
    if math.isnan(motor["position_m"]):
        return words
    return f"{words}; tendon {motor['position_m'] * 1000:.1f} mm, {motor['force_n']:.1f} N"

"""The ROS side of `intendon status`: it listens to a rig for a few seconds."""

import sys
import time
from argparse import Namespace
from dataclasses import replace
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from emg_msgs.msg import Emg, Intent, MotorState, Session, Wearer

from emg_runtime.health import reports_in
from emg_runtime.ros.qos import LATCHED, RECENT_BURST
from intendon.output import print_json
from intendon.rig.nodes import NODES
from intendon.ros.client import ClientNode
from intendon.status import Observed, in_words, status_of

# Every node reports once a second.
_LISTEN_S = 2.5
_TOPICS = {
    "emg": (Emg, RECENT_BURST),
    "intent": (Intent, RECENT_BURST),
    "motor/state": (MotorState, RECENT_BURST),
    "wearer": (Wearer, LATCHED),
    "session": (Session, LATCHED),
}


def run(args: Namespace) -> int:
    node, seen = ClientNode("status_client", args.namespace), Observed()

    def on_diagnostics(message: Any) -> None:
        for name, health in reports_in(message, node.get_namespace()).items():
            if (rig_nodes := (values := dict(health.values)).pop("rig_nodes", None)) is not None:
                seen.expected.update(rig_nodes.split())
                seen.nodes[name] = replace(health, values=values)

    def look_around() -> Observed:
        names = {
            name for name, space in node.get_node_names_and_namespaces() if space == node.get_namespace()
        }
        seen.expected |= names & NODES.keys()
        return seen

    node.create_subscription(DiagnosticArray, "/diagnostics", on_diagnostics, RECENT_BURST)
    for topic, (kind, qos) in _TOPICS.items():
        node.create_subscription(kind, topic, seen.messages.setdefault(topic, []).append, qos)
    deadline = time.monotonic() + args.timeout
    if node.spin_until(lambda: look_around().expected or seen.nodes, args.timeout):
        node.spin_until(lambda: False, min(_LISTEN_S, args.timeout))
        node.spin_until(lambda: look_around().is_complete(), deadline - time.monotonic())
    status = status_of(seen)
    if not status["nodes"]:
        status["problems"] = [f"no rig is in reach; {node.where_to_look()}"]
    if args.json:
        print_json(status)
    elif status["nodes"]:
        print(in_words(status))
    else:
        print(f"error: {status['problems'][0]}", file=sys.stderr)
    return int(not status["ok"])

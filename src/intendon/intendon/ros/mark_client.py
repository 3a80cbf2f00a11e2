"""The ROS side of `intendon mark`."""

import sys
from argparse import Namespace
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from emg_msgs.msg import Mark
from rclpy.duration import Duration

from emg_runtime.errors import IntendonError
from emg_runtime.health import reports_in
from emg_runtime.ros.qos import LOSSLESS
from emg_runtime.ros.stamps import header_at
from intendon.output import print_json
from intendon.ros.client import ClientNode

# Nodes report once a second. Once one listens, the others get this long to say that they record.
SETTLE_S = 4.0


def run(args: Namespace) -> None:
    node = ClientNode("mark_client", args.namespace)
    publisher = node.create_publisher(Mark, "mark", LOSSLESS)
    recording: set[str] = set()

    def on_diagnostics(message: Any) -> None:
        for name, health in reports_in(message, node.get_namespace()).items():
            if health.values.get("bag") or health.values.get("recording") == "True":
                recording.add(name)

    def will_be_kept() -> bool:
        listeners = [each.node_name for each in node.get_subscriptions_info_by_topic(publisher.topic_name)]
        return bool(recording & set(listeners)) and publisher.get_subscription_count() >= len(listeners)

    node.create_subscription(DiagnosticArray, "/diagnostics", on_diagnostics, 50)
    if not node.spin_until(publisher.get_subscription_count, args.timeout):
        raise IntendonError(f"no recorder or adaptation node listens for marks; {node.where_to_look()}")
    node.spin_until(will_be_kept, SETTLE_S)
    publisher.publish(Mark(header=header_at(args.time_ns), text=args.text))
    if not publisher.wait_for_all_acked(Duration(seconds=args.timeout)):
        raise IntendonError("the rig did not confirm the mark; check that it runs, and mark again")
    if not recording:
        print("warning: the rig does not seem to be recording, so the mark may be lost", file=sys.stderr)
    if args.json:
        print_json({"text": args.text, "time_s": args.time_ns / 1e9, "recording": bool(recording)})
    else:
        print("Marked.")

"""The ROS side of `intendon mark`. Its one argument is the text, the time and the namespace, as JSON."""

import json
import signal
import sys
import time
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from emg_msgs.msg import Mark
from rclpy.duration import Duration
from rclpy.exceptions import InvalidNamespaceException
from rclpy.signals import SignalHandlerOptions

from emg_runtime.errors import IntendonError
from emg_runtime.ros.exit_deadline import exit_if_stuck
from emg_runtime.ros.qos import LOSSLESS
from emg_runtime.ros.stamps import header_at

SEARCH_S = 15.0
# Nodes report once a second. Once one listens, the others get this long to say that they record.
SETTLE_S = 3.0


def send_mark(text: str, time_ns: int, namespace: str) -> None:
    try:
        node = rclpy.create_node("mark_client", namespace=namespace, enable_rosout=False)
    except InvalidNamespaceException as error:
        raise IntendonError(f"{namespace!r} is no ROS namespace; use one such as /left") from error
    publisher = node.create_publisher(Mark, "mark", LOSSLESS)
    recording: set[str] = set()

    def on_diagnostics(message: Any) -> None:
        for status in message.status:
            where, _, name = status.name.rpartition("/")
            records = status.message == "recording" or ("recording", "True") in _pairs(status)
            if records and where == node.get_namespace().rstrip("/"):
                recording.add(name)

    node.create_subscription(DiagnosticArray, "/diagnostics", on_diagnostics, 50)
    deadline = time.monotonic() + SEARCH_S
    while time.monotonic() < deadline:
        rclpy.spin_once(node, timeout_sec=0.05)
        names = [each.node_name for each in node.get_subscriptions_info_by_topic(publisher.topic_name)]
        if names and publisher.get_subscription_count() >= len(names):
            if recording & set(names):
                break
            deadline = min(deadline, time.monotonic() + SETTLE_S)
    if not publisher.get_subscription_count():
        raise IntendonError(
            "nothing listens for marks; start a rig with --record, with the same ROS_DOMAIN_ID"
        )
    publisher.publish(Mark(header=header_at(time_ns), text=text))
    if not publisher.wait_for_all_acked(Duration(seconds=SEARCH_S)):
        raise IntendonError("the rig did not confirm the mark; check that it runs, and mark again")
    if not recording:
        print(
            "warning: no node of the rig says that it is recording, so the mark may be lost", file=sys.stderr
        )
    print("Marked.")


def _pairs(status: Any) -> list[tuple[str, str]]:
    return [(pair.key, pair.value) for pair in status.values]


def main() -> int:
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    code = 1
    try:
        send_mark(**json.loads(sys.argv[1]))
        code = 0
    except IntendonError as error:
        print(f"error: {error}", file=sys.stderr)
    except KeyboardInterrupt:
        code = 128 + signal.SIGINT
    finally:
        with exit_if_stuck(code):
            rclpy.try_shutdown()
    return code


if __name__ == "__main__":
    sys.exit(main())

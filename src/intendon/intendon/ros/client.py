"""The node of a command that talks to a running rig."""

import os
import signal
import time
from collections.abc import Callable
from typing import Any

from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from emg_runtime.errors import IntendonError
from emg_runtime.ros.network import LOOPBACK, NETWORK_VARIABLE, network_of

ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class ClientNode(Node):
    def __init__(self, name: str, namespace: str) -> None:
        try:
            super().__init__(name, namespace=namespace, enable_rosout=False, start_parameter_services=False)
        except InvalidNamespaceException as error:
            raise IntendonError(f"{namespace!r} is no ROS namespace; use one such as /left") from error
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)

    def spin_once(self) -> None:
        self._spinner.spin_once(timeout_sec=0.05)

    def spin_until(self, done: Callable[[], Any], timeout_s: float) -> bool:
        deadline = time.monotonic() + timeout_s
        while not done():
            if time.monotonic() > deadline:
                return False
            self.spin_once()
        return True

    def where_to_look(self) -> str:
        """Advice for when the rig is not found."""
        here = self.get_namespace()
        graph = self.get_node_names_and_namespaces()
        others = {space for name, space in graph if name in ("controller", "bridge", "intent")} - {here}
        if others:
            return f"a rig runs in {' and '.join(sorted(others))}; name it with --namespace"
        domain = os.environ.get("ROS_DOMAIN_ID") or "0"
        where = "on this computer" if network_of() == LOOPBACK else f"with {NETWORK_VARIABLE}=subnet"
        return f"check that the rig runs {where}, in the namespace {here} and with ROS_DOMAIN_ID={domain}"

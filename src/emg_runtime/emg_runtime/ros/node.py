"""The base of every node: checked parameters, diagnostics, and an orderly start and end."""

import inspect
import logging
import os
import signal
import sys
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import ExitStack
from typing import Any, TypeVar
from weakref import WeakSet

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from emg_runtime.errors import IntendonError
from emg_runtime.health import Health
from emg_runtime.liveness import launcher_is_gone
from emg_runtime.ros.distro import answer_later, handle_queued_messages, make_executor
from emg_runtime.ros.exit_deadline import exit_if_stuck
from emg_runtime.ros.network import configure_middleware, network_of, require_confined
from emg_runtime.ros.parameters import declare_settings
from emg_runtime.ros.stamps import header_at
from emg_runtime.settings import ROS_PARAMETERS, RigParameters, own_parameters, settings_from
from emg_runtime.steady_time import SteadyTime, SteadyTimer

Settings = TypeVar("Settings")

POLL_S = 0.05
LISTENER_WAIT_S = 30.0
# Only a frozen listener takes this long, or a DDS profile with the default heartbeat of 3 s.
RESEND_WAIT_S = 4.0
UPSTREAM_WAIT_S = RESEND_WAIT_S + 2.0
_ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_ONLY_ROSOUT = ("--ros-args", "--disable-stdout-logs", "--disable-external-lib-logs", "--")


class RigNode(Node):
    """A node that starts after those that listen to it and ends after those that feed it.

    So nothing is lost at either end of a run, whatever launches the nodes and in whatever order.
    """

    #: The nodes whose last messages this one must still handle when it is told to end.
    upstream: tuple[str, ...] = ()

    def __init__(self, name: str) -> None:
        try:
            super().__init__(name, automatically_declare_parameters_from_overrides=True)
        except ValueError as error:
            raise IntendonError("a parameter has no value, or is an empty list; remove it") from error
        require_confined()
        declared = self.get_parameters_by_prefix("")
        given = {key: each.value for key, each in declared.items() if key not in ROS_PARAMETERS}
        for key in given:
            self.undeclare_parameter(key)  # To be declared again, with its description.
        #: Its own parameters, as it was started with them.
        self.given = own_parameters(given)
        self.rig = settings_from(RigParameters, {key: given[key] for key in given.keys() - self.given.keys()})
        declare_settings(self, self.rig)
        #: The names of the nodes started with this one; empty when it runs alone.
        self.rig_nodes = frozenset(self.rig.rig_nodes)
        self._steady_timers: WeakSet[SteadyTimer] = WeakSet()
        self._steady = None if self.get_parameter("use_sim_time").value else SteadyTime()
        self.ending = False
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_timer(1.0, self.report_health)
        # The events executor resumes a coroutine only after a message or one of rclpy's own timers.
        super().create_timer(POLL_S, lambda: None, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def settings(self, shape: type[Settings]) -> Settings:
        """This node's parameters as the dataclass `shape`. They are read once, so they are read-only."""
        settings = settings_from(shape, self.given)
        declare_settings(self, settings)
        return settings

    def create_timer(self, timer_period_sec: float, callback: Callable[[], Any]) -> SteadyTimer:
        """As in rclpy, but always on the steady clock."""
        self._steady_timers.add(timer := SteadyTimer(self, timer_period_sec, callback))
        return timer

    def cancel_timers(self) -> None:
        for timer in list(self._steady_timers):
            timer.cancel()

    def create_service(self, srv_type: Any, srv_name: str, callback: Any, **options: Any) -> Any:
        """As in rclpy. An `async` callback can await, in every distribution, without blocking the node."""
        service = super().create_service(srv_type, srv_name, callback, **options)
        if inspect.iscoroutinefunction(callback):
            answer_later(self, service, callback)
        return service

    def health(self) -> Health:
        return Health()

    def release(self) -> None:
        """Called first when the node must end, for whatever reason: stop the motor, and stop publishing."""

    def close(self) -> None:
        """Called last: close files and ports."""

    def finish(self) -> None:
        """End this node normally, as a signal would."""
        self.ending = True

    def now_ns(self) -> int:
        return int(self.get_clock().now().nanoseconds)

    def steady_ns(self) -> int:
        """`now_ns`, without the steps of the wall clock. Durations are measured on this."""
        return self._steady.now_ns() if self._steady else self.now_ns()

    def clock_step_ns(self) -> int:
        """A stamp, less this, is on `steady_ns`."""
        return self._steady.step_ns() if self._steady else 0

    def report_health(self) -> None:
        health = self.health()
        # The rig's list lets `intendon status` name a node that has died.
        values = {**health.values, "rig_nodes": " ".join(sorted(self.rig_nodes)), "network": network_of()}
        status = DiagnosticStatus(
            level=bytes([health.level]),
            name=self.get_fully_qualified_name(),
            message=health.message,
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        self._diagnostics.publish(DiagnosticArray(header=header_at(self.now_ns()), status=[status]))

    def wait_for_subscribers(
        self, links: Sequence[tuple[Publisher, Collection[str]]], then: Callable[[], Any]
    ) -> None:
        """Call `then` once each publisher is matched by those of the named nodes that are in the rig."""
        deadline = time.monotonic() + LISTENER_WAIT_S

        def check() -> None:
            unmatched = {name for publisher, names in links for name in self._unmatched(publisher, names)}
            if self.ending or (unmatched and time.monotonic() < deadline):
                return
            if unmatched:
                self.get_logger().warning(
                    f"starting without {', '.join(sorted(unmatched))}, which did not connect"
                )
            timer.cancel()
            then()

        timer = self.create_timer(POLL_S, check)

    def _unmatched(self, publisher: Publisher, names: Collection[str]) -> frozenset[str]:
        wanted = self.rig_nodes.intersection(names)
        listeners = self.get_subscriptions_info_by_topic(publisher.topic_name)
        known = {listener.node_name for listener in listeners}
        matched = publisher.get_subscription_count() >= len(listeners)
        return wanted - known if matched else wanted

    def upstream_alive(self) -> bool:
        here = self.get_namespace()
        present = {name for name, namespace in self.get_node_names_and_namespaces() if namespace == here}
        return bool(present & self.rig_nodes & set(self.upstream))


class _ToRosout(logging.Handler):
    """Passes on the warnings of the pure cores, which use Python's logging."""

    def __init__(self, node: Node) -> None:
        super().__init__(logging.WARNING)
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        # rclpy allows one severity for each line that logs.
        if record.levelno >= logging.ERROR:
            self._logger.error(self.format(record))
        else:
            self._logger.warning(self.format(record))


def run_node(create: Callable[[], RigNode], *, only_rosout: bool = False) -> None:
    """Run a node until it finishes or a signal ends it. An IntendonError exits with one line.

    `only_rosout` keeps its log from the terminal and the disk, either of which can block.
    """
    signalled: list[int] = []
    for number in _ENDING_SIGNALS:
        signal.signal(number, lambda number, _frame: signalled.append(number))
    teardown, code = ExitStack(), 1
    try:
        configure_middleware(os.environ)  # Also for a node that is started by itself.
        quiet = _ONLY_ROSOUT if only_rosout else ()
        # rclpy's own handlers would take the context down before the tendon is released.
        rclpy.init(args=[sys.argv[0], *quiet, *sys.argv[1:]], signal_handler_options=SignalHandlerOptions.NO)
        teardown.callback(rclpy.try_shutdown)
        node = create()
        teardown.callback(node.destroy_node)
        executor = make_executor()
        teardown.callback(executor.shutdown)
        teardown.callback(node.cancel_timers)
        logging.root.addHandler(handler := _ToRosout(node))
        teardown.callback(logging.root.removeHandler, handler)
        _run(node, executor, signalled)
        code = 0
    except IntendonError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(code := 2)
    finally:
        with exit_if_stuck(code):
            teardown.close()
        # Python drops its handlers as it exits, and a second Ctrl-C would then look like a crash.
        for number in _ENDING_SIGNALS:
            signal.signal(number, signal.SIG_IGN)


def _run(node: RigNode, executor: Any, signalled: list[int]) -> None:
    def spin_until(done: Callable[[], bool]) -> None:
        future = Future()

        def check() -> None:
            if done():
                timer.cancel()
                future.set_result(None)

        timer = node.create_timer(POLL_S, check)
        while not future.done():
            executor.spin_until_future_complete(future, timeout_sec=60.0)

    executor.add_node(node)
    try:
        try:
            spin_until(lambda: bool(signalled) or node.ending or launcher_is_gone())
        finally:
            node.ending = True
            node.release()
        deadline = time.monotonic() + UPSTREAM_WAIT_S
        spin_until(lambda: time.monotonic() > deadline or not node.upstream_alive())
        spin_until(lambda: True)  # One more turn handles what arrived just before the last of them left.
        if node.upstream:
            handle_queued_messages(executor, UPSTREAM_WAIT_S)
        deadline = time.monotonic() + RESEND_WAIT_S
        for publisher in node.publishers:
            publisher.wait_for_all_acked(Duration(seconds=max(0.01, deadline - time.monotonic())))
    finally:
        node.close()

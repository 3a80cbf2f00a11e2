"""The ROS side of `intendon arm` and of `intendon stop` for a rig on another computer."""

import signal
import time
from argparse import Namespace
from typing import Any

from emg_msgs.msg import MotorState
from std_srvs.srv import Trigger

from emg_runtime.errors import IntendonError
from emg_runtime.ros.qos import RECENT
from emg_runtime.stamps import stamp_ns
from intendon.ros.client import ENDING_SIGNALS, ClientNode
from intendon.stopping import ROBOT_STOPPED, RestDetector, not_confirmed, print_outcome

# A new client's first request or answer can be lost while DDS is still matching it.
_RESEND_STOP_S = 0.5


class MotorClient(ClientNode):
    def __init__(self, namespace: str, timeout_s: float) -> None:
        super().__init__("motor_client", namespace)
        self.state: Any = None
        self._timeout_s = timeout_s
        self._interrupted = False
        self._seen_armed = False
        self._rest = RestDetector()
        self._progress_s = 0.0
        self._arm = self.create_client(Trigger, "arm")
        self._stop = self.create_client(Trigger, "stop")
        self.create_subscription(MotorState, "motor/state", self._on_state, RECENT)
        for number in ENDING_SIGNALS:
            signal.signal(number, self._on_signal)

    def arm(self) -> str:
        # A state shows that the controller is awake, so the request will not wait in its queue.
        if not self._wait(lambda: self._arm.service_is_ready() and self.state):
            raise IntendonError(f"not armed: {self._silence(self._arm)}")
        # Never sent twice: a second request could undo a stop that came in between.
        self._seen_armed = False
        answer = self._arm.call_async(Trigger.Request())
        if self._wait(answer.done) and not answer.result().success:
            raise IntendonError(f"not armed: {answer.result().message}")
        if answer.done() and self._wait(lambda: self._seen_armed):
            return "Armed. The hand can move now. To release it: intendon stop"
        cause = "interrupted" if self._interrupted else "the controller did not confirm in time"
        if answer.done() and not self._interrupted:
            cause = f"the controller is {self.state.state}: {self.state.reason}"
        self._interrupted = False
        self.stop()
        raise IntendonError(f"not armed: {cause}; stop was sent and confirmed")

    def stop(self) -> str:
        answer = self._send_stop()
        if not answer.success:
            raise IntendonError(not_confirmed(answer.message))
        self.state, self._rest = None, RestDetector()
        self._progress_s = time.monotonic()
        while not self.spin_until(self._has_stopped, 0.1):
            if self._interrupted or time.monotonic() - self._progress_s > self._timeout_s:
                cause = "the wait was interrupted" if self._interrupted else self._rest.doubt()
                raise IntendonError(not_confirmed(cause))
        return ROBOT_STOPPED if self._is_bridge() else self._rest.outcome()

    def _send_stop(self) -> Any:
        answers: list[Any] = []
        sent_s = 0.0

        def answered() -> bool:
            nonlocal sent_s
            if any(answer.done() for answer in answers):
                return True
            if self._stop.service_is_ready() and time.monotonic() - sent_s > _RESEND_STOP_S:
                answers.append(self._stop.call_async(Trigger.Request()))
                sent_s = time.monotonic()
            return False

        if not self._wait(answered):
            raise IntendonError(not_confirmed(self._silence(self._stop)))
        return next(answer for answer in answers if answer.done()).result()

    def _has_stopped(self) -> bool:
        return self.state is not None and not self.state.armed and (self._rest.at_rest or self._is_bridge())

    def _is_bridge(self) -> bool:
        publishers = self.get_publishers_info_by_topic(self.resolve_topic_name("motor/state"))
        return {publisher.node_name for publisher in publishers} == {"bridge"}

    def _silence(self, service: Any) -> str:
        if self._interrupted:
            return "interrupted"
        if service.service_is_ready():
            return "the controller does not answer; restart the rig"
        return f"no controller is in reach; {self.where_to_look()}"

    def _wait(self, done: Any) -> bool:
        return self.spin_until(lambda: self._interrupted or done(), self._timeout_s) and not self._interrupted

    def _on_state(self, state: Any) -> None:
        self.state = state
        self._seen_armed |= state.armed
        if self._rest.add(state, stamp_ns(state)):
            self._progress_s = time.monotonic()

    def _on_signal(self, *_: object) -> None:
        self._interrupted = True


def run(args: Namespace) -> int:
    client = None
    try:
        client = MotorClient(args.namespace, args.timeout)
        success, message = True, client.arm() if args.command == "arm" else client.stop()
    except IntendonError as error:
        nothing_sent = client is None and args.command == "stop"
        success, message = False, not_confirmed(str(error)) if nothing_sent else str(error)
    return print_outcome(success, message, client and client.state, as_json=args.json)

"""What the controller and the bridge share: `arm`, `stop`, the buttons and `motor/state`."""

import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import Any

from emg_msgs.msg import Button, MotorState
from std_srvs.srv import Trigger

from emg_runtime.errors import IntendonError
from emg_runtime.ros.node import RigNode
from emg_runtime.ros.qos import LOSSLESS, RECENT
from emg_runtime.stop_socket import StopSocket
from orthosis_controller.safety.inputs import ASSIST, BUTTON
from orthosis_controller.safety.late_requests import LateRequests

POLL_S = 0.02
_LATE = "the request may have waited while the node was held up, so it did not arm; call arm again"
_STOPPED = "the rig was stopped while the robot was being checked; call arm again"


class MotorNode(RigNode, ABC):
    IS_ROBOT = False

    def serve(self, *, real: bool) -> None:
        """Call this once the settings are checked. A motor that is not `real` is simulated."""
        if real and self.get_parameter("use_sim_time").value:
            # On a bag's clock old intents look fresh, and on a paused one none ever goes stale.
            raise IntendonError("use_sim_time would let old intents move a real motor; remove it")
        self._socket = StopSocket(self.context.get_domain_id(), self.get_namespace())
        self._states = self.create_publisher(MotorState, "motor/state", LOSSLESS)
        self._late = LateRequests(time.time_ns())
        self._arm_requests: list[tuple[Any, Iterator[str]]] = []
        self.create_service(Trigger, "stop", self._on_stop_request)
        # A Trigger has no stamp. DDS has one, but rclpy shows it only to `send_response` (ros2/rclpy#545),
        # so the work is done there. Were that ever passed by, the answer would be a refusal.
        service = self.create_service(Trigger, "arm", lambda _request, response: response)
        self._send_response, service.send_response = service.send_response, self._on_arm_request
        for topic in (BUTTON, ASSIST):
            self.create_subscription(Button, topic, partial(self.press, topic), RECENT)
        self.create_timer(POLL_S, self.poll)

    def check_before_arm(self) -> Iterator[str]:
        """Run a step at each `poll`. Yield an empty text to go on, or else why not to arm."""
        return iter(())

    @abstractmethod
    def arm(self) -> str:
        """Arm, or return why not. It is never called for a request that may have waited."""

    @abstractmethod
    def stop(self) -> tuple[bool, str]:
        """Stop, and return whether that worked and what was done."""

    @abstractmethod
    def press(self, topic: str, button: Button) -> None: ...

    def poll(self) -> None:
        self._late.tick(time.time_ns())
        if callers := self._socket.take_requests():
            self.refuse_waiting_arms()
            success, message = self.stop()
            self._socket.answer(callers, {"success": success, "message": message, "robot": self.IS_ROBOT})
        waiting, self._arm_requests = self._arm_requests, []
        for header, checks in waiting:
            self._advance_arm(header, checks)

    def refuse_waiting_arms(self) -> None:
        """A stop outranks each request that came before it."""
        while self._arm_requests:
            self._answer_arm(self._arm_requests.pop()[0], _STOPPED)

    def close(self) -> None:
        self._socket.close()

    def _on_stop_request(self, _request: Any, response: Any) -> Any:
        self.refuse_waiting_arms()
        response.success, response.message = self.stop()
        return response

    def _on_arm_request(self, _response: Any, header: Any) -> None:
        self._advance_arm(header, self.check_before_arm())

    def _advance_arm(self, header: Any, checks: Iterator[str]) -> None:
        if self._late.may_have_waited(getattr(header, "source_timestamp", 0), time.time_ns()):
            self._answer_arm(header, _LATE)
        elif (refusal := next(checks, None)) == "":
            self._arm_requests.append((header, checks))
        else:
            self._answer_arm(header, refusal or ("the rig is shutting down" if self.ending else self.arm()))

    def _answer_arm(self, header: Any, refusal: str) -> None:
        self._send_response(Trigger.Response(success=not refusal, message=refusal or "armed"), header)

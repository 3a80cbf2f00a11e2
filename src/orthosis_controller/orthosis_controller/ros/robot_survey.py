"""Reading a robot's set-up from the ROS graph. It sends the robot no command."""

import time
from collections.abc import Generator, Iterator
from functools import partial
from typing import Any

from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python
from std_msgs.msg import String

from emg_runtime.ros.qos import LATCHED
from orthosis_controller.bridge.checks import CONTROLLER_PARAMETERS, RobotSurvey

#: Once the robot has been seen, its other nodes get this long to show themselves.
DISCOVERY_S = 1.0
# A new client's first request can be lost while DDS is still matching it.
_RESEND_S = 0.5
# An action shows in the graph as this topic of its server.
_FEEDBACK_TOPIC, _FEEDBACK_TYPE = "/_action/feedback", "_FeedbackMessage"


class Surveyor:
    def __init__(self, node: Any) -> None:
        self._node = node
        self._clients: dict[str, Any] = {}
        self._urdfs: dict[str, str | None] = {}

    def fill(self, survey: RobotSurvey, deadline_s: float) -> Iterator[None]:
        """Fill in all but the positions. It yields whenever the node must spin."""
        survey.command_types = self.command_types()
        # These drivers all take commands in their node's private namespace.
        controller = survey.topic.rpartition("/")[0]
        try:
            survey.parameters = yield from self._parameters(controller, deadline_s)
            survey.state = yield from self._state(controller, deadline_s)
            survey.urdfs = yield from self._descriptions(deadline_s)
        except TimeoutError as silent:
            survey.silent = str(silent)

    def command_types(self) -> dict[str, str]:
        found = {}
        for name, _ in self._node.get_topic_names_and_types():
            if name.endswith(_FEEDBACK_TOPIC):
                ends = self._node.get_publishers_info_by_topic(name)
            else:
                ends = self._node.get_subscriptions_info_by_topic(name)
            if ends:
                found[name.removesuffix(_FEEDBACK_TOPIC)] = ends[0].topic_type.removesuffix(_FEEDBACK_TYPE)
        return found

    def _parameters(self, controller: str, deadline_s: float) -> Generator[None, None, dict[str, Any]]:
        listed = yield from self._call(ListParameters, f"{controller}/list_parameters", deadline_s)
        # To ask for one name that a node lacks would lose them all.
        names = [name for name in CONTROLLER_PARAMETERS if listed and name in listed.result.names]
        answer = yield from self._call(GetParameters, f"{controller}/get_parameters", deadline_s, names=names)
        values = map(parameter_value_to_python, answer.values if answer else ())
        return dict(zip(names, values, strict=False))

    def _state(self, controller: str, deadline_s: float) -> Generator[None, None, str]:
        try:
            from controller_manager_msgs.srv import ListControllers
        except ImportError:
            return ""
        namespace, _, name = controller.rpartition("/")
        service = f"{namespace}/controller_manager/list_controllers"
        answer = yield from self._call(ListControllers, service, deadline_s)
        return str({each.name: each.state for each in answer.controller}.get(name, "")) if answer else ""

    def _descriptions(self, deadline_s: float) -> Generator[None, None, list[str]]:
        topics = [
            name
            for name, kinds in self._node.get_topic_names_and_types()
            if name.endswith("/robot_description")
            and kinds == ["std_msgs/msg/String"]
            and self._node.count_publishers(name)
        ]
        for name in set(topics) - self._urdfs.keys():
            self._urdfs[name] = None
            self._node.create_subscription(String, name, partial(self._on_description, name), LATCHED)
        # A publisher that is not latched never answers. Its joints are then reported as unknown.
        while time.monotonic() < deadline_s and any(self._urdfs[name] is None for name in topics):
            yield
        return [urdf for name in topics if (urdf := self._urdfs[name])]

    def _on_description(self, topic: str, message: String) -> None:
        self._urdfs[topic] = message.data

    def _call(self, kind: Any, service: str, deadline_s: float, **fields: Any) -> Generator[None, None, Any]:
        """The answer, or None if there is no such service."""
        if service not in dict(self._node.get_service_names_and_types()):
            return None
        if service not in self._clients:
            self._clients[service] = self._node.create_client(kind, service)
        client, asked_s = self._clients[service], 0.0
        asked: list[Any] = []
        while not (answers := [future for future in asked if future.done()]):
            if (now_s := time.monotonic()) > deadline_s:
                raise TimeoutError(service)
            if client.service_is_ready() and now_s - asked_s > _RESEND_S:
                asked, asked_s = [*asked, client.call_async(kind.Request(**fields))], now_s
            yield
        return answers[0].result()

"""What the ROS graph shows of a robot, as JSON for `intendon doctor`. It sends the robot no command."""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import rclpy
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import parameter_value_to_python
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from emg_runtime.ros.qos import LATCHED, RECENT
from intendon.doctor.robot import CONTROLLER_PARAMETERS, RobotSurvey

WAIT_S = 8.0
# Once the robot has been seen, its other nodes get this long to show themselves.
DISCOVERY_S = 1.0
# An action shows in the graph as this topic of its server.
_FEEDBACK_TOPIC, _FEEDBACK_TYPE = "/_action/feedback", "_FeedbackMessage"


class Surveyor:
    def __init__(self, node: Any, executor: Any) -> None:
        self._node = node
        self._executor = executor

    def survey(self, topic: str, joint_states: str, joints: list[str]) -> RobotSurvey:
        topic = self._node.resolve_topic_name(topic)
        survey = RobotSurvey(topic)

        def on_joints(message: JointState) -> None:
            survey.positions.update(zip(message.name, message.position, strict=False))

        self._node.create_subscription(JointState, joint_states, on_joints, RECENT)
        self._wait(lambda: topic in self._command_types() and set(joints) <= set(survey.positions))
        self._wait(lambda: False, DISCOVERY_S)
        survey.command_types = self._command_types()
        # These drivers all take commands in their node's private namespace.
        controller = topic.rpartition("/")[0]
        survey.parameters = self._parameters(controller)
        survey.state = self._state(controller)
        survey.urdfs = self._urdfs()
        return survey

    def _command_types(self) -> dict[str, str]:
        found = {}
        for name, _ in self._node.get_topic_names_and_types():
            if name.endswith(_FEEDBACK_TOPIC):
                ends = self._node.get_publishers_info_by_topic(name)
            else:
                ends = self._node.get_subscriptions_info_by_topic(name)
            if ends:
                found[name.removesuffix(_FEEDBACK_TOPIC)] = ends[0].topic_type.removesuffix(_FEEDBACK_TYPE)
        return found

    def _parameters(self, controller: str) -> dict[str, Any]:
        listed = self._call(ListParameters, f"{controller}/list_parameters")
        # To ask for one name that a node lacks would lose them all.
        names = [name for name in CONTROLLER_PARAMETERS if listed and name in listed.result.names]
        answer = self._call(GetParameters, f"{controller}/get_parameters", names=names)
        values = map(parameter_value_to_python, answer.values if answer else ())
        return dict(zip(names, values, strict=False))

    def _state(self, controller: str) -> str:
        try:
            from controller_manager_msgs.srv import ListControllers
        except ImportError:
            return ""
        namespace, _, name = controller.rpartition("/")
        answer = self._call(ListControllers, f"{namespace}/controller_manager/list_controllers")
        if answer is None:
            return ""
        return next((str(each.state) for each in answer.controller if each.name == name), "")

    def _urdfs(self) -> list[str]:
        topics = [
            name
            for name, kinds in self._node.get_topic_names_and_types()
            if name.endswith("/robot_description")
            and kinds == ["std_msgs/msg/String"]
            and self._node.count_publishers(name)
        ]
        messages: list[String] = []
        for name in topics:
            self._node.create_subscription(String, name, messages.append, LATCHED)
        self._wait(lambda: len(messages) >= len(topics))
        return [message.data for message in messages]

    def _call(self, kind: Any, service: str, **fields: Any) -> Any:
        """The answer, or None if there is no such service or it is silent."""
        if service not in dict(self._node.get_service_names_and_types()):
            return None
        client = self._node.create_client(kind, service)
        if not self._wait(client.service_is_ready):
            return None
        future = client.call_async(kind.Request(**fields))
        return future.result() if self._wait(future.done) else None

    def _wait(self, condition: Callable[[], bool], seconds: float = WAIT_S) -> bool:
        deadline = time.monotonic() + seconds
        while not condition() and time.monotonic() < deadline:
            self._executor.spin_once(timeout_sec=0.05)
        return condition()


def main() -> None:
    namespace, topic, joint_states, *joints = sys.argv[1:]
    rclpy.init(args=[])
    node = rclpy.create_node("doctor", namespace=f"/{namespace.strip('/')}", enable_rosout=False)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        print(json.dumps(asdict(Surveyor(node, executor).survey(topic, joint_states, joints))), flush=True)
    finally:
        node.destroy_node()
        rclpy.try_shutdown()


if __name__ == "__main__":
    main()

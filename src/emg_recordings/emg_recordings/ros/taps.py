"""Listening to a rig's topics as raw bytes, whatever their publishers offer."""

import importlib
import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from rclpy.exceptions import NameValidationException
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from emg_recordings.bags.definitions import LATCHED_TOPICS, TOPIC_TYPES, Topic, our_types
from emg_runtime.errors import IntendonError
from emg_runtime.ros.distro import no_qos_warnings
from emg_runtime.ros.node import RigNode

_DEPTH = 5000
_LOOK_EVERY_S = 0.4
_RELIABLE = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.RELIABLE)
_LATCHED = QoSProfile(
    depth=16, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
_ANY_PUBLISHER = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
_FIELD_TYPE = re.compile(r"^\s*((?:\w+/){0,2}[A-Z]\w*)(?:\[[^\]]*\])?\s+\w", re.MULTILINE)


class Taps:
    """Calls `receive` with a topic's name as it was given, the topic in full, and a message's bytes."""

    def __init__(
        self,
        node: RigNode,
        names: Iterable[str],
        extra: Iterable[str],
        receive: Callable[[str, Topic, bytes], None],
    ) -> None:
        """`names` are of TOPIC_TYPES. Each of `extra` is NAME:TYPE, or NAME to take its publisher's type."""
        self._node, self._receive = node, receive
        self._topics: dict[str, Topic] = {}
        self._unpaired: dict[str, dict[int, bool]] = {}
        #: The full name of each topic.
        self.names = {name: node.resolve_topic_name(name) for name in names}
        #: The topics that have had a publisher.
        self.offered: set[str] = set()
        self.extra: list[str] = []
        for name in self.names:
            self._start(name, TOPIC_TYPES[name])
        for entry in extra:
            self._add_extra(*entry.partition(":")[::2])
        node.create_timer(_LOOK_EVERY_S, self._look_for_publishers)

    def _add_extra(self, name: str, type_name: str) -> None:
        try:
            full = self._node.resolve_topic_name(name)
        except (NameValidationException, RuntimeError, ValueError) as error:
            raise IntendonError(
                f"{name!r} in topics is no topic name; use one such as mocap/trigger"
            ) from error
        if full not in {*self.names.values(), *map(self._node.resolve_topic_name, TOPIC_TYPES)}:
            self.names[name] = full
            self.extra.append(name)
            if type_name:
                self._start(name, type_name)

    def _start(self, name: str, type_name: str) -> None:
        try:
            type_name = _in_full(type_name)
            _message_class(type_name)
            definition = "" if type_name in our_types().fielddefs else _installed_definition(type_name)
        except (ImportError, AttributeError, ValueError, LookupError, OSError) as error:
            raise IntendonError(
                f"cannot record {name}: its type {type_name} is not installed; source its workspace"
            ) from error
        self._topics[name] = Topic(self.names[name], type_name, definition)
        self._subscribe(name, _LATCHED if name in LATCHED_TOPICS else _RELIABLE)

    def _subscribe(self, name: str, qos: QoSProfile) -> None:
        kind = _message_class(self._topics[name].type)
        receive = partial(self._on_message, name, qos is _ANY_PUBLISHER)
        self._node.create_subscription(kind, name, receive, qos, raw=True, event_callbacks=no_qos_warnings())

    def _on_message(self, name: str, second: bool, data: bytes) -> None:
        if name not in self._unpaired or not _is_repeat(self._unpaired[name], second, hash(data)):
            self._receive(name, self._topics[name], data)

    def _look_for_publishers(self) -> None:
        for name in self.names.keys() - self._unpaired.keys():
            publishers = self._node.get_publishers_info_by_topic(self.names[name])
            if publishers and name not in self.offered and name not in self._topics:
                try:
                    self._start(name, publishers[0].topic_type)
                except IntendonError as error:
                    self._node.get_logger().error(str(error))
            if publishers:
                self.offered.add(name)
            latched = name in LATCHED_TOPICS
            if name in self._topics and any(_falls_short(each.qos_profile, latched) for each in publishers):
                self._unpaired[name] = {}
                self._subscribe(name, _ANY_PUBLISHER)


def _is_repeat(unpaired: dict[int, bool], second: bool, digest: int) -> bool:
    """With two subscriptions to a topic, a reliable publisher's messages come through both."""
    if unpaired.pop(digest, second) != second:
        return True
    unpaired[digest] = second
    if len(unpaired) > _DEPTH:
        del unpaired[next(iter(unpaired))]
    return False


def _in_full(type_name: str, package: str = "") -> str:
    parts = type_name.split("/")
    return f"{parts[0] if len(parts) > 1 else package}/msg/{parts[-1]}"


def _message_class(type_name: str) -> Any:
    package, _, name = type_name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


def _installed_definition(type_name: str) -> str:
    """A type's .msg file, followed by those of the types that it uses, as rosbag2 stores them."""
    types, texts = [type_name], []
    for name in types:
        package, _, file = name.partition("/")
        text = Path(get_package_share_directory(package), f"{file}.msg").read_text(encoding="utf-8")
        used = [_in_full(field, package) for field in _FIELD_TYPE.findall(text)]
        types += [other for other in dict.fromkeys(used) if other not in types]
        heading = "" if name == type_name else f"{'=' * 80}\nMSG: {name.replace('/msg/', '/')}\n"
        texts.append(f"{heading}{text}\n")
    return "".join(texts)


def _falls_short(offer: QoSProfile, latched: bool) -> bool:
    volatile = offer.durability == DurabilityPolicy.VOLATILE
    return bool(offer.reliability == ReliabilityPolicy.BEST_EFFORT or (latched and volatile))

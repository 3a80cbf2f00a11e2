"""The recorder node: every topic of a rig into a bag, as raw bytes."""

import importlib
import time
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_srvs.srv import Trigger

from emg_recordings.bags.definitions import TOPIC_TYPES
from emg_recordings.bags.live import LiveBag
from emg_recordings.playback import COUNTED_TOPICS
from emg_runtime.errors import IntendonError
from emg_runtime.health import Health, Level
from emg_runtime.ros.distro import no_qos_warnings
from emg_runtime.ros.node import RigNode, run_node

_FLUSH_S = 0.4
_REPORT_EVERY_MESSAGES = 125
_DEPTH = 5000
_RELIABLE = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.RELIABLE)
_LATCHED = QoSProfile(
    depth=16, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
_ANY_PUBLISHER = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
# A bag that starts in mid-session begins with the model and the cue then in force.
_STATE_TOPICS = ("model", "cue")


@dataclass(frozen=True)
class RecorderSettings:
    bag: str = ""  # Recorded from the start. Empty waits for start_recording.
    overwrite: bool = False
    folder: str = "."  # Where start_recording puts its bags.


class RecorderNode(RigNode):
    def __init__(self) -> None:
        super().__init__("recorder")
        self._settings = self.settings(RecorderSettings)
        self.upstream = tuple(self.rig_nodes - {self.get_name()})
        self._failure = ""  # Why a recording stopped early, if one did.
        self._bag: LiveBag | None = None
        self._replaying = "player" in self.rig_nodes
        self._names = {topic: self.resolve_topic_name(topic) for topic in TOPIC_TYPES}
        self._heard: Counter[str] = Counter()
        self._offered: set[str] = set()
        self._state: dict[str, bytes] = {}
        self._unpaired: dict[str, dict[int, bool]] = {}
        if self._settings.bag:
            self._bag = LiveBag(Path(self._settings.bag).expanduser(), overwrite=self._settings.overwrite)
        for topic in TOPIC_TYPES:
            self._subscribe(topic, _LATCHED if topic == "model" else _RELIABLE)
        self.create_service(Trigger, "start_recording", self._on_start)
        self.create_service(Trigger, "stop_recording", self._on_stop)
        self.create_timer(_FLUSH_S, self._tend)

    def health(self) -> Health:
        counts = {key: self._heard[topic] for topic, key in COUNTED_TOPICS.items()}
        values = {"bag": self._bag.path if self._bag else "", **counts}
        if self._bag:
            return Health(message="recording", values=values)
        return Health(Level.ERROR if self._failure else Level.OK, self._failure or "idle", values)

    def close(self) -> None:
        self._stop()
        if self._failure:
            raise IntendonError(self._failure)

    def _subscribe(self, topic: str, qos: QoSProfile) -> None:
        package, _, name = TOPIC_TYPES[topic].split("/")
        kind = getattr(importlib.import_module(f"{package}.msg"), name)
        receive = partial(self._on_message, topic, qos is _ANY_PUBLISHER)
        self.create_subscription(kind, topic, receive, qos, raw=True, event_callbacks=no_qos_warnings())

    def _on_message(self, topic: str, second: bool, data: bytes) -> None:
        if topic in self._unpaired and self._is_repeat(self._unpaired[topic], second, hash(data)):
            return
        self._heard[topic] += 1
        if topic in _STATE_TOPICS:
            self._state[topic] = data
        self._write(topic, data)
        if self._replaying and topic in COUNTED_TOPICS and self._heard[topic] % _REPORT_EVERY_MESSAGES == 0:
            self.report_health()

    @staticmethod
    def _is_repeat(unpaired: dict[int, bool], second: bool, digest: int) -> bool:
        """With two subscriptions to a topic, a reliable publisher's messages come through both."""
        if unpaired.pop(digest, second) != second:
            return True
        unpaired[digest] = second
        if len(unpaired) > _DEPTH:
            del unpaired[next(iter(unpaired))]
        return False

    def _write(self, topic: str, data: bytes) -> None:
        if self._bag:
            try:
                self._bag.write(self._names[topic], TOPIC_TYPES[topic], data, latched=topic == "model")
            except IntendonError as error:
                self._fail(error)

    def _tend(self) -> None:
        if self._bag:
            try:
                self._bag.flush()
            except IntendonError as error:
                self._fail(error)
        for topic in TOPIC_TYPES.keys() - self._unpaired.keys():
            offers = [each.qos_profile for each in self.get_publishers_info_by_topic(self._names[topic])]
            if offers:
                self._offered.add(topic)
            if any(_falls_short(offer, latched=topic == "model") for offer in offers):
                self._unpaired[topic] = {}
                self._subscribe(topic, _ANY_PUBLISHER)

    def _fail(self, error: IntendonError) -> None:
        # The node lives on, so that whatever runs the rig has no cause to stop the hand.
        self._bag, self._failure = None, str(error)
        self.get_logger().error(self._failure)
        self.report_health()

    def _stop(self) -> None:
        if bag := self._bag:
            self._bag = None
            try:
                bag.finish()
            except IntendonError as error:
                self._fail(error)
            # It is usual for a run to have no cue, or no change of motor command.
            expected = (self._offered | {"emg"}) - {"cue", "motor/command"}
            if empty := sorted(topic for topic in expected if self._names[topic] not in bag):
                self.get_logger().warning(f"{bag.path} has no messages on {', '.join(empty)}")

    def _on_start(self, _request: Any, response: Any) -> Any:
        if self._bag:
            response.message = f"already recording to {self._bag.path}; stop that first"
            return response
        first = Path(self._settings.folder).expanduser().resolve() / time.strftime("%Y-%m-%d_%H-%M-%S")
        path, number = first, 1
        while path.exists():
            number += 1
            path = first.with_name(f"{first.name}_{number}")
        try:
            self._bag, self._failure = LiveBag(path), ""
        except IntendonError as error:
            response.message = str(error)
            return response
        for topic, data in self._state.items():
            self._write(topic, data)
        self.report_health()
        response.success, response.message = not self._failure, self._failure or str(path)
        return response

    def _on_stop(self, _request: Any, response: Any) -> Any:
        bag = self._bag
        self._stop()
        self.report_health()
        response.success = bag is not None and not self._failure
        response.message = self._failure or (str(bag.path) if bag else "nothing is being recorded")
        return response


def _falls_short(offer: QoSProfile, *, latched: bool) -> bool:
    volatile = offer.durability == DurabilityPolicy.VOLATILE
    return bool(offer.reliability == ReliabilityPolicy.BEST_EFFORT or (latched and volatile))


def main() -> None:
    run_node(RecorderNode)


if __name__ == "__main__":
    main()

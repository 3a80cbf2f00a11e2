"""The recorder node: every topic of a rig into a bag, as raw bytes."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from std_srvs.srv import Trigger

from emg_recordings.bags.definitions import LATCHED_TOPICS, TOPIC_TYPES, Topic
from emg_recordings.bags.live import LiveBag
from emg_recordings.bags.provenance import provenance_of_rig
from emg_recordings.recording.playback import COUNTED_TOPICS
from emg_recordings.ros.taps import Taps
from emg_runtime.errors import IntendonError
from emg_runtime.health import Health, Level
from emg_runtime.ros.node import RigNode, run_node

_FLUSH_S = 0.4
_REPORT_EVERY_MESSAGES = 125
# A bag that starts in mid-session begins with the model and the cue then in force.
_STATE_TOPICS = (*LATCHED_TOPICS, "cue")
_OFTEN_EMPTY = {"cue", "mark", "motor/command", "controller/input"}


@dataclass(frozen=True)
class RecorderSettings:
    bag: Annotated[str, "Recorded from the start. Empty waits for start_recording."] = ""
    overwrite: Annotated[bool, "Replace `bag` if it exists."] = False
    folder: Annotated[str, "Where start_recording puts its bags."] = "."
    topics: Annotated[tuple[str, ...], "To record beside the rig's own: NAME, or NAME:TYPE."] = ()
    rig_file: Annotated[str, "Its text is kept in each bag. The launcher fills this in."] = ""


class RecorderNode(RigNode):
    def __init__(self) -> None:
        super().__init__("recorder")
        self._settings = self.settings(RecorderSettings)
        self.upstream = tuple(self.rig_nodes - {self.get_name()})
        self._failure = ""  # Why a recording stopped early, if one did.
        self._bag: LiveBag | None = None
        self._replaying = "player" in self.rig_nodes
        self._heard: Counter[str] = Counter()
        self._state: dict[str, tuple[Topic, bytes]] = {}
        self._provenance = provenance_of_rig(self._settings.rig_file)
        self._taps = Taps(self, TOPIC_TYPES, self._settings.topics, self._on_message)
        if self._settings.bag:
            path = Path(self._settings.bag).expanduser()
            self._bag = LiveBag(path, overwrite=self._settings.overwrite, provenance=self._provenance)
        self.create_service(Trigger, "start_recording", self._on_start)
        self.create_service(Trigger, "stop_recording", self._on_stop)
        self.create_timer(_FLUSH_S, lambda: self._with_bag(LiveBag.flush))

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

    def _on_message(self, name: str, topic: Topic, data: bytes) -> None:
        self._heard[name] += 1
        if name in _STATE_TOPICS:
            self._state[name] = topic, data
        self._write(topic, data)
        if self._replaying and name in COUNTED_TOPICS and self._heard[name] % _REPORT_EVERY_MESSAGES == 0:
            self.report_health()

    def _write(self, topic: Topic, data: bytes) -> None:
        self._with_bag(lambda bag: bag.write(topic, data))

    def _with_bag(self, action: Callable[[LiveBag], None]) -> None:
        try:
            if self._bag:
                action(self._bag)
        except IntendonError as error:
            # The node lives on, so that whatever runs the rig has no cause to stop the hand.
            self._bag, self._failure = None, str(error)
            self.get_logger().error(self._failure)
            self.report_health()

    def _stop(self) -> None:
        if bag := self._bag:
            self._with_bag(LiveBag.finish)
            self._bag = None
            expected = (self._taps.offered | {"emg", *self._taps.extra}) - _OFTEN_EMPTY
            if empty := sorted(topic for topic in expected if self._taps.names[topic] not in bag):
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
            self._bag, self._failure = LiveBag(path, provenance=self._provenance), ""
        except IntendonError as error:
            response.message = str(error)
            return response
        for topic, data in self._state.values():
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


def main() -> None:
    run_node(RecorderNode)


if __name__ == "__main__":
    main()

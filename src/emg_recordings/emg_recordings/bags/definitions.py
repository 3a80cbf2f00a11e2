"""The topics of a rig, and the definitions of their messages."""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from emg_runtime.errors import IntendonError
from emg_runtime.install.shipped import interfaces_dir
from emg_runtime.limits import MAX_MODEL_BYTES

EMG = "emg_msgs/msg/Emg"
IMU = "sensor_msgs/msg/Imu"

#: What the recorder records. Names are relative to the rig's namespace.
TOPIC_TYPES = {
    "emg": EMG,
    "cue": "emg_msgs/msg/Cue",
    "mark": "emg_msgs/msg/Mark",
    "intent": "emg_msgs/msg/Intent",
    "model": "emg_msgs/msg/ModelFile",
    "imu/forearm": IMU,
    "imu/hand": IMU,
    "imu/finger": IMU,
    "fsr/thumb": "emg_msgs/msg/Fsr",
    "motor/state": "emg_msgs/msg/MotorState",
    "motor/command": "emg_msgs/msg/MotorCommand",
    "controller/input": "emg_msgs/msg/ControllerInput",
    "joint_states": "sensor_msgs/msg/JointState",
    "markers": "visualization_msgs/msg/MarkerArray",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
}
LATCHED_TOPICS = ("model", "controller/input")
#: The text of the mark after a protocol's last trial.
END_OF_PROTOCOL = "end of protocol"

#: How the files of a bag begin.
MCAP_MAGIC, SQLITE_MAGIC = b"\x89MCAP0\r\n", b"SQLite format 3\0"
ROS1_MAGIC, ZSTD_MAGIC = b"#ROSBAG", b"\x28\xb5\x2f\xfd"
#: In the header of the MCAP files that we write.
MCAP_LIBRARY = "intendon"
#: A key in the metadata of the MCAP channel that carries EMG. Its value has one name on each line.
CHANNEL_NAMES = "intendon_channel_names"
#: The largest message is a model.
LARGEST_CHUNK_BYTES = 2 * MAX_MODEL_BYTES
#: The first sample on which a model decided, its id and its file.
StoredModel = tuple[int, str, bytes]


@dataclass(frozen=True)
class Topic:
    """A topic in a bag."""

    name: str
    type: str
    definition: str = ""  # Bags from before ROS 2 Iron may embed none.
    channel_names: tuple[str, ...] = ()  # Of EMG that was imported from a file that names them.
    encoding: str = "cdr"  # Or ros1.

    @property
    def is_our_emg(self) -> bool:
        """Another lab's package may have the same name as ours."""
        return self.type == EMG and (not self.definition or "first_sample" in self.definition)


class RawMessage(NamedTuple):
    topic: Topic
    time_ns: int  # When it came, on the EMG's clock.
    data: bytes


@functools.cache
def our_types() -> Typestore:
    store = get_typestore(Stores.ROS2_JAZZY)
    own = {name for name in TOPIC_TYPES.values() if name.startswith("emg_msgs/")}
    for name in ("emg_msgs/msg/ControlScheme", *own):  # The first is a field of ControllerInput.
        source = interfaces_dir() / f"{name.removeprefix('emg_msgs/')}.msg"
        store.register(get_types_from_msg(source.read_text(encoding="utf-8"), name))
    return store


@functools.lru_cache(maxsize=32)
def types_of(topic: Topic) -> Typestore:
    """The types as they were when the topic was recorded, or as they are today if the bag does not say."""
    if not topic.definition:
        if topic.type.endswith("/EmgArray"):  # ROS 2 ports of ros_myo keep its definition.
            return types_of(Topic(topic.name, topic.type, "int16[] data"))
        return our_types()
    store = get_typestore(Stores.EMPTY)
    separator = "=" * 80 + "\n"
    if topic.definition.startswith(f"{separator}IDL: "):
        types = {}
        for part in topic.definition.split(separator)[1:]:
            types.update(get_types_from_idl(part.partition("\n")[2]))
    else:
        types = get_types_from_msg(topic.definition, topic.type)
    store.register(types)
    return store


def new_message(type_name: str, **fields: Any) -> Any:
    return our_types().types[type_name](**fields)


def new_header(time_ns: int, frame_id: str = "") -> Any:
    sec, nanosec = divmod(time_ns, 10**9)
    stamp = new_message("builtin_interfaces/msg/Time", sec=sec, nanosec=nanosec)
    return new_message("std_msgs/msg/Header", stamp=stamp, frame_id=frame_id)


def own_message(topic: str, time_ns: int, **fields: Any) -> RawMessage:
    """A message for one of TOPIC_TYPES, from all its fields but the header."""
    if abs(time_ns) >= 2**31 * 10**9:
        raise IntendonError(f"a time of {time_ns / 1e9:.0f} s does not fit a ROS stamp; check the clock")
    kind = TOPIC_TYPES[topic]
    data = our_types().serialize_cdr(new_message(kind, header=new_header(time_ns), **fields), kind)
    return RawMessage(Topic(f"/{topic}", kind), time_ns, bytes(data))

"""Bags as other programs write them, by way of the rosbags library."""

import math

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from emg_recordings.bags.definitions import new_header, new_message, our_types

PERIOD_NS = 5_000_000
START_NS = 1_700_000_000 * 10**9


def message(kind, time_ns, **fields):
    return new_message(f"emg_msgs/msg/{kind}", header=new_header(time_ns), **fields)


def packet(first_sample, time_ns=None, **changes):
    """Four samples of two channels, each holding its own index."""
    samples = np.repeat(np.arange(first_sample, first_sample + 4, dtype=np.float32), 2)
    fields = {"rate_hz": 200.0, "channels": 2, "envelope": False, "samples": samples, "side": np.float32([])}
    time_ns = START_NS + first_sample * PERIOD_NS if time_ns is None else time_ns
    return message("Emg", time_ns, first_sample=first_sample, **{**fields, **changes})


def cue(sample, label):
    time_ns = START_NS + round(sample * PERIOD_NS)
    return message("Cue", time_ns, label=label, strength=math.nan, duration_s=0.0, instruction="")


def stream(count, topic="/emg"):
    """Topic, log time and message for `count` packets, each logged after its last sample."""
    return [(topic, START_NS + (4 * number + 4) * PERIOD_NS, packet(4 * number)) for number in range(count)]


def write_ros2(path, entries, storage="MCAP", compression=None):
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for topic, time_ns, item in entries:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, item.__msgtype__, typestore=our_types())
            writer.write(connections[topic], time_ns, our_types().serialize_cdr(item, item.__msgtype__))
    return path


def write_ros_myo(path, emg, period_ns, compression=None, definition="int16[8] data\nint16 moving"):
    """With one IMU message as ros_myo fills it: w first, deg/s and g."""
    store = get_typestore(Stores.ROS1_NOETIC)
    store.register(get_types_from_msg(definition, "ros_myo/msg/EmgArray"))
    kinds = {name.rpartition("/")[2]: kind for name, kind in store.types.items()}
    header = store.types["std_msgs/msg/Header"](0, store.types["builtin_interfaces/msg/Time"](0, 0), "myo")
    unknown, vector = np.zeros(9), kinds["Vector3"]
    turn = kinds["Quaternion"](0.8, 0.6, 0.0, 0.0)
    imu = kinds["Imu"](
        header, turn, unknown, vector(180.0, 0.0, 0.0), unknown, vector(0.0, 0.0, 1.0), unknown
    )
    writer = rosbag1.Writer(path)
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    with writer:
        motion = writer.add_connection("/myo_raw/myo_imu", imu.__msgtype__, typestore=store)
        writer.write(motion, START_NS, store.serialize_ros1(imu, imu.__msgtype__))
        muscle = writer.add_connection("/myo_raw/myo_emg", "ros_myo/msg/EmgArray", typestore=store)
        for row, sample in enumerate(emg):
            data = store.serialize_ros1(kinds["EmgArray"](sample.astype(np.int16), 0), muscle.msgtype)
            writer.write(muscle, START_NS + row * period_ns, data)
    return path

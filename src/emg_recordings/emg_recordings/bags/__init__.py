"""Standard rosbag2 bags, read and written without ROS."""

from emg_recordings.bags.reader import read_messages, recorded_models
from emg_recordings.bags.writer import write_bag

__all__ = ["read_messages", "recorded_models", "write_bag"]

"""Headers from integer nanoseconds."""

from builtin_interfaces.msg import Time
from std_msgs.msg import Header


def header_at(time_ns: int, frame_id: str = "") -> Header:
    sec, nanosec = divmod(int(time_ns), 10**9)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame_id)

"""Message stamps as integer nanoseconds, which, unlike float seconds, survive a round trip."""

from builtin_interfaces.msg import Time
from std_msgs.msg import Header


def header_at(time_ns: int, frame_id: str = "") -> Header:
    sec, nanosec = divmod(int(time_ns), 10**9)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame_id)


def time_ns_of(header: Header) -> int:
    return int(header.stamp.sec * 10**9 + header.stamp.nanosec)

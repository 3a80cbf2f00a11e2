"""Message stamps as integer nanoseconds, which, unlike float seconds, survive a round trip."""

from typing import Any


def stamp_ns(message: Any) -> int:
    """Of a message with a header, whether it came from ROS or from a bag."""
    stamp = message.header.stamp
    return int(stamp.sec) * 10**9 + int(stamp.nanosec)

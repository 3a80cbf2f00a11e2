"""Byte-level stand-ins for the devices. None shares code with the driver that it tests."""

from typing import Protocol


class Emulator(Protocol):
    """A device without I/O or a clock of its own.

    It may also have `on_plug()`, if it takes its power from the cable, and `on_open()`, if it
    notices the host opening the port.
    """

    def exchange(self, received: bytes, now_s: float) -> bytes:
        """Take what the host has sent, perhaps nothing, and return all that the device sends by `now_s`."""

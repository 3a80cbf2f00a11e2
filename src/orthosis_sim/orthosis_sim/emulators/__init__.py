"""Byte-level stand-ins for the devices. None shares code with the driver that it tests."""

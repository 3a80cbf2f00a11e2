"""The emulated servo's control table, and its rules for reads and writes. Items left out are refused."""

import struct
from typing import NamedTuple

OUT_OF_RANGE, TOO_SHORT, OVER_LIMIT, NO_ACCESS = 4, 5, 6, 7
EEPROM_END, TABLE_END = 64, 147
FULL_PWM = 885


class Variant(NamedTuple):
    rated_v: float
    stall_nm: float
    stall_a: float
    free_rpm: float
    amperes_per_unit: float
    senses_supply: bool  # It measures current at its supply, not in its motor.
    friction_nm: float  # A guess: the manual gives none. A similar servo, the MX-64, has 0.09.
    startup_firmware: int  # The first with Startup Configuration.
    defaults: dict[str, int]


_XL330_DEFAULTS = {"current_limit": 1750, "shutdown": 53, "position_p": 400}
VARIANTS = {
    1020: Variant(12.0, 4.1, 2.3, 46, 0.00269, False, 0.04, 45, {"current_limit": 1193}),
    1200: Variant(5.0, 0.52, 1.47, 103, 0.001, True, 0.015, 46, _XL330_DEFAULTS),
}


class Item(NamedTuple):
    address: int
    layout: str
    default: int = 0
    allowed: range | tuple[int, ...] = ()  # Empty for an item that can only be read.


ITEMS = {
    "model": Item(0, "<H"),
    "firmware": Item(6, "<B"),
    "drive_mode": Item(10, "<B", 0, range(16)),
    "operating_mode": Item(11, "<B", 3, (0, 1, 3, 4, 5, 16)),
    "homing_offset": Item(20, "<i"),
    "pwm_limit": Item(36, "<H", 885, range(886)),
    "current_limit": Item(38, "<H", 0, range(1751)),
    "startup": Item(60, "<B", 0, range(4)),
    "shutdown": Item(63, "<B", 52, range(64)),
    "torque": Item(64, "<B", 0, (0, 1)),
    "hardware_error": Item(70, "<B"),
    "position_p": Item(84, "<H", 800, range(16384)),
    "watchdog": Item(98, "<b", 0, range(128)),
    "goal_pwm": Item(100, "<h", FULL_PWM, range(-FULL_PWM, FULL_PWM + 1)),
    "goal_current": Item(102, "<h", 0, range(-32768, 32768)),
    "profile_acceleration": Item(108, "<I", 0, range(32768)),
    "profile_velocity": Item(112, "<I", 0, range(32768)),
    "goal_position": Item(116, "<i", 0, range(-1048575, 1048576)),
    "pwm": Item(124, "<h"),
    "current": Item(126, "<h"),
    "velocity": Item(128, "<i"),
    "position": Item(132, "<i"),
    "voltage": Item(144, "<H"),
}
_NAME_AT = {item.address: name for name, item in ITEMS.items()}
_GOALS = ("goal_pwm", "goal_current", "goal_position")


class Refusal(Exception):
    """Its argument is the error number for the status packet."""


def defaults(model: int) -> dict[str, int]:
    return {name: item.default for name, item in ITEMS.items()} | VARIANTS[model].defaults | {"model": model}


def _name_at(table: dict[str, int], address: int) -> str | None:
    name = _NAME_AT.get(address)
    too_old = name == "startup" and table["firmware"] < VARIANTS[table["model"]].startup_firmware
    return None if too_old else name


def read(table: dict[str, int], address: int, count: int) -> bytes:
    if not _name_at(table, address) or address + count > TABLE_END:
        raise Refusal(NO_ACCESS)
    memory = bytearray(TABLE_END)
    for name, item in ITEMS.items():
        struct.pack_into(item.layout, memory, item.address, table[name])
    return bytes(memory[address : address + count])


def parse_write(table: dict[str, int], address: int, data: bytes) -> dict[str, int]:
    """The items that a write sets. It is refused whole if any of them is."""
    values = {}
    while data:
        name = _name_at(table, address)
        if name is None or not ITEMS[name].allowed or (address < EEPROM_END and table["torque"]):
            raise Refusal(NO_ACCESS)
        size = struct.calcsize(ITEMS[name].layout)
        if len(data) < size:
            raise Refusal(TOO_SHORT)
        (values[name],) = struct.unpack_from(ITEMS[name].layout, data)
        _check(table, name, values[name])
        address, data = address + size, data[size:]
    return values


def _check(table: dict[str, int], name: str, value: int) -> None:
    if value not in ITEMS[name].allowed or (name in _GOALS and table["watchdog"] < 0):
        raise Refusal(OUT_OF_RANGE)
    if name == "current_limit" and value > VARIANTS[table["model"]].defaults[name]:
        raise Refusal(OUT_OF_RANGE)
    if name == "goal_current" and abs(value) > table["current_limit"]:
        raise Refusal(OVER_LIMIT)
    if name == "goal_pwm" and abs(value) > table["pwm_limit"]:
        raise Refusal(OVER_LIMIT)
    # The position limits bind in plain position mode only.
    if name == "goal_position" and table["operating_mode"] == 3 and not 0 <= value < 4096:
        raise Refusal(OVER_LIMIT)

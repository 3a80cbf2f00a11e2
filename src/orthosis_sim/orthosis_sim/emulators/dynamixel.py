"""A Dynamixel X-series servo with a tendon on its spool, speaking Protocol 2.0."""

import math
import random
import re
import struct
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from orthosis_sim.emulators import dynamixel_table as registers
from orthosis_sim.emulators.dynamixel_drive import Demand, Drive
from orthosis_sim.emulators.dynamixel_table import EEPROM_END, FULL_PWM, ITEMS, TOO_SHORT, VARIANTS, Refusal

PING, READ, WRITE, REBOOT = 1, 2, 3, 8
BAD_INSTRUCTION, BAD_CRC = 2, 3
SERVO_ID = 1
STEP_S = 0.005
BOOT_S = 0.15
LATE_S = 0.06
# A guess from users' plots (DynamixelSDK#564): the manual gives no figure.
CURRENT_NOISE_A = 0.006
_START = re.compile(rb"\xff\xff\xfd\x00(.)(.)\x00", re.DOTALL)


class Write(NamedTuple):
    time_s: float
    name: str
    value: int


def _sealed(packet: bytes) -> bytes:
    """The packet and its CRC: the remainder of a long division by the polynomial."""
    remainder = int.from_bytes(packet, "big") << 16
    while (excess := remainder.bit_length() - 17) >= 0:
        remainder ^= 0x18005 << excess
    return packet + remainder.to_bytes(2, "little")


class DynamixelEmulator:
    """`load` gives the tendon's pull in newtons at a drawn-in length. At 0 and below it is slack.

    The servo has its own supply, so unplugging the line does not restart it. Only the position
    modes move the shaft, and only their proportional gain is modelled. `strength` is the motor's true
    torque over the maker's figure.
    """

    def __init__(
        self,
        load: Callable[[float], float] = lambda position_m: 300.0 * position_m,
        spool_radius_m: float = 0.01,
        *,
        model: int = 1020,
        firmware: int = 45,
        slack_tick: int = 3000,
        reverse: bool = False,
        supply_v: float | None = None,
        strength: float = 1.0,
    ) -> None:
        variant = VARIANTS[model]
        supply_v = supply_v or variant.rated_v
        self.load = load
        self.position_m = self.velocity_m_s = 0.0
        #: What the gears resist in either direction, with or without power.
        self.friction_n = variant.friction_nm / spool_radius_m
        self.current_noise_a = CURRENT_NOISE_A
        self._noise = random.Random(0)
        self.table = registers.defaults(model) | {"firmware": firmware}
        #: The latest writes that were accepted, and the latest requests as (instruction, parameters).
        self.writes: deque[Write] = deque(maxlen=10_000)
        self.requests: deque[tuple[int, bytes]] = deque(maxlen=10_000)

        # Faults to inject. Each entry of `reply_faults` spoils one reply: drop, cut, corrupt or late.
        self.reply_faults: deque[str] = deque()
        self.reply_delay_s = 0.0
        self.mute = self.jammed = self.cap_broken = False

        self._drive = Drive(variant._replace(stall_nm=strength * variant.stall_nm), spool_radius_m, supply_v)
        self._decivolts = round(10 * supply_v)
        self._target_m = 0.0
        self._wound_m_per_tick = (-1 if reverse else 1) * 2 * math.pi * spool_radius_m / 4096
        self._m_s_per_rpm = 2 * math.pi * spool_radius_m / 60
        self.slack_tick = slack_tick
        self._now_s: float | None = None
        self._fed_s = self._deaf_until_s = -math.inf
        self._inbox = b""
        self._outbox: deque[tuple[float, bytes]] = deque()
        self.restart()

    @property
    def force_n(self) -> float:
        return self._pull_n(self.position_m)

    @property
    def powered(self) -> bool:
        return bool(self.table["torque"])

    @property
    def goal_m(self) -> float:
        return (self.table["goal_position"] - self.slack_tick) * self._m_per_tick

    @property
    def cap_n(self) -> float:
        """The most that the motor can supply at stall, before friction."""
        return self._drive.force_n(self._demand()._replace(target_m=1.0, current_per_m=math.inf), 0.0, 0.0)

    @property
    def speed_m_s(self) -> float:
        """The speed at which it heads for its goal. A profile of 0, or one in milliseconds, sets none."""
        limited = self.table["profile_velocity"] and not self.table["drive_mode"] & 4
        rpm = 0.229 * self.table["profile_velocity"] if limited else math.inf
        return min(rpm * self._m_s_per_rpm, self._drive.free_m_s)

    @property
    def _m_per_tick(self) -> float:
        return -self._wound_m_per_tick if self.table["drive_mode"] & 1 else self._wound_m_per_tick

    def restart(self, off_s: float = 0.0) -> None:
        """As after a cut in the supply: RAM is lost, and the position folds into one turn."""
        fresh = registers.defaults(self.table["model"])
        self.table.update({name: fresh[name] for name, item in ITEMS.items() if item.address >= EEPROM_END})
        self.table.update(voltage=self._decivolts)
        self._reset_limits()
        self._booting = True
        if self._now_s is None:
            self._boot()
        else:
            self._deaf_until_s = self._now_s + off_s + BOOT_S

    def _boot(self) -> None:
        self._booting = False
        self._fold()
        self._stop_here()
        self.table["torque"] = self.table["startup"] & 1

    def _fold(self) -> None:
        self.slack_tick -= (self._present_tick() - self.table["homing_offset"]) // 4096 * 4096

    def _stop_here(self) -> None:
        self.table["goal_position"] = self._present_tick()
        self._target_m = self.goal_m

    def _reset_limits(self) -> None:
        table = self.table
        table.update(goal_pwm=table["pwm_limit"], goal_current=table["current_limit"])
        table.update(profile_acceleration=0, profile_velocity=0)

    def hardware_fault(self, bits: int = 0x20) -> None:
        """Overload, unless other bits are given. It lasts until a restart."""
        self.table["hardware_error"] |= bits
        if bits & self.table["shutdown"]:
            self.table["torque"] = 0

    def exchange(self, received: bytes, now_s: float) -> bytes:
        self._run_until(now_s)
        if now_s >= self._deaf_until_s:
            self._inbox += received
        while packet := self._next_packet():
            self._answer(packet, now_s)
        sent = b""
        while self._outbox and self._outbox[0][0] <= now_s:
            sent += self._outbox.popleft()[1]
        return sent

    def _next_packet(self) -> bytes:
        while start := _START.search(self._inbox):
            end = start.end() + start[2][0]
            following = _START.search(self._inbox, start.end())
            if following and following.start() < end:  # This one was cut short.
                self._inbox = self._inbox[following.start() :]
                continue
            if end > len(self._inbox):
                return b""
            packet, self._inbox = self._inbox[start.start() : end], self._inbox[end:]
            if len(packet) >= 10:
                return packet
        self._inbox = self._inbox[-6:]
        return b""

    def _answer(self, packet: bytes, now_s: float) -> None:
        if packet[4] != SERVO_ID:
            return
        try:
            if _sealed(packet[:-2]) != packet:
                raise Refusal(BAD_CRC)
            self._fed_s = now_s
            parameters = re.sub(rb"(?<=\xff\xff\xfd)\xfd", b"", packet[8:-2])
            self.requests.append((packet[7], parameters))
            error, data = 0, self._obey(packet[7], parameters, now_s)
        except Refusal as refusal:
            error, data = refusal.args[0], b""
        alert = 0x80 if self.table["hardware_error"] else 0
        body = re.sub(rb"(?<=\xff\xff\xfd)", b"\xfd", bytes([0x55, error | alert]) + data)
        self._reply(_sealed(b"\xff\xff\xfd\x00" + struct.pack("<BH", SERVO_ID, len(body) + 2) + body), now_s)

    def _reply(self, status: bytes, now_s: float) -> None:
        fault = self.reply_faults.popleft() if self.reply_faults else ""
        if fault == "cut":
            status = status[:-3]
        elif fault == "corrupt":
            status = status[:-3] + bytes([status[-3] ^ 0x40]) + status[-2:]
        if fault != "drop" and not self.mute:
            self._outbox.append((now_s + self.reply_delay_s + (LATE_S if fault == "late" else 0), status))

    def _obey(self, instruction: int, parameters: bytes, now_s: float) -> bytes:
        if instruction == PING:
            return struct.pack("<HB", self.table["model"], self.table["firmware"])
        if instruction == REBOOT:
            self.restart()
            return b""
        if instruction not in (READ, WRITE):
            raise Refusal(BAD_INSTRUCTION)
        if len(parameters) < (4 if instruction == READ else 3):
            raise Refusal(TOO_SHORT)
        if instruction == READ:
            self.table["position"] = self._present_tick()
            return registers.read(self.table, *struct.unpack_from("<HH", parameters))
        (address,) = struct.unpack_from("<H", parameters)
        for name, value in registers.parse_write(self.table, address, parameters[2:]).items():
            self.writes.append(Write(now_s, name, value))
            self._set(name, value)
        return b""

    def _set(self, name: str, value: int) -> None:
        table, was_powered = self.table, self.powered
        if name == "drive_mode" and (value ^ table[name]) & 1:
            self.slack_tick = 4095 - self.slack_tick
        if name != "watchdog" or table[name] >= 0 or value == 0:  # Only 0 clears a tripped watchdog.
            table[name] = value
        if name == "operating_mode":
            self._reset_limits()
        if table["operating_mode"] == 3 and (name == "operating_mode" or self.powered > was_powered):
            self._fold()
        if name == "goal_position" or self.powered > was_powered:
            self._target_m = self.position_m  # A new profile starts from the present position.
        if name.startswith("goal_") and table["drive_mode"] & 8:
            table["torque"] = 1
        if table["hardware_error"] & table["shutdown"]:
            table["torque"] = 0

    def _present_tick(self) -> int:
        return self.slack_tick + round(self.position_m / self._m_per_tick)

    def _pull_n(self, position_m: float) -> float:
        return max(self.load(position_m), 0.0) if position_m > 0 else 0.0

    def _run_until(self, now_s: float) -> None:
        # Everything has come to rest after a few seconds, so a longer pause need not be stepped through.
        start_s = now_s if self._now_s is None else max(self._now_s, now_s - 10)
        self._now_s = now_s
        steps = math.ceil((now_s - start_s) / STEP_S)
        for step in range(steps):
            step_s = (now_s - start_s) / steps
            time_s = start_s + (step + 1) * step_s
            if self._booting and time_s >= self._deaf_until_s:
                self._boot()
            if self.powered and 0 < self.table["watchdog"] * 0.02 < time_s - self._fed_s:
                # It stops, but keeps its torque: the tendon stays taut.
                self.table.update(watchdog=-1)
                self._stop_here()
            self._move(step_s)

    def _demand(self) -> Demand:
        table, units = self.table, self._drive.stall_units
        capped = table["operating_mode"] == 5 and not self.cap_broken
        return Demand(
            self._target_m,
            current_per_m=table["position_p"] / 128 / units / abs(self._m_per_tick),
            max_current=abs(table["goal_current"]) / units if capped else math.inf,
            max_duty=1.0 if self.cap_broken else abs(table["goal_pwm"]) / FULL_PWM,
        )

    def _move(self, step_s: float) -> None:
        demand = None
        if self.powered and self.table["operating_mode"] in (3, 4, 5):
            # The profile does not wait for a shaft that is held back.
            reach_m = self.speed_m_s * step_s
            self._target_m += min(max(self.goal_m - self._target_m, -reach_m), reach_m)
            demand = self._demand()
        friction_n = math.inf if self.jammed else self.friction_n
        self.velocity_m_s = self._drive.velocity_m_s(
            demand, self.position_m, self._pull_n, friction_n, step_s
        )
        self.position_m += self.velocity_m_s * step_s
        current = pwm = 0.0
        if demand:
            current, pwm = self._drive.registers(demand, self.position_m, self.velocity_m_s)
            current += (
                self._noise.gauss(0, self.current_noise_a) / VARIANTS[self.table["model"]].amperes_per_unit
            )
        sign = math.copysign(1, self._m_per_tick)
        velocity = round(sign * self.velocity_m_s / self._m_s_per_rpm / 0.229)
        self.table.update(current=round(sign * current), pwm=round(sign * pwm), velocity=velocity)

"""Telling what is on each port by how it answers, and making a rig of what is found."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from emg_driver.firmata import ASK_VERSION, FirmataParser, FirmataProtocol
from emg_driver.myo import bgapi
from emg_driver.myo.source import BLUETOOTH
from emg_driver.rvc import RvcParser, RvcProtocol
from emg_driver.serial_source import open_port
from emg_runtime.errors import IntendonError
from emg_runtime.health import Level
from intendon.doctor.finding import Finding
from intendon.rig.file import Rig, find_rig, read_rig
from intendon.rig.nodes import SENSORS
from orthosis_controller.motors.dynamixel import BAUDS
from orthosis_controller.motors.dynamixel_bus import Bus
from orthosis_controller.motors.interface import MotorFault

LISTEN_S = 1.0
BOARD_BOOT_S = 5.0
PING_S = 0.1
_FACTORY_ID = 1


class Device(NamedTuple):
    kind: str  # A node's name, or "imu".
    port: str
    baud: int = 0


def discover(ports: Sequence[str]) -> tuple[Rig, list[Finding]]:
    """The lab rig, with the devices that answer on these ports and no others."""
    distinct = list({Path(port).resolve(): port for port in ports}.values())
    with ThreadPoolExecutor() as pool:
        outcomes = list(pool.map(_identify_or_explain, distinct))
    findings = [outcome for outcome in outcomes if isinstance(outcome, Finding)]
    devices = [outcome for outcome in outcomes if isinstance(outcome, Device)]

    lab = read_rig(find_rig("lab"), Path())
    rig: Rig = {}
    # An IMU whose port says where it is worn chooses first.
    for device in sorted(devices, key=lambda device: not _places(device)):
        names = _places(device) or (["imu_hand", "imu_finger"] if device.kind == "imu" else [device.kind])
        if not (name := next((name for name in names if name not in rig), None)):
            message = f"a rig has no room for another {device.kind}; name the ports to use with --device"
            findings.append(Finding(device.port, "search", Level.WARN, message))
        elif name == "controller":
            rig[name] = {**lab[name], "device.port": device.port, "device.baud": device.baud}
        else:
            rig[name] = {**lab[name], "port": device.port}
            if len(names) > 1:
                message = (
                    f"{device.port} is a guess; if that IMU is worn elsewhere, swap the ports in the rig"
                )
                findings.append(Finding(name, "search", Level.WARN, message))
    if "myo" not in rig:
        message = "no Myo dongle found; plug it in, or pass --device bluetooth, or check a rig that names lsl"
        findings.append(Finding("myo", "search", Level.ERROR, message))
    if not rig:
        return {}, findings
    if "controller" not in rig:
        message = "no servo with id 1 found, so the motor is simulated; check its power supply and cable"
        findings.append(Finding("controller", "search", Level.WARN, message))
        lab["controller"] = {"motor": "simulated"}
    return {name: rig.get(name, lab[name]) for name in lab if name in rig or name not in SENSORS}, findings


def _places(device: Device) -> list[str]:
    named = [f"imu_{place}" for place in ("hand", "finger") if Path(device.port).name.endswith(place)]
    return named if device.kind == "imu" else []


def _identify_or_explain(port: str) -> Device | Finding:
    if port == BLUETOOTH:
        return Device("myo", port)
    # The dongle is ruled out first, because it would take other devices' requests for commands.
    quick: list[Callable[[str], Device | None]] = [_dongle_or_imu, partial(_servo, BAUDS[0])]
    attempts = [*quick, _board, *quick] + [partial(_servo, baud) for baud in BAUDS[1:]]
    try:
        for attempt in attempts:
            if device := attempt(port):
                return device
    except IntendonError as error:
        return Finding(port, "port", Level.ERROR, str(error))
    except OSError:
        return Finding(port, "port", Level.ERROR, "it failed while being read; check the USB cable")
    message = "nothing known answers; check its power and wiring, and that an Arduino has StandardFirmata"
    return Finding(port, "search", Level.WARN, message)


def _dongle_or_imu(port: str) -> Device | None:
    def kind(heard: bytes) -> str:
        if len(RvcParser().push(heard)) >= 3:
            return "imu"
        return "myo" if any(frame.kind == bgapi.HELLO for frame in bgapi.Parser().push(heard)) else ""

    return _ask(port, RvcProtocol.baud, bgapi.command(bgapi.HELLO), kind, LISTEN_S)


def _board(port: str) -> Device | None:
    def kind(heard: bytes) -> str:
        return "fsr" if any(message.is_version for message in FirmataParser().push(heard)) else ""

    return _ask(port, FirmataProtocol.baud, ASK_VERSION, kind, BOARD_BOOT_S)


def _servo(baud: int, port: str) -> Device | None:
    # Not every adapter can do every rate.
    with closing(Bus(port, baud, _FACTORY_ID, PING_S)) as bus, suppress(MotorFault, ValueError):
        bus.ping()
        return Device("controller", port, baud)
    return None


def _ask(
    port: str, baud: int, question: bytes, kind_of: Callable[[bytes], str], for_s: float
) -> Device | None:
    heard, deadline_s = b"", time.monotonic() + for_s
    with open_port(port, baud) as line:
        while time.monotonic() < deadline_s:
            line.write(question)
            time.sleep(0.2)
            heard += line.read(4096)
            if kind := kind_of(heard):
                return Device(kind, port)
    return None

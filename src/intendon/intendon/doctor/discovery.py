"""Telling what is on each port by how it answers, and making a rig of what is found."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from emg_driver.analog_emg import PINS, emg_packets, is_resting_envelope
from emg_driver.firmata import ASK_VERSION, FirmataParser, FsrSource
from emg_driver.mindrove_band import ARMBAND
from emg_driver.myo import bgapi
from emg_driver.myo.band import BLUETOOTH
from emg_driver.rvc import ImuSource, RvcFrames
from emg_runtime.errors import IntendonError
from emg_runtime.health import Level
from emg_runtime.install.shipped import firmware_dir
from emg_runtime.serial_port import SKETCH_BAUD, open_port
from intendon.doctor.finding import Finding
from intendon.rig.file import Rig, read_rig
from intendon.rig.nodes import EMG_DRIVERS, SENSORS
from orthosis_controller.motors import dc
from orthosis_controller.motors.dynamixel import BAUDS
from orthosis_controller.motors.dynamixel_bus import Bus
from orthosis_controller.motors.interface import MotorFault

LISTEN_S = 1.0
BOARD_BOOT_S = 5.0
PING_S = 0.1
_FACTORY_ID = 1


class Device(NamedTuple):
    kind: str  # A node's name, or "imu".
    parameters: dict[str, Any]


Probe = Callable[[str], Device | None]

#: What `--device` takes besides a port.
NOT_PORTS = {
    BLUETOOTH: Device("myo", {"port": BLUETOOTH}),
    "mindrove": Device("mindrove", {"board": ARMBAND}),
}


def discover(ports: Sequence[str]) -> tuple[Rig, list[Finding]]:
    """The lab rig, with the devices that answer on these ports and no others."""
    distinct = list({Path(port).resolve(): port for port in ports}.values())
    with ThreadPoolExecutor() as pool:
        outcomes = list(pool.map(_identify_or_explain, distinct))
    findings = [outcome for outcome in outcomes if isinstance(outcome, Finding)]
    devices = [outcome for outcome in outcomes if isinstance(outcome, Device)]

    lab = read_rig("lab")
    rig: Rig = {}
    # An IMU whose port says where it is worn chooses first.
    for device in sorted(devices, key=lambda device: not _places(device)):
        names = _places(device) or (["imu_hand", "imu_finger"] if device.kind == "imu" else [device.kind])
        taken = {*rig, *(EMG_DRIVERS if rig.keys() & EMG_DRIVERS else ())}
        port = device.parameters.get("port") or device.parameters.get("device.port", device.kind)
        if not (name := next((name for name in names if name not in taken), None)):
            message = f"a rig has no room for another {device.kind}; name the ports to use with --device"
            findings.append(Finding(port, "search", Level.WARN, message))
            continue
        rig[name] = {**lab.get(name, {}), **device.parameters}
        rig[name].pop("optional", None)
        if len(names) > 1:
            message = f"{port} is a guess; if that IMU is worn elsewhere, swap the ports in the rig"
            findings.append(Finding(name, "search", Level.WARN, message))
    if not rig.keys() & EMG_DRIVERS:
        message = "no band or amplifier found; plug it in, or pass --device bluetooth, or name it in a rig"
        findings.append(Finding("emg", "search", Level.ERROR, message))
    if not rig:
        return {}, findings
    if "controller" not in rig:
        message = "no motor found, so it is simulated; check its power supply and cable, and a servo's id"
        findings.append(Finding("controller", "search", Level.WARN, message))
        lab["controller"] = {"motor": "simulated"}
    names = [name for name in dict.fromkeys([*EMG_DRIVERS, *lab]) if name in rig or name not in SENSORS]
    return {name: rig[name] if name in rig else lab[name] for name in names}, findings


def _places(device: Device) -> list[str]:
    if device.kind != "imu":
        return []
    return [f"imu_{place}" for place in ("hand", "finger") if device.parameters["port"].endswith(place)]


def _identify_or_explain(port: str) -> Device | Finding:
    if port in NOT_PORTS:
        return NOT_PORTS[port]
    # The dongle is ruled out first, because it would take other devices' requests for commands.
    quick: list[Probe] = [_dongle_or_imu, partial(_servo, BAUDS[0])]
    slow: list[Probe] = [_sketch, _firmata, _cyton]
    fast_servos: list[Probe] = [partial(_servo, baud) for baud in BAUDS[1:]]
    try:
        for attempt in quick + slow + quick + fast_servos:
            if device := attempt(port):
                return device
    except IntendonError as error:
        return Finding(port, "port", Level.ERROR, str(error))
    except OSError:
        return Finding(port, "port", Level.ERROR, "it failed while being read; check the USB cable")
    message = f"nothing known answers; an Arduino needs StandardFirmata, or a sketch from {firmware_dir()}"
    return Finding(port, "search", Level.WARN, message)


def _dongle_or_imu(port: str) -> Device | None:
    for heard in _ask(port, ImuSource.baud, bgapi.command(bgapi.HELLO), LISTEN_S):
        if len(RvcFrames().push(heard)) >= 3:
            return Device("imu", {"port": port})
        # The answer is 00 00 00 01, which any busy stream may hold. A dongle sends little else but frames.
        frames = (parser := bgapi.Parser()).push(heard)
        if any(frame.kind == bgapi.HELLO for frame in frames) and parser.skipped_bytes < 100:
            return Device("myo", {"port": port})
    return None


def _firmata(port: str) -> Device | None:
    for heard in _ask(port, FsrSource.baud, ASK_VERSION, BOARD_BOOT_S):
        if any(message.is_version for message in FirmataParser().push(heard)):
            return Device("fsr", {"port": port})
    return None


def _sketch(port: str) -> Device | None:
    for heard in _ask(port, SKETCH_BAUD, dc.HELLO, BOARD_BOOT_S / 2):
        if dc.replies().push(heard):
            return Device("controller", {"motor": "dc", "device.port": port})
        if packets := emg_packets().push(heard):
            return Device("analog_emg", {"port": port, "envelope": is_resting_envelope(packets[-1][1::PINS])})
    return None


def _cyton(port: str) -> Device | None:
    # `v` restarts the board, which then says what it is.
    for heard in _ask(port, 115200, b"v", BOARD_BOOT_S / 2, again=False):
        if b"OpenBCI" in heard and b"$$$" in heard:
            daisy = b"Daisy" in heard
            # It starts set up for EEG. This measures each channel between its own two pins.
            for_emg = "".join(f"x{channel}060100X" for channel in "12345678" + "QWERTYUI" * daisy)
            board = "CYTON_DAISY_BOARD" if daisy else "CYTON_BOARD"
            return Device("brainflow", {"board": board, "port": port, "commands": [for_emg]})
    return None


def _servo(baud: int, port: str) -> Device | None:
    # Not every adapter can do every rate.
    with closing(Bus(port, baud, _FACTORY_ID, PING_S)) as bus, suppress(MotorFault, ValueError):
        bus.ping()
        return Device("controller", {"device.port": port, "device.baud": baud})
    return None


def _ask(port: str, baud: int, question: bytes, for_s: float, *, again: bool = True) -> Iterator[bytes]:
    """All that has been heard so far, five times a second."""
    heard, deadline_s = b"", time.monotonic() + for_s
    with open_port(port, baud) as line:
        while time.monotonic() < deadline_s:
            line.write(question)
            question *= again
            time.sleep(0.2)
            heard += line.read(4096)
            yield heard

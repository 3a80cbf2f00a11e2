"""Running each device of a rig for a few seconds, and judging what comes."""

import math
import statistics
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any

import numpy as np

from emg_driver.devices import DEVICES
from emg_driver.myo.band import BLUETOOTH
from emg_driver.readings import GRAVITY_M_S2, EmgPacket, FsrSample, ImuSample, SensorData, Source
from emg_recordings.recording import Signal
from emg_runtime.errors import IntendonError
from emg_runtime.health import Health, Level
from emg_runtime.settings import own_parameters, settings_from
from intendon.doctor.electrodes import check_electrodes
from intendon.doctor.finding import Finding
from intendon.doctor.motor import check_motor
from intendon.doctor.ports import check_port
from intendon.rig.file import Rig
from intendon.rig.nodes import SENSORS, is_absent

START_S = 10.0
LISTEN_S = 3.0
MAX_LOST_SHARE = 0.01


def check_rig(rig: Rig) -> list[Finding]:
    """All devices at once, as they will run. The motor is not powered."""
    names = [name for name in rig if name in SENSORS or name == "controller"]
    with ThreadPoolExecutor(len(SENSORS) + 1) as pool:
        reports = pool.map(lambda name: list(_check(name, own_parameters(rig[name]))), names)
        return [finding for report in reports for finding in report]


def _check(name: str, parameters: Mapping[str, Any]) -> Iterator[Finding]:
    if is_absent(name, parameters):
        yield Finding(name, "port", Level.OK, "not plugged in, and optional")
        return
    try:
        yield from check_motor(parameters) if name == "controller" else _check_sensor(name, parameters)
    except IntendonError as error:
        yield Finding(name, "set-up", Level.ERROR, str(error))


def _check_sensor(name: str, parameters: Mapping[str, Any]) -> Iterator[Finding]:
    settings: Any = settings_from(DEVICES[name].settings, parameters)
    with closing(DEVICES[name].source(settings)) as source:
        port = getattr(source, "path", getattr(settings, "port", ""))
        if port not in ("", BLUETOOTH):
            yield from check_port(name, port)
        readings, health = _listen(source)
    yield _judge_stream(name, health)
    if packets := [reading for reading in readings if isinstance(reading, EmgPacket)]:
        signal = Signal(packets[0].rate_hz, packets[0].channels, packets[0].envelope)
        emg = np.concatenate([packet.samples for packet in packets], dtype=float).reshape(-1, signal.channels)
        yield from check_electrodes(name, emg, signal)
    if poses := [reading for reading in readings if isinstance(reading, ImuSample)]:
        yield _judge_gravity(name, statistics.median(math.hypot(*pose.acceleration_m_s2) for pose in poses))
    if counts := [reading.counts for reading in readings if isinstance(reading, FsrSample)]:
        yield _judge_pressure(counts, settings.full_scale_counts)


def _listen(source: Source) -> tuple[list[SensorData], Health]:
    readings: list[SensorData] = []
    deadline_s = time.monotonic() + START_S
    while not readings and time.monotonic() < deadline_s:
        readings = source.read()
    deadline_s = time.monotonic() + LISTEN_S
    # A stream that stumbles just at the end has as long again to recover.
    while readings and time.monotonic() < deadline_s + LISTEN_S * (source.health().level is Level.ERROR):
        readings += source.read()
    return readings, source.health()


def _judge_stream(name: str, health: Health) -> Finding:
    values: Mapping[str, Any] = health.values
    level, message = health.level, health.message
    if level is Level.OK:
        message = f"{values['rate_hz']:g} Hz, {values['lost_samples']} samples lost"
        if "address" in values:
            message += f", band {values['address']}, battery {values['battery_percent']} %"
        if values["lost_samples"] > MAX_LOST_SHARE * values["samples"]:
            level, message = Level.WARN, f"{message}; check the cable, or bring the radio nearer the band"
    return Finding(name, "stream", level, message, values)


def _judge_gravity(name: str, size_m_s2: float) -> Finding:
    level, message = Level.OK, f"{size_m_s2:.1f} m/s^2"
    if abs(size_m_s2 / GRAVITY_M_S2 - 1) > 0.2:
        level, message = Level.WARN, f"{message}, not 9.8; hold the sensor still, and if it stays, restart it"
    return Finding(name, "gravity", level, message, {"acceleration_m_s2": size_m_s2})


def _judge_pressure(counts: list[int], full_scale: int) -> Finding:
    low, high = min(counts), max(counts)
    level, message = Level.OK, f"{low} to {high} counts"
    if low >= 0.99 * full_scale:
        level, message = Level.ERROR, "stuck at full scale; check the 10 kohm resistor from the pin to ground"
    elif not high:
        message = "0 counts, which is also what a broken wire reads; to tell, press it during a check"
    return Finding("fsr", "pressure", level, message, {"min_counts": low, "max_counts": high})

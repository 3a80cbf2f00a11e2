"""Running each device of a rig for a few seconds, and judging what comes."""

import json
import math
import re
import statistics
import subprocess
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from emg_driver.devices import DEVICES
from emg_driver.myo.band import BLUETOOTH
from emg_driver.readings import GRAVITY_M_S2, EmgPacket, FsrSample, ImuSample, SensorData, Source
from emg_recordings.recording import Signal
from emg_runtime.electrodes import clipped_shares, hum_shares, judge_electrodes
from emg_runtime.errors import IntendonError
from emg_runtime.health import Health, Level
from emg_runtime.install.ros_environment import python_module, ros_environment
from emg_runtime.settings import own_parameters, settings_from
from intendon.doctor.finding import Finding
from intendon.doctor.motor import check_motor
from intendon.doctor.ports import check_port
from intendon.rig.file import Rig
from intendon.rig.nodes import SENSORS, is_absent
from orthosis_controller.bridge.checks import RobotSurvey, judge_robot
from orthosis_controller.bridge.settings import BridgeSettings

START_S = 10.0
LISTEN_S = 3.0
MAX_LOST_SHARE = 0.01
DRIFT_S = 0.1  # What changes more slowly than this is not muscle.
MAX_LOUDNESS = 10.0  # Times the median electrode's.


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


def check_electrodes(device: str, emg: NDArray[np.float64], signal: Signal) -> Iterator[Finding]:
    """One finding for each channel of samples × channels, taken with the arm at rest."""
    finite = np.asarray(np.isfinite(emg).all(axis=0))
    emg = np.where(finite, emg, 0.0)
    drift = uniform_filter1d(emg, max(2, round(DRIFT_S * signal.rate_hz)), axis=0)
    levels = emg.mean(axis=0) if signal.envelope else (emg - drift).std(axis=0)
    usual = float(np.median(levels))
    hums = np.zeros(len(levels)) if signal.envelope else hum_shares(emg, signal.rate_hz)
    verdicts = judge_electrodes(emg, signal.rate_hz, envelope=signal.envelope)
    for channel, (size, hum, clipped) in enumerate(zip(levels, hums, clipped_shares(emg), strict=True)):
        level = Level.WARN
        if not finite[channel]:
            level, message = Level.ERROR, "values are not numbers; check the amplifier's channels"
        elif verdicts[channel] == "flat":
            level, message = Level.ERROR, "flat; clean the electrode, and check that it touches the skin"
        elif verdicts[channel] == "hum":
            message = "mostly mains hum; tighten the band, dampen the skin, and move away from power supplies"
        elif verdicts[channel] == "clipping":
            message = "clipping; relax the arm, and if it stays, seat the electrode again"
        elif size > MAX_LOUDNESS * usual > 0:
            message = "far louder than the others; relax the arm, and if it stays, seat the electrode again"
        else:
            level, message = Level.OK, f"amplitude {size:.3g}"
        measured = {"amplitude": float(size), "hum_share": float(hum), "clipped_share": float(clipped)}
        yield Finding(device, f"electrode {channel + 1}", level, message, measured)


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


def check_robot(parameters: Mapping[str, Any], namespace: str = "") -> list[Finding]:
    """Check a bridge against the running robot, as `arm` does."""
    try:
        settings = settings_from(BridgeSettings, own_parameters(parameters))
        settings.require_fit_for_robot()
        return [Finding("bridge", *each) for each in judge_robot(settings, _survey(settings, namespace))]
    except IntendonError as error:
        return [Finding("bridge", "set-up", Level.ERROR, str(error))]


def _survey(settings: BridgeSettings, namespace: str) -> RobotSurvey:
    options = json.dumps({**vars(settings), "namespace": namespace})
    command = [*python_module("intendon.ros"), "intendon.ros.robot_survey:run", options]
    done = subprocess.run(command, env=ros_environment(), capture_output=True, text=True, errors="replace")
    # The middleware may print lines of its own.
    for line in done.stdout.splitlines():
        if line.startswith('{"topic"'):
            return RobotSurvey(**json.loads(line))
    causes = [line for line in done.stderr.splitlines() if re.search("Error|Exception|^error", line)]
    cause = causes[-1].partition(": ")[2] if causes else f"exit code {done.returncode}"
    raise IntendonError(f"cannot look for the robot ({cause}); check topic, joint_states and the namespace")

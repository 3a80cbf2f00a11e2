"""The doctor on emulators. Every test names its ports, so none of the machine's own is touched."""

import errno
import json
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import serial

from arduino import EmgBoard, MotorBoard
from command_line import intendon, refusal
from emg_recordings.recording import Signal
from emg_recordings.sources import open_recording
from emg_runtime.errors import IntendonError
from emg_runtime.health import Level
from emg_runtime.install.shipped import launch_dir
from intendon.doctor import checks, discovery, ports
from intendon.doctor.checks import check_electrodes
from intendon.rig.file import find_rig, read_rig
from intendon.rig.nodes import SENSORS
from intendon.rig.plan import Choices, configure
from openbci import Cyton
from orthosis_sim.emulators.dynamixel import DynamixelEmulator
from orthosis_sim.emulators.firmata import FirmataBoard
from orthosis_sim.emulators.myo import MyoDongle
from orthosis_sim.emulators.myo_band import MyoBand
from orthosis_sim.emulators.rvc import RvcImu
from orthosis_sim.pty_line import PtyLine, serving

MYO = Signal(200, 8)


def band(gains=1, **options):
    chance = np.random.default_rng(0)
    return MyoBand(lambda count: chance.normal(0, 4, (count, 8)) * gains, **options)


def plugged(folder, **emulators):
    return [PtyLine(folder / name, emulator) for name, emulator in emulators.items()]


def by_check(findings):
    return {(finding.device, finding.check): finding for finding in findings}


@pytest.mark.slow
def test_it_tells_the_devices_apart_and_writes_a_rig_that_passes(tmp_path):
    servo, rig_file = DynamixelEmulator(), tmp_path / "my lab.yaml"
    lines = plugged(
        tmp_path,
        a=servo,
        b=RvcImu(lambda: (0, 0, 0)),
        c=FirmataBoard(lambda _: 300, boot_s=0.3),
        d=MyoDongle(band(), band(address="12:34:56:12:34:56")),
        on_hand=RvcImu(lambda: (0, 0, 0)),
    )
    with serving(*lines):
        devices = [f"--device={line.path}" for line in lines]
        done = intendon("doctor", *devices, "--address=12:34:56:12:34:56", "-o", rig_file, "--json")
        again = intendon("doctor", rig_file)
    report, rig = json.loads(done.stdout), read_rig(rig_file, tmp_path)

    assert report["ok"] and report["rig"] == str(rig_file)
    assert sum(row["check"].startswith("electrode") for row in report["checks"]) == 8
    assert list(rig) == list(read_rig(find_rig("lab"), tmp_path))
    found = [rig[name]["port"] for name in ("imu_finger", "fsr", "myo", "imu_hand")]
    assert [rig["controller"]["device.port"], *found] == [str(line.path) for line in lines]
    assert rig["myo"]["address"] == "12:34:56:12:34:56"
    assert "XM430-W350" in again.stdout and "300 to 300 counts" in again.stdout
    assert {instruction for instruction, _ in servo.requests} == {1} and not servo.powered


@pytest.mark.slow
def test_each_fault_is_named_with_its_fix(tmp_path, monkeypatch):
    monkeypatch.setattr(ports, "USB_SERIAL", tmp_path / "sys")
    (servo := DynamixelEmulator()).reply_delay_s = 0.016
    lines = plugged(
        tmp_path,
        myo=MyoDongle(band(np.array([1, 1, 0, 1, 1, 1, 1, 1]))),
        fsr=FirmataBoard(lambda _: 1023, boot_s=0),
        servo=servo,
    )
    timer = tmp_path / "sys" / lines[2].path.resolve().name / "latency_timer"
    timer.parent.mkdir(parents=True)
    timer.write_text("16\n")
    rig = {name: {"port": str(tmp_path / name)} for name in ("myo", "fsr", "imu_hand")}
    rig["imu_finger"] = {"prot": "x"}
    rig["controller"] = {"motor": "dynamixel", "device.port": str(tmp_path / "servo")}
    with serving(*lines):
        found = by_check(checks.check_rig(rig))

    for key, level, words in [
        (("myo", "electrode 2"), Level.OK, "amplitude"),
        (("myo", "electrode 3"), Level.ERROR, "flat; clean"),
        (("fsr", "pressure"), Level.ERROR, "resistor"),
        (("imu_hand", "set-up"), Level.ERROR, "plug the device in"),
        (("imu_finger", "set-up"), Level.ERROR, "did you mean port"),
        (("controller", "usb latency"), Level.WARN, f"echo 1 | sudo tee {timer}"),
        (("controller", "servo"), Level.WARN, "latency_timer"),
    ]:
        assert found[key].level is level and words in found[key].message


@pytest.mark.slow
def test_it_finds_the_sketches_and_an_openbci_board(tmp_path, monkeypatch):
    monkeypatch.setattr(discovery, "_firmata", lambda _: None)  # It only takes time.
    monkeypatch.setattr(discovery, "BOARD_BOOT_S", 8.0)  # A busy computer slows the boards.
    monkeypatch.setattr(checks, "LISTEN_S", 1.0)
    pytest.importorskip("brainflow")
    chance = np.random.default_rng(0)
    motor, emg = MotorBoard(), EmgBoard(lambda _: chance.normal(2.5, 0.05, 2))
    lines = plugged(tmp_path, motor=motor, emg=emg, cyton=Cyton(lambda _: chance.normal(30_000, 10, 8)))
    motor.longest_run_s = emg.longest_run_s = 0.02
    with serving(lines[0]), serving(lines[1]), serving(lines[2]), ThreadPoolExecutor() as pool:
        ports = [str(line.path) for line in lines]
        (rig, _), (other, _) = pool.map(discovery.discover, [ports[:2], ports[2:]])
        rig["controller"] |= {"device.watchdog_s": 2.5, "device.reply_timeout_s": 1.0}
        found = by_check(checks.check_rig({**rig, "brainflow": other["brainflow"]}))

    assert list(rig) == ["analog_emg", "intent", "controller", "adaptation"]
    assert rig["analog_emg"]["envelope"] is False and other["brainflow"]["board"] == "CYTON_BOARD"
    assert "intendon zero" in found["controller", "motor"].message and motor.peak_m_s == 0
    assert found["analog_emg", "electrode 2"].level is found["brainflow", "electrode 8"].level is Level.OK


def test_the_lab_rig_needs_only_a_band_and_a_motor(tmp_path):
    text = find_rig("lab").read_text().replace("/dev/", f"{tmp_path}/")
    (path := tmp_path / "lab.yaml").write_text(text)
    (tmp_path / "intendon-imu-hand").touch()
    started = configure(Choices(path), tmp_path)
    (finding,) = checks.check_rig({"fsr": read_rig(path, tmp_path)["fsr"]})

    assert [name for name in started if name in SENSORS] == ["myo", "imu_hand"] and finding.level is Level.OK
    path.write_text(text + "/**/brainflow:\n  ros__parameters: {}\n")
    with pytest.raises(IntendonError, match="both publish emg"):
        configure(Choices(path), tmp_path)


def test_a_parameter_that_every_node_has_is_no_fault():
    (finding,) = checks.check_rig({"controller": {"motor": "simulated", "use_sim_time": False}})

    assert finding.level is Level.OK


def test_a_port_that_may_not_be_opened_names_the_group(tmp_path, monkeypatch):
    def denied(*_, **__):
        raise serial.SerialException(errno.EACCES, "denied")  # File modes would not stop root.

    monkeypatch.setattr(serial, "Serial", denied)
    (finding,) = checks.check_rig({"myo": {"port": str(tmp_path / "myo")}})

    assert finding.level is Level.ERROR and "usermod -aG dialout" in finding.message


@pytest.mark.slow
def test_a_port_where_nothing_answers_is_left_out(tmp_path, monkeypatch):
    for name in ("LISTEN_S", "BOARD_BOOT_S", "PING_S"):
        monkeypatch.setattr(discovery, name, 0.01)
    with serving(line := PtyLine(tmp_path / "mute", SimpleNamespace(exchange=lambda *_: b"?"))):
        rig, findings = discovery.discover([str(line.path), "bluetooth"])

    assert "nothing known answers" in by_check(findings)[str(line.path), "search"].message
    assert list(rig) == ["myo", "intent", "controller", "adaptation"]
    assert (rig["myo"]["port"], rig["controller"]) == ("bluetooth", {"motor": "simulated"})


def test_with_no_device_it_fails_and_writes_nothing(tmp_path):
    done = intendon("doctor", "--device", tmp_path / "absent", "-o", tmp_path / "rig", "--json", check=False)

    assert done.returncode == 1 and not (tmp_path / "rig").exists()
    assert json.loads(done.stdout)["ok"] is False and "no band or amplifier found" in done.stdout


@pytest.mark.slow
def test_bad_requests_are_refused(tmp_path):
    (kept := tmp_path / "kept.yaml").write_text("mine")
    device = f"--device={tmp_path / 'absent'}"

    assert "--force" in refusal("doctor", device, "-o", kept) and kept.read_text() == "mine"
    assert "address must look like" in refusal("doctor", device, "--address=myo")
    assert "leave out RIG" in refusal("doctor", "demo", device)
    assert "no real device" in refusal("doctor", "demo")


def test_a_search_keeps_to_known_makers_and_takes_the_names_that_last(tmp_path, monkeypatch):
    listed = []
    for name, vendor, number, links in [
        ("ttyACM0", 0x2458, "1", ["intendon-myo", "serial/by-id/dongle"]),
        ("ttyUSB0", 0x0403, "FT1", ["serial/by-id/u2d2", "serial/by-path/socket0"]),
        ("ttyUSB1", 0x10C4, "0001", ["serial/by-id/cheap", "serial/by-path/socket1"]),
        ("ttyUSB2", 0x10C4, "0001", []),
        ("ttyUSB3", 0x1234, "pump", ["serial/by-id/pump"]),
    ]:
        listed.append(SimpleNamespace(device=str(tmp_path / name), vid=vendor, serial_number=number))
        (tmp_path / name).touch()
        for link in links:
            (tmp_path / link).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / link).symlink_to(tmp_path / name)
    monkeypatch.setattr(ports, "DEV", tmp_path)
    monkeypatch.setattr(ports.list_ports, "comports", lambda: listed)

    expected = ["intendon-myo", "serial/by-id/u2d2", "serial/by-path/socket1", "ttyUSB2"]
    assert ports.likely_ports() == [str(tmp_path / name) for name in expected]


def test_electrode_faults_are_told_apart():
    chance = np.random.default_rng(0)
    emg = chance.normal(0, 2, (600, 8))
    emg[:, 0] += 9 * np.sin(2 * np.pi * 59.8 * np.arange(600) / 200)
    emg[:, 1] = chance.normal(0, 150, 600).clip(-128, 127)
    emg[:, 2] *= 15
    emg[:, 3] = 127
    emg[5, 4] = np.nan
    emg[:, 5] = chance.integers(-1, 1, 600)
    messages = [finding.message for finding in check_electrodes("myo", emg, MYO)]

    starts = ["mostly mains hum", "clipping", "far louder", "flat", "values are not", *["amplitude"] * 3]
    assert all(map(str.startswith, messages, starts)), messages


def test_real_resting_arms_pass(data):
    files = sorted(data.glob("ciil/ElectrodeShift/*/training/R_0_C_2.csv"))
    arms = [open_recording(file).load().emg.astype(float) for file in files]
    levels = [finding.level for emg in arms for finding in check_electrodes("myo", emg, MYO)]

    assert len(levels) > 80 and levels.count(Level.OK) >= 0.98 * len(levels) and Level.ERROR not in levels


def test_the_udev_rules_name_every_port_of_the_lab_rig(tmp_path):
    rules = (launch_dir() / "udev" / "70-intendon.rules").read_text()
    rig = read_rig(find_rig("lab"), tmp_path)
    named = [value for values in rig.values() for key, value in values.items() if key.endswith("port")]

    assert len(named) == 5 and all(f'SYMLINK+="{port.removeprefix("/dev/")}"' in rules for port in named)

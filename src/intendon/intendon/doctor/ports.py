"""What the operating system knows about serial ports."""

from collections.abc import Iterator
from pathlib import Path

from serial.tools import list_ports

from emg_runtime.health import Level
from emg_runtime.install.shipped import launch_dir
from emg_runtime.serial_port import open_port
from intendon.doctor.finding import Finding

DEV = Path("/dev")
USB_SERIAL = Path("/sys/bus/usb-serial/devices")
# Nothing is sent to a port of any other maker: it may be some other instrument.
_VENDORS = {0x2458, 0x2341, 0x2A03, 0x0403, 0x10C4, 0x1A86}  # Bluegiga, Arduino ×2, FTDI, Silicon Labs, WCH


def likely_ports() -> list[str]:
    """The USB ports that may be ours, each by the name that is most likely to last."""
    ports = list_ports.comports()
    serials = [port.serial_number for port in ports]
    names = []
    for port in ports:
        named = _links("intendon-*", port.device)
        # Cheap adapters all have one serial number, and only their sockets tell them apart.
        unique = port.serial_number and serials.count(port.serial_number) == 1
        lasting = _links("serial/by-id/*" if unique else "serial/by-path/*", port.device)
        if named or port.vid in _VENDORS:
            names.append(next(iter(named + lasting), port.device))
    return sorted(names)


def check_port(device: str, port: str) -> Iterator[Finding]:
    open_port(port, 57600).close()
    yield Finding(device, "port", Level.OK, port)
    yield from check_latency_timer(device, port)


def check_latency_timer(device: str, port: str) -> Iterator[Finding]:
    """Only FTDI adapters have one. It holds back the last bytes of every reply."""
    setting = USB_SERIAL / Path(port).resolve().name / "latency_timer"
    try:
        delay_ms = int(setting.read_text())
    except (OSError, ValueError):
        return
    level, message = Level.OK, f"{delay_ms} ms"
    if delay_ms > 2:
        rules = launch_dir() / "udev" / "70-intendon.rules"
        fix = f"run echo 1 | sudo tee {setting}, and to keep that, copy {rules} to /etc/udev/rules.d"
        level, message = Level.WARN, f"the USB adapter holds data for {delay_ms} ms; {fix}"
    yield Finding(device, "usb latency", level, message, {"latency_ms": delay_ms})


def _links(pattern: str, device: str) -> list[str]:
    return [str(link) for link in sorted(DEV.glob(pattern)) if link.resolve() == Path(device).resolve()]

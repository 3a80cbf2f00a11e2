"""Find the devices, check them and say how to mend each fault. Wear the band and rest the arm.

It powers the motor only for --spring-scale. The exit code is 1 if any check fails.

examples:
  intendon doctor -o my-lab.yaml                   search the USB ports, and write a rig file
  intendon doctor my-lab.yaml                      check the devices that a rig names
  intendon doctor robotiq_2f85                     check a bridge rig against the running robot
  intendon doctor --device /dev/ttyACM0 --json     look at this port alone
  intendon doctor my-lab.yaml --spring-scale       measure the motor's pull, off the hand, and store it
"""

import argparse
import os
import shlex
import sys
from pathlib import Path

from emg_runtime.errors import IntendonError
from emg_runtime.files import write_atomically
from emg_runtime.health import Level
from emg_runtime.install.shipped import firmware_dir
from emg_runtime.ros.network import IN_WORDS, LOOPBACK, configure_middleware, network_of
from intendon.commands.reading import refuse_unsafe_output
from intendon.doctor.finding import Finding
from intendon.output import print_json, print_table
from intendon.rig.file import Rig, read_rig, rig_text
from intendon.rig.nodes import SENSORS

_WORDS = {Level.OK: "ok", Level.WARN: "warning", Level.ERROR: "error"}
_HEADING = """\
# Written by intendon doctor. Before anyone wears the orthosis, set the controller's limits for that
# wearer, and its spool_radius_m and reverse for your build. See docs/hardware.md.
"""


def configure(parser: argparse.ArgumentParser) -> None:
    sketches = str(firmware_dir()).replace("%", "%%")
    parser.epilog = f"{parser.epilog or ''}\n\nThe Arduino sketches are in {sketches}"
    add = parser.add_argument
    add("rig", metavar="RIG", nargs="?", help="check this rig's devices in place of searching")
    add(
        "--device",
        metavar="PORT",
        action="append",
        help="search only this port, or bluetooth, or mindrove; repeatable",
    )
    add("--address", metavar="ADDRESS", help="the Myo to use, if several are in range")
    add("-o", "--output", metavar="FILE", type=Path, help="write a rig file for the devices found")
    add("--force", action="store_true", help="replace FILE if it exists")
    add("--spring-scale", action="store_true", help="guide a check of the motor's force; needs RIG")
    add("--namespace", metavar="NAME", default="", help="in which a bridge rig will run")
    add("--json", action="store_true", help="print only JSON")


def run(args: argparse.Namespace) -> int:
    if sys.platform == "win32":
        raise IntendonError("the drivers need Linux; run this on the computer that will run the rig")
    from intendon.doctor.checks import check_rig, check_robot
    from intendon.doctor.motor import check_with_spring_scale, controller_of

    if args.spring_scale and (args.json or not args.rig):
        raise IntendonError("--spring-scale asks questions about one rig; name a RIG, and leave out --json")
    rig, findings = _choose_rig(args)
    if args.spring_scale:
        check_with_spring_scale(controller_of(args.rig))
        rig = {"controller": rig["controller"]}
    if args.address and "myo" in rig:
        rig["myo"]["address"] = args.address
    if rig and not args.spring_scale and sys.stderr.isatty():
        print("Listening to the devices; keep the arm at rest.", file=sys.stderr)
    findings += check_rig(rig)
    if "bridge" in rig:
        findings += check_robot(rig["bridge"], args.namespace)
    findings.append(_network())
    written = args.output if rig else None
    if written:
        _write(rig, findings, written, overwrite=args.force)

    failed = sum(finding.level is Level.ERROR for finding in findings)
    rows = [{**vars(finding), "level": _WORDS[finding.level]} for finding in findings]
    if args.json:
        print_json({"ok": not failed, "checks": rows, "rig": written and str(written)})
    else:
        print_table([{key: row[key] for key in ("level", "device", "check", "message")} for row in rows])
        if written:
            quoted = shlex.quote(str(written))
            print(f"\nWrote {written}. Set the wearer's limits in it, then: intendon run {quoted}")
        elif not failed and not args.rig:
            print("\nTo write a rig file for these devices, add -o my-lab.yaml")
    if failed:
        raise IntendonError(f"{failed} of {len(findings)} checks failed; mend each as its message says")
    return 0


def _network() -> Finding:
    try:
        configure_middleware(dict(os.environ))
        network = network_of()
    except IntendonError as error:
        return Finding("computer", "network", Level.ERROR, str(error))
    return Finding("computer", "network", Level.OK if network == LOOPBACK else Level.WARN, IN_WORDS[network])


def _choose_rig(args: argparse.Namespace) -> tuple[Rig, list[Finding]]:
    from emg_driver.mindrove_band import band_mac_address
    from emg_driver.myo.band import MyoSettings
    from intendon.doctor.discovery import NOT_PORTS, discover
    from intendon.doctor.ports import likely_ports

    MyoSettings(address=args.address or "")  # Refuses a bad address before any port is touched.
    if not args.rig:
        if args.output:
            refuse_unsafe_output(args.output, (), args)
        ports = [port if port in NOT_PORTS else str(Path(port).absolute()) for port in args.device or ()]
        return discover(ports or [*likely_ports(), *(["mindrove"] if band_mac_address() else [])])
    if args.device or args.output:
        raise IntendonError(
            "--device and -o belong to a search for devices; leave them out, or leave out RIG"
        )
    rig = read_rig(args.rig)
    if "simulator" in rig or not rig.keys() & {*SENSORS, "controller", "bridge"}:
        raise IntendonError(f"{args.rig} has no real device to check; leave it out to search for devices")
    return rig, []


def _write(rig: Rig, findings: list[Finding], path: Path, *, overwrite: bool) -> None:
    nested: Rig = {name: {} for name in rig}  # As a person writes it, who will go on to edit it.
    for name, parameters in rig.items():
        for key, value in parameters.items():
            group, _, last = key.rpartition(".")
            (nested[name].setdefault(group, {}) if group else nested[name])[last] = value
    for finding in findings:
        if address := finding.values.get("address"):
            nested["myo"]["address"] = address
    write_atomically(path, (_HEADING + rig_text(nested)).encode(), overwrite=overwrite)

"""Say what is read from a recording and why, what is left out, and how good each channel is.

hum, clipping and flat are the shares of the time in which a channel has that fault.

examples:
  intendon inspect OpenBCI-RAW.txt
  intendon inspect log.csv --columns 1-4 --clock-column millis --json
"""

from __future__ import annotations

import argparse
import logging
import sys
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import TYPE_CHECKING, Any

from intendon.commands.reading import add_reading_options, open_recordings
from intendon.output import print_json, print_table

if TYPE_CHECKING:
    from emg_recordings.recording.inspection import Inspection


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", metavar="REC", type=Path, help="a bag or any importable file")
    parser.add_argument("--json", action="store_true", help="print only JSON")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> None:
    from emg_recordings.recording.inspection import inspect_recording

    (warnings := BufferingHandler(sys.maxsize)).setLevel(logging.WARNING)
    logging.root.addHandler(warnings)
    try:
        found = inspect_recording(open_recordings([args.recording], args)[0])
    finally:
        logging.root.removeHandler(warnings)
    if args.json:
        print_json({**_as_json(found), "warnings": [each.getMessage() for each in warnings.buffer]})
    else:
        _print(found)


def _as_json(found: Inspection) -> dict[str, Any]:
    recording, findings = found.recording, found.recording.findings
    return {
        "name": recording.name,
        "summary": found.summary,
        "format": findings.format,
        "channels": recording.signal.channels,
        "channel_names": [channel.name for channel in found.channels],
        "rate_hz": recording.signal.rate_hz,
        "envelope": recording.signal.envelope,
        "unit": findings.unit or None,
        "samples": found.samples,
        "duration_s": found.duration_s,
        "labels": {name: count for name, count in found.labels.items() if name},
        "unlabelled_samples": found.labels.get("", 0),
        "side_inputs": found.side_inputs,
        "gaps": found.gaps,
        "gaps_s": found.gaps_s,
        "read_from": {"emg": findings.emg, "clock": findings.clock, "labels": findings.labels or None},
        "left_out": [{"name": name, "reason": reason} for name, reason in findings.left_out],
        "quality": found.channels,
    }


def _print(found: Inspection) -> None:
    from emg_recordings.importers.tables.names import listed, printable

    findings = found.recording.findings
    rate_hz = found.recording.signal.rate_hz
    classes = ", ".join(
        f"{printable(name) or 'unlabelled'} {count / rate_hz:.1f} s" for name, count in found.labels.items()
    )
    lines = [
        ("Format", findings.format),
        ("EMG", findings.emg + f"; in {findings.unit}" * bool(findings.unit)),
        ("Clock", findings.clock),
        ("Labels", f"{findings.labels}; {classes}" if findings.labels else "none"),
        ("Samples", str(found.samples)),
        ("Gaps", f"{found.gaps}, {found.gaps_s:.2f} s in all" if found.gaps else "none"),
    ]
    if found.side_inputs:
        lines.append(("Also read", ", ".join(found.side_inputs)))
    for reason in dict.fromkeys(reason for _, reason in findings.left_out):
        names = dict.fromkeys(name for name, why in findings.left_out if why == reason)
        lines.append(("Left out", f"{listed(list(names), 16)}: {reason}"))
    print(f"{found.summary}\n")
    for title, text in lines:
        print(f"{title:11}{text}")
    print()
    print_table(
        [
            {
                "channel": channel.name,
                "rms": f"{channel.rms:.3g}",
                **{fault: f"{getattr(channel, fault):.0%}" for fault in ("hum", "clipping", "flat")},
                "quality": ", ".join(channel.faults) or "good",
            }
            for channel in found.channels
        ]
    )
